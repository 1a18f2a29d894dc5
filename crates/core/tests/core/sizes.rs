//! The size bounds of `docs/encoding.md`, in bits per value.

use simenc_core::Layout::{Compact, Fast};
use simenc_core::Queries::{All, Basic, Max, Min};
use simenc_core::{Encoding, Header, Info, Layout, Queries};
use simenc_testkit::steps::{Move, realise};
use simenc_testkit::{Rng, SHAPES, shape, with_nulls};

use crate::support::*;

const N: usize = 1_000_000;
const PADDING: f64 = 0.01;
const ANY: f64 = f64::INFINITY;

/// The options, and their greatest payload and total.
type Bound = (Queries, Layout, f64, f64);

const ALWAYS: &[Bound] = &[
    (Basic, Compact, ANY, 3.175),
    (Basic, Fast, 3.25, 3.77),
    (All, Compact, ANY, 3.67),
    (All, Fast, 4.0, 4.585),
    (Min, Fast, 3.0, 3.3),
    (Max, Fast, 3.0, 3.3),
    (Min, Compact, ANY, 2.55),
    (Max, Compact, ANY, 2.55),
];
const NO_EQUAL_NEIGHBOURS: &[Bound] = &[(Basic, Fast, 3.0, ANY)];
const DISTINCT: &[Bound] = &[(All, Fast, 3.0, 3.5), (Min, Fast, 2.0, 2.3), (Max, Fast, 2.0, 2.3)];

fn info(series: &[i64], queries: Queries, layout: Layout) -> Info {
    let encoding = Encoding::from_numbers(series, options(queries, layout)).unwrap();
    let info = Info::read(encoding.as_bytes()).unwrap();
    assert_eq!(
        info.payload_bits + info.directory_bits,
        8 * (encoding.as_bytes().len() - Header::SIZE) as u64
    );
    info
}

fn total(series: &[i64], queries: Queries, layout: Layout) -> f64 {
    info(series, queries, layout).bits_per_value().unwrap()
}

fn check_bounds(series: &[i64], label: &str) {
    let differ = |series: &[i64]| series.windows(2).all(|pair| pair[0] != pair[1]);
    let mut sorted = series.to_vec();
    sorted.sort_unstable();
    let tables =
        [(ALWAYS, true), (NO_EQUAL_NEIGHBOURS, differ(series)), (DISTINCT, differ(&sorted))];
    for &(queries, layout, payload, total) in
        tables.iter().filter(|table| table.1).flat_map(|table| table.0)
    {
        let info = info(series, queries, layout);
        assert!(
            info.payload_bits as f64 <= (payload + PADDING) * series.len() as f64,
            "{label}: {info:?}"
        );
        assert!(info.bits_per_value().unwrap() <= total, "{label}: {info:?}");
    }
}

#[test]
fn every_shape_is_within_the_bounds() {
    for shape in SHAPES {
        check_bounds(&shape.series(N), shape.name);
    }
}

/// A pattern of runs of equal moves, repeated to `len` values.
fn repeated(pattern: &[(Move, usize)], len: usize) -> Vec<i64> {
    realise(
        pattern
            .iter()
            .flat_map(|&(step, run)| std::iter::repeat_n(step, run))
            .cycle()
            .take(len - 1),
    )
}

#[test]
fn hill_climbing_over_step_sequences_breaks_no_bound() {
    let mut rng = Rng::new(19);
    for &(queries, layout, ..) in ALWAYS {
        let (mut pattern, mut best) = (vec![(Move::Repeat, 1); 12], 0.0);
        for _ in 0..300 {
            let mut changed = pattern.clone();
            for _ in 0..=rng.below(2) {
                let large = |rng: &mut Rng, bits| {
                    if rng.chance(0.8) { 1 + rng.below(3) } else { 1 << rng.below(bits) }
                };
                let pop = Move::Pop {
                    up: rng.chance(0.5),
                    pops: large(&mut rng, 16),
                    tie: rng.chance(0.5),
                };
                changed[rng.below(12)] =
                    (if rng.chance(0.15) { Move::Repeat } else { pop }, large(&mut rng, 15));
            }
            let size = total(&repeated(&changed, 50_000), queries, layout);
            if size >= best {
                (pattern, best) = (changed, size);
            }
        }
        check_bounds(&repeated(&pattern, N), &format!("{pattern:?}"));
    }
}

#[test]
fn the_densest_wide_pages_are_within_the_bounds() {
    // A rise just long enough to widen the keys of the page that pops it, in unary to the last bit.
    for tie in [false, true] {
        for up in [false, true] {
            let rise =
                [(Move::Pop { up, pops: 1, tie }, 4000), (Move::Pop { up: !up, pops: 2, tie }, 1)];
            let mut pattern = rise.repeat(7);
            pattern.push((Move::Pop { up: !up, pops: 63, tie }, 452));
            check_bounds(&repeated(&pattern, N), "wide pages");
        }
    }
}

#[test]
fn compact_follows_the_data() {
    for name in ["constant", "ascending", "descending"] {
        for &queries in Queries::VALUES {
            assert!(total(&shape(name).series(N), queries, Compact) < 0.01, "{name} {queries}");
        }
    }
}

#[test]
fn nulls_add_about_a_bit_per_position() {
    for shape in SHAPES {
        for probability in [0.01, 0.5, 0.99] {
            let values = with_nulls(&shape.series(200_000), probability);
            let kept: Vec<_> = values.iter().copied().flatten().collect();
            for options in every_option() {
                let added = build(&values, options).as_bytes().len()
                    - info(&kept, options.queries, options.layout).bytes;
                assert!(
                    8.0 * added as f64 <= 1.06 * values.len() as f64,
                    "{} {options:?}",
                    shape.name
                );
            }
        }
    }
}

#[test]
fn a_day_of_bars_fits_256_bytes() {
    for shape in SHAPES {
        for options in every_option() {
            assert!(
                info(&shape.series(390), options.queries, options.layout).bytes <= 256,
                "{}",
                shape.name
            );
        }
    }
}
