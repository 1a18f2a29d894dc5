//! Follows a chain from the inside out. Each step maps the facts about its input to those about its result.

use super::arguments::{DAY, EPOCH, SECOND};
use super::clock::{GREATEST_JUMP, GREATEST_OFFSET};
use super::decimals::Decimals;
use super::outline::Outline;
use super::rules::Effect::*;
use super::{Argument, Domain, Field, Library, Rule, Type, Unit};

/// A function is not called for a float that is nearer to 0. That could underflow, and 0 itself has two signs.
pub(super) const TINY: f64 = 1e-9;

/// The column that a chain starts from.
#[derive(Clone, Copy, Debug)]
pub struct Start {
    /// An interval must be one without months, as a difference of times is. The server orders a year as 360
    /// days, and gives it the seconds of 365.25.
    pub column: Type,
    /// The precision and the scale of a `numeric(p, s)`.
    pub digits: Option<(i32, i32)>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub rule: &'static Rule,
    /// All of the function's, with `None` for the input.
    pub arguments: Vec<Option<Argument>>,
    /// The rule's, but `x - x % c` has that of its subtraction.
    pub result: Type,
}

/// What is known of a chain's results.
pub(super) struct Facts {
    pub start: Type,
    pub result: Type,
    pub outline: Outline,
    /// Where no step overflows or falls.
    pub domain: Domain<f64>,
    /// Whether it never falls outside the domain either, unless it raises an error.
    pub never_falls: bool,
    pub is_tame: bool,
    pub has_clock: bool,
    /// Whether buckets that are not adjacent may have the same result. Some versions of `time_bucket` give one
    /// that starts in a skipped hour the start of a later one.
    pub may_repeat: bool,
    pub may_underflow: bool,
    /// For a `numeric`.
    pub decimals: Decimals,
    /// The greatest finite input, in magnitude.
    greatest: f64,
    /// No result but 0 is nearer to 0. A `numeric` is a multiple of a power of ten that is at least this.
    least: f64,
}

impl Facts {
    /// `None` if a step's arguments would make it fail, or reverse the order.
    pub fn of(start: Start, steps: &[Step]) -> Option<Self> {
        let (column, outline, mut domain) = (start.column, Outline::default(), Domain::all());
        domain.confine(outline.inputs_within(column.limits()));
        let (greatest, least, decimals) = match (column, start.digits) {
            (Type::Numeric, Some((precision, scale))) => {
                let place = 10_f64.powi(-scale);
                (10_f64.powi(precision - scale), place, Decimals::multiples_of(place))
            }
            (Type::Numeric, None) => (f64::INFINITY, 0.0, Decimals::Unknown),
            (Type::Float4 | Type::Float8, _) => (f64::INFINITY, TINY, Decimals::Unknown),
            (Type::Int2 | Type::Int4, _) => (column.limits().end() + 1.0, 1.0, Decimals::Unknown),
            (Type::Date, _) => (i32::MAX.into(), 1.0, Decimals::Unknown),
            _ => (2_f64.powi(64), 1.0, Decimals::Unknown),
        };
        let mut facts = Self {
            start: column,
            result: column,
            outline,
            domain,
            never_falls: true,
            is_tame: true,
            has_clock: false,
            may_repeat: false,
            may_underflow: false,
            decimals,
            greatest,
            least,
        };
        steps.iter().try_for_each(|step| facts.follow(step))?;
        Some(facts)
    }

    fn follow(&mut self, step: &Step) -> Option<()> {
        let (input, result, declared) = (self.result, step.result, step.rule.signature.arguments);
        let at = step.arguments.iter().position(Option::is_none)?;
        let fixed: Vec<_> = (step.arguments.iter().zip(declared))
            .filter_map(|(argument, &declared)| Some(((*argument)?, declared)))
            .collect();
        (step.rule.takes_input_at(at)
            && declared[at] == input
            && fixed.len() + 1 == declared.len())
        .then_some(())?;
        fixed
            .iter()
            .all(|&(argument, declared)| declared != Type::ZoneName || argument == Argument::Zone)
            .then_some(())?;
        self.has_clock |= step.rule.clock().is_some();
        self.apply(step, &fixed)?;

        if !result.has_fractions() {
            self.least = 1.0;
        }
        self.may_underflow |= match result {
            Type::Float4 => self.least < 1e-37,
            Type::Float8 => self.least < 1e-300,
            _ => false,
        };
        self.outline.smudge(match (input, result) {
            // It keeps six digits.
            (Type::Float4, Type::Numeric) => 1e-5,
            (_, Type::Float4) => f32::EPSILON.into(),
            _ => 1e-14,
        });
        self.result = result;
        self.leave_room(0.0);
        Some(())
    }

    /// The results so far have to stay within their type, also if they are moved by so much.
    fn leave_room(&mut self, room: f64) {
        let (low, high) = self.result.limits().into_inner();
        self.domain.confine(self.outline.inputs_within(low + room..=high - room));
    }

    fn apply(&mut self, step: &Step, fixed: &[(Argument, Type)]) -> Option<()> {
        let (input, result) = (self.result, step.result);
        let first = fixed.first().map_or(Argument::Null, |&(argument, _)| argument);
        match step.rule.effect {
            Cast => self.cast(result),
            ToLocal | ToInstant => {
                let to_instant = step.rule.effect == ToInstant;
                self.outline.scale(if input == Type::Date { DAY } else { 1.0 })?;
                self.outline.blur(GREATEST_OFFSET as f64 * SECOND);
                if to_instant { Some(()) } else { self.cast(result) }
            }
            Add | Shift => self.add(term(fixed[0], input)?, first, result),
            Subtract => self.add(-term(fixed[0], input)?, first, result),
            SubtractWrapping => {
                // Only a subtrahend before 2000 can make the last times overflow.
                let subtrahend = term(fixed[0], input)?;
                self.wrap_if(subtrahend < 0.0);
                self.add(-subtrahend, first, result)
            }
            Multiply => {
                let factor = first.number()?;
                self.decimals.multiply(factor);
                self.least *= if result == Type::Numeric { first.last_place() } else { factor };
                self.outline.scale(factor)
            }
            Divide => self.divide(first, result),
            DivideWhole => self.outline.scale(1.0 / first.number()?).and_then(|()| self.round(1.0)),
            Round if fixed.is_empty() => self.round(1.0),
            Round => self.round(10_f64.powf(-first.number()?)),
            Remainder => {
                // That of an infinite `numeric` is NaN, which is the greatest.
                self.wrap_if(input == Type::Numeric && !self.start.is_integer());
                match input {
                    Type::Numeric => self.decimals.subtract_remainder(first.number()?),
                    _ => self.decimals = Decimals::multiples_of(1.0),
                }
                self.least = self.least.min(first.last_place());
                self.outline.round(first.number()?)
            }
            Epoch => (first == Argument::Field(Field::Epoch)).then(|| self.epoch())?,
            FromEpoch => {
                self.outline.shift(-EPOCH as f64).and_then(|()| self.outline.scale(SECOND))?;
                self.outline.blur(1.0);
                Some(())
            }
            Offset => {
                let offset =
                    term(fixed[0], Type::Timestamptz).filter(|it| it.abs() <= 7.0 * DAY)?;
                self.outline.blur(offset.abs());
                Some(())
            }
            Truncate | TruncateLocally => {
                let Argument::Unit(unit) = first else { return None };
                // From a day on, the start may have another offset than the input has.
                let is_rezoned = step.rule.effect == TruncateLocally && unit >= Unit::Day;
                let jump = if is_rezoned { GREATEST_JUMP } else { 0 };
                self.outline.blur(jump as f64 * SECOND);
                self.outline.round(unit.length())
            }
            Bin | BinLocally => self.bin(step.rule, fixed),
        }
    }

    /// A step that may give some inputs outside the domain any result at all.
    fn wrap_if(&mut self, wraps: bool) {
        self.never_falls &= !wraps;
        self.is_tame &= !wraps;
    }

    fn cast(&mut self, result: Type) -> Option<()> {
        match (self.result, result) {
            (Type::Date, _) => return self.outline.scale(DAY),
            (_, Type::Date) => return self.outline.scale(1.0 / DAY).and_then(|()| self.round(1.0)),
            (input, _) if input.has_fractions() && result.is_integer() => return self.round(1.0),
            // The server's `float8_numeric` keeps 15 digits, and `float4_numeric` fewer.
            (input, Type::Numeric) if input.is_float() => {
                (self.decimals, self.least) = (Decimals::Floating(1e-15), self.least * 1e-16);
            }
            (_, Type::Numeric) => self.decimals = Decimals::multiples_of(1.0),
            _ => {}
        }
        Some(())
    }

    fn add(&mut self, term: f64, argument: Argument, result: Type) -> Option<()> {
        self.decimals.add();
        self.least = match result {
            _ if term == 0.0 && result.is_float() => self.least,
            // What is left where the two nearly cancel is a multiple of the term's last bit, or of half of that.
            Type::Float4 => term.abs() * f64::from(f32::EPSILON) / 4.0,
            Type::Float8 => term.abs() * f64::EPSILON / 4.0,
            _ => self.least.min(argument.last_place()),
        };
        self.outline.shift(term)
    }

    fn divide(&mut self, divisor: Argument, result: Type) -> Option<()> {
        let (dividends, value) = (self.outline, divisor.number()?);
        self.outline.scale(1.0 / value)?;
        if result != Type::Numeric {
            self.least /= value;
            return Some(());
        }
        let greatest = dividends.magnitude(self.greatest).max(dividends.magnitude(-self.greatest));
        self.never_falls &=
            self.decimals.divide(divisor, (&dividends, self.least, greatest), &mut self.domain);
        self.least = self.least.min(divisor.last_place()).min(self.least / value * 1e-24);
        Some(())
    }

    /// To a multiple of `unit`, which is a power of ten.
    fn round(&mut self, unit: f64) -> Option<()> {
        (self.decimals, self.least) = (Decimals::multiples_of(unit), unit);
        self.outline.round(unit)
    }

    fn epoch(&mut self) -> Option<()> {
        let input = self.result;
        // The server's `timestamp_part_common` rounds in another way for the last 30 years.
        self.never_falls &= matches!(input, Type::Date | Type::Interval);
        (self.decimals, self.least) = (Decimals::multiples_of(1.0 / SECOND), 1.0 / SECOND);
        self.outline.scale(if input == Type::Date { DAY / SECOND } else { 1.0 / SECOND })?;
        self.outline.shift(if input == Type::Interval { 0.0 } else { EPOCH as f64 })
    }

    fn bin(&mut self, rule: &Rule, fixed: &[(Argument, Type)]) -> Option<()> {
        let input = self.result;
        let width = stride(fixed[0].0, input, rule.signature.library)?;
        let offset = match (rule.effect, &fixed[1..]) {
            (Bin, []) | (BinLocally, [_, (Argument::Null, _), (Argument::Null, _)]) => 0.0,
            (Bin, &[offset @ (_, Type::Interval)]) => term(offset, input)?,
            (Bin, &[offset]) if input.is_integer() => term(offset, input)? % width,
            // An origin. With a zone, an offset would move the changes of the clocks.
            (Bin, &[origin]) | (BinLocally, &[_, origin, (Argument::Null, _)]) => {
                term(origin, input).map(|_| 0.0)?
            }
            _ => return None,
        };
        if rule.effect == BinLocally {
            // In a repeated hour it goes back bucket by bucket, and cannot be cancelled meanwhile.
            (width >= SECOND).then_some(())?;
            self.may_repeat = true;
            self.outline.blur(GREATEST_JUMP as f64 * SECOND);
        }
        // TimescaleDB's `TIME_BUCKET` subtracts the offset, rounds down, and adds the offset without a check.
        self.wrap_if(input.is_integer() && offset != 0.0);
        self.leave_room(offset.abs() + if input.is_integer() { 2.0 * width } else { width });
        self.outline.round(width)
    }
}

/// An argument that moves every input by as much: a number, a time within the limits, or an interval of one
/// length. Months differ in length, and so do the days that are added to an instant.
fn term((argument, declared): (Argument, Type), input: Type) -> Option<f64> {
    let Argument::Interval { months, days, microseconds } = argument else {
        let is_time = matches!(declared, Type::Date | Type::Timestamp | Type::Timestamptz);
        return argument.number().filter(|number| !is_time || declared.limits().contains(number));
    };
    let parts = [f64::from(days) * DAY, microseconds as f64];
    (months == 0
        && (days == 0 || input != Type::Timestamptz)
        && parts.iter().all(|part| part.abs() < 1e16))
    .then_some(parts[0] + parts[1])
}

/// The most that a bin can hold, in the units of the input.
fn stride(argument: Argument, input: Type, library: Library) -> Option<f64> {
    let length = match argument {
        Argument::Number(width) => return Some(width).filter(|&width| width >= 1.0),
        Argument::Interval { months: months @ 1..=1200, days: 0, microseconds: 0 }
            if library == Library::Timescale =>
        {
            f64::from(months) * 31.0 * DAY
        }
        Argument::Interval { months: 0, days: days @ 0..=36_600, microseconds: rest @ 0.. } => {
            f64::from(days) * DAY + rest as f64
        }
        _ => return None,
    };
    match input {
        // Beyond this, a float does not have every microsecond.
        _ if length >= 2_f64.powi(53) => None,
        Type::Date => (length % DAY == 0.0).then_some(length / DAY),
        _ => Some(length),
    }
}
