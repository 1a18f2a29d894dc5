//! How far each row's window of time reaches, exactly and without overflow.
//!
//! Months and days depend on a calendar and a time zone, which the host has. It counts them off
//! from the times in [`milliseconds`], where centuries cannot overflow. The rest is done here.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, TimeUnit};

use simenc_core::from_values::Direction;

use crate::column::wrong_type;
use crate::input::times::{is_time, read_times, retyped, unit_nanos};
use crate::{Column, Error, Result};

const MILLISECOND: i64 = 1_000_000;

pub(crate) const OUT_OF_RANGE: Error =
    Error::Argument("by and the windows' starts must lie strictly within 64-bit integers");

/// How far a window of time reaches.
#[derive(Clone, Copy, Debug)]
pub enum Reach<'a> {
    /// So far, in a column of integers.
    Count(u64),
    /// So many nanoseconds beyond each time, or beyond the time in a column that a calendar has
    /// made of their [`milliseconds`].
    Time(u128, Option<&'a Column>),
}

/// Dates or timestamps as timestamps of milliseconds in the same time zone, rounded down.
pub fn milliseconds(times: &Column) -> Result<ArrayRef> {
    let data_type = times.field().data_type();
    let unit = unit_of(times)?;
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
    /// Puts the rows in `order`, and lets no window start before an earlier one.
    pub fn arrange(&mut self, order: Option<&[u32]>) {
        let Self::Each(starts) = self else { return };
        if let Some(order) = order {
            *starts = order.iter().map(|&row| starts[row as usize]).collect();
        }
        let mut latest = i64::MIN;
        for start in starts {
            latest = latest.max(*start);
            *start = latest;
        }
    }

    #[inline]
    pub fn of(&self, index: usize, time: i64) -> i64 {
        match self {
            Self::Shifted(shift) => saturate(i128::from(time) + shift),
            Self::Each(starts) => starts[index],
        }
    }
}

impl Reach<'_> {
    /// For each of the `times` of `by`, the farthest time that its window has in one direction.
    pub(crate) fn farthest(
        self,
        by: &Column,
        times: &[i64],
        direction: Direction,
        closed: bool,
    ) -> Result<Starts> {
        let (length, unit, calendar) = match self {
            Self::Count(_) if is_time(by) => {
                return Err(Error::Argument(
                    "a window over dates or times is a duration such as \"10d\", not a number",
                ));
            }
            Self::Count(count) => (count.into(), 1, None),
            Self::Time(nanos, calendar) => (nanos.min(1 << 120) as i128, unit_of(by)?, calendar),
        };
        // For a time that the calendar has moved by so many milliseconds.
        let shift = |moved: i128| {
            let sign = if direction == Direction::Next { 1 } else { -1 };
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

fn unit_of(times: &Column) -> Result<i64> {
    let expected =
        "dates or times for a window that is a duration (one over integers is written \"10i\")";
    unit_nanos(times.field().data_type()).ok_or_else(|| wrong_type(expected, times.field()))
}

#[inline]
fn saturate(wide: i128) -> i64 {
    wide.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}
