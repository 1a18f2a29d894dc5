//! The clauses of one scan, split into index conditions and filters.
//!
//! A *level* is a bound on the value column, as in `price > 100`. The conditions on the series and the
//! position make up the scan's *range*, whose TIDs the index knows without fetching any row.

use super::candidate::Candidate;
use crate::index::recipe::{Condition, Ordered, Test};
use crate::pg::Expr;
use crate::pg::planner::Clause;

/// A set of the index's columns, with a bit for each.
pub type ColumnSet = u64;

pub struct Clauses<'b, 'a> {
    pub candidate: &'b Candidate<'a>,
    pub conditions: Vec<(Clause<'a>, Condition)>,
    /// The other clauses that can reject a row of the index, which its predicate does not imply.
    pub filters: Vec<Clause<'a>>,
}

impl<'b, 'a> Clauses<'b, 'a> {
    /// One condition for each series column, and all on the position and the value. `None` if the
    /// clauses leave the series open.
    pub fn split(candidate: &'b Candidate<'a>, all: &[Clause<'a>]) -> Option<Self> {
        let (mut conditions, mut filters, mut named) = (Vec::new(), Vec::new(), 0);
        let series: ColumnSet = (1 << candidate.position()) - 1;
        for &clause in all {
            let is_implied = candidate.index.implies(clause);
            let is_open = |column: usize| {
                named & 1 << column == 0 && !(is_implied && column == candidate.value())
            };
            match candidate.condition(clause, is_open) {
                Some(condition) => {
                    named |= series & 1 << condition.column;
                    conditions.push((clause, condition));
                }
                None if clause.is_pseudoconstant() || is_implied => {}
                None => filters.push(clause),
            }
        }
        (named == series).then_some(Self { candidate, conditions, filters })
    }

    pub fn is_level(&self, condition: Condition) -> bool {
        condition.column == self.candidate.value() && condition.test.has_argument()
    }

    pub fn select(&self, is_wanted: impl Fn(Clause<'a>, Condition) -> bool) -> Vec<Clause<'a>> {
        let wanted = self.conditions.iter().filter(|&&(clause, own)| is_wanted(clause, own));
        wanted.map(|&(clause, _)| clause).collect()
    }

    pub fn levels(&self) -> Vec<Clause<'a>> {
        self.select(|_, own| self.is_level(own))
    }

    pub fn range(&self) -> Vec<Clause<'a>> {
        self.select(|_, own| !self.is_level(own))
    }

    /// The columns that a condition narrows. `IS NOT NULL` does not count.
    pub fn columns(&self) -> ColumnSet {
        let narrowing = self.conditions.iter().filter(|(_, own)| own.test != Test::IsNotNull);
        narrowing.fold(0, |set, (_, own)| set | 1 << own.column)
    }

    /// Whether a run's extremes may fail to rule its rows in or out, so that they have to be fetched
    /// and tested. That is so between two levels, and before the bound that an order by value starts
    /// from.
    pub fn reads_values(&self, order: Ordered) -> bool {
        let has = |bounds: fn(Test) -> bool| {
            self.conditions.iter().any(|&(_, own)| self.is_level(own) && bounds(own.test))
        };
        match order.by_value {
            Some(direction) if direction.descending => has(Test::bounds_above),
            Some(_) => has(Test::bounds_below),
            None => has(Test::bounds_above) && has(Test::bounds_below),
        }
    }

    /// Whether the executor's `Prepared::table` lets a plain read be a sequential scan.
    pub fn may_scan_table(&self) -> bool {
        let (index, value) = (self.candidate.index, self.candidate.value());
        let is_cheap = |&(clause, own): &(Clause, Condition)| {
            own.column == value || argument(clause, own).is_none_or(Expr::is_trivial)
        };
        self.conditions.iter().all(is_cheap)
            && (0..=value).all(|column| index.expression(column).is_trivial())
    }

    /// Whether the scan may be rescanned for each row of something else.
    pub fn may_repeat(&self) -> bool {
        let mut arguments =
            self.conditions.iter().filter_map(|&(clause, own)| argument(clause, own));
        arguments.any(Expr::takes_from_rows)
    }

    /// The greatest share of the index's rows that the conditions on `columns` can pass, as far as the
    /// planner can tell. For a bound whose value it cannot see, its own estimate is a mere default.
    pub fn greatest_share(&self, columns: ColumnSet) -> f64 {
        self.candidate.index.share_within(&self.select(|clause, own| {
            columns & 1 << own.column != 0
                && (own.test == Test::Equal || argument(clause, own).is_none_or(Expr::is_known))
        }))
    }

    /// The two clauses that ask for the intervals around a point or a span, as `starts <= t AND ends > t`
    /// does, if the position and the value are the ends of intervals.
    pub fn interval(&self) -> Option<[Clause<'a>; 2]> {
        let Candidate { index, columns, .. } = self.candidate;
        let numbers = [self.candidate.position(), self.candidate.value()];
        let [position, value] = numbers.map(|column| {
            let is_own =
                |own: &&(_, Condition)| own.1.column == column && own.1.test.has_argument();
            let mut own = self.conditions.iter().filter(is_own);
            own.next().filter(|first| first.1.test != Test::Equal && own.next().is_none())
        });
        let (position, value) = (*position?, *value?);
        let is_start = position.1.test.bounds_above();
        if is_start == value.1.test.bounds_above() || columns.position.input != columns.value.input
        {
            return None;
        }
        let [positions, values] =
            numbers.map(|column| index.histogram(column, columns.get(column)));
        let are_ends = match (positions.len().min(values.len()), is_start) {
            (0..10, _) => argument(position.0, position.1)?.is_same(argument(value.0, value.1)?),
            (_, true) => follow(&positions, &values),
            (_, false) => follow(&values, &positions),
        };
        are_ends.then_some([position.0, value.0])
    }
}

pub fn argument<'a>(clause: Clause<'a>, condition: Condition) -> Option<Expr<'a>> {
    condition.test.has_argument().then(|| clause.expr().operand(condition.operand))?
}

/// Whether two histograms could be those of the starts and the ends of short intervals. `ANALYZE` takes
/// both from one sample, so each quantile of the ends is at or a little beyond that of the starts.
fn follow(starts: &[i64], ends: &[i64]) -> bool {
    let tenth = |bounds: &[i64], tenths: usize| bounds[(bounds.len() - 1) * tenths / 10];
    (1..8).all(|at| (tenth(starts, at)..=tenth(starts, at + 2)).contains(&tenth(ends, at)))
}
