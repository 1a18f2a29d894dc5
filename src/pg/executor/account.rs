//! Counts what a scan holds in Rust's memory, against one limit for all the scans of a backend.
//!
//! To show in `pg_backend_memory_contexts`, it takes as much from a memory context of the query. It
//! never touches that block, which therefore takes address space but no memory.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, MemoryContext};

use super::Node;
use crate::error::Result;
use crate::pg::memory::{allocate, new_context};

/// Less is not counted, and a count is right to about this much.
const STEP: usize = 64 << 10;

/// The server's `MaxAllocSize`.
const LARGEST_ALLOCATION: usize = (1 << 30) - 1;

/// A scan may hold this much, however many others there are.
const LEAST: usize = 256 << 10;

thread_local! {
    /// The bytes of all accounts, and the number of those that have any.
    static ALL: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
}

pub struct Account<'a> {
    node: Node<'a>,
    context: MemoryContext,
    bytes: usize,
}

impl<'a> Account<'a> {
    pub fn new(node: Node<'a>) -> Self {
        Self { node, context: null_mut(), bytes: 0 }
    }

    /// What this scan may hold. The limit is that of a hash table, `work_mem × hash_mem_multiplier`,
    /// and a scan gets what the others leave of it, or else an equal part.
    pub fn allowance(&self) -> usize {
        let (bytes, count) = ALL.get();
        let (others, count) = (bytes - self.bytes, count + usize::from(self.bytes == 0));
        // SAFETY: this reads two settings.
        let limit = unsafe { pg_sys::get_hash_memory_limit() }.min(LARGEST_ALLOCATION);
        limit.saturating_sub(others).max(limit / count / 2).max(LEAST)
    }

    /// Notes that the scan holds so much, and tells whether that is more than its allowance.
    #[inline]
    pub fn exceeds(&mut self, bytes: usize) -> Result<bool> {
        if bytes.abs_diff(self.bytes) < STEP {
            return Ok(false);
        }
        let counted = if bytes < STEP { 0 } else { bytes };
        self.set(counted);
        // SAFETY: the context is a child of the query's, and has nothing but the block.
        unsafe {
            if self.context.is_null() {
                self.context = new_context(self.node.executor().es_query_cxt, c"simenc search");
            }
            pg_sys::MemoryContextReset(self.context);
            allocate(self.context, counted.min(LARGEST_ALLOCATION))?;
        }
        Ok(bytes > self.allowance())
    }

    fn set(&mut self, bytes: usize) {
        let (all, count) = ALL.get();
        ALL.set((
            all + bytes - self.bytes,
            count + usize::from(bytes > 0) - usize::from(self.bytes > 0),
        ));
        self.bytes = bytes;
    }
}

impl Drop for Account<'_> {
    fn drop(&mut self) {
        self.set(0);
    }
}
