//! Where each row's window of time starts, exactly and without overflow.
//!
//! Months and days depend on a calendar and a time zone, which the host has. It counts them back
//! from the times in [`milliseconds`], where centuries cannot overflow. The rest is done here.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, TimeUnit};

use crate::column::wrong_type;
use crate::input::times::{is_time, read_times, retyped, unit_nanos};
use crate::{Column, Error, Result};

const MILLISECOND: i128 = 1_000_000;

/// How far back a window of time reaches.
#[derive(Clone, Copy, Debug)]
pub enum Reach<'a> {
    /// So much less, in a column of integers.
    Count(u64),
    /// So many nanoseconds before each time, or before the time in a column that a calendar has
    /// made of their [`milliseconds`].
    Time(u128, Option<&'a Column>),
}

/// Dates or timestamps as timestamps of milliseconds in the same time zone, rounded down.
pub fn milliseconds(times: &Column) -> Result<ArrayRef> {
    let data_type = times.field().data_type();
    let unit = i128::from(unit_of(times)?);
    let (times, timed) = read_times(times)?;
    let convert = |time| saturate(div_floor(i128::from(time) * unit, MILLISECOND));
    let converted = Int64Array::new(times.into_iter().map(convert).collect(), Some(timed.into()));
    let zone = if let DataType::Timestamp(_, zone) = data_type { zone.clone() } else { None };
    Ok(retyped(&(Arc::new(converted) as _), DataType::Timestamp(TimeUnit::Millisecond, zone)))
}

impl Reach<'_> {
    /// For each of the `times` of `by`, the earliest time that its window has.
    pub(crate) fn earliest(self, by: &Column, times: &[i64], closed: bool) -> Result<Vec<i64>> {
        let (length, unit, calendar) = match self {
            Self::Count(_) if is_time(by) => {
                return Err(Error::Argument(
                    "a window over dates or times is a duration such as \"10d\", not a number",
                ));
            }
            Self::Count(count) => (count.into(), 1, None),
            Self::Time(nanos, calendar) => (nanos.min(1 << 120) as i128, unit_of(by)?, calendar),
        };
        let calendar = calendar.map(read_times).transpose()?.map(|(starts, _)| starts);
        if calendar.as_ref().is_some_and(|starts| starts.len() != times.len()) {
            return Err(Error::Argument("by must have as many rows as the values"));
        }
        let unit = i128::from(unit);
        let earliest = |(row, &time): (usize, &i64)| {
            let mut nanos = i128::from(time) * unit;
            if let Some(starts) = &calendar {
                nanos += (i128::from(starts[row]) - div_floor(nanos, MILLISECOND)) * MILLISECOND;
            }
            saturate(div_floor(nanos - length - i128::from(closed), unit) + 1)
        };
        Ok(times.iter().enumerate().map(earliest).collect())
    }
}

fn unit_of(times: &Column) -> Result<i64> {
    let expected =
        "dates or times for a window that is a duration (one over integers is written \"10i\")";
    unit_nanos(times.field().data_type()).ok_or_else(|| wrong_type(expected, times.field()))
}

/// Division of 128 bits is slow, and seldom needed.
#[inline]
fn div_floor(dividend: i128, divisor: i128) -> i128 {
    match i64::try_from(dividend) {
        Ok(short) => short.div_euclid(divisor as i64).into(),
        Err(_) => dividend.div_euclid(divisor),
    }
}

fn saturate(wide: i128) -> i64 {
    wide.clamp(i64::MIN.into(), i64::MAX.into()) as i64
}
