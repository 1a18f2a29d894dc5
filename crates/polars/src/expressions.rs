//! The functions behind the expressions of `python/simenc`, which gives them their arguments.

use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, LargeBinaryArray, UInt32Array};
use arrow_schema::DataType::{BinaryView, Date32, LargeBinary, Struct, UInt32};
use serde::Deserialize;
use simenc_arrow::{self as kernels, Closed, Column, Rolling};
use simenc_core::{Options, Query};

use crate::error::{Error, Result};
use crate::ffi::plugin::plugin_functions;

plugin_functions! {
    build_enc: LargeBinary => build_enc,
    enc_agg: LargeBinary => enc_agg,
    query: UInt32 => query,
    enc_length: UInt32 => |columns, _: serde::de::IgnoredAny| chunk(kernels::enc_length(&columns[0])?),
    enc_info: Struct(kernels::info_fields()) => |columns, _: serde::de::IgnoredAny| chunk(kernels::enc_info(&columns[0])?),
    enc_convert: BinaryView => enc_convert,
    neighbours: UInt32 => neighbours,
    rolling: UInt32 => rolling,
    rolling_by: UInt32 => rolling_by,
}

type Chunks = Result<Vec<ArrayRef>>;

fn chunk(array: impl Array + 'static) -> Chunks {
    Ok(vec![Arc::new(array)])
}

fn positions(found: UInt32Array, distance: bool) -> Chunks {
    chunk(if distance { kernels::distances(found) } else { found })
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
    chunk(kernels::query(&columns[0], query_named(&kwargs.query)?, &columns[1..])?)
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

fn neighbours(columns: &[Column], kwargs: Neighbours) -> Chunks {
    positions(
        kernels::neighbours(&columns[0], query_named(&kwargs.query)?, kwargs.nan.parse()?)?,
        kwargs.distance,
    )
}

/// `window` is a number of rows, or the [`Ends`] of a window of time.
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

fn rolling(columns: &[Column], kwargs: Windows<i64>) -> Chunks {
    simenc_core::Error::check_positive("window_size", kwargs.window)?;
    let window = usize::try_from(kwargs.window)
        .ok()
        .and_then(NonZeroUsize::new)
        .unwrap_or(NonZeroUsize::MAX);
    positions(kernels::rolling(&columns[0], window, kwargs.options()?)?, kwargs.distance)
}

#[derive(Deserialize)]
struct Ends {
    left: bool,
    right: bool,
    whole_days: bool,
}

fn rolling_by(columns: &[Column], kwargs: Windows<Ends>) -> Chunks {
    let Ends { left, right, whole_days } = kwargs.window;
    // The start of a window on dates is rounded down to a date, which the window then lacks.
    let rounded = !whole_days && *columns[1].field().data_type() == Date32;
    let closed = Closed { left: left && !rounded, right };
    positions(
        kernels::rolling_by(&columns[0], &columns[1], &columns[2], closed, kwargs.options()?)?,
        kwargs.distance,
    )
}
