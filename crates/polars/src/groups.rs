//! Runs a function of whole columns on one group, or on many that come as lists.

use std::{borrow::Cow, sync::Arc};

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use simenc_arrow::{Column, Result, plugin};

use crate::chunks::Function;

#[derive(serde::Deserialize)]
pub struct Call<O> {
    /// The number of columns that are arguments.
    pub count: usize,
    /// The places of those that come as one list each, so that Polars takes the result's length from the others.
    pub imploded: Vec<usize>,
    pub options: O,
}

/// A function of whole columns, whose options have been read.
pub trait Kernel: Fn(&[Column]) -> Result<ArrayRef> + Sync {}

impl<F: Fn(&[Column]) -> Result<ArrayRef> + Sync> Kernel for F {}

pub fn once(count: usize, imploded: Vec<usize>, kernel: impl Kernel) -> impl Function {
    move |columns: &[Column]| {
        let mut columns = Cow::from(&columns[..count]);
        for &place in &imploded {
            columns.to_mut()[place] = plugin::items_of_one(&columns[place])?;
        }
        Ok(vec![kernel(&columns)?])
    }
}

pub fn each(kernel: impl Kernel) -> impl Function {
    move |columns: &[Column]| {
        let chunks = plugin::in_groups(columns, &kernel)?;
        Ok(chunks.into_iter().map(|chunk| Arc::new(chunk) as ArrayRef).collect())
    }
}

pub fn lists_of(items: DataType) -> DataType {
    DataType::LargeList(plugin::item_field(items))
}

/// Exports `name, name for groups: output type => function` entries, where that makes a [`Kernel`] of the
/// options.
macro_rules! kernel_functions {
    ($($once:ident, $each:ident: $data_type:expr => $kernel:expr,)+) => {
        $crate::ffi::plugin::plugin_functions! {$(
            $once: |_| $data_type => |$crate::groups::Call { count, imploded, options }| {
                Ok($crate::groups::once(count, imploded, $kernel(options)?))
            },
            $each: |_| $crate::groups::lists_of($data_type)
                => |$crate::groups::Call { options, .. }| Ok($crate::groups::each($kernel(options)?)),
        )+}
    };
}

pub(crate) use kernel_functions;
