//! Allocations that fail with an error, not an abort.

use std::cell::OnceCell;

use crate::error::Result;

pub fn empty_cells<T>(len: usize) -> Result<Vec<OnceCell<T>>> {
    let mut cells = Vec::new();
    cells.try_reserve_exact(len)?;
    cells.resize_with(len, OnceCell::new);
    Ok(cells)
}

/// A copy that outlives the row.
pub fn copied(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(bytes.len())?;
    copy.extend_from_slice(bytes);
    Ok(copy)
}
