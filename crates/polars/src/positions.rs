//! The functions behind the expressions that find a position for each row or each range.

use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::DataType::{self, Timestamp, UInt32};
use arrow_schema::TimeUnit;
use serde::{Deserialize, de::IgnoredAny};
use simenc_arrow::plugin::{self, Beyond, Reach, Within, milliseconds, rolling_back};
use simenc_arrow::{self as kernels, Closed, Column, Rolling};
use simenc_core::from_values::Direction;

use crate::error::Result;
use crate::expressions::query_named;
use crate::ffi::plugin::plugin_functions;
use crate::groups::{Kernel, kernel_functions, once};

kernel_functions! {
    neighbours, neighbours_in_groups: UInt32 => neighbours,
    rolling, rolling_in_groups: UInt32 => rolling,
    rolling_by, rolling_by_in_groups: UInt32 => rolling_by,
    crossings, crossings_in_groups: UInt32 => crossings,
}

plugin_functions! {
    ranges: |_| UInt32 => |columns, kwargs| once(columns, ranges(kwargs)?),
    milliseconds: in_milliseconds => |columns, _: IgnoredAny| Ok(vec![milliseconds(&columns[0])?]),
}

fn positions(found: UInt32Array, distance: bool) -> ArrayRef {
    Arc::new(if distance { kernels::distances(found) } else { found })
}

#[derive(Deserialize)]
struct Neighbours {
    query: String,
    distance: bool,
    nan: String,
}

fn neighbours(kwargs: Neighbours) -> Result<impl Kernel> {
    let (query, nan) = (query_named(&kwargs.query)?, kwargs.nan.parse()?);
    Ok(move |columns: &[Column]| {
        Ok(positions(kernels::neighbours(&columns[0], query, nan)?, kwargs.distance))
    })
}

/// `window` is a number of rows and whether they are centred, or a [`Period`] and which ends it has.
#[derive(Deserialize)]
struct Windows<W> {
    window: W,
    side: String,
    ties: String,
    min_samples: i64,
    distance: bool,
    nan: String,
}

impl<W> Windows<W> {
    fn options(&self) -> Result<Rolling> {
        let negative = |_| kernels::Error::Argument("min_samples must not be negative");
        let min_samples = self.min_samples.try_into().map_err(negative)?;
        Ok(Rolling {
            side: self.side.parse()?,
            ties: self.ties.parse()?,
            min_samples,
            nan: self.nan.parse()?,
        })
    }
}

fn rolling(kwargs: Windows<(i64, bool)>) -> Result<impl Kernel> {
    let (size, center) = kwargs.window;
    simenc_core::Error::check_positive("window_size", size)?;
    let window =
        usize::try_from(size).ok().and_then(NonZeroUsize::new).unwrap_or(NonZeroUsize::MAX);
    let kernel = if center { plugin::rolling_centred } else { kernels::rolling };
    let options = kwargs.options()?;
    Ok(move |columns: &[Column]| {
        Ok(positions(kernel(&columns[0], window, options)?, kwargs.distance))
    })
}

#[derive(Deserialize)]
struct Period {
    /// In decimal, since a pickle's integers end at 64 bits here.
    length: String,
    is_count: bool,
}

impl Period {
    /// It takes any times that a calendar has counted off from the `milliseconds` of `by`.
    fn reach(&self) -> impl Fn(Option<&Column>) -> Reach<'_> + use<> {
        let (length, is_count) = (self.length.parse().unwrap_or(u128::MAX), self.is_count);
        move |calendar| match is_count {
            true => Reach::Count(length.try_into().unwrap_or(u64::MAX)),
            false => Reach::Time(length, calendar),
        }
    }
}

/// The columns are the values, `by` and perhaps a calendar's times.
fn rolling_by(kwargs: Windows<(Period, (bool, bool))>) -> Result<impl Kernel> {
    let (ref period, (left, right)) = kwargs.window;
    let (reach, closed, options) = (period.reach(), Closed { left, right }, kwargs.options()?);
    Ok(move |columns: &[Column]| {
        let found = rolling_back(&columns[0], &columns[1], reach(columns.get(2)), closed, options)?;
        Ok(positions(found, kwargs.distance))
    })
}

/// Whether to look at later rows, the side, and whether the level itself passes.
pub type Crossing = (bool, String, bool);

pub fn crossing_named((next, side, or_equal): &Crossing) -> Result<(Direction, Beyond)> {
    let direction = if *next { Direction::Next } else { Direction::Previous };
    Ok((direction, Beyond { side: side.parse()?, or_equal: *or_equal }))
}

#[derive(Deserialize)]
struct Crossings {
    crossing: Crossing,
    period: Option<Period>,
    distance: bool,
    nan: String,
}

/// The columns are the values and the levels, and perhaps `within`, or with a period those of [`rolling_by`].
fn crossings(kwargs: Crossings) -> Result<impl Kernel> {
    let ((direction, beyond), nan) = (crossing_named(&kwargs.crossing)?, kwargs.nan.parse()?);
    let reach = kwargs.period.as_ref().map(Period::reach);
    Ok(move |columns: &[Column]| {
        let within = columns.get(2).map(|third| match &reach {
            Some(reach) => Within::Time(third, reach(columns.get(3))),
            None => Within::Rows(third),
        });
        let found = plugin::crossings(&columns[0], &columns[1], within, direction, beyond, nan)?;
        Ok(positions(found, kwargs.distance))
    })
}

#[derive(Deserialize)]
struct Ranges {
    /// Whether a range of time has its start, and its end.
    ends: Option<(bool, bool)>,
    side: String,
    ties: String,
    nan: String,
}

/// The columns are the values, the starts, the ends and, for ranges of time, `by`.
fn ranges(Ranges { ends, side, ties, nan }: Ranges) -> Result<impl Kernel> {
    let options =
        Rolling { side: side.parse()?, ties: ties.parse()?, min_samples: 1, nan: nan.parse()? };
    Ok(move |columns: &[Column]| {
        let (values, bounds) = (&columns[0], [&columns[1], &columns[2]]);
        let found = match ends {
            None => plugin::ranges(values, bounds[0], bounds[1], options)?,
            Some((left, right)) => {
                plugin::ranges_by(values, &columns[3], bounds, Closed { left, right }, options)?
            }
        };
        Ok(positions(found, false))
    })
}

fn in_milliseconds(input: &DataType) -> DataType {
    let zone = if let Timestamp(_, zone) = input { zone.clone() } else { None };
    Timestamp(TimeUnit::Millisecond, zone)
}
