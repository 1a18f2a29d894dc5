//! An index of the relation that is being planned: which clauses it answers, and which orders it gives.

use crate::index::columns::Columns;
use crate::index::narrowing::Narrowing;
use crate::index::recipe::{Condition, Ordered};
use crate::index::subject::Subject;
use crate::pg::Oid;
use crate::pg::planner::{Clause, Cost, Estimate, IndexInfo, PathKey, Rel, Relids};
use crate::pg::relation::Opened;

pub struct Candidate<'a> {
    pub rel: Rel<'a>,
    pub index: IndexInfo<'a>,
    pub columns: Columns,
    pub subjects: Vec<Subject<'a>>,
}

impl<'a> Candidate<'a> {
    pub fn new(index: IndexInfo<'a>) -> Option<Self> {
        // The server's `get_relation_info` has locked it.
        let columns = Columns::of(Opened::locked(index.oid())?.as_index()?).ok()?;
        let expressions = (0..columns.all().count()).map(|column| index.expression(column));
        let subjects = Subject::all(&columns, expressions, index.rel.number());
        Some(Self { rel: index.rel, index, columns, subjects })
    }

    /// For the index of a path that has been offered.
    pub fn of(rel: Rel<'a>, index: Oid) -> Self {
        let own = IndexInfo::all(rel).find(|own| own.oid() == index);
        own.and_then(Self::new).expect("the path's index is the relation's")
    }

    /// The number of the position column in the index.
    pub fn position(&self) -> usize {
        self.columns.series.len()
    }

    pub fn value(&self) -> usize {
        self.position() + 1
    }

    /// The longest prefix of `keys` that a scan of this index can return its rows in.
    pub fn order(&self, keys: &[PathKey]) -> Ordered {
        let direction = |at: usize, column| {
            self.index.direction(*keys.get(at)?, column, self.columns.get(column))
        };
        let by_value = direction(0, self.value());
        Ordered { by_value, by_position: direction(by_value.iter().len(), self.position()) }
    }

    /// The clause as a condition on the last column that `is_open` and that answers it.
    pub fn condition(&self, clause: Clause, is_open: impl Fn(usize) -> bool) -> Option<Condition> {
        if clause.is_pseudoconstant() || !self.rel.may_test_first(clause) {
            return None;
        }
        let shape = clause.expr().shape();
        self.subjects
            .iter()
            .rev()
            .filter(|own| is_open(own.number))
            .find_map(|subject| {
                let own = subject.condition(clause.expr(), &shape);
                own.filter(|own| own.column >= self.position() || own.test.is_point())
            })
            .filter(|_| !self.rel.query().is_volatile(clause.expr()))
    }

    /// The clause as a term for a scan of groups.
    pub fn narrowing(&self, clause: Clause<'a>) -> Option<Narrowing<'a>> {
        Narrowing::of(clause.expr(), &self.subjects).filter(|narrowing| {
            narrowing.unguarded().into_iter().all(|operand| self.rel.query().is_inert(operand))
        })
    }

    /// Whether it has the same series and position.
    pub fn has_rows_as(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Subject, &Subject)| {
            a.is_with_order(b.expr) && a.sorts_as(b.column.collation)
        };
        self.value() == other.value()
            && self.subjects[..self.value()].iter().zip(&other.subjects).all(is_same)
    }

    /// How closely the table follows the index's order. It is what the server's `btcostestimate` takes
    /// for an index on the series and the position.
    pub fn correlation(&self) -> f64 {
        self.index.correlation(0) * if self.position() > 0 { 0.75 } else { 1.0 }
    }

    /// What the server charges any index scan for fetching so many rows.
    pub fn reading(&self, rows: f64, outer: Relids) -> f64 {
        let (cost, selectivity) =
            (Cost { startup: 0.0, total: 0.0 }, (rows / self.rel.tuples().max(1.0)).min(1.0));
        let estimate = Estimate { cost, selectivity, correlation: self.correlation() };
        self.index.scan_cost(&[], outer, self.rel.query().fewest_rows(outer), estimate).total
    }
}
