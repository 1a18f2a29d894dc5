//! The functions behind the expressions that take one row or make one. `python/simenc` gives them their arguments.

use std::sync::Arc;

use arrow_array::{ArrayRef, LargeBinaryArray};
use arrow_schema::DataType::{self, BinaryView, LargeBinary, Struct, Timestamp, UInt32};
use arrow_schema::TimeUnit;
use serde::{Deserialize, de::IgnoredAny};
use simenc_arrow::{self as kernels, Column};
use simenc_core::{Options, Query};

use crate::chunks::{Function, chunk};
use crate::error::{Error, Result};
use crate::ffi::plugin::plugin_functions;

plugin_functions! {
    build_enc: |_| LargeBinary => build_enc,
    enc_agg: |_| LargeBinary => enc_agg,
    query: |_| UInt32 => query,
    enc_length: |_| UInt32 => |_: IgnoredAny| Ok(|columns: &[Column]| chunk(kernels::enc_length(&columns[0])?)),
    enc_info: |_| Struct(kernels::info_fields())
        => |_: IgnoredAny| Ok(|columns: &[Column]| chunk(kernels::enc_info(&columns[0])?)),
    milliseconds: in_milliseconds => milliseconds,
    enc_convert: |_| BinaryView => enc_convert,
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

fn build_enc(kwargs: Build) -> Result<impl Function> {
    let options = kwargs.options()?;
    Ok(move |columns: &[Column]| {
        let chunks = kernels::build_enc(&columns[0], options)?;
        Ok(chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
    })
}

fn enc_agg(kwargs: Build) -> Result<impl Function> {
    let options = kwargs.options()?;
    Ok(move |columns: &[Column]| {
        let encoding = kernels::encode(&columns[0], options)?;
        chunk(LargeBinaryArray::from_iter_values([encoding.as_bytes()]))
    })
}

#[derive(Deserialize)]
struct Ask {
    query: String,
}

fn query(kwargs: Ask) -> Result<impl Function> {
    let query = query_named(&kwargs.query)?;
    // The last column only tells Polars that the call may fail.
    Ok(move |columns: &[Column]| {
        chunk(kernels::query(&columns[0], query, &columns[1..columns.len() - 1])?)
    })
}

#[derive(Deserialize)]
struct Convert {
    queries: Option<String>,
    layout: Option<String>,
}

fn enc_convert(Convert { queries, layout }: Convert) -> Result<impl Function> {
    let queries = queries.map(|name| name.parse()).transpose()?;
    let layout = layout.map(|name| name.parse()).transpose()?;
    Ok(move |columns: &[Column]| chunk(kernels::enc_convert(&columns[0], queries, layout)?))
}

#[derive(Deserialize)]
struct Calendar {
    has_months: bool,
}

fn milliseconds(Calendar { has_months }: Calendar) -> Result<impl Function> {
    Ok(move |columns: &[Column]| Ok(vec![kernels::plugin::milliseconds(&columns[0], has_months)?]))
}

fn in_milliseconds(input: &DataType) -> DataType {
    let zone = if let Timestamp(_, zone) = input { zone.clone() } else { None };
    Timestamp(TimeUnit::Millisecond, zone)
}
