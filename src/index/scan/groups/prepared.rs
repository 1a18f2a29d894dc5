//! The plan of a scan of groups, with its `custom_exprs` split up by their roles.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use simenc_index::proof::{Domain, Rising};

use super::function::Function;
use super::positions::Span;
use super::series::Test as SeriesTest;
use crate::error::Result;
use crate::index::chain::{Chain, Varying};
use crate::index::columns::Columns;
use crate::index::groups::GroupRecipe;
use crate::index::narrowing::Term;
use crate::index::recipe::Condition;
use crate::index::scan::bounds::Argument;
use crate::index::subject::{Role, Subject, follows_series};
use crate::pg::Expr;
use crate::pg::executor::{Node, Operand, Qual, Source};
use crate::pg::relation::Index;

pub struct Prepared<'a> {
    pub node: Node<'a>,
    pub recipe: GroupRecipe,
    pub indexes: Vec<OneIndex<'a>>,
    pub buckets: Vec<Expr<'a>>,
    pub limit: Vec<Expr<'a>>,
    pub risings: Vec<Expr<'a>>,
    pub clauses: Vec<Expr<'a>>,
    /// The filter in parts, which keep the order of its clauses, and whether each rejects a whole series.
    pub filter: Vec<Qual<'a>>,
    is_of_series: Vec<bool>,
    conditions: OnceCell<Qual<'a>>,
}

pub struct OneIndex<'a> {
    pub index: Index<'a>,
    pub columns: Rc<Columns>,
    pub subjects: Vec<Subject<'a>>,
}

/// What is compiled only for a scan that runs, since most partitions of a generic plan never do.
pub struct Compiled<'a> {
    pub series: Vec<SeriesTest<'a>>,
    pub positions: Vec<Span<'a>>,
    pub position: Source<'a>,
    pub values: Vec<Values<'a>>,
    pub buckets: Vec<Function<'a>>,
    limit: Vec<Operand<'a>>,
    /// A copy of the plan's.
    filters: Vec<(Qual<'a>, bool)>,
    /// How many rows have passed that, and how many have failed it on their own.
    passed: Cell<u64>,
    failed: Cell<u64>,
}

/// The value of one index, and the conditions on it.
pub struct Values<'a> {
    pub source: Source<'a>,
    pub levels: Vec<Argument<'a>>,
    /// If there are any, a value also has to pass all of one of these.
    pub bands: Vec<Vec<Argument<'a>>>,
    /// The domains of the rising functions that the index's picks are for, each with the column that it is of.
    domains: Vec<(Source<'a>, Domain<f64>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Passes,
    Fails,
    /// The row fails a filter that every other row of its series fails too.
    FailsSeries,
}

impl<'a> Prepared<'a> {
    pub fn new(node: Node<'a>, recipe: GroupRecipe, expressions: &[Expr<'a>]) -> Result<Self> {
        let (mut indexes, mut shared) = (Vec::new(), 0);
        for (number, &index) in recipe.indexes.iter().enumerate() {
            let index = node.open_index(index);
            let columns = Rc::new(Columns::of(index)?);
            shared = columns.series.len() + 1;
            let own = expressions[..shared].iter().chain([&expressions[shared + number]]);
            let subjects = Subject::all(&columns, own.copied(), node.relation());
            indexes.push(OneIndex { index, columns, subjects });
        }
        let (buckets, rest) = expressions[shared + indexes.len()..].split_at(recipe.buckets);
        let (limit, rest) = rest.split_at(recipe.limit_terms);
        let (risings, clauses) = rest.split_at(recipe.risings.len());
        let (filter, is_of_series) = match recipe.skips_series {
            true => filter_in_parts(node, &indexes[0].subjects),
            false => (vec![node.take_filter()], vec![false]),
        };
        let [buckets, limit, risings, clauses] =
            [buckets, limit, risings, clauses].map(<[_]>::to_vec);
        Ok(Self {
            node,
            recipe,
            indexes,
            buckets,
            limit,
            risings,
            clauses,
            filter,
            is_of_series,
            conditions: OnceCell::new(),
        })
    }

    pub fn position(&self) -> &Subject<'a> {
        let lead = &self.indexes[0];
        &lead.subjects[lead.columns.series.len()]
    }

    /// Whether this process can compute the buckets and the limit, and so leave rows out.
    pub fn may_pick(&self) -> bool {
        !(self.recipe.needs_leader && Node::is_in_worker())
    }

    /// Whether the scan would consider the node's row.
    pub fn passes(&self) -> bool {
        self.conditions().holds() && self.filter.iter().all(|part| part.holds())
    }

    /// The clauses that the filter lacks, for a row that no search has found. They come after the predicate of
    /// a partial index, whose expressions may fail on the rows that it does not have.
    pub fn conditions(&self) -> Qual<'a> {
        *self.conditions.get_or_init(|| {
            let OneIndex { index, subjects, .. } = &self.indexes[0];
            let is_computed = subjects.iter().any(|subject| !subject.expr.is_trivial());
            let guard = if is_computed { self.node.predicate_of(*index) } else { Vec::new() };
            self.node.compile(&[&guard, &self.clauses[..self.recipe.exact_clauses]].concat())
        })
    }

    pub fn compile(&self) -> Compiled<'a> {
        let (node, position) = (self.node, self.position());
        let source = |own: &Subject<'a>| Source::new(node, own.column, own.expr);
        let values = |own: &OneIndex<'a>| {
            let source = source(&own.subjects[position.number + 1]);
            Values { source, levels: Vec::new(), bands: Vec::new(), domains: Vec::new() }
        };
        let bucket = |(number, &expr)| {
            let chain = match number == 0 && self.recipe.limits_buckets.is_some() {
                true => Chain::of(expr, position),
                false => {
                    Chain::bucket(expr, position, &Varying::with_relation(expr, position.relation))
                }
            };
            Function::new(node, chain.expect("the planner has read the bucket"))
        };
        let mut compiled = Compiled {
            series: Vec::new(),
            positions: Vec::new(),
            position: source(position),
            values: self.indexes.iter().map(values).collect(),
            buckets: self.buckets.iter().enumerate().map(bucket).collect(),
            limit: self.limit.iter().map(|&term| Operand::new(node, term)).collect(),
            filters: self.filter.iter().copied().zip(self.is_of_series.iter().copied()).collect(),
            passed: Cell::new(0),
            failed: Cell::new(0),
        };
        for (&function, pick) in self.risings.iter().zip(&self.recipe.risings) {
            let column = position.number + usize::from(pick.order.by_value.is_some());
            let subject = &self.indexes[pick.index].subjects[column];
            let rising = Chain::of(function, subject)
                .and_then(|chain| chain.prove::<Rising>(Expr::constant));
            let domain = rising.expect("the planner has proved it").domain().cloned();
            compiled.values[pick.index]
                .domains
                .extend(domain.map(|domain| (source(subject), domain)));
        }
        for (&clause, &[index, column]) in self.clauses.iter().zip(&self.recipe.narrowed) {
            let (subject, values) =
                (self.indexes[index].subjects[column], &mut compiled.values[index]);
            let term = Term::of_plan(clause, &subject);
            let argument = |(own, clause): (Condition, Expr<'a>)| {
                Argument::new(node, own, clause, subject.column)
            };
            match (subject.role, term) {
                (Role::Series, term) => compiled.series.push(SeriesTest::new(node, &subject, term)),
                (Role::Position, term) => compiled.positions.push(Span::new(node, &subject, term)),
                (Role::Value, Term::Condition(own, clause)) => {
                    values.levels.push(argument((own, clause)))
                }
                (Role::Value, Term::Any(bands)) => {
                    let levels = |band: &Term<'a>| {
                        band.levels().into_iter().flatten().map(argument).collect()
                    };
                    values.bands = bands.iter().map(levels).collect();
                }
                (Role::Value, _) => {}
            }
        }
        compiled
    }
}

/// The clauses keep their order, in which the policies of row-level security come first.
fn filter_in_parts<'a>(node: Node<'a>, subjects: &[Subject<'a>]) -> (Vec<Qual<'a>>, Vec<bool>) {
    let mut parts: Vec<(Vec<Expr>, bool)> = Vec::new();
    for clause in node.filter_clauses() {
        match (parts.last_mut(), follows_series(clause, subjects)) {
            (Some((part, kind)), is_of_series) if *kind == is_of_series => part.push(clause),
            (_, is_of_series) => parts.push((vec![clause], is_of_series)),
        }
    }
    let compiled = node.take_filter_in_parts(parts.iter().map(|(part, _)| &part[..]));
    (compiled, parts.iter().map(|&(_, is_of_series)| is_of_series).collect())
}

impl Values<'_> {
    /// Whether the node's row, if it beats others by its columns, is proved to beat them by the rising functions
    /// of those too.
    #[inline]
    pub fn may_stand_for_others(&self) -> bool {
        self.domains.iter().all(|(column, domain)| {
            column.is_null() || column.number().is_some_and(|number| domain.contains(number))
        })
    }
}

impl Compiled<'_> {
    /// The sum of the terms, and at least 1. A limit of NULL is none, and an offset of NULL is 0.
    pub fn limit(&self) -> usize {
        let mut terms = self.limit.iter().map(|term| term.constant().number());
        let first = terms.next().map_or(1.0, |limit| limit.unwrap_or(f64::MAX));
        terms.flatten().fold(first, |sum, term| sum + term).max(1.0) as usize
    }

    /// Tests the node's row.
    #[inline]
    pub fn judge(&self, node: Node) -> Verdict {
        let Some(&(_, is_of_series)) = self.filters.iter().find(|(part, _)| !part.holds()) else {
            self.passed.update(|count| count + 1);
            return Verdict::Passes;
        };
        node.count(0, 1);
        self.failed.update(|count| count + u64::from(!is_of_series));
        if is_of_series { Verdict::FailsSeries } else { Verdict::Fails }
    }

    /// The nanoseconds that the plan above saves for each row that is left out, given that it sees only
    /// the rows that pass the filter.
    #[inline]
    pub fn worth_of_a_row(&self, row_cost: u32) -> f64 {
        let (passed, failed) = (self.passed.get() + 1, self.failed.get());
        f64::from(row_cost) * passed as f64 / (passed + failed) as f64
    }
}
