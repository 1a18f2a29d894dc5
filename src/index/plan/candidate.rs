//! The indexes that one scan would read. They have the same key, and each adds a value column.

use std::cell::OnceCell;
use std::rc::Rc;

use simenc_index::Sample;

use crate::index::columns::Columns;
use crate::index::recipe::Ordered;
use crate::index::subject::{Subject, Subjects};
use crate::index::tree;
use crate::pg::Oid;
use crate::pg::access::Buffers;
use crate::pg::planner::{Clause, IndexInfo, PathKey, Rel};
use crate::pg::relation::Opened;

#[derive(Clone)]
pub struct Candidate<'a> {
    pub rel: Rel<'a>,
    /// That of each value column. The first is the *lead*.
    pub indexes: Vec<IndexInfo<'a>>,
    pub subjects: Subjects<'a>,
    sample: Rc<OnceCell<Option<Sample>>>,
}

impl<'a> Candidate<'a> {
    pub fn new(index: IndexInfo<'a>) -> Option<Self> {
        // The server's `get_relation_info` has locked it.
        let columns = Columns::of(Opened::locked(index.oid())?.as_index()?).ok()?;
        let mut expressions = (0..index.key_columns()).map(|column| index.expression(column));
        let mut subjects = Subjects::new(&columns, &mut expressions, index.rel.number());
        subjects.add_value(index.oid(), columns.value, expressions.next()?);
        Some(Self { rel: index.rel, indexes: vec![index], subjects, sample: Rc::default() })
    }

    /// For those of a path that has been offered.
    pub fn with_indexes(rel: Rel<'a>, oids: impl Iterator<Item = Oid>) -> Self {
        let mut each = oids.map(|oid| {
            let index = rel.indexes().find(|index| index.oid() == oid);
            index.and_then(Self::new).expect("the path's index is the relation's")
        });
        let mut all = each.next().expect("a path has an index");
        each.for_each(|other| _ = all.add(&other));
        all
    }

    pub fn lead(&self) -> IndexInfo<'a> {
        self.indexes[0]
    }

    pub fn value(&self) -> &Subject<'a> {
        &self.subjects.values[0].subject
    }

    /// Takes in the lead of another with the [same key](Self::has_key_of), and gives the number of its value.
    pub fn add(&mut self, other: &Self) -> usize {
        self.indexes.push(other.lead());
        self.subjects.add_value(other.lead().oid(), other.value().column, other.value().expr)
    }

    pub fn has_key_of(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Subject, &Subject)| {
            a.is_with_order(b.expr) && a.sorts_as(b.column.collation)
        };
        self.subjects.series.len() == other.subjects.series.len()
            && self.subjects.key().zip(other.subjects.key()).all(is_same)
    }

    /// A few pages of the lead. `None` if they are damaged, which a scan will report.
    pub fn sample(&self) -> Option<Sample> {
        *self.sample.get_or_init(|| {
            let opened = Opened::locked(self.lead().oid())?;
            let index = opened.as_index()?;
            tree::open(index, Buffers::new(index)).ok()?.sample().ok()
        })
    }

    /// The longest prefix of `keys` that a search can return its rows in.
    pub fn order(&self, keys: &[PathKey<'a>]) -> Ordered {
        let direction = |at: usize, subject: &Subject<'a>| {
            self.rel.direction(*keys.get(at)?, subject.expr, &subject.column)
        };
        let by_value = direction(0, self.value());
        Ordered { by_value, by_position: direction(by_value.iter().len(), &self.subjects.position) }
    }

    /// The join clauses that a scan could test.
    pub fn join_clauses(&self) -> Vec<Clause<'a>> {
        let series = self.subjects.series.iter().enumerate();
        let equalities =
            series.flat_map(|(number, series)| self.lead().equalities(number, &series.column));
        self.rel.join_clauses().into_iter().chain(equalities).collect()
    }
}
