//! Runs a function of whole columns on one group, or on many that come as lists.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use simenc_arrow::{Column, Result, plugin};

use crate::chunks::Chunks;

/// A function of whole columns, whose options have been read.
pub trait Kernel: Fn(&[Column]) -> Result<ArrayRef> + Sync {}

impl<F: Fn(&[Column]) -> Result<ArrayRef> + Sync> Kernel for F {}

pub fn once(columns: &[Column], kernel: impl Kernel) -> Chunks {
    Ok(vec![kernel(columns)?])
}

/// The last column only tells Polars that the call may fail.
pub fn each(columns: &[Column], kernel: impl Kernel) -> Chunks {
    let chunks = plugin::in_groups(&columns[..columns.len() - 1], kernel)?;
    Ok(chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
}

pub fn lists_of(items: DataType) -> DataType {
    DataType::LargeList(plugin::item_field(items))
}

/// Exports `name, name for groups: output type => function` entries, where that makes a [`Kernel`] of the
/// options.
macro_rules! kernel_functions {
    ($($once:ident, $each:ident: $data_type:expr => $kernel:expr,)+) => {
        $crate::ffi::plugin::plugin_functions! {$(
            $once: |_| $data_type => |columns, kwargs| $crate::groups::once(columns, $kernel(kwargs)?),
            $each: |_| $crate::groups::lists_of($data_type)
                => |columns, kwargs| $crate::groups::each(columns, $kernel(kwargs)?),
        )+}
    };
}

pub(crate) use kernel_functions;
