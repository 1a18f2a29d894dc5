//! The functions behind the expressions of `python/simenc`, which gives them their arguments.

use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow_array::{ArrayRef, LargeBinaryArray, UInt32Array};
use arrow_schema::DataType::{self, BinaryView, LargeBinary, Struct, Timestamp, UInt32};
use arrow_schema::TimeUnit;
use serde::{Deserialize, de::IgnoredAny};
use simenc_arrow::plugin::{self, Beyond, Reach, milliseconds, peak_fields, rolling_back};
use simenc_arrow::{self as kernels, Closed, Column, Rolling};
use simenc_core::search::Hand;
use simenc_core::{Options, Query};

use crate::chunks::{Chunks, chunk};
use crate::error::{Error, Result};
use crate::ffi::plugin::plugin_functions;

plugin_functions! {
    build_enc: |_| LargeBinary => build_enc,
    enc_agg: |_| LargeBinary => enc_agg,
    query: |_| UInt32 => query,
    enc_length: |_| UInt32 => |columns, _: IgnoredAny| chunk(kernels::enc_length(&columns[0])?),
    enc_info: |_| Struct(kernels::info_fields()) => |columns, _: IgnoredAny| chunk(kernels::enc_info(&columns[0])?),
    enc_convert: |_| BinaryView => enc_convert,
    neighbours: |_| UInt32 => |columns, kwargs| chunk(neighbours(&kwargs)?(&columns[0])?),
    neighbours_in_groups: |_| position_lists() => |columns, kwargs| groups(columns, neighbours(&kwargs)?),
    rolling: |_| UInt32 => |columns, kwargs| chunk(rolling(&kwargs)?(&columns[0])?),
    rolling_in_groups: |_| position_lists() => |columns, kwargs| groups(columns, rolling(&kwargs)?),
    rolling_by: |_| UInt32 => rolling_by,
    crossings: |_| UInt32 => crossings,
    ranges: |_| UInt32 => ranges,
    find_peaks: |_| UInt32 => crate::peaks::find_peaks,
    peak_properties: |_| Struct(peak_fields()) => crate::peaks::peak_properties,
    milliseconds: in_milliseconds => |columns, _: IgnoredAny| Ok(vec![milliseconds(&columns[0])?]),
}

fn positions(found: UInt32Array, distance: bool) -> UInt32Array {
    if distance { kernels::distances(found) } else { found }
}

/// Gives a position for each row of a column.
trait Kernel: Fn(&Column) -> kernels::Result<UInt32Array> + Sync {}

impl<F: Fn(&Column) -> kernels::Result<UInt32Array> + Sync> Kernel for F {}

fn groups(columns: &[Column], kernel: impl Kernel) -> Chunks {
    let chunks = plugin::in_groups(&columns[0], kernel)?;
    Ok(chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
}

fn position_lists() -> DataType {
    DataType::LargeList(plugin::position_field())
}

pub fn query_named(name: &str) -> Result<Query> {
    Query::from_name(name)
        .ok_or_else(|| Error::interface(format!("there is no query called {name}")))
}

#[derive(Deserialize)]
struct Build {
    queries: String,
    layout: String,
    nan: String,
}

impl Build {
    fn options(&self) -> Result<Options> {
        Ok(Options::parse(&self.queries, &self.layout, &self.nan)?)
    }
}

fn build_enc(columns: &[Column], kwargs: Build) -> Chunks {
    let chunks = kernels::build_enc(&columns[0], kwargs.options()?)?;
    Ok(chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
}

fn enc_agg(columns: &[Column], kwargs: Build) -> Chunks {
    let encoding = kernels::encode(&columns[0], kwargs.options()?)?;
    chunk(LargeBinaryArray::from_iter_values([encoding.as_bytes()]))
}

#[derive(Deserialize)]
struct Ask {
    query: String,
}

fn query(columns: &[Column], kwargs: Ask) -> Chunks {
    // The last argument only tells Polars that the call may fail.
    let arguments = &columns[1..columns.len() - 1];
    chunk(kernels::query(&columns[0], query_named(&kwargs.query)?, arguments)?)
}

#[derive(Deserialize)]
struct Convert {
    queries: Option<String>,
    layout: Option<String>,
}

fn enc_convert(columns: &[Column], Convert { queries, layout }: Convert) -> Chunks {
    let (queries, layout) = (queries.map(|name| name.parse()), layout.map(|name| name.parse()));
    chunk(kernels::enc_convert(&columns[0], queries.transpose()?, layout.transpose()?)?)
}

#[derive(Deserialize)]
struct Neighbours {
    query: String,
    distance: bool,
    nan: String,
}

fn neighbours(kwargs: &Neighbours) -> Result<impl Kernel> {
    let (query, nan) = (query_named(&kwargs.query)?, kwargs.nan.parse()?);
    Ok(move |values: &Column| {
        Ok(positions(kernels::neighbours(values, query, nan)?, kwargs.distance))
    })
}

/// `window` is a number of rows and whether they are centred, or the [`Period`] of a window of time.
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

fn rolling(kwargs: &Windows<(i64, bool)>) -> Result<impl Kernel> {
    let (size, center) = kwargs.window;
    simenc_core::Error::check_positive("window_size", size)?;
    let window =
        usize::try_from(size).ok().and_then(NonZeroUsize::new).unwrap_or(NonZeroUsize::MAX);
    let kernel = if center { plugin::rolling_centred } else { kernels::rolling };
    let options = kwargs.options()?;
    Ok(move |values: &Column| Ok(positions(kernel(values, window, options)?, kwargs.distance)))
}

#[derive(Deserialize)]
struct Period {
    left: bool,
    right: bool,
    /// In decimal, since a pickle's integers end at 64 bits here.
    length: String,
    is_count: bool,
}

/// A third column has the times that a calendar has counted back from the `milliseconds` of `by`.
fn rolling_by(columns: &[Column], kwargs: Windows<Period>) -> Chunks {
    let Period { left, right, ref length, is_count } = kwargs.window;
    let reach = match is_count {
        true => Reach::Count(length.parse().unwrap_or(u64::MAX)),
        false => Reach::Time(length.parse().unwrap_or(u128::MAX), columns.get(2)),
    };
    let (closed, options) = (Closed { left, right }, kwargs.options()?);
    chunk(positions(
        rolling_back(&columns[0], &columns[1], reach, closed, options)?,
        kwargs.distance,
    ))
}

/// Whether to look at later rows, the side, and whether the level itself passes.
pub type Crossing = (bool, String, bool);

pub fn crossing_named((next, side, or_equal): &Crossing) -> Result<(Hand, Beyond)> {
    let hand = if *next { Hand::Next } else { Hand::Previous };
    Ok((hand, Beyond { side: side.parse()?, or_equal: *or_equal }))
}

#[derive(Deserialize)]
struct Crossings {
    crossing: Crossing,
    distance: bool,
    nan: String,
}

/// The columns are the values, the levels and perhaps `within`.
fn crossings(columns: &[Column], kwargs: Crossings) -> Chunks {
    let ((hand, beyond), nan) = (crossing_named(&kwargs.crossing)?, kwargs.nan.parse()?);
    let found = plugin::crossings(&columns[0], &columns[1], columns.get(2), hand, beyond, nan)?;
    chunk(positions(found, kwargs.distance))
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
fn ranges(columns: &[Column], Ranges { ends, side, ties, nan }: Ranges) -> Chunks {
    let options =
        Rolling { side: side.parse()?, ties: ties.parse()?, min_samples: 1, nan: nan.parse()? };
    let (values, bounds) = (&columns[0], [&columns[1], &columns[2]]);
    chunk(match ends {
        None => plugin::ranges(values, bounds[0], bounds[1], options)?,
        Some((left, right)) => {
            plugin::ranges_by(values, &columns[3], bounds, Closed { left, right }, options)?
        }
    })
}

fn in_milliseconds(input: &DataType) -> DataType {
    let zone = if let Timestamp(_, zone) = input { zone.clone() } else { None };
    Timestamp(TimeUnit::Millisecond, zone)
}
