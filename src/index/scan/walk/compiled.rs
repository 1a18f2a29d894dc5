//! The terms, the buckets and the filter of a walk, ready to be run.

use std::cell::Cell;

use simenc_index::proof::{Domain, Rising};

use super::function::Function;
use super::positions::PositionTerm;
use super::series::Test as SeriesTest;
use crate::index::chain::{Chain, Varying};
use crate::index::condition::Condition;
use crate::index::narrowing::Term;
use crate::index::recipe::Narrowed;
use crate::index::scan::bounds::Argument;
use crate::index::scan::prepared::Prepared;
use crate::index::subject::{Role, ValueColumn};
use crate::pg::Expr;
use crate::pg::executor::{Node, Qual, Source};

pub struct Compiled<'a> {
    /// Each after the number of its column.
    pub series: Vec<(usize, SeriesTest<'a>)>,
    pub positions: Vec<PositionTerm<'a>>,
    pub position: Source<'a>,
    pub values: Vec<Values<'a>>,
    pub buckets: Vec<Function<'a>>,
    /// The nanoseconds of a row in the plan above.
    above: f64,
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

impl<'a> Compiled<'a> {
    pub fn new(plan: &Prepared<'a>) -> Self {
        let (node, subjects, groups) = (plan.node, &plan.subjects, plan.groups());
        let position = &subjects.position;
        let values = |value: &ValueColumn<'a>| {
            let source = plan.source(&value.subject);
            Values { source, levels: Vec::new(), bands: Vec::new(), domains: Vec::new() }
        };
        let bucket = |(number, &expr)| {
            let chain = match number == 0 && groups.limits_buckets.is_some() {
                true => Chain::of(expr, position),
                false => {
                    Chain::bucket(expr, position, &Varying::with_relation(expr, position.relation))
                }
            };
            Function::new(node, chain.expect("the planner has read the bucket"))
        };
        let mut compiled = Self {
            series: Vec::new(),
            positions: Vec::new(),
            position: plan.source(position),
            values: subjects.values.iter().map(values).collect(),
            buckets: groups.buckets.iter().enumerate().map(bucket).collect(),
            above: plan.recipe.fallback.above.into(),
            filters: plan.filter.iter().copied().zip(plan.is_of_series.iter().copied()).collect(),
            passed: Cell::new(0),
            failed: Cell::new(0),
        };
        for &(function, pick) in &groups.risings {
            let (subject, _) =
                subjects.sorting(pick.value, pick.order).next().expect("it has an order");
            let rising = Chain::of(function, subject)
                .and_then(|chain| chain.prove::<Rising>(Expr::constant));
            let domain = rising.expect("the planner has proved it").domain().cloned();
            let domains = &mut compiled.values[pick.value].domains;
            domains.extend(domain.map(|domain| (plan.source(subject), domain)));
        }
        for &Narrowed { column, clause, .. } in &plan.recipe.terms {
            let subject = subjects.get(column);
            let argument = |(condition, clause): (Condition, Expr<'a>)| {
                Argument::new(node, condition, clause, subject)
            };
            match (column, Term::of_plan(clause, subject)) {
                (Role::Series(number), term) => {
                    compiled.series.push((number, SeriesTest::new(node, subject, term)))
                }
                (Role::Position, term) => {
                    compiled.positions.push(PositionTerm::new(node, subject, term))
                }
                (Role::Value(number), Term::Condition(condition, clause)) => {
                    compiled.values[number].levels.push(argument((condition, clause)))
                }
                (Role::Value(number), Term::Any(bands)) => {
                    let levels = |band: &Term<'a>| {
                        band.levels().into_iter().flatten().map(argument).collect()
                    };
                    compiled.values[number].bands = bands.iter().map(levels).collect();
                }
                (Role::Value(_), _) => {}
            }
        }
        compiled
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
    pub fn worth_of_a_row(&self) -> f64 {
        let (passed, failed) = (self.passed.get() + 1, self.failed.get());
        self.above * passed as f64 / (passed + failed) as f64
    }
}
