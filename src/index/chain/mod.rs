//! Reads an expression as a chain of calls from a column, for [`simenc_index::proof`] to judge. This decides
//! nothing about order itself: it only copies the signatures and the arguments.
//!
//! What a call does may depend on arguments that only the executor knows. So the planner asks whether a claim
//! [may be proved](Chain::may_prove), and the executor [proves](Chain::prove) it for each scan.

mod links;
mod periodic;
mod varying;

use simenc_index::proof::{Claim, Clock, Comparable, Course, Start, Step, Type};

use self::links::Link;
pub use self::varying::{Varying, reads_only};
use super::subject::Subject;
use crate::pg::time::Zone;
use crate::pg::{Constant, Expr};

/// A longer chain is not read, which keeps the time of planning linear.
const MOST_LINKS: usize = 24;

pub struct Chain<'a> {
    /// What the query has. That is the chain itself, or a function that stays the same where the chain does.
    pub source: Expr<'a>,
    /// The column, or another expression that it starts from.
    pub start: Expr<'a>,
    /// From the inside out.
    links: Vec<Link<'a>>,
}

impl<'a> Chain<'a> {
    pub fn of(expr: Expr<'a>, subject: &Subject<'a>) -> Option<Self> {
        Self::within(expr, subject, &Varying::with_relation(expr, subject.relation))
    }

    /// `varying` is of an expression that has this one as a part.
    fn within(expr: Expr<'a>, subject: &Subject<'a>, varying: &Varying) -> Option<Self> {
        Self::from(expr, &|part| subject.is_with_order(part), varying)
    }

    /// A chain that starts at any subexpression that `is_start`. Its other arguments stay the same in a scan.
    pub fn from(
        expr: Expr<'a>,
        is_start: &dyn Fn(Expr<'a>) -> bool,
        varying: &Varying,
    ) -> Option<Self> {
        let (mut start, mut links) = (expr, Vec::new());
        while !is_start(start) {
            let link = Link::of(start, is_start, varying).filter(|_| links.len() < MOST_LINKS)?;
            start = link.input;
            links.push(link);
        }
        links.reverse();
        let chain = Self { source: expr, start, links };
        let is_fixed = |argument: Expr| !(argument.calls_volatile() || argument.has_subquery());
        let are_fixed = chain.arguments().all(is_fixed);
        are_fixed.then_some(chain)
    }

    /// A chain of the position that stays the same only where `expr` does, if that is the position itself, a
    /// chain that ends by rounding, or a periodic function. It is yet to be proved a bucket.
    pub fn bucket(expr: Expr<'a>, position: &Subject<'a>, varying: &Varying) -> Option<Self> {
        let is_start = |part| position.is_with_order(part);
        let rounds = || Link::of(expr, &is_start, varying).is_some_and(|link| link.rule.rounds());
        match is_start(expr) || rounds() {
            true => Self::within(expr, position, varying),
            false => periodic::bucket(expr, position, varying),
        }
    }

    pub fn expr(&self) -> Expr<'a> {
        self.links.last().map_or(self.start, |link| link.call)
    }

    pub fn is_column(&self) -> bool {
        self.links.is_empty()
    }

    pub fn arguments(&self) -> impl Iterator<Item = Expr<'a>> {
        self.links.iter().flat_map(|link| link.arguments.iter().copied().flatten())
    }

    /// Its innermost part that is sure to have the same buckets.
    pub fn core(&self) -> Expr<'a> {
        let is_lossy = |link: &&Link| !link.rule.is_lossless();
        self.links.iter().rfind(is_lossy).map_or(self.start, |link| link.call)
    }

    /// About how many nanoseconds computing it takes.
    pub fn cost(&self) -> f64 {
        self.links.iter().map(|link| link.rule.cost()).sum()
    }

    /// `None` also if an argument has no `value`.
    pub fn prove<C: Claim>(&self, value: impl Fn(Expr<'a>) -> Option<Constant>) -> Option<C> {
        self.prove_with(value, |_, _| false)
    }

    /// Whether the claim holds for its constants, and for usual values of its other arguments.
    pub fn may_prove<C: Claim>(&self) -> bool {
        self.prove_with::<C>(Expr::constant, |_, _| true).is_some()
    }

    /// That of its buckets, or 0 if it makes none. `None` if that hangs on an argument without a `value`.
    pub fn width(&self, value: impl Fn(Expr<'a>) -> Option<Constant>) -> Option<f64> {
        let claim =
            self.prove_with::<Comparable>(value, |link, number| !link.rule.is_sized_by(number));
        Some(Course::from(claim?).width())
    }

    fn prove_with<C: Claim>(
        &self,
        value: impl Fn(Expr<'a>) -> Option<Constant>,
        may_assume: impl Fn(&Link, usize) -> bool,
    ) -> Option<C> {
        let step = |link: &Link<'a>| {
            let argument = |(number, expr): (usize, &Option<Expr<'a>>)| match expr.map(&value) {
                None => Some(None),
                Some(Some(known)) => {
                    Some(Some(known.argument(link.rule.signature.arguments[number])))
                }
                Some(None) => may_assume(link, number).then(|| Some(link.rule.usual(number))),
            };
            let arguments =
                link.arguments.iter().enumerate().map(argument).collect::<Option<_>>()?;
            Some(Step { rule: link.rule, arguments, result: link.call.proof_type()? })
        };
        let column = self.start.proof_type()?;
        // Only a difference of times is known to have no months.
        (column != Type::Interval || links::rule_of(self.start).is_some()).then_some(())?;
        let start = Start { column, digits: self.start.digits() };
        C::prove(start, &self.links.iter().map(step).collect::<Option<Vec<_>>>()?)
    }

    /// The steps that depend on a time zone, each with its input.
    pub fn clocks(&self) -> impl Iterator<Item = (Clock, Expr<'a>)> {
        self.links.iter().filter_map(|link| Some((link.rule.clock()?, link.input)))
    }

    /// The zone of each of those.
    pub fn zones(&self, value: impl Fn(Expr) -> Option<Constant>) -> Option<Vec<Zone>> {
        let zone = |link: &Link| {
            let mut arguments = link.arguments.iter().zip(link.rule.signature.arguments);
            match arguments.find(|(_, declared)| **declared == Type::ZoneName) {
                Some((name, _)) => Zone::named(value((*name)?)?.text()?),
                None => Some(Zone::of_session()),
            }
        };
        self.links.iter().filter(|link| link.rule.clock().is_some()).map(zone).collect()
    }

    /// A copy of the chain or of a `part` of it, with stand-ins for its start and for its arguments, in this
    /// order. It has nothing else but the chain's calls, and so reads no row.
    pub fn rebuilt(&self, part: Expr<'a>, stand_in: &impl Fn(usize) -> Expr<'a>) -> Expr<'a> {
        let mut leaves = std::iter::once(self.start).chain(self.arguments());
        if let Some(number) = leaves.position(|leaf| leaf.is_same(part)) {
            return stand_in(number);
        }
        let (_, arguments) = part.bare().function().expect("a chain has only calls");
        let rebuilt = arguments.into_iter().map(|argument| self.rebuilt(argument, stand_in));
        part.bare().with_arguments(&Vec::from_iter(rebuilt))
    }
}
