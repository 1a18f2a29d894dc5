//! Calls a function of the position, for positions that no row may have, or only a dead or a hidden one. So it
//! is called only where a proof says that it cannot fail: with arguments that suit it, and within its domain.

use std::cell::Cell;
use std::ops::RangeInclusive;
use std::rc::Rc;

use simenc_index::proof::{Bucket, Clock, Comparable, Course};
use simenc_index::{Value, farthest};
use smallvec::SmallVec;

use crate::error::Result;
use crate::index::chain::Chain;
use crate::pg::executor::{Node, Operand, Probe, Variables};
use crate::pg::time::Zone;
use crate::pg::{Constant, Expr};

type Keys = RangeInclusive<i64>;
pub type Periods = SmallVec<[i64; 2]>;

pub struct Function<'a> {
    pub chain: Chain<'a>,
    /// The position, and then the chain's arguments.
    variables: Rc<Variables<'a>>,
    /// Those that are no constants, each with the number of its variable.
    arguments: Vec<(usize, Expr<'a>, Operand<'a>)>,
    result: Probe<'a>,
    /// The steps that depend on a time zone, each with its input.
    clocks: Vec<(Clock, Probe<'a>)>,
}

/// What has been proved for the arguments of one scan.
pub struct Proved {
    pub course: Course,
    zones: Vec<Zone>,
    /// The positions whose results may be out of order with those of the domain, if the function is compared.
    pub wild: Vec<Keys>,
}

impl<'a> Function<'a> {
    pub fn new(node: Node<'a>, chain: Chain<'a>) -> Self {
        let originals = Vec::from_iter(std::iter::once(chain.start).chain(chain.arguments()));
        let computed = (1..).zip(chain.arguments()).filter(|(_, argument)| !argument.is_constant());
        let arguments =
            computed.map(|(number, expr)| (number, expr, Operand::new(node, expr))).collect();
        let variables = Rc::new(Variables::new(node, originals));
        let probe = |part| {
            let rebuilt =
                node.lasting(|| chain.rebuilt(part, &|number| variables.stand_in(number)));
            Probe::new(variables.clone(), rebuilt)
        };
        let clocks = chain.clocks().map(|(clock, input)| (clock, probe(input))).collect();
        Self { result: probe(chain.expr()), clocks, arguments, variables, chain }
    }

    /// Computes its arguments. `None` if with those it makes no buckets.
    pub fn as_bucket(&self) -> Result<Option<Proved>> {
        self.compute_arguments()?;
        let bucket = self.chain.prove::<Bucket>(|argument| self.value_of(argument));
        Ok(bucket.and_then(|bucket| self.proved(Vec::new(), bucket.into())))
    }

    /// The same for a function whose results are compared.
    pub fn as_comparable(&self) -> Result<Option<Proved>> {
        self.compute_arguments()?;
        let comparable = self.chain.prove::<Comparable>(|argument| self.value_of(argument));
        Ok(comparable.and_then(|comparable| self.proved(comparable.wild(), comparable.into())))
    }

    fn compute_arguments(&self) -> Result<()> {
        self.arguments
            .iter()
            .try_for_each(|(number, _, operand)| self.variables.assign(*number, operand))
    }

    fn value_of(&self, argument: Expr) -> Option<Constant> {
        argument.constant().or_else(|| {
            let &(number, ..) =
                self.arguments.iter().find(|(_, expr, _)| expr.is_same(argument))?;
            Some(self.variables.constant(number))
        })
    }

    fn proved(&self, wild: Vec<Keys>, course: Course) -> Option<Proved> {
        Some(Proved { course, zones: self.chain.zones(|argument| self.value_of(argument))?, wild })
    }

    /// Each clock's period. Between two positions that have the same, the function never decreases. Without
    /// them it must not be called.
    fn periods(&self, proved: &Proved, position: i64) -> Option<Periods> {
        assert!(proved.course.domain().contains(position));
        let period = |((clock, input), zone): (&(Clock, Probe), &Zone)| {
            let input = input.key(position)?;
            clock.returns(input, |seconds| Zone::of_session().transition(seconds)).then_some(())?;
            clock.period(input, |seconds| zone.transition(seconds))
        };
        self.clocks.iter().zip(&proved.zones).map(period).collect()
    }

    /// What is the same at two positions of one piece of the domain only if the result is the same between them.
    pub fn reading(&self, proved: &Proved, position: i64) -> Option<(Periods, Value)> {
        Some((self.periods(proved, position)?, self.result.image(position)?))
    }

    /// The key of the result, at a position of the domain.
    pub fn key(&self, proved: &Proved, position: i64) -> Option<i64> {
        assert!(proved.course.domain().contains(position));
        self.result.key(position)
    }

    /// Whether the clocks stay as they are for as far from a position as a change could matter.
    pub fn is_calm(&self, proved: &Proved, position: i64, backward: bool) -> bool {
        let course = &proved.course;
        let reach = (course.reach(position) + 1.0) * if backward { -1.0 } else { 1.0 };
        let far = course.axis().add(position, reach);
        let periods = |at| course.domain().contains(at).then(|| self.periods(proved, at)).flatten();
        self.clocks.is_empty() || periods(far).is_some_and(|far| Some(far) == periods(position))
    }

    /// A range with all the positions whose results have one of these `keys`, apart from the wild ones.
    pub fn positions_of(&self, proved: &Proved, keys: &Keys) -> Keys {
        let first = (*keys.start() > i64::MIN)
            .then(|| self.border(proved, false, |key| key >= *keys.start()));
        let last =
            (*keys.end() < i64::MAX).then(|| self.border(proved, true, |key| key <= *keys.end()));
        first.flatten().unwrap_or(i64::MIN)..=last.flatten().unwrap_or(i64::MAX)
    }

    /// On the way through the domain, a position before which no result `is_reached`, and as late a one as it
    /// can tell. `None` if it cannot.
    fn border(
        &self,
        proved: &Proved,
        backward: bool,
        is_reached: impl Fn(i64) -> bool,
    ) -> Option<i64> {
        let (course, domain) = (&proved.course, proved.course.domain());
        let (origin, step) = if backward { (i64::MAX, -1) } else { (i64::MIN, 1) };
        let (from, to) = (domain.nearest(origin, backward)?, domain.nearest(!origin, !backward)?);
        // A position in a hole counts as the last before the hole.
        let within =
            |position| domain.nearest(position, !backward).expect("it is not before `from`");
        let is_odd = Cell::new(false);
        let periods = |at| {
            let periods = self.periods(proved, within(at));
            is_odd.set(is_odd.get() || periods.is_none());
            periods
        };
        let is_short = |at| {
            periods(at).is_some()
                && !is_odd.get()
                && self.key(proved, within(at)).is_some_and(|key| !is_reached(key))
        };
        is_short(from).then_some(())?;
        let mut border = within(farthest(from, to, None, is_short));
        if !self.clocks.is_empty() {
            // The result may have been reached earlier, before the clocks went back.
            let mut start = course.axis().add(border, -step as f64 * (course.reach(border) + 1.0));
            (domain.contains(start) && is_short(start)).then_some(())?;
            if course.may_repeat() && !self.is_calm(proved, border, !backward) {
                return Some(start);
            }
            loop {
                let period = periods(start);
                let end = farthest(start, border, Some(border), |at| periods(at) == period);
                let short = farthest(start, end, Some(end), is_short);
                if short != end || end == border || !is_short(end + step) {
                    border = within(short);
                    break;
                }
                start = end + step;
            }
        }
        (!is_odd.get()).then_some(border)
    }
}
