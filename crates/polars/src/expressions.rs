//! The functions behind the expressions on encodings. `python/simenc` gives them their arguments.

use std::sync::Arc;

use arrow_array::{ArrayRef, LargeBinaryArray};
use arrow_schema::DataType::{BinaryView, LargeBinary, Struct, UInt32};
use serde::{Deserialize, de::IgnoredAny};
use simenc_arrow::{self as kernels, Column};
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
