//! The indexes that one scan would read. They have the same key, and each adds value columns.

use std::cell::OnceCell;
use std::rc::Rc;

use simenc_index::Sample;

use crate::index::columns::Columns;
use crate::index::order::Ordered;
use crate::index::subject::{Subject, Subjects, ValueColumn};
use crate::index::tree;
use crate::pg::Expr;
use crate::pg::access::{Buffers, Column};
use crate::pg::planner::{Clause, IndexInfo, PathKey, Rel};
use crate::pg::relation::Opened;

#[derive(Clone)]
pub struct Candidate<'a> {
    pub rel: Rel<'a>,
    /// That of each value column. The first is the *lead*.
    pub indexes: Vec<IndexInfo<'a>>,
    pub subjects: Subjects<'a>,
    /// If the lead holds its values, the columns of the table that it can give without that.
    held: Option<Rc<[usize]>>,
    sample: Rc<OnceCell<Option<Sample>>>,
}

impl<'a> Candidate<'a> {
    /// One for each value column of the index.
    pub fn all(index: IndexInfo<'a>) -> Vec<Self> {
        // The server's `get_relation_info` has locked it.
        let columns = Opened::locked(index.oid()).and_then(|it| Columns::of(it.as_index()?).ok());
        let Some(columns) = columns else { return Vec::new() };
        let all = Vec::from_iter(
            (0..columns.series.len() + 1 + columns.values.len()).map(|at| index.expression(at)),
        );
        let key = Subjects::new(&columns, all.iter().copied(), index.rel.number());
        // A scan computes an expression of the key from the table's row.
        let held =
            || all.iter().map(|expr| expr.column()).collect::<Option<_>>().unwrap_or_default();
        let held = columns.is_wide().then(held);
        let with_value = |(place, column): (usize, &Column)| {
            let mut subjects = key.clone();
            subjects.add_value((index.oid(), place), *column, all[column.number]);
            Self {
                rel: index.rel,
                indexes: vec![index],
                subjects,
                held: held.clone(),
                sample: Rc::default(),
            }
        };
        columns.values.iter().enumerate().map(with_value).collect()
    }

    /// For the values of a path that has been offered.
    pub fn with_values(rel: Rel<'a>, values: &[(u32, Expr<'a>)]) -> Self {
        let mut known = Vec::<Self>::new();
        let mut each = values.iter().map(|&(oid, value)| {
            if !known.iter().any(|it| it.lead().oid() == oid.into()) {
                known.extend(
                    rel.indexes().filter(|index| index.oid() == oid.into()).flat_map(Self::all),
                );
            }
            let is_own = |it: &&Self| {
                it.lead().oid() == oid.into() && (!it.is_wide() || it.value().is(value))
            };
            known.iter().find(is_own).expect("the path's index is the relation's").clone()
        });
        let mut all = each.next().expect("a path has an index");
        each.for_each(|other| _ = all.add(&other));
        all
    }

    pub fn is_wide(&self) -> bool {
        self.held.is_some()
    }

    /// How many different indexes it has.
    pub fn passes(&self) -> usize {
        let is_first = |&(at, index): &(usize, &IndexInfo)| {
            self.indexes[..at].iter().all(|it| it.oid() != index.oid())
        };
        self.indexes.iter().enumerate().filter(is_first).count()
    }

    /// Whether a scan with these clauses needs no column that its one index lacks, as `check_index_only` asks.
    pub fn covers(&self, clauses: &[Clause<'a>]) -> bool {
        let Some(held) = self.held.as_ref().filter(|held| !held.is_empty() && self.passes() == 1)
        else {
            return false;
        };
        let tested = clauses
            .iter()
            .filter(|&&clause| !self.lead().implies(clause))
            .map(|clause| clause.expr());
        let mut read =
            tested.chain(self.rel.targets()).flat_map(|expr| expr.columns(self.rel.number()));
        read.all(|column| column.column().is_some_and(|column| held.contains(&column)))
    }

    /// Whether an expression reads the lead's value.
    pub fn is_read_by(&self, expr: Expr<'a>) -> bool {
        let columns =
            |expr: Expr<'a>| expr.columns(self.rel.number()).into_iter().map(Expr::column);
        columns(expr).any(|column| columns(self.value().expr).any(|other| other == column))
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
        let ValueColumn { index, place, subject } = other.subjects.values[0];
        self.subjects.add_value((index, place), subject.column, subject.expr)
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
            let tree = tree::open(index, Buffers::new(index)).ok()?;
            tree.sample(tree.lens(self.subjects.values[0].place)).ok()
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
