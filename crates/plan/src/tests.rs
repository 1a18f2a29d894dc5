use crate::*;

const ALL: Guess = Guess::exact(f64::INFINITY);
const NONE: Guess = Guess::exact(0.0);
const ONE: Guess = Guess::exact(1.0);

/// A million rows of ten series in the order of time, all of which go into an aggregate.
fn facts() -> Facts {
    let table = Table { rows: 1e6, pages: 7_400.0, misses: 0.0, by_series: 0.0, by_position: 1.0 };
    let demand = Demand {
        limit: ALL,
        groups: None,
        ties: NONE,
        wants_order: false,
        sorts: false,
        row: times::HASHED,
        row_in_order: 0.0,
        part: 1.0,
        loops: 1.0,
    };
    Facts {
        table,
        index_pages: 150.0,
        is_wide: false,
        vouched: 0.0,
        indexed: 1.0,
        series: 10.0,
        series_share: 1.0,
        positions: ONE,
        stretches: 1.0,
        levels: None,
        bands: 0.0,
        noise: 0.5,
        filters: ONE,
        clustered: 1.0,
        absent: 0.0,
        testing: times::OPERATOR,
        filtering: 0.0,
        preparing: 0.0,
        may_scan_table: true,
        demand,
    }
}

/// The first `limit` rows of one series in an order.
fn first(limit: Guess) -> Facts {
    let demand = Demand { limit, wants_order: true, sorts: true, ..facts().demand };
    Facts { series: 1.0, series_share: 0.1, demand, ..facts() }
}

/// The highest value of each series, in so many buckets.
fn highs(buckets: Guess) -> Way {
    Way::Walk(Walk {
        passes: 1.0,
        picks: vec![Pick { by_value: true, ties: 0.0, ahead: 0.0 }],
        limit: Some(ONE),
        limits_buckets: false,
        buckets,
        bucketing: 0.0,
        nulls: 0.0,
        is_one_group: false,
        totals: None,
    })
}

const BY_VALUE: Way = Way::Search { by_value: true, is_ordered: true, ahead: 0.0 };
const BY_POSITION: Way = Way::Search { by_value: false, is_ordered: true, ahead: 0.0 };
const UNORDERED: Way = Way::Search { by_value: false, is_ordered: false, ahead: 0.0 };

const SCAN: Rival = Rival::SEQUENTIAL;
/// A btree on the series and the position.
const BTREE: Rival = Rival {
    method: Method::Index { is_by_series: true, orderliness: 1.0 },
    series: Reach::Seeks,
    positions: Reach::Seeks,
    ..SCAN
};

fn objection(facts: Facts, way: &Way, rival: Rival) -> Option<Objection> {
    Verdict::of(&facts, way, &[rival]).objection
}

#[test]
fn the_gain_grows_with_the_rows_of_a_bucket() {
    let verdicts = [1e5, 1e3, 10.0]
        .map(|buckets| Verdict::of(&facts(), &highs(Guess::exact(buckets)), &[SCAN]));
    assert_eq!(verdicts.map(|verdict| verdict.objection), [Some(Objection::NoGain), None, None]);
    assert!(verdicts[2].ratio < 0.01 && verdicts[2].ratio < verdicts[1].ratio / 10.0);
    assert!((verdicts[1].given - 0.01).abs() < 0.001);
}

#[test]
fn a_parallel_rival_counts_by_its_work() {
    let filtered = Facts { filters: Guess::local_share(0.5, 1.0, 1.0), ..facts() };
    let [alone, parallel] = [0.0, 2.0]
        .map(|workers| Verdict::of(&filtered, &highs(NONE), &[Rival { workers, ..SCAN }]));
    assert_eq!([alone.objection, parallel.objection], [None, None]);
    assert!(parallel.ratio < alone.ratio);
}

#[test]
fn a_hidden_range_is_safe_beside_a_rival_that_reads_it_too() {
    let hidden =
        Facts { positions: Guess::hidden_share(0.005), filters: Guess::exact(0.01), ..facts() };
    assert_eq!(objection(hidden, &highs(NONE), BTREE), None);
    let by_filter =
        Rival { method: Method::Bitmap, sought: Guess::exact(0.01), is_covered: false, ..SCAN };
    assert!(objection(hidden, &highs(NONE), by_filter).is_some());
}

#[test]
fn a_filter_whose_value_may_be_absent_is_left_to_a_btree_that_seeks_it() {
    let hidden = Facts { absent: 0.08, ..first(ONE) };
    assert_eq!(objection(hidden, &BY_VALUE, BTREE), None);
    let risk = objection(hidden, &BY_VALUE, Rival { absent: Reach::Seeks, ..BTREE });
    assert!(matches!(risk, Some(Objection::Risk(10.0.., Some(Unknown::Filters)))), "{risk:?}");
}

#[test]
fn a_crossing_gains_beside_an_ordered_btree_and_the_latest_row_does_not() {
    let ordered = Rival { is_ordered: true, ..BTREE };
    let crossing = Facts { levels: Some(Guess::hidden_share(0.33)), ..first(ONE) };
    let verdict = Verdict::of(&crossing, &BY_POSITION, &[ordered]);
    assert_eq!((verdict.objection, verdict.may_give_up), (None, false));
    assert_eq!(objection(first(ONE), &BY_POSITION, ordered), Some(Objection::NoGain));
    assert!(Verdict::of(&crossing, &BY_POSITION, &[SCAN]).may_give_up);
}

#[test]
fn a_band_is_searched_in_a_trend_and_not_in_noise() {
    let band = |noise| Facts {
        levels: Some(Guess::exact(0.001)),
        bands: 1.0,
        noise,
        series: 1.0,
        series_share: 0.1,
        ..facts()
    };
    let covering = Rival { method: Method::IndexOnly, ..BTREE };
    assert_eq!(objection(band(0.0), &UNORDERED, covering), None);
    assert!(objection(band(0.95), &UNORDERED, covering).is_some());
}

#[test]
fn a_few_rows_by_value_gain_and_all_do_not() {
    assert_eq!(objection(first(Guess::exact(10.0)), &BY_VALUE, BTREE), None);
    assert!(objection(first(ALL), &BY_VALUE, BTREE).is_some());
}

#[test]
fn every_contender_has_to_be_safe() {
    let by_value = Rival { method: Method::IndexOnly, is_ordered: true, ..BTREE };
    let thousands = first(Guess::exact(2_000.0));
    assert_eq!(objection(thousands, &BY_VALUE, SCAN), None);
    assert!(Verdict::of(&thousands, &BY_VALUE, &[SCAN, by_value]).objection.is_some());
}

#[test]
fn odd_statistics_give_a_finite_verdict() {
    let numbers = [0.0, 1e-12, 1.0];
    for (at, rows) in (0..81).flat_map(|at| [(at, 1.0), (at, 1e12)]) {
        let [positions, levels, filters, indexed] =
            [1, 3, 9, 27].map(|step| numbers[at / step % 3]);
        let (positions, filters, levels) =
            (Guess::exact(positions), Guess::exact(filters), Some(Guess::exact(levels)));
        for base in [facts(), first(Guess::HIDDEN_LIMIT)] {
            let odd = Facts {
                table: Table { rows, ..base.table },
                positions,
                levels,
                filters,
                indexed,
                ..base
            };
            for (way, rival) in
                [(BY_VALUE, SCAN), (BY_POSITION, BTREE), (highs(Guess::exact(1e9)), BTREE)]
            {
                let verdict = Verdict::of(&odd, &way, &[rival]);
                assert!(
                    [verdict.ratio, verdict.given, verdict.pages_for_a_row]
                        .iter()
                        .all(|it| it.is_finite()),
                    "{odd:?} {way:?}"
                );
            }
        }
    }
}

#[test]
fn the_chances_of_a_guess_add_up_and_keep_a_share_possible() {
    for (share, range) in [(0.02, 0.5), (0.98, 0.01), (0.5, 1.0), (1.0, 1e-9)] {
        let outcomes = Vec::from_iter(Guess::local_share(share, range, 1.0).outcomes());
        assert!((outcomes.iter().map(|(_, chance)| chance).sum::<f64>() - 1.0).abs() < 1e-12);
        assert!(
            outcomes
                .iter()
                .all(|&(local, _)| local * range <= share && (0.0..=1.0).contains(&local))
        );
    }
    assert!(Guess::local_share(0.5, 1.0, 1.0).is_exact());
}

const MARKET: Market = Market {
    share: 0.01,
    wants_order: true,
    sorting: 300.0,
    is_sort_disabled: false,
    gathering: 1_000.0,
};

fn bid(startup: f64, total: f64, is_ordered: bool) -> Bid {
    Bid {
        cost: Cost { startup, total },
        is_disabled: false,
        is_ordered,
        workers: 0.0,
        runs: 1.0,
        joining: 0.0,
    }
}

#[test]
fn the_likeliest_rival_is_the_cheapest_for_the_demand() {
    let bids = [
        bid(0.0, 2_000.0, false),
        bid(0.4, 9_000.0, true),
        Bid { workers: 2.0, ..bid(0.0, 900.0, false) },
    ];
    assert_eq!(MARKET.contenders(&bids), [1]);
    assert_eq!(Market { share: 1.0, ..MARKET }.contenders(&bids), [2, 0]);
    assert_eq!(Market { share: 1.0, is_sort_disabled: true, ..MARKET }.contenders(&bids), [1]);
}

#[test]
fn a_path_is_disabled_by_a_setting_and_not_by_its_cost() {
    let (dear, off) = (bid(0.0, 5e10, true), Bid { is_disabled: true, ..bid(0.0, 9.0, true) });
    assert_eq!([[off, dear], [off, off]].map(|bids| MARKET.contenders(&bids).len()), [1, 2]);
    assert_eq!(MARKET.contenders(&[off, dear]), [1]);
    assert!(MARKET.price(&dear, 0.5, true, 1.0).total > 2e10);
    assert_eq!(MARKET.contenders(&[bid(0.0, f64::INFINITY, true)]), []);
}

#[test]
fn a_price_beats_its_rival_in_the_ratio_of_their_times() {
    for rival in [bid(0.0, 2_000.0, false), bid(0.4, 9_000.0, true)] {
        for (ratio, is_ordered) in [(0.01, true), (0.5, true), (3.0, true), (0.5, false)] {
            let cost = MARKET.price(&rival, ratio, is_ordered, 0.0);
            let outlay =
                Market { sorting: 0.0, ..MARKET }.outlay(&Bid { cost, is_ordered, ..rival });
            let wanted = MARKET.outlay(&rival) * ratio.min(0.97);
            assert!(cost.startup <= cost.total && (outlay / wanted - 1.0).abs() < 1e-9, "{cost:?}");
        }
    }
}

/// When a search that takes `total` at an even pace gives up for a plain read of 8 ms, if it does.
fn given_up(total: f64) -> Option<f64> {
    let mut budget = Budget::SCAN;
    (1..1000).map(|step| f64::from(step) / 1000.0).map(|done| (done * total, done)).find_map(
        |(spent, done)| {
            (budget.is_due(spent)
                && !budget.defers(spent, 8e6)
                && budget.is_overrun(spent, done, 8e6))
            .then_some(spent)
        },
    )
}

#[test]
fn a_search_gives_up_early_or_not_at_all() {
    assert_eq!([1e5, 7e6].map(given_up), [None, None]);
    for total in [1e7, 1e8] {
        assert!((1e6..1.2e6).contains(&given_up(total).expect("it is slower")));
    }
}

#[test]
fn dead_rows_are_free_and_pay_for_nothing_else() {
    let mut budget = Budget::SCAN;
    let spent =
        [(500.0, 0), (1_500.0, 9), (2_000.0, 9)].map(|(time, dead)| budget.charge(time, dead));
    assert_eq!(spent, [500.0, 500.0, 1_000.0]);
    assert!(budget.charge(1e9, 10) > 0.99e9);
}

#[test]
fn a_plain_read_scans_the_table_for_most_of_its_rows() {
    let read = |rows: f64| {
        PlainRead::of([rows, rows / 100.0, 0.0], Work::default()).or_scan(
            [1e6, 1e4],
            8.0,
            Work::default(),
        )
    };
    assert_eq!([1e4, 9e5, 1e15].map(|rows| read(rows).is_sequential), [false, true, true]);
    assert_eq!(read(1e15).rows, 1e6);
}

#[test]
fn rows_beyond_the_histogram_count() {
    let histogram = Histogram((0..=100).map(f64::from).collect());
    let share = |known, range| histogram.with_newest(known, range, 110.0).expect("it has grown");
    assert!((share(0.0, [105.0, f64::MAX]) - 5.0 / 110.0).abs() < 1e-9);
    assert!((share(0.1, [90.0, 200.0]) - 20.0 / 110.0).abs() < 1e-9);
    assert_eq!(share(0.0, [120.0, 130.0]), 0.0);
    assert_eq!(histogram.with_newest(0.0, [105.0, 106.0], 100.0), None);
}

#[test]
fn a_span_ignores_an_outlier_and_ends_follow_their_starts() {
    let shifted = |by: f64| Histogram((0..=100).map(|at| f64::from(at) + by).collect());
    let mut odd = shifted(0.0);
    odd.0[100] = 1e9;
    assert_eq!(odd.span(), Some(100.0));
    assert_eq!(
        [0.5, 50.0, -1.0].map(|by| shifted(by).follows(&odd)),
        [Some(true), Some(false), Some(false)]
    );
    assert_eq!(Histogram(vec![1.0]).follows(&odd), None);
}
