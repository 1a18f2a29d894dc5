//! Decides whether to offer a scan of groups, and at what price.
//!
//! It has to be clearly quicker than each of the server's paths if the estimates hold, and not much slower
//! than any if they do not. What it spares the plan above it counts too.

use super::classified::Classified;
use super::needs::Needs;
use super::size::{FETCH, PAGE, Size};
use crate::index::narrowing::Narrowing;
use crate::index::scan::Scan;
use crate::index::subject::Role;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{Access, Clause, Cost, IndexScan, Offer, Path, PathKey, Relids, Settings};

/// The nanoseconds that a row takes in a sequential scan, and in an index-only scan.
const SCANNED: f64 = 45.0;
const INDEX_ONLY: f64 = 50.0;
/// The nanoseconds of an index entry, and of starting a scan of a btree.
const ENTRY: f64 = 30.0;
const DESCENT: f64 = 2_000.0;
/// The nanoseconds of a row in an aggregate or a join, in a sort, and in a top-N sort.
const HASHED: f64 = 50.0;
const SORTED: f64 = 300.0;
const BOUNDED: f64 = 20.0;
/// The nanoseconds that `cpu_operator_cost` stands for.
const OPERATOR: f64 = 6.0;

/// The share of a rival's time that the scan may be expected to take, and that it may take at worst.
const EXPECTED: f64 = 0.8;
const WORST: f64 = 1.5;
/// The nanoseconds that a query may lose on top of that.
const SLACK: f64 = 150_000.0;
/// A scan that gives up has spent this much more than a sequential one.
const GIVING_UP: f64 = 1.25;

/// A join is told to expect at least so many rows. Dead ones can make a scan give all that it has, and for
/// only a few the planner would read the other table once for each.
const JOINED: f64 = 1_000.0;

pub struct Price {
    pub cost: Cost,
    pub rows: Option<f64>,
    pub may_scan_table: bool,
    pub row_cost: f64,
    /// Whether a rival costs less than twice as much.
    pub is_close: bool,
}

/// What the server would do in place of the scan.
struct Rival {
    cost: Cost,
    /// Its own time, in one process.
    time: f64,
    processes: f64,
    is_sequential: bool,
    /// Whether it reads at least the scan's range, whatever that holds.
    is_covered: bool,
    /// Whether it seeks by something that the planner cannot see, and so may read next to nothing.
    may_be_short: bool,
    seeks_series: bool,
    is_ordered: bool,
}

pub fn of(
    needs: &Needs<'_>,
    classified: &Classified,
    outer: Relids,
    earlier: &[Offer],
) -> Option<Price> {
    let (rel, size) = (needs.indexes[0].rel, Size::of(needs, classified));
    let (query, order) = (rel.query(), rel.query().order());
    let may_stop = query.tuple_fraction() > 0.0
        && !(query.is_aggregated() || query.has_groups() || query.has_windows());
    let is_repeated = !outer.is_within(rel.lateral());
    let is_rival = |path: &Path| {
        path.outer().is_within(outer) && path.outer().is_within(rel.lateral()) != is_repeated
    };
    let paths = rel.paths().into_iter().chain(rel.partial_paths()).filter(is_rival);
    let rivals: Vec<_> =
        paths.filter_map(|path| Rival::of(path, needs, classified, &order)).collect();
    let likely = rivals
        .iter()
        .filter(|own| own.processes == 1.0)
        .min_by(|a, b| a.cost.total.total_cmp(&b.cost.total));
    let may_scan_table = likely.is_some_and(|own| own.is_sequential);

    let computing = needs.buckets.iter().map(|own| own.cost()).sum::<f64>();
    let row_cost = computing
        + match needs {
            _ if needs.picks.is_empty() => 0.0,
            Needs { is_sorted: true, .. } => SORTED,
            Needs { is_top: true, .. } => BOUNDED,
            _ => HASHED,
        }
        + if rel.is_joined() { HASHED } else { 0.0 };
    // The sort that an ordered rival spares.
    let sort = if needs.is_sorted { SORTED } else { 0.0 };
    let own = |time: f64, rows: f64| time + rows * row_cost;
    let (expected, plain) = (own(size.expected, size.given), own(size.plain, size.passing));
    let slack = if is_repeated { 0.0 } else { SLACK * (rel.rows() / rel.whole_rows()).min(1.0) };
    // What is lost on rejected rows grows with a range, which the planner may not be able to see.
    let is_hidden = |clause: &Clause| !clause.expr().is_known();
    let rejects = !(classified.filters.is_empty() && classified.on(Role::Value).is_empty());
    let has_hidden_range = classified.on(Role::Position).iter().any(is_hidden);
    let spare = if rejects && has_hidden_range { 0.0 } else { slack };
    // Such a range may be the whole table, which is no job for one process.
    let has_more = |own: &Narrowing| own.subject.role != Role::Position || own.is_further_bound();
    let is_blind = has_hidden_range
        && needs.picks.is_empty()
        && classified.narrowing_that(has_more).is_empty();
    if is_blind && rivals.iter().any(|own| own.is_sequential && own.processes > 1.0) {
        return None;
    }

    let bears = |rival: &Rival| {
        let (spared, added) = if rival.is_ordered { (sort, SORTED - sort) } else { (0.0, 0.0) };
        let alone = rival.time + size.passing * (row_cost - spared);
        let (theirs, expected) = (alone / rival.processes, expected + size.given * added);
        let giving_up = if may_scan_table && rival.is_sequential {
            GIVING_UP * alone
        } else {
            GIVING_UP * plain
        };
        let worst = match size.is_assumed && !rival.is_sequential {
            true => giving_up,
            false => own(size.filtered, size.given).min(giving_up),
        };
        if (may_stop && (rival.is_ordered || order.is_empty()))
            || (rival.may_be_short && !rival.is_covered)
        {
            // It may be done at once. A scan for all the rows in no order has its first soon, too.
            let streams =
                needs.picks.is_empty() && order.is_empty() && classified.filters.is_empty();
            return if streams {
                size.fixed <= slack && expected <= EXPECTED * theirs
            } else {
                worst <= spare
            };
        }
        expected <= EXPECTED * theirs
            && worst <= WORST * theirs + spare
            && (!rival.may_be_short || rival.seeks_series || size.fixed <= 2.0 * slack)
    };
    let enabled = rivals.iter().filter(|own| own.cost.total < 1e10);
    // Without an index, a join would test each row of the series, and read it only once for all.
    let passed_once = |mut clauses: Vec<Clause>| {
        clauses.retain(|clause| !clause.relations().overlaps(outer));
        rel.share(&clauses)
    };
    let beats_join = || {
        let once = passed_once([classified.on(Role::Value), classified.filters.clone()].concat());
        let rows = rel.tuples() * rel.share(&classified.on(Role::Series)) * once;
        let worst = if size.is_assumed { plain } else { own(size.filtered, size.given) };
        let theirs = rows * HASHED + size.passing * row_cost;
        expected <= EXPECTED * theirs && worst.min(GIVING_UP * plain) <= WORST * theirs
    };
    // The server may well prefer that join to its own loop if a filter rejects most rows.
    let replaces_loop = || {
        likely.is_some()
            && (needs.picks.is_empty() || passed_once(classified.filters.clone()) >= 0.5)
    };
    let is_joined_well = !is_repeated
        || (rivals.iter().all(|own| own.is_covered) && (replaces_loop() || beats_join()));
    (enabled.into_iter().all(bears) && is_joined_well).then_some(())?;

    // A nested loop may be quicker than its price says, since that allows for a disk. Unless a scan of ours
    // replaces the loop's too, this one is priced in the same proportion to its time.
    let is_unmatched = |path: &Path| {
        let is_replaced = |own: &Offer| own.outer == path.outer();
        !is_repeated && !path.outer().is_within(outer) && !earlier.iter().any(is_replaced)
    };
    let lookups = rel
        .paths()
        .into_iter()
        .filter(is_unmatched)
        .filter_map(|path| Rival::of(path, needs, classified, &order));
    let mut unit = Settings::get().cpu_operator_cost / OPERATOR;
    for lookup in lookups.filter(|own| own.cost.total < 1e10) {
        // One by a column that the index lacks may read far fewer rows than the planner expects.
        lookup.is_covered.then_some(())?;
        unit = unit.max(lookup.cost.total / lookup.time);
    }
    let cheapest = rivals.iter().map(|own| own.cost.total).fold(f64::MAX, f64::min);
    // The server charges its own scans for reading pages from a disk, so this has to as well, where it
    // spares the plan above it nothing.
    let reading =
        if needs.picks.is_empty() { needs.indexes[0].reading(size.given, outer) } else { 0.0 };
    let total = (size.expected * unit + reading).min(cheapest * 0.97);
    let cost = Cost { startup: (size.fixed * unit).min(total), total };
    let share = size.given / size.passing.max(1.0);
    let (all, least) =
        (rel.rows_with(outer), if rel.is_joined() && !is_repeated { JOINED } else { 0.0 });
    let rows = (!needs.picks.is_empty()).then(|| (all * share).min(size.given).max(least.min(all)));
    Some(Price { cost, rows, may_scan_table, row_cost, is_close: cheapest < 2.0 * total })
}

impl Rival {
    /// `None` for a path of a simenc index.
    fn of(
        path: Path,
        needs: &Needs<'_>,
        classified: &Classified,
        order: &[PathKey],
    ) -> Option<Self> {
        let (lead, access) = (needs.indexes[0], path.access());
        let (rel, share) = (lead.rel, path.index_share().unwrap_or(1.0));
        let (rows, pages) = (share * rel.tuples(), rel.pages());
        let scanned = |scan: &IndexScan| {
            // A btree gives its rows in the order of the table if it starts with a column that is.
            let starts_with = |column: usize| scan.starts_with(lead.subjects[column].expr);
            let column = (0..=lead.position()).find(|&column| starts_with(column));
            let order = column.map_or(0.0, |column| lead.index.correlation(column).powi(2));
            DESCENT + rows * (ENTRY + FETCH + PAGE * (1.0 - order))
        };
        let (time, scans) = match access {
            Access::Custom(name) if name == Scan::NAME => return None,
            Access::Sequential => (rows * SCANNED + pages * PAGE, Some(Vec::new())),
            Access::Index(scan) => (scanned(&scan), Some(vec![scan])),
            Access::IndexOnly(scan) => (DESCENT + rows * INDEX_ONLY, Some(vec![scan])),
            Access::Bitmap(scans) => {
                (DESCENT + rows * (ENTRY + FETCH) + rows.min(pages) * PAGE, Some(scans))
            }
            Access::Custom(_) | Access::Other => (DESCENT + rows * (ENTRY + FETCH), None),
        };
        let narrowing: Vec<_> = classified.narrowing.iter().map(|own| own.0).collect();
        let sought = || scans.iter().flatten().flat_map(|scan| &scan.conditions).map(|own| own.1);
        // A join clause of an index path may be a commuted copy of the scan's.
        let role = |clause: Clause| {
            let own =
                needs.indexes.iter().find_map(|own| Narrowing::of(clause.expr(), &own.subjects));
            own.map(|own| own.subject.role)
        };
        let is_of_series = |clause| role(clause) == Some(Role::Series);
        let is_covered = match &scans {
            Some(all) => {
                sought().all(|clause| role(clause).is_some())
                    && all.iter().all(|scan| scan.has_rows_of(&narrowing, lead.index))
            }
            None => classified.filters.is_empty() && classified.of_series.is_empty(),
        };
        Some(Self {
            cost: path.cost(),
            time,
            processes: (path.workers() + 1) as f64,
            is_sequential: scans.as_ref().is_some_and(Vec::is_empty),
            is_covered,
            may_be_short: sought()
                .any(|clause| clause.expr().has_parameter() && !is_of_series(clause)),
            seeks_series: sought().any(is_of_series),
            is_ordered: path.sorted_by(order) > 0,
        })
    }
}
