//! What an ordered scan costs, as expected and at worst. The server costs the heap pages as it does for
//! a btree, so that the two compare fairly. The constants are multiples of `cpu_operator_cost`. The
//! server charges a btree 170 of those to start and 10 for a row, and these are in proportion to the
//! measured times.

use pgrx::pg_sys::DEFAULT_RANGE_INEQ_SEL;

use super::clauses::{Clauses, ColumnSet};
use crate::index::recipe::Ordered;
use crate::pg::planner::{Clause, Cost, Estimate, Rel, Relids, Settings};

/// Copying and checking the pages on the way down.
const START: f64 = 400.0;
/// Unpacking a row's TID.
const ROW: f64 = 14.0;
/// The queries and fetches that find a row beyond a level, on top of that.
const ROW_BEYOND_LEVEL: f64 = 100.0;
/// Those that find the row with the next value.
const ROW_BY_VALUE: f64 = 250.0;
/// A row that is read to test its value.
const ROW_TESTED: f64 = 30.0;

/// A search by position reads its rows one by one where many match. So it takes at most this many
/// times as long as reading its whole range does.
const SEARCH_OVER_READ: f64 = 1.2;

/// Makes a cost clearly the lower one, since `add_path` takes costs within 1% for equal.
pub const DISCOUNT: f64 = 0.97;

/// Prices the scans that have the same clauses.
pub struct Pricing<'a> {
    clauses: &'a Clauses<'a, 'a>,
    conditions: Vec<Clause<'a>>,
    outer: Relids<'a>,
    repeats: f64,
    operator: f64,
    startup: f64,
    correlation: f64,
    /// The shares of the table's rows that are in the range, and that pass all the conditions.
    range: f64,
    found: f64,
    pub is_interval: bool,
}

impl<'a> Pricing<'a> {
    pub fn new(clauses: &'a Clauses<'a, 'a>, outer: Relids<'a>) -> Self {
        let (rel, index) = (clauses.candidate.rel, clauses.candidate.index);
        let (conditions, operator) =
            (clauses.select(|_, _| true), Settings::get().cpu_operator_cost);
        let (range, interval) = (index.share(&clauses.range()), clauses.interval());
        // The two ends of an interval are far from independent. Like the two bounds of a range, they
        // exclude different rows.
        let overlap = interval.map_or(1.0, |ends| {
            let [a, b] = ends.map(|clause| rel.share(&[clause]));
            ((a + b - 1.0).max(DEFAULT_RANGE_INEQ_SEL) / (a * b)).min(1.0)
        });
        Self {
            clauses,
            outer,
            repeats: rel.query().fewest_rows(outer),
            operator,
            startup: START * operator + index.operand_cost(&conditions),
            correlation: clauses.candidate.correlation(),
            range,
            found: range * index.share_within(&clauses.levels()) * overlap,
            is_interval: interval.is_some(),
            conditions,
        }
    }

    /// Whether the levels are expected to spare a good part of the range.
    pub fn is_selective(&self) -> bool {
        self.found <= self.range / 2.0
    }

    fn rows(&self, share: f64) -> f64 {
        (share * self.clauses.candidate.rel.tuples()).max(1.0)
    }

    /// Fetching a share of the table's rows, each of which takes `search` operators to find.
    fn fetching(&self, share: f64, search: f64) -> Cost {
        let (index, rows) = (self.clauses.candidate.index, self.rows(share));
        let own = index.page_cost(rows, self.repeats) + rows * (ROW + search) * self.operator;
        let cost = Cost { startup: self.startup, total: self.startup + own };
        let estimate = Estimate { cost, selectivity: share, correlation: self.correlation };
        index.scan_cost(&self.conditions, self.outer, self.repeats, estimate)
    }

    /// Finding a share of the table's rows, while reading another share only to test their values.
    fn finding(&self, order: Ordered, found: f64, tested: f64) -> Cost {
        let tests = tested * self.clauses.candidate.rel.tuples() * ROW_TESTED * self.operator;
        if order.by_value.is_none() {
            let has_levels = !self.clauses.levels().is_empty();
            let cost = self.fetching(found, if has_levels { ROW_BEYOND_LEVEL } else { 0.0 });
            return Cost { total: cost.total + tests, ..cost };
        }
        let Cost { startup, total } = self.fetching(found, ROW_BY_VALUE);
        // No row comes before a leaf has been read to its end.
        let leaf = self.clauses.candidate.index.page_cost(1.0, 1.0) / self.repeats;
        Cost { startup: (startup + leaf).min(total) + tests, total: total + tests }
    }

    /// By the planner's estimates, with the rows that pass a filter spread evenly.
    pub fn expected(&self, order: Ordered, may_stop: bool) -> Cost {
        // In noise every run has values on both sides of a level, and in a smooth series only those near
        // it do. This is their geometric mean.
        let passing = (self.found / self.range.max(1e-300)).min(1.0);
        let tested = self.range * passing.min(1.0 - passing).sqrt();
        let reads_values = self.clauses.reads_values(order);
        let cost = self.finding(order, self.found, if reads_values { tested } else { 0.0 });
        if order.by_value.is_some()
            || self.found == self.range
            || !(may_stop || self.is_selective())
        {
            return cost;
        }
        // So that it beats a simenc index on another value, for which the level is a filter.
        below(cost, self.fetching(self.range, 0.0), 1)
    }

    /// For all the rows, where the bounds that the planner cannot see exclude nothing, the values follow
    /// the positions, and the series is noise. Conditions on the `shared` columns count as the planner
    /// estimates them, since the rival's cost is off by as much.
    pub fn worst(&self, order: Ordered, shared: ColumnSet) -> Cost {
        let (clauses, value) = (self.clauses, 1 << self.clauses.candidate.value());
        let estimated =
            clauses.select(|_, own| shared & 1 << own.column != 0 && !clauses.is_level(own));
        let range =
            clauses.candidate.index.share(&estimated) * clauses.greatest_share(!shared & !value);
        let found = match self.is_interval {
            true => self.found,
            false => range.min(clauses.candidate.index.share(&[]) * clauses.greatest_share(value)),
        };
        let read = self.fetching(range, 0.0);
        let read = Cost { total: read.total * SEARCH_OVER_READ, ..read };
        match (order.by_value, clauses.reads_values(order)) {
            (None, true) => read,
            (None, false) => below(self.finding(order, found, 0.0), read, 0),
            (Some(_), reads_values) => {
                let Cost { startup, total } = self.finding(order, found, 0.0);
                let read = if reads_values { read.total } else { 0.0 };
                Cost { startup: startup + read, total: total + read }
            }
        }
    }
}

/// `cost`, but no more than `other` with a discount for each of some `merits`.
pub fn below(cost: Cost, other: Cost, merits: u32) -> Cost {
    let factor = DISCOUNT.powi(merits as i32);
    Cost {
        startup: cost.startup.min(other.startup * factor),
        total: cost.total.min(other.total * factor),
    }
}

/// Whether the scan of a partition gains so little that a Parallel Append must not take it. That
/// divides the costs of whole scans among its workers, so one that is a little cheaper than its rival could
/// start workers for a query that is quicker without.
/// A partition that is far smaller than the others cannot do that.
pub fn is_close(rel: Rel, own: f64, rival: f64) -> bool {
    let average = || rel.whole_rows() / rel.query().relations() as f64;
    rival < 2.0 * own && rel.is_partition() && rel.rows() > average() / 4.0
}
