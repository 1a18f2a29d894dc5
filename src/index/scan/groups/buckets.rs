//! Calls a function of the position to find where its result changes.
//!
//! It is called for positions that no row may have, or only a dead or a hidden one. So it is called only
//! where it cannot fail: with arguments that suit it, and within the domain that its outline gives.

use std::ops::RangeInclusive;

use simenc_index::{Axis, Borders, Value, farthest};
use smallvec::SmallVec;

use crate::index::columns::axis;
use crate::index::monotone::{Chain, Measured};
use crate::index::subject::Subject;
use crate::pg::access::Form;
use crate::pg::executor::{Node, Operand, Probe};
use crate::pg::{Expr, Oid};

/// A float that is nearer to 0 could underflow, and 0 itself has two signs.
const TINY: f64 = 1e-9;

pub struct Function {
    chain: Chain,
    axis: Axis,
    result: Probe,
    /// The inputs of the steps that depend on a time zone.
    clocks: Vec<Probe>,
    arguments: Vec<(Expr, Operand)>,
}

/// What a function does with the arguments of one scan.
pub struct Known {
    measured: Measured,
    domain: RangeInclusive<i64>,
}

type Periods = SmallVec<[i64; 2]>;

impl Function {
    pub fn new(node: Node, chain: Chain, position: &Subject) -> Self {
        let Form::Number(native) = position.column.form else {
            unreachable!("a position is a number")
        };
        let probe = |expr| Probe::new(node, expr, position.expr, native);
        let varying = chain.arguments().filter(|own| own.constant().is_none());
        Self {
            axis: axis(&position.column),
            result: probe(chain.expr()),
            clocks: chain.clock_inputs().map(probe).collect(),
            arguments: varying.map(|own| (own, Operand::new(node, own))).collect(),
            chain,
        }
    }

    pub fn result_type(&self) -> Oid {
        self.chain.expr().type_oid()
    }

    /// `None` if its arguments do not suit it.
    pub fn resolve(&self) -> Option<Known> {
        let computed =
            |expr: Expr| Some(self.arguments.iter().find(|own| own.0.is_same(expr))?.1.constant());
        let measured = self.chain.measure(|expr| expr.constant().or_else(|| computed(expr)))?;
        let (from, to) = measured.outline.domain.clone().into_inner();
        let domain = self.axis.position(from.ceil())..=self.axis.position(to.floor());
        (!domain.is_empty()).then_some(Known { measured, domain })
    }

    fn is_tiny(&self, position: i64) -> bool {
        self.axis == Axis::Float && self.axis.number(position).abs() <= TINY
    }

    /// Each clock's period. Between two positions that have the same, the function never decreases.
    fn periods(&self, known: &Known, position: i64) -> Option<Periods> {
        let clocks = known.measured.clocks.iter().zip(&self.clocks);
        clocks.map(|(clock, input)| clock.period(input.key(position)?)).collect()
    }

    /// A range with all the positions whose results have one of these `keys`.
    pub fn positions_of(&self, known: &Known, keys: &RangeInclusive<i64>) -> RangeInclusive<i64> {
        let (low, high) = (*known.domain.start(), *known.domain.end());
        let first = (*keys.start() > i64::MIN)
            .then(|| self.border(known, [low, high], |key| key >= *keys.start()));
        let last = (*keys.end() < i64::MAX)
            .then(|| self.border(known, [high, low], |key| key <= *keys.end()));
        first.flatten().unwrap_or(i64::MIN)..=last.flatten().unwrap_or(i64::MAX)
    }

    /// The last position on the way from `from` to `to` before any result `is_reached`, or `None` if that
    /// may be before `from`.
    fn border(
        &self,
        known: &Known,
        [from, to]: [i64; 2],
        is_reached: impl Fn(i64) -> bool,
    ) -> Option<i64> {
        let is_odd = std::cell::Cell::new(false);
        let safe = |position| if self.is_tiny(position) { 0 } else { position };
        let periods =
            |at| self.periods(known, safe(at)).or_else(|| is_odd.replace(true).then(Periods::new));
        let is_short = |at| {
            periods(at).is_some()
                && !is_odd.get()
                && self.result.key(safe(at)).is_some_and(|key| !is_reached(key))
        };
        is_short(from).then_some(())?;
        let mut border = farthest(from, to, None, is_short);
        if !self.clocks.is_empty() {
            // The result may have been reached earlier, before the clocks went back.
            let (step, reach) = (if from < to { 1 } else { -1 }, known.measured.outline.reach());
            let mut start = self.axis.add(border, -step as f64 * (reach + 1.0));
            (known.domain.contains(&start) && is_short(start)).then_some(())?;
            loop {
                let own = periods(start);
                let end = farthest(start, border, Some(border), |at| periods(at) == own);
                let short = farthest(start, end, Some(end), is_short);
                if short != end || end == border || !is_short(end + step) {
                    border = short;
                    break;
                }
                start = end + step;
            }
        }
        let border = if self.is_tiny(border) {
            self.axis.position(if from < to { -TINY } else { TINY })
        } else {
            border
        };
        (!is_odd.get()).then_some(border)
    }
}

/// The buckets of one function, during one scan.
pub struct Buckets {
    known: Option<Known>,
    /// The second is for positive floats. A search may start where the last one ended, and must not cross
    /// the [tiny](TINY) ones from there.
    borders: [Borders<Option<(Periods, Value)>>; 2],
    backward: bool,
    /// About how many nanoseconds the calls have taken.
    pub spent: f64,
    cost: f64,
}

impl Buckets {
    pub fn new(function: &Function, backward: bool) -> Self {
        let known = function.resolve();
        let widths = known.as_ref().map_or([0.0; 2], |Known { measured, .. }| {
            let width = measured.outline.width;
            [width, if measured.may_repeat { width - 1.0 } else { f64::MAX }]
        });
        let borders = std::array::from_fn(|_| Borders::new(function.axis, widths, backward));
        Self { known, borders, backward, spent: 0.0, cost: function.chain.cost() }
    }

    fn known_at(&self, function: &Function, position: i64) -> Option<&Known> {
        self.known
            .as_ref()
            .filter(|own| own.domain.contains(&position) && !function.is_tiny(position))
    }

    /// The far end of the bucket of `position`, or `limit` if that is nearer. `None` if it cannot tell.
    #[inline]
    pub fn end(&mut self, function: &Function, position: i64, limit: i64) -> Option<i64> {
        self.known_at(function, position)?;
        let known = self.known.as_ref()?;
        if function.chain.is_column() {
            return Some(position);
        }
        let (mut low, mut high) = known.domain.clone().into_inner();
        if function.axis == Axis::Float {
            let tiny = function.axis.position(TINY);
            (low, high) =
                if position > 0 { (low.max(tiny + 1), high) } else { (low, high.min(-tiny - 1)) };
        }
        let side = usize::from(function.axis == Axis::Float && position > 0);
        let mut is_odd = false;
        let end = self.borders[side].end(position, limit.clamp(low, high), |at| {
            self.spent += self.cost;
            let reading =
                function.periods(known, at).and_then(|own| Some((own, function.result.image(at)?)));
            is_odd |= reading.is_none();
            reading
        });
        self.known.take_if(|_| is_odd);
        (!is_odd).then_some(end)
    }

    /// The key of the result at a position that has an [end](Self::end).
    pub fn key(&mut self, function: &Function, position: i64) -> Option<i64> {
        self.spent += 2.0 * self.cost;
        function.result.key(position)
    }

    /// Whether no result further on comes before that of a position which has an [end](Self::end).
    pub fn is_steady(&self, function: &Function, position: i64) -> bool {
        self.known.as_ref().is_some_and(|known| {
            let reach = known.measured.outline.reach() + 1.0;
            let far = function.axis.add(position, if self.backward { -reach } else { reach });
            function.clocks.is_empty()
                || (self.known_at(function, far).is_some()
                    && function
                        .periods(known, far)
                        .is_some_and(|own| Some(own) == function.periods(known, position)))
        })
    }
}
