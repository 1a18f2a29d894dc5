//! Evaluates the arguments of a chain's steps, to tell whether the chain keeps the order with those,
//! where it is safe to call, and how wide its buckets are.

use std::ops::RangeInclusive;

use pgrx::pg_sys::{
    self, DATEOID, INT2OID, INT4OID, INT8OID, INTERVALOID, TIMESTAMPOID, TIMESTAMPTZOID,
};
use simenc_index::Outline;

use super::Chain;
use super::steps::{Kind, Step};
use crate::pg::time::{self, Transition, Zone};
use crate::pg::{Constant, Expr};

const SECOND: f64 = 1e6;
const DAY: f64 = 86_400.0 * SECOND;
/// The seconds from 1970 to 2000.
const EPOCH: i64 = 946_684_800;
/// No zone of the tz database is further from UTC, in seconds. A zone that is gets no buckets.
const GREATEST_OFFSET: i64 = 16 * 3600;
/// About the years 100 to 6750, where no function of time overflows or has a case of its own.
const TIMES: RangeInclusive<f64> = -6e16..=1.5e17;

pub struct Measured {
    pub outline: Outline,
    /// The steps that depend on a time zone, from the innermost.
    pub clocks: Vec<Clock>,
    /// Whether buckets that are not adjacent may have the same result. Some versions of `time_bucket`
    /// give one that starts in a skipped hour the start of a later one.
    pub may_repeat: bool,
}

/// A step that depends on a time zone. It keeps the order of inputs that have the same period.
pub struct Clock {
    counts_days: bool,
    zone: Zone,
    is_local: bool,
}

impl Clock {
    /// A number for the time between two changes of the zone's offset. `key` is the input's.
    pub fn period(&self, key: i64) -> Option<i64> {
        let seconds =
            EPOCH + if self.counts_days { key * 86_400 } else { key.div_euclid(1_000_000) };
        // The server's `DetermineTimeZoneOffset` looks at the first change since the day before.
        let next = self.zone.transition(seconds - if self.is_local { 86_400 } else { 0 })?;
        let Transition { at, offset_before, offset_after } = next;
        let is_past = |offset: i64| i64::from(self.is_local && seconds - offset >= at);
        (offset_before.abs().max(offset_after.abs()) <= GREATEST_OFFSET)
            .then(|| at.saturating_mul(4) + is_past(offset_before) + is_past(offset_after))
    }
}

impl Chain {
    /// `None` if an argument has no `value`, or one with which its step would fail or reverse the order.
    pub fn measure(&self, mut value: impl FnMut(Expr) -> Option<Constant>) -> Option<Measured> {
        let (mut outline, mut clocks) = (Outline::default(), Vec::new());
        outline.confine(limits(self.start));
        for step in &self.steps {
            let arguments: Vec<_> =
                step.arguments.iter().map(|&own| value(own)).collect::<Option<_>>()?;
            let zone = step.follow(&arguments, &mut outline)?;
            let is_local = step.kind == Kind::ToInstant;
            clocks.extend(zone.map(|zone| Clock { counts_days: days(step.input), zone, is_local }));
            outline.confine(limits(step.call));
        }
        let may_repeat = self.steps.iter().any(|step| step.kind == Kind::BinLocally);
        Some(Measured { outline, clocks, may_repeat })
    }
}

/// Whether the expression is a date, whose unit is a day and not a microsecond.
pub fn days(expr: Expr) -> bool {
    expr.type_oid() == DATEOID
}

fn limits(expr: Expr) -> RangeInclusive<f64> {
    let greatest = match expr.type_oid() {
        TIMESTAMPOID | TIMESTAMPTZOID => return TIMES,
        DATEOID => return TIMES.start() / DAY..=TIMES.end() / DAY,
        INT2OID => i16::MAX.into(),
        INT4OID => i32::MAX.into(),
        INT8OID | INTERVALOID => i64::MAX as f64,
        _ => 1e30,
    };
    -greatest..=greatest
}

/// The longest that a unit of `date_trunc` can be, in microseconds.
fn length(unit: &Constant) -> Option<f64> {
    Some(match time::unit(unit.text()?)? {
        pg_sys::DTK_MICROSEC => 1.0,
        pg_sys::DTK_MILLISEC => 1e3,
        pg_sys::DTK_SECOND => SECOND,
        pg_sys::DTK_MINUTE => 60.0 * SECOND,
        pg_sys::DTK_HOUR => 3600.0 * SECOND,
        pg_sys::DTK_DAY => DAY,
        pg_sys::DTK_WEEK => 7.0 * DAY,
        pg_sys::DTK_MONTH => 31.0 * DAY,
        pg_sys::DTK_QUARTER => 92.0 * DAY,
        pg_sys::DTK_YEAR => 366.0 * DAY,
        pg_sys::DTK_DECADE => 3660.0 * DAY,
        pg_sys::DTK_CENTURY => 36_600.0 * DAY,
        pg_sys::DTK_MILLENNIUM => 366_000.0 * DAY,
        _ => return None,
    })
}

impl Step {
    /// Applies it to `outline`, and gives any zone that it reads. `None` if the arguments do not suit it.
    pub(super) fn follow(
        &self,
        arguments: &[Constant],
        outline: &mut Outline,
    ) -> Option<Option<Zone>> {
        let number = || arguments.first()?.number();
        let zone = |at: usize| match arguments.get(at) {
            Some(name) => Zone::named(name.text()?),
            None => Some(Zone::of_session()),
        };
        let zone = match self.kind {
            Kind::ToLocal | Kind::ToInstant => Some(zone(0)?),
            Kind::TruncateLocally | Kind::BinLocally => Some(zone(1)?),
            _ => None,
        };
        if days(self.input) && matches!(self.kind, Kind::Cast | Kind::ToInstant | Kind::Epoch) {
            outline.scale(DAY)?;
        }
        outline.blur(if zone.is_some() { GREATEST_OFFSET as f64 * SECOND } else { 0.0 });
        match self.kind {
            Kind::Cast | Kind::ToLocal | Kind::ToInstant => {
                outline.scale(if days(self.call) { 1.0 / DAY } else { 1.0 })?;
                if self.rounds() { outline.round(1.0) } else { Some(()) }
            }
            Kind::Add => outline.shift(self.term(0, arguments)?),
            Kind::Subtract => outline.shift(-self.term(0, arguments)?),
            Kind::Multiply => outline.scale(number()?),
            Kind::Divide => outline.scale(1.0 / number()?),
            Kind::DivideWhole => outline.scale(1.0 / number()?).and_then(|()| outline.round(1.0)),
            Kind::Round if arguments.is_empty() => outline.round(1.0),
            Kind::Round => outline.round(10_f64.powf(-number()?)),
            Kind::MinusRemainder => outline.round(number()?),
            Kind::Epoch => {
                let since = if self.input.type_oid() == INTERVALOID { 0 } else { EPOCH };
                outline.scale(1.0 / SECOND).and_then(|()| outline.shift(since as f64))
            }
            Kind::FromEpoch => outline.shift(-EPOCH as f64).and_then(|()| outline.scale(SECOND)),
            Kind::Offset => self.exact_interval(&arguments[0]).map(|own| outline.blur(own.abs())),
            Kind::Truncate | Kind::TruncateLocally => outline.round(length(&arguments[0])?),
            Kind::Bin | Kind::BinLocally => outline.round(self.stride(arguments)?),
        }?;
        Some(zone)
    }

    /// An argument that moves every input by as much: a number, a finite time, or an interval of one length.
    fn term(&self, at: usize, arguments: &[Constant]) -> Option<f64> {
        match arguments[at] {
            Constant::Number(own) => {
                let is_time = [DATEOID, TIMESTAMPOID, TIMESTAMPTZOID]
                    .contains(&self.arguments[at].type_oid());
                (!is_time || limits(self.arguments[at]).contains(&own)).then_some(own)
            }
            ref interval => self.exact_interval(interval),
        }
    }

    /// Months differ in length, and so do the days that are added to an instant.
    fn exact_interval(&self, interval: &Constant) -> Option<f64> {
        let &Constant::Interval { months: 0, days, microseconds } = interval else { return None };
        let is_zoned = self.kind == Kind::Offset || self.input.type_oid() == TIMESTAMPTZOID;
        let length = f64::from(days) * DAY + microseconds as f64;
        ((days == 0 || !is_zoned) && days.unsigned_abs() < 1 << 18 && length.abs() < 1e16)
            .then_some(length)
    }

    /// The width of the bins, if the function takes it, and the origin or the offset.
    fn stride(&self, arguments: &[Constant]) -> Option<f64> {
        let is_timescale = self.call.function()?.0.builtin().is_none();
        let origin = if self.kind == Kind::BinLocally { 2 } else { 1 };
        for at in origin..arguments.len() {
            match arguments[at] {
                Constant::Null if self.kind == Kind::BinLocally => {}
                // An offset would move the changes of the clocks.
                _ if at > origin => return None,
                _ => self.term(at, arguments).map(drop)?,
            }
        }
        let length = match arguments[0] {
            Constant::Number(width) => return Some(width),
            Constant::Interval { months: months @ 1..=1200, days: 0, microseconds: 0 }
                if is_timescale =>
            {
                f64::from(months) * 31.0 * DAY
            }
            Constant::Interval { months: 0, days: days @ 0..=36_600, microseconds: rest @ 0.. } => {
                f64::from(days) * DAY + rest as f64
            }
            _ => return None,
        };
        match days(self.input) {
            _ if length > 1e16 => None,
            true => (length % DAY == 0.0).then_some(length / DAY),
            false => Some(length),
        }
    }
}
