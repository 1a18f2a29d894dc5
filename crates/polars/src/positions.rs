//! The functions behind the expressions that find a position for each row or each range.

use std::sync::Arc;

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::DataType::{Struct, UInt32};
use serde::Deserialize;
use simenc_arrow::plugin::{self, Beyond, Entries, Window, fall_fields};
use simenc_arrow::{self as kernels, Closed, Column, Rolling};
use simenc_core::from_values::Direction;

use crate::error::Result;
use crate::expressions::query_named;
use crate::groups::{Kernel, kernel_functions};
use crate::options::{Limit, Operand, Windows};

kernel_functions! {
    neighbours, neighbours_in_groups: UInt32 => neighbours,
    rolling, rolling_in_groups: UInt32 => rolling,
    rolling_drawdown, rolling_drawdown_in_groups: Struct(fall_fields()) => rolling_drawdown,
    crossings, crossings_in_groups: UInt32 => crossings,
    stops, stops_in_groups: UInt32 => stops,
    ranges, ranges_in_groups: UInt32 => ranges,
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

#[derive(Deserialize)]
struct Extremes {
    windows: Windows,
    center: bool,
    side: String,
    ties: String,
    distance: bool,
    nan: String,
}

fn rolling(
    Extremes { windows, center, side, ties, distance, nan }: Extremes,
) -> Result<impl Kernel> {
    let (min_samples, nan) = (windows.min_samples()?, nan.parse()?);
    let options = Rolling { side: side.parse()?, ties: ties.parse()?, min_samples, nan };
    Ok(move |columns: &[Column]| {
        let found = match windows.window(columns) {
            Window::Rows(size) if center => plugin::rolling_centred(&columns[0], size, options),
            Window::Rows(size) => kernels::rolling(&columns[0], size, options),
            Window::Time(by, reach, closed) => {
                plugin::rolling_back(&columns[0], by, reach, closed, options)
            }
        };
        Ok(positions(found?, distance))
    })
}

#[derive(Deserialize)]
struct Drawdowns {
    windows: Windows,
    relative: bool,
    nan: String,
}

fn rolling_drawdown(Drawdowns { windows, relative, nan }: Drawdowns) -> Result<impl Kernel> {
    let (min_samples, nan) = (windows.min_samples()?, nan.parse()?);
    Ok(move |columns: &[Column]| {
        let window = windows.window(columns);
        Ok(Arc::new(plugin::rolling_drawdown(&columns[0], window, min_samples, relative, nan)?)
            as ArrayRef)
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
    limit: Limit,
    distance: bool,
    nan: String,
}

/// The columns are the values and the levels, and then those of the limit.
fn crossings(kwargs: Crossings) -> Result<impl Kernel> {
    let ((direction, beyond), nan) = (crossing_named(&kwargs.crossing)?, kwargs.nan.parse()?);
    Ok(move |columns: &[Column]| {
        let within = kwargs.limit.within(columns);
        let found = plugin::crossings(&columns[0], &columns[1], within, direction, beyond, nan)?;
        Ok(positions(found, kwargs.distance))
    })
}

#[derive(Deserialize)]
struct Stops {
    /// The side on which a stop lies.
    side: String,
    change: Operand,
    /// The places of those columns.
    tested: Option<usize>,
    start: Option<usize>,
    limit: Limit,
    relative: bool,
    distance: bool,
    nan: String,
}

fn stops(kwargs: Stops) -> Result<impl Kernel> {
    let (towards, nan) = (kwargs.side.parse()?, kwargs.nan.parse()?);
    Ok(move |columns: &[Column]| {
        let [tested, start] = [kwargs.tested, kwargs.start].map(|place| Some(&columns[place?]));
        let entries = Entries { values: &columns[0], tested, start, towards };
        let change = kwargs.change.change(columns, kwargs.relative);
        let found = plugin::trailing_stops(entries, change, kwargs.limit.within(columns), nan)?;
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
