//! Estimates how many series, cells and rows a scan of groups comes to, and how long that takes.
//!
//! The times are nanoseconds on a table in memory. Only their proportions matter. The executor's budget
//! has figures of its own, since it counts the pages that miss the buffers apart.

use pgrx::pg_sys::BLCKSZ;

use super::classified::Classified;
use super::needs::Needs;
use crate::index::columns::axis;
use crate::index::groups::Pick;
use crate::index::narrowing::{BucketTest, Narrowing, Term};
use crate::index::plan::candidate::Candidate;
use crate::index::recipe::Test;
use crate::index::subject::Role;
use crate::pg::planner::{Clause, Query};

/// Opening an index, and reading the way to a first leaf.
const START: f64 = 8_000.0;
/// Coming to the next series within a leaf, and to another leaf.
const SERIES: f64 = 350.0;
const LEAF: f64 = 2_000.0;
/// Finding the ends of a cell, and one winner of it.
const CELL: f64 = 200.0;
const PICK: f64 = 200.0;
/// A cell that starts within a run takes this much more if the run's positions or TIDs are irregular, since
/// they have to be decoded. An index with more than so many bytes for each row has such runs.
const DECODING: f64 = 600.0;
const REGULAR_BYTES: f64 = 2.5;
/// Starting a search, and each row that it finds by value.
const SEARCH: f64 = 2_500.0;
const SEARCHED: f64 = 600.0;
/// A row that a search finds beyond a level, on top of its fetch.
const BEYOND_LEVEL: f64 = 150.0;
/// A search reads whole stretches where one in so many rows matches.
const AROUND_A_MATCH: f64 = 16.0;
/// Finding the positions at which a bucket has a value takes so many calls of its function.
const CALLS_FOR_A_BOUND: f64 = 150.0;
/// Each further comparison of an `OR` that a row is tested for again.
const TEST: f64 = 12.0;
/// Fetching a row, and one from another page on top of that.
pub const FETCH: f64 = 70.0;
pub const PAGE: f64 = 200.0;

/// The share of a plain read after which the executor gives all the rows of a cell.
const PATIENCE: f64 = 0.25;

/// What is assumed of a limit, and of a series' buckets, that only the executor will know.
const USUAL_LIMIT: f64 = 10.0;
const USUAL_ROWS_IN_A_BUCKET: f64 = 100.0;

pub struct Size {
    /// The rows that pass every clause, and those of them that it gives.
    pub passing: f64,
    pub given: f64,
    /// The time that it takes however few rows there are.
    pub fixed: f64,
    pub expected: f64,
    /// The same if the rows that fail a filter come first, and the values are noise.
    pub filtered: f64,
    /// The time for all the rows of the range.
    pub plain: f64,
    /// Whether the width of a bucket or the limit is only assumed.
    pub is_assumed: bool,
}

impl Size {
    pub fn of(needs: &Needs<'_, '_>, classified: &Classified) -> Self {
        let lead = needs.indexes[0];
        let (rel, index, query) = (lead.rel, lead.index, lead.rel.query());
        let positions = classified.on(Role::Position);
        // A filter on the series may well keep them all, whatever the planner guesses.
        let [levels, filters] =
            [&classified.on(Role::Value), &classified.filters].map(|own| index.share_within(own));
        let widening = widening(lead, classified);
        let range = (rel.tuples()
            * index.share(&classified.on(Role::Series))
            * (index.share_within(&positions) * widening).min(1.0))
        .max(1.0);
        let (passing, visited) = (range * levels * filters, series(lead, classified));
        let series = visited.clamp(1.0, range);

        let terms = needs.limit.iter().map(|&term| query.estimate(term)?.number());
        let limit = terms.sum::<Option<f64>>().map(|sum| sum.max(1.0));
        let buckets = buckets(needs, (rel.share(&positions) * widening).min(1.0));
        let is_assumed = limit.is_none() || buckets.is_none();
        let (limit, assumed) =
            (limit.unwrap_or(USUAL_LIMIT), range / series / USUAL_ROWS_IN_A_BUCKET);
        let (buckets, rows) = match (needs.limits_buckets, buckets.unwrap_or(assumed).max(1.0)) {
            (Some(_), buckets) => (buckets.min(limit + 1.0), 1.0),
            (None, buckets) => (buckets, limit),
        };
        // Each gap between two ranges of positions ends a cell too.
        let terms = || classified.narrowing.iter().map(|(_, own)| own);
        let on_positions = || terms().filter(|own| own.subject.role == Role::Position);
        let gaps = on_positions().map(|own| gaps(&own.term, query)).sum::<f64>();
        let cells = (series * (buckets + gaps)).min(range);
        let cells = cells * lanes(needs, classified, range / cells);
        let rechecks = on_positions().filter(|own| !own.is_exact()).map(|own| own.term.tests() - 1);
        let recheck = rechecks.sum::<usize>() as f64 * TEST;

        let scattered = 1.0 - index.correlation(0).powi(2);
        let fetch = FETCH + recheck + PAGE * scattered;
        let leaves = (index.pages() * 1.5)
            .min(visited + if needs.buckets.is_empty() { 0.0 } else { cells / 2.0 });
        let passes = needs.indexes.len() as f64;
        let terms = terms().map(|own| preparation(&own.term, query));
        let fixed =
            terms.sum::<f64>() + passes * (START + visited * SERIES + leaves.min(visited) * LEAF);
        let plain = fixed + passes * (range * fetch + (series * gaps).min(range) * CELL);
        let has_levels = !classified.on(Role::Value).is_empty();
        let searching =
            (range * levels).min(series) * SEARCH + range * levels * (FETCH + PAGE + BEYOND_LEVEL);
        let every_row = if has_levels { plain.min(fixed + searching) } else { plain };
        let (ahead, filters) = in_the_way(needs, classified, filters);
        let (passed_over, patience) = (range * ahead * (SEARCHED + fetch), PATIENCE * plain);
        if needs.picks.is_empty() || passed_over > patience {
            let (given, expected) = (passing, every_row + passed_over.min(patience));
            let filtered =
                expected.max(fixed + rereading(classified, query, range, levels) * fetch);
            return Self { passing, given, fixed, expected, filtered, plain, is_assumed };
        }

        // Where all the rows are one group, the n-th cell beats the earlier ones with a chance of 1 in n.
        let winning = |pick: &Pick| match needs.is_one_group && pick.order.by_value.is_some() {
            true => cells.min(1.0 + cells.ln() * rows.sqrt()),
            false => cells,
        };
        let (mut given, mut picking) = (0.0, 0.0);
        for pick in &needs.picks {
            let column = lead.position() + usize::from(pick.order.by_value.is_some());
            let ties = || range / cells / needs.indexes[pick.index].index.distinct(column);
            let taken = rows + if pick.has_ties && pick.order.keys() == 1 { ties() } else { 0.0 };
            let fetched = (taken / filters).min(range / cells);
            let is_searched = pick.order.by_value.is_some() && (pick.has_ties || rows > 1.0);
            let each = if is_searched {
                SEARCH + fetched * SEARCHED
            } else {
                fetched * PICK + (1.0 - filters) * SEARCH
            };
            given += winning(pick) * taken;
            picking += winning(pick) * (each + fetched * (FETCH + recheck + PAGE));
        }
        let counted = if needs.limits_buckets.is_some() { cells } else { 0.0 };
        let calls =
            2.0 * (buckets + counted) * needs.buckets.iter().map(|own| own.cost()).sum::<f64>();
        let bytes = index.pages() * f64::from(BLCKSZ) / (rel.tuples() * index.share(&[])).max(1.0);
        let decoding =
            if bytes > REGULAR_BYTES { (cells - series).max(0.0) * DECODING } else { 0.0 };
        let expected = fixed
            + calls
            + picking
            + passed_over
            + passes * (cells * CELL + decoding + (leaves - visited).max(0.0) * LEAF);
        let filtered = expected + range * levels * (1.0 - filters) * (SEARCHED + fetch);
        Self { passing, given: given.min(passing), fixed, expected, filtered, plain, is_assumed }
    }
}

/// The share of the rows that the picks have to pass over, as `max(v)` does those that fail `v < 100`. Also
/// the least share that passes the `filters` of a pick, to which a level of another index is one more.
fn in_the_way(needs: &Needs<'_, '_>, classified: &Classified, filters: f64) -> (f64, f64) {
    let (mut ahead, mut others) = (0.0, 1.0);
    for pick in &needs.picks {
        let index = needs.indexes[pick.index];
        let is_own = |level: &Narrowing| level.subject.is(index.subjects[index.value()].expr);
        let faces = |level: &Narrowing| pick.order.by_value.is_some_and(|way| level.faces(way));
        let share = |test: &dyn Fn(&Narrowing) -> bool| {
            index.index.share_within(
                &classified.narrowing_that(|own| own.subject.role == Role::Value && test(own)),
            )
        };
        ahead += 1.0 - share(&|level| is_own(level) && faces(level));
        others = share(&|level| !is_own(level)).min(others);
    }
    (ahead, filters * others)
}

/// The most rows that a choice of bands fetches. In noise, each band reads the stretches that have its values.
fn rereading(classified: &Classified, query: Query, range: f64, levels: f64) -> f64 {
    let on_values = classified.narrowing.iter().filter(|(_, own)| own.subject.role == Role::Value);
    let bands = 1.0 + on_values.map(|(_, own)| gaps(&own.term, query)).sum::<f64>();
    if bands > 1.0 { range * bands.min(levels * AROUND_A_MATCH) } else { 0.0 }
}

/// How many cells a bucket of so many rows makes: those without a value are one of their own.
fn lanes(needs: &Needs<'_, '_>, classified: &Classified, rows: f64) -> f64 {
    if needs.buckets.is_empty() || !classified.on(Role::Value).is_empty() {
        return 1.0;
    }
    let lead = needs.indexes[0];
    let nulls = lead.index.nulls(lead.value());
    2.0 - nulls.powf(rows) - (1.0 - nulls).powf(rows)
}

/// How many series it comes to.
fn series(lead: &Candidate, classified: &Classified) -> f64 {
    let (rel, mut counts) = (lead.rel, Vec::new());
    for column in 0..lead.position() {
        let own = Vec::from_iter(
            classified.narrowing.iter().filter(|(_, own)| own.subject.number == column),
        );
        let listed = own.iter().filter_map(|(_, own)| match own.term {
            Term::Condition(condition, _) if condition.test.is_point() => Some(1.0),
            Term::List(array, _) => Some(rel.query().array_length(array)),
            _ => None,
        });
        let share = || rel.share(&Vec::from_iter(own.iter().map(|own| own.0)));
        let count = match listed.reduce(f64::min) {
            Some(..=1.0) => 1.0,
            Some(listed) => listed.min(lead.index.distinct(column)),
            None => lead.index.distinct(column) * share(),
        };
        counts.push(count.max(1.0));
    }
    // Several columns are seldom independent. This is the limit of the server's `estimate_num_groups`.
    let most = counts.iter().copied().fold(rel.tuples() / 10.0, f64::max);
    counts.iter().product::<f64>().min(most).max(1.0)
}

/// How many buckets a series has, within a share of the positions.
fn buckets(needs: &Needs<'_, '_>, share: f64) -> Option<f64> {
    let lead = needs.indexes[0];
    if needs.buckets.is_empty() {
        return Some(1.0);
    }
    let (position, query) = (lead.position(), lead.rel.query());
    let span = span(lead);
    let mut borders = 0.0;
    for chain in &needs.buckets {
        let width = chain.width(|argument| query.estimate(argument))?;
        borders += if width > 0.0 { span? / width } else { f64::MAX };
    }
    Some(1.0 + share * borders.min(lead.index.distinct(position)))
}

/// How many times as many rows as the planner expects pass tests such as `ts::date = $1`. It has no
/// statistics of a bucket, and takes each for 1 row in 200.
fn widening(lead: &Candidate, classified: &Classified) -> f64 {
    let (rel, query) = (lead.rel, lead.rel.query());
    let factor = |(clause, own): &(Clause, Narrowing)| {
        let Term::Bucket(bucket @ BucketTest { test: Test::Equal, .. }) = &own.term else {
            return None;
        };
        let width = bucket.chain.width(|argument| query.estimate(argument))?;
        // Partitions by time each have a part of the span, and most have no row of the bucket.
        let share = (1.0 + gaps(&own.term, query)) * width * rel.part() / span(lead)?;
        Some((share.min(1.0) / rel.share(&[*clause])).max(1.0))
    };
    classified.narrowing.iter().filter_map(factor).fold(1.0, f64::max)
}

/// The length of the stretches that have positions. The usual step of a histogram ignores outliers and gaps.
fn span(lead: &Candidate) -> Option<f64> {
    let column = &lead.columns.position;
    let (axis, bounds) = (axis(column), lead.index.histogram(lead.position(), column));
    let step = |pair: &[i64]| axis.number(pair[1]) - axis.number(pair[0]);
    let mut steps: Vec<_> = bounds.windows(2).map(step).collect();
    steps.sort_unstable_by(f64::total_cmp);
    Some(steps.get(steps.len() / 2)? * steps.len() as f64)
}

/// How many gaps a term may leave between its ranges.
fn gaps(term: &Term, query: Query) -> f64 {
    match term {
        Term::List(array, _) | Term::Bucket(BucketTest { operand: array, is_list: true, .. }) => {
            (query.array_length(*array) - 1.0).max(0.0)
        }
        Term::All(all) => all.iter().map(|own| gaps(own, query)).sum(),
        Term::Any(all) => all.iter().map(|own| 1.0 + gaps(own, query)).sum::<f64>() - 1.0,
        _ => 0.0,
    }
}

/// The time that turning a term into ranges takes.
fn preparation(term: &Term, query: Query) -> f64 {
    match term {
        Term::Condition(..) | Term::Within(_) => 0.0,
        Term::List(array, _) => query.array_length(*array) * FETCH,
        Term::Bucket(own) => {
            let values = if own.is_list { query.array_length(own.operand) } else { 1.0 };
            values * CALLS_FOR_A_BOUND * (FETCH + own.chain.cost())
        }
        Term::All(all) | Term::Any(all) => all.iter().map(|own| preparation(own, query)).sum(),
    }
}
