//! What the function behind an expression returns.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef};

use crate::error::Result;

/// The arrays that make up one column, in order.
pub type Chunks = Result<Vec<ArrayRef>>;

/// A column of one array.
pub fn chunk(array: impl Array + 'static) -> Chunks {
    Ok(vec![Arc::new(array)])
}
