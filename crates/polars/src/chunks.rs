//! What the function behind an expression takes and returns.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef};

use simenc_arrow::Column;

use crate::error::Result;

/// One whose options have been read.
pub trait Function: Fn(&[Column]) -> Chunks {}

impl<F: Fn(&[Column]) -> Chunks> Function for F {}

/// The arrays that make up one column, in order.
pub type Chunks = Result<Vec<ArrayRef>>;

/// A column of one array.
pub fn chunk(array: impl Array + 'static) -> Chunks {
    Ok(vec![Arc::new(array)])
}
