//! Estimates from the histogram of the position: how long the series are, and how much of them is wanted.

use std::cell::OnceCell;

use pgrx::pg_sys::DATEOID;
use simenc_plan::{Guess, Histogram};

use super::candidate::Candidate;
use super::clauses::Clauses;
use super::shares::{guess, stretches};
use crate::index::columns::axis;
use crate::index::condition::Test;
use crate::index::narrowing::{BucketTest, Narrowing, Term};
use crate::index::subject::{Role, Subject};
use crate::pg::planner::Clause;
use crate::pg::{Expr, Shape};

/// A narrower range may well lie in the rows that have come since the last `ANALYZE`.
const NARROW: f64 = 0.3;
const DAY: f64 = 86_400e6;

pub struct Positions<'b, 'a> {
    candidate: &'b Candidate<'a>,
    histogram: OnceCell<Histogram>,
}

impl<'b, 'a> Positions<'b, 'a> {
    pub fn new(candidate: &'b Candidate<'a>) -> Self {
        Self { candidate, histogram: OnceCell::new() }
    }

    pub fn histogram_of(&self, subject: &Subject<'a>) -> Histogram {
        let bounds =
            self.candidate.rel.statistics(subject.expr, |it| it.histogram(&subject.column));
        Histogram(bounds.into_iter().map(|key| axis(&subject.column).number(key)).collect())
    }

    pub fn histogram(&self) -> &Histogram {
        self.histogram.get_or_init(|| self.histogram_of(&self.candidate.subjects.position))
    }

    /// The share of a series that the terms on the position leave.
    pub fn share(&self, clauses: &Clauses<'a>, has_statistics: bool) -> Guess {
        let (index, query) = (self.candidate.lead(), self.candidate.rel.query());
        let (mut estimated, mut share) = (Vec::new(), Guess::exact(1.0));
        for (clause, term) in
            clauses.terms.iter().filter(|(_, term)| term.subject.role == Role::Position)
        {
            // The server has no statistics of a bucket, nor of a range that contains the position.
            let bucket = match &term.term {
                Term::Bucket(BucketTest { chain, test: Test::Equal, .. }) => {
                    chain.width(|it| query.estimate(it))
                }
                Term::Bucket(_) | Term::Within(_) => None,
                _ if has_statistics => {
                    estimated.push(*clause);
                    continue;
                }
                _ => None,
            };
            let of_term = match bucket.zip(self.histogram().span()) {
                Some((width, span)) => {
                    Guess::exact((stretches(&term.term, query) * width / span).min(1.0))
                }
                None => Guess::hidden_share(index.share_within(&[*clause])),
            };
            share = if of_term.expected < share.expected { of_term } else { share };
        }
        let mut estimate = guess(index, &estimated);
        if !estimate.is_exact()
            && let Some(share) = self.window(clauses)
        {
            estimate = Guess::between(0.0, share, share, 0.1);
        } else if estimate.is_exact() && estimate.expected < NARROW {
            estimate = Guess::exact(
                self.with_newest(clauses, estimate.expected).unwrap_or(estimate.expected),
            );
        }
        if share.is_exact() {
            estimate.map(|it| it.min(share.expected))
        } else {
            share.map(|it| it * estimate.expected)
        }
    }

    /// The share of a window whose place is hidden but not its width, as in `ts BETWEEN a.ts AND a.ts + '1 h'`.
    fn window(&self, clauses: &Clauses<'a>) -> Option<f64> {
        let bound = |(clause, term): &(Clause<'a>, Narrowing), is_lower: bool| {
            let is_wanted = term.subject.role == Role::Position;
            let condition = term.condition().filter(|it| is_wanted && it.test.has_argument())?;
            clause
                .expr()
                .operand(condition.operand)
                .filter(|_| condition.test.bounds_below() == is_lower)
        };
        // What an operator adds a constant to or takes one from, and that constant.
        let split = |bound: Expr<'a>| match bound.shape() {
            Shape::Operation(call) if let Some(offset) = call.operands[1].constant() => {
                let (function, _) = bound.function()?;
                let name = function.builtin()?;
                let has = |word| name.contains(word);
                let sign = if has("pl") { 1.0 } else { has("mi").then_some(-1.0)? };
                Some((call.operands[0], sign * offset.number()?))
            }
            _ => Some((bound, 0.0)),
        };
        let [from, to] = [true, false]
            .map(|is_lower| split(clauses.terms.iter().find_map(|it| bound(it, is_lower))?));
        let ((from, start), (to, end)) = (from?, to?);
        let is_date = self.candidate.subjects.position.column.input == DATEOID;
        (from.is_same(to) && !is_date)
            .then_some(((end - start) / self.histogram().span()?).clamp(1e-6, 1.0))
    }

    /// Corrects the server's `share` for the positions beyond the histogram, which the index knows of. A btree does
    /// the like for `get_actual_variable_range`.
    fn with_newest(&self, clauses: &Clauses<'a>, share: f64) -> Option<f64> {
        let Candidate { rel, subjects, .. } = self.candidate;
        let (mut from, mut to) = (f64::MIN, f64::MAX);
        let is_wanted = |(_, term): &&(Clause, Narrowing)| term.subject.role == Role::Position;
        for (clause, term) in clauses.terms.iter().filter(is_wanted) {
            let condition =
                term.condition().filter(|it| it.test.has_argument() && it.test != Test::Equal)?;
            let bound =
                rel.query().estimate_bound(clause.expr().operand(condition.operand)?)?.number()?;
            let unit = |type_oid| if type_oid == DATEOID { DAY } else { 1.0 };
            let bound = bound * unit(condition.argument) / unit(subjects.position.column.input);
            if condition.test.bounds_below() { from = from.max(bound) } else { to = to.min(bound) }
        }
        self.histogram().ends_before(to).then_some(())?;
        let newest = self.candidate.sample()?.newest?;
        self.histogram().with_newest(
            share,
            [from, to],
            axis(&subjects.position.column).number(newest),
        )
    }
}
