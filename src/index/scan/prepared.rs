//! A scan's plan, with its indexes opened and its expressions compiled.

use std::cell::OnceCell;
use std::rc::Rc;

use simenc_index::Lens;

use super::bounds::Argument;
use super::recheck::Recheck;
use crate::error::Result;
use crate::index::columns::Columns;
use crate::index::recipe::{Groups, Narrowed, Recipe, Totals, Way};
use crate::index::subject::{Subject, Subjects};
use crate::index::tree::{self, Tree};
use crate::pg::Expr;
use crate::pg::access::{Buffers, Column};
use crate::pg::executor::{Node, Operand, Qual, Source, Target};
use crate::pg::relation::Index;

pub struct Prepared<'a> {
    pub node: Node<'a>,
    pub recipe: Recipe<Expr<'a>>,
    /// Whether it takes rows from the index. A cursor's current row needs the TID of its version, which only the table has.
    pub is_index_only: bool,
    pub subjects: Subjects<'a>,
    /// Each that has a value column, and its columns.
    pub indexes: Vec<Index<'a>>,
    columns: Vec<Columns>,
    /// The filter in parts, which keep the order of its clauses, and whether each rejects a whole series.
    pub filter: Vec<Qual<'a>>,
    pub is_of_series: Vec<bool>,
    /// Those of a search's terms. They may have subqueries, and so are compiled as the node begins. All else waits
    /// for a scan that runs, since most partitions of a generic plan never do.
    pub arguments: Vec<Argument<'a>>,
    /// For a row of the range, and for any row.
    rechecks: [OnceCell<Recheck<'a>>; 2],
    limit: OnceCell<Vec<Operand<'a>>>,
}

impl<'a> Prepared<'a> {
    pub fn new(node: Node<'a>, recipe: Recipe<Expr<'a>>) -> Result<Self> {
        let (mut subjects, mut indexes, mut columns) = (None, Vec::new(), Vec::new());
        for &(oid, value) in &recipe.values {
            let at = indexes
                .iter()
                .position(|index: &Index| index.oid() == oid.into())
                .unwrap_or(indexes.len());
            if at == indexes.len() {
                columns.push(Columns::of(*indexes.push_mut(node.open_index(oid.into())))?);
            }
            let (held, key) = (&columns[at], recipe.series.iter().chain([&recipe.position]));
            let is_value = |column: &Column| {
                !held.is_wide() || indexes[at].attribute(column.number) == value.column()
            };
            let place = held.values.iter().position(is_value).expect("the index has the value");
            let subjects =
                subjects.get_or_insert_with(|| Subjects::new(held, key.copied(), node.relation()));
            subjects.add_value((oid.into(), place), held.values[place], value);
        }
        let subjects = subjects.expect("a scan has an index");
        let argument = |&Narrowed { column, clause, .. }: &Narrowed<Expr<'a>>| {
            let subject = subjects.get(column);
            let condition = subject.condition(clause, &clause.shape());
            Argument::new(node, condition.expect("the planner has read it"), clause, subject)
        };
        let (arguments, skips_series) = match &recipe.way {
            Way::Search(_) => (recipe.terms.iter().map(argument).collect(), false),
            Way::Walk(groups) => (Vec::new(), groups.skips_series),
        };
        let (filter, is_of_series) = match skips_series {
            true => filter_in_parts(node, &subjects),
            false => (vec![node.take_filter()], vec![false]),
        };
        let (rechecks, limit) = Default::default();
        Ok(Self {
            node,
            is_index_only: recipe.is_covered && !(recipe.may_be_current && node.is_of_cursor()),
            recipe,
            subjects,
            indexes,
            columns,
            filter,
            is_of_series,
            arguments,
            rechecks,
            limit,
        })
    }

    /// Those of its indexes.
    pub fn open_trees(&self) -> Result<Vec<Rc<Tree<'a>>>> {
        let open = |(&index, columns): (_, &Columns)| {
            tree::open_with(index, Buffers::new(index), columns.clone()).map(Rc::new)
        };
        self.indexes.iter().zip(&self.columns).map(open).collect()
    }

    /// For the value column with this number, in the tree that has it. A scan that does not ask about the value
    /// is quicker without one.
    pub fn lens(&self, tree: &Tree, value: usize) -> Lens {
        if self.recipe.asks_about(value) {
            tree.lens(self.subjects.values[value].place)
        } else {
            Lens::default()
        }
    }

    /// The columns of the table that a covered scan or the plan above it reads, from 0.
    pub fn needed_columns(&self) -> Vec<usize> {
        let values = self
            .recipe
            .values
            .iter()
            .enumerate()
            .filter(|&(number, _)| self.recipe.asks_about(number));
        let indexed =
            values.map(|(_, value)| value.1).chain(self.subjects.key().map(|key| key.expr));
        let read = indexed
            .chain(self.node.filter_clauses())
            .flat_map(|expr| expr.columns(self.node.relation()));
        let mut all = self.node.output_columns().expect("the planner has seen only columns");
        all.extend(read.filter_map(Expr::column));
        all
    }

    /// A covered scan's columns that the plan above reads.
    pub fn outputs(&self) -> Vec<Target<'a>> {
        let (columns, read) = (&self.columns[0], self.node.output_columns().unwrap_or_default());
        let all = columns.series.iter().chain([&columns.position]).chain(&columns.values);
        let all = all.filter_map(|&column| Target::new(self.node, self.indexes[0], column));
        all.filter(|target| read.contains(&target.attribute)).collect()
    }

    /// For a walk.
    pub fn groups(&self) -> &Groups<Expr<'a>> {
        let Way::Walk(groups) = &self.recipe.way else { unreachable!("a search has no groups") };
        groups
    }

    /// For a walk that gives them.
    #[inline]
    pub fn totals(&self) -> &Totals<Expr<'a>> {
        self.recipe.totals().expect("it has totals")
    }

    pub fn source(&self, subject: &Subject<'a>) -> Source<'a> {
        Source::new(self.node, subject.column, subject.expr)
    }

    /// Whether this process can compute the buckets and the limit.
    pub fn may_compute(&self) -> bool {
        !(self.recipe.needs_leader && Node::is_in_worker())
    }

    /// The sum of the limit's terms. A limit of NULL is none, and an offset of NULL is 0.
    pub fn limit(&self) -> Option<f64> {
        self.may_compute().then_some(())?;
        let compile =
            || self.recipe.limit.iter().map(|&term| Operand::new(self.node, term)).collect();
        let mut terms = self.limit.get_or_init(compile).iter().map(|term| term.constant().number());
        let first = terms.next()?.unwrap_or(f64::MAX);
        Some(terms.flatten().fold(first, |sum, term| sum + term))
    }

    /// How many rows a pick takes, or how many buckets are read.
    pub fn picked(&self) -> usize {
        self.limit().unwrap_or(1.0).max(1.0) as usize
    }

    /// What the filter lacks, with the present arguments: for any row of the table, or for one that the index
    /// names for the range.
    pub fn conditions(&self, of_any_row: bool) -> Result<Qual<'a>> {
        let of_any_row = of_any_row || self.arguments.iter().any(Argument::is_lossy);
        let is_computed = self.subjects.all().any(|subject| !subject.expr.is_trivial());
        let compile = || self.recheck(of_any_row, of_any_row && is_computed);
        self.rechecks[usize::from(of_any_row)].get_or_init(compile).bind(&self.arguments)
    }

    /// `is_guarded` by the predicate of a partial index, whose expressions may fail on the rows that it lacks.
    pub fn recheck(&self, of_any_row: bool, is_guarded: bool) -> Recheck<'a> {
        let guard = if is_guarded { self.node.predicate_of(self.indexes[0]) } else { Vec::new() };
        let terms = self.recipe.terms.iter().enumerate();
        let open =
            terms.filter(|(_, term)| term.is_exact && (of_any_row || term.column.is_value()));
        let open = open.map(|(number, term)| (number, term.clause));
        match self.recipe.way {
            Way::Search(_) => Recheck::with_arguments(self.node, guard, open, &self.arguments),
            Way::Walk(_) => {
                Recheck::new(self.node, guard.into_iter().chain(open.map(|(_, clause)| clause)))
            }
        }
    }
}

/// The clauses keep their order, in which the policies of row-level security come first.
fn filter_in_parts<'a>(node: Node<'a>, subjects: &Subjects<'a>) -> (Vec<Qual<'a>>, Vec<bool>) {
    let mut parts: Vec<(Vec<Expr>, bool)> = Vec::new();
    for clause in node.filter_clauses() {
        match (parts.last_mut(), subjects.follows_series(clause)) {
            (Some((part, kind)), is_of_series) if *kind == is_of_series => part.push(clause),
            (_, is_of_series) => parts.push((vec![clause], is_of_series)),
        }
    }
    let compiled = node.take_filter_in_parts(parts.iter().map(|(part, _)| &part[..]));
    (compiled, parts.iter().map(|&(_, is_of_series)| is_of_series).collect())
}
