//! How far each row's window of time reaches, exactly and without overflow.
//!
//! Months and days depend on a calendar and a time zone, which the host has. It counts them off
//! from the times in [`milliseconds`], where centuries cannot overflow. The rest is done here.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, TimeUnit};

use simenc_core::Number;
use simenc_core::from_values::{Direction, float_of_key};

use crate::column::wrong_type;
use crate::input::scale::{Family, Unit, scale, unit_of_numbers};
use crate::input::times::{is_time, read_times, retyped, unit_nanos};
use crate::input::{bounds::Given, integers::Integers};
use crate::{Column, Error, Result};

const MILLISECOND: i64 = 1_000_000;

pub(crate) const OUT_OF_RANGE: Error =
    Error::Argument("by and the windows' starts must lie strictly within 64-bit integers");

/// How far a window of time reaches.
#[derive(Clone, Copy, Debug)]
pub enum Reach<'a> {
    /// So far, in a column of integers.
    Count(u64),
    /// So far, in a column of any numbers.
    Number(&'a Given),
    /// So many nanoseconds beyond each time, or beyond the time in a column that a calendar has
    /// made of their [`milliseconds`].
    Time(u128, Option<&'a Column>),
}

/// Times as timestamps of milliseconds in the same time zone, rounded down, for a calendar that
/// `has_months` to count off or only days.
pub fn milliseconds(times: &Column, has_months: bool) -> Result<ArrayRef> {
    let data_type = times.field().data_type();
    let unit = unit_of(times)?;
    if has_months && matches!(scale(times.field()), Some((Family::Duration | Family::TimeOfDay, _)))
    {
        return Err(wrong_type("dates or datetimes for a size with months", times.field()).of("by"));
    }
    let (times, nulls) = read_times(times)?;
    let converted =
        Int64Array::new(times.iter().map(|&time| to_milliseconds(time, unit)).collect(), nulls);
    let zone = if let DataType::Timestamp(_, zone) = data_type { zone.clone() } else { None };
    Ok(retyped(&(Arc::new(converted) as _), DataType::Timestamp(TimeUnit::Millisecond, zone)))
}

/// The divisors are constants, which spares a division.
#[inline]
fn to_milliseconds(time: i64, unit: i64) -> i64 {
    match unit {
        1 => time.div_euclid(MILLISECOND),
        1000 => time.div_euclid(1000),
        _ => time.saturating_mul(unit / MILLISECOND),
    }
}

/// The farthest time that each window has.
pub(crate) enum Starts {
    /// So much more than the row's own.
    Shifted(i128),
    Each(Vec<i64>),
}

impl Starts {
    #[inline]
    pub fn of(&self, index: usize, time: i64) -> i64 {
        match self {
            Self::Shifted(shift) => saturate(i128::from(time) + shift),
            Self::Each(starts) => starts[index],
        }
    }
}

impl Reach<'_> {
    /// Refuses a column that it cannot be measured in.
    pub(crate) fn check(self, by: &Column) -> Result<()> {
        let refusal = match self {
            Self::Time(..) => return unit_of(by).map(drop),
            _ if is_time(by) => Error::Argument(
                "a window over dates or times is a duration such as \"10d\", not a number",
            ),
            Self::Count(_) if Integers::new(by).is_err() => wrong_type(
                "integers for a size such as \"10i\" (floats and decimals take a number)",
                by.field(),
            ),
            _ => return unit_of_numbers(by.field()).map(drop).map_err(|error| error.of("by")),
        };
        Err(refusal.of("by"))
    }

    /// For each of the `times` of `by`, the farthest time that its window has in one direction.
    pub(crate) fn farthest(
        self,
        by: &Column,
        times: &[i64],
        direction: Direction,
        closed: bool,
    ) -> Result<Starts> {
        let sign = if direction == Direction::Next { 1 } else { -1 };
        let (length, unit, calendar) = match self {
            Self::Count(count) => (count.into(), 1, None),
            Self::Number(size) => return by_number(size, by, times, sign as i64, closed),
            Self::Time(nanos, calendar) => (nanos.min(1 << 120) as i128, unit_of(by)?, calendar),
        };
        // For a time that the calendar has moved by so many milliseconds.
        let shift = |moved: i128| {
            let nanos = sign * moved * i128::from(MILLISECOND) + length - i128::from(!closed);
            sign * nanos.div_euclid(unit.into())
        };
        let Some((moved, _)) = calendar.map(read_times).transpose()? else {
            return Ok(Starts::Shifted(shift(0)));
        };
        if moved.len() != times.len() {
            return Err(Error::Argument("by must have as many rows as the values"));
        }
        // It moves most times as it does the one before.
        let mut known = (0, shift(0));
        let farthest = |(&time, &moved): (&i64, &i64)| {
            let by = i128::from(moved) - i128::from(to_milliseconds(time, unit));
            if by != known.0 {
                known = (by, shift(by));
            }
            saturate(i128::from(time) + known.1)
        };
        Ok(Starts::Each(times.iter().zip(&moved).map(farthest).collect()))
    }
}

/// Floats are computed in 64 bits, and other numbers exactly.
fn by_number(size: &Given, by: &Column, times: &[i64], sign: i64, closed: bool) -> Result<Starts> {
    let unit = unit_of_numbers(by.field())?;
    if unit != Unit::Float {
        let (above, below) = size.scaled(unit.digits()).ok_or(OUT_OF_RANGE)?;
        let count = u64::try_from((above - u8::from(!closed)) / below).unwrap_or(u64::MAX);
        return Ok(Starts::Shifted(i128::from(sign) * i128::from(count)));
    }
    // A size that is lost in rounding still reaches the row's own time.
    let farthest = |&time: &i64| {
        let end = (float_of_key(time) + sign as f64 * size.nearest()).key();
        if end == time { end } else { end - sign * i64::from(!closed) }
    };
    Ok(Starts::Each(times.iter().map(farthest).collect()))
}

fn unit_of(times: &Column) -> Result<i64> {
    let expected = "dates or times for a size that is a duration \
                    (parse text with str.to_datetime; integers take \"10i\", and floats a number)";
    unit_nanos(times.field().data_type())
        .ok_or_else(|| wrong_type(expected, times.field()).of("by"))
}

#[inline]
fn saturate(wide: i128) -> i64 {
    wide.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}
