//! Tells whether an expression never decreases with a column, apart from where clocks go back. Where it
//! is unsure, the answer is no.
//!
//! Such an expression is a chain of [`steps`], each of which takes the last one's result and otherwise
//! only arguments that are fixed for a scan. What a step does may depend on those, so [`measure`] follows
//! the chain again when they are known. [`periodic`] finds the buckets of functions that start over.

mod measure;
mod periodic;
mod steps;

pub use measure::Measured;
pub use periodic::bucket_of;
use pgrx::pg_sys::NUMERICOID;
use steps::{Kind, Step};

use super::subject::Subject;
use crate::pg::{Expr, Native};

/// A longer chain is not taken for a bucket, which bounds the time of planning.
const MOST_STEPS: usize = 24;

pub struct Chain {
    /// The column, or another expression that it starts from.
    start: Expr,
    /// From the inside out.
    steps: Vec<Step>,
}

impl Chain {
    pub fn of(expr: Expr, subject: &Subject) -> Option<Self> {
        Self::from(expr, &|part| subject.is_with_order(part), &|part| {
            subject.is_fixed(part) && !part.has_subquery()
        })
    }

    /// The same for an expression that is computed above the joins, where it may read any relation. A scan
    /// has only its own.
    pub fn above_joins(expr: Expr, subject: &Subject) -> Option<Self> {
        Self::of(expr, subject).filter(|chain| !chain.arguments().any(Expr::needs_a_row))
    }

    /// A chain that starts at any subexpression that `is_start`, and whose result is a number, a date
    /// or a timestamp.
    pub fn from(
        expr: Expr,
        is_start: &dyn Fn(Expr) -> bool,
        is_fixed: &dyn Fn(Expr) -> bool,
    ) -> Option<Self> {
        let (mut start, mut steps) = (expr, Vec::new());
        while !is_start(start) {
            (steps.len() < MOST_STEPS && start.bare().type_oid() == start.type_oid())
                .then_some(())?;
            let step = Step::of(start.bare(), is_fixed)?;
            start = step.input;
            steps.push(step);
        }
        steps.reverse();
        let chain = Self { start, steps };
        let result = chain.expr().type_oid();
        let is_readable = result == NUMERICOID || Native::of(result).is_some();
        (chain.steps.is_empty() || is_readable).then_some(chain)
    }

    pub fn expr(&self) -> Expr {
        self.steps.last().map_or(self.start, |step| step.call)
    }

    pub fn is_column(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn arguments(&self) -> impl Iterator<Item = Expr> {
        self.steps.iter().flat_map(|step| step.arguments.iter().copied())
    }

    /// The input of each of its [clocks](Measured::clocks).
    pub fn clock_inputs(&self) -> impl Iterator<Item = Expr> {
        self.steps.iter().filter(|step| step.reads_clock()).map(|step| step.input)
    }

    /// Its innermost part that is sure to have the same buckets.
    pub fn core(&self) -> Expr {
        self.steps.iter().rfind(|step| !step.is_lossless()).map_or(self.start, |step| step.call)
    }

    /// Leaves out the steps after the last that rounds, which make no bucket wider.
    pub fn shortened(mut self) -> Self {
        self.steps.truncate(self.steps.iter().rposition(Step::rounds).map_or(0, |last| last + 1));
        self
    }

    /// Whether it keeps the order of infinities and of the farthest times too.
    pub fn is_ordered(&self) -> bool {
        !self.steps.iter().any(|step| step.is_numeric_remainder() || step.may_wrap())
    }

    /// Whether it never decreases at all, whatever the zone and the statement's parameters are.
    pub fn always_rises(&self) -> bool {
        let rises = |step: &Step| step.is_settled && step.keeps_any_order() && !step.reads_clock();
        self.is_ordered() && self.steps.iter().all(rises)
    }

    /// Whether a bucket's result is the same to the byte throughout. `x - x % c` has the decimals of `x`.
    fn has_one_image(&self) -> bool {
        !(self.steps.iter().any(Step::is_numeric_remainder)
            && self.steps.iter().any(Step::varies_scale))
    }

    /// Whether it raises no error for any input, short of the 131,072 digits of a `numeric`.
    pub fn cannot_fail(&self) -> bool {
        self.steps.iter().all(|step| step.kind == Kind::Round || step.call.type_oid() == NUMERICOID)
    }

    /// About how many nanoseconds computing it takes.
    pub fn cost(&self) -> f64 {
        self.steps.iter().map(Step::cost).sum()
    }
}
