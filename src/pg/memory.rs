//! Memory contexts.

use std::ffi::{CStr, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, MemoryContext, MemoryContextCallback};

use crate::error::Result;

/// # Safety
/// `parent` is a live memory context.
pub(super) unsafe fn new_context(parent: MemoryContext, name: &'static CStr) -> MemoryContext {
    // SAFETY: the parent is live, and the name outlasts the context.
    unsafe {
        pg_sys::AllocSetContextCreateInternal(
            parent,
            name.as_ptr(),
            pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
            pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
        )
    }
}

/// Allocates `size` bytes, aligned for any datum, that last until `context` is reset.
///
/// # Safety
/// `context` is a live memory context.
pub(super) unsafe fn allocate(context: MemoryContext, size: usize) -> Result<*mut u8> {
    // SAFETY: the context is live. A size above the server's limit raises an error.
    let block = unsafe {
        pg_sys::MemoryContextAllocExtended(context, size, pg_sys::MCXT_ALLOC_NO_OOM as i32)
    };
    if block.is_null() { Err(simenc_core::Error::OutOfMemory.into()) } else { Ok(block.cast()) }
}

/// Allocates `size` bytes in the current context, where a function's result belongs.
pub(super) fn allocate_result(size: usize) -> Result<*mut u8> {
    // SAFETY: the current context is always live.
    unsafe { allocate(pg_sys::CurrentMemoryContext, size) }
}

/// A function's result of `len` bytes that `fill` writes, and then `zeros` zero bytes.
pub fn new_result(len: usize, zeros: usize, fill: impl FnOnce(&mut [u8])) -> Result<pg_sys::Datum> {
    let block = allocate_result(len + zeros)?;
    // SAFETY: the block has these bytes, all initialised before they are borrowed.
    fill(unsafe {
        block.write_bytes(0, len + zeros);
        std::slice::from_raw_parts_mut(block, len)
    });
    Ok(block.into())
}

/// Moves `value` into `context`, which drops it when it is reset or deleted, by an error too.
///
/// # Safety
/// `context` is a live memory context, and dropping a `T` neither panics nor calls the server.
pub(super) unsafe fn adopt<T>(context: MemoryContext, value: T) -> Result<*mut T> {
    unsafe extern "C-unwind" fn drop_value<T>(value: *mut c_void) {
        // SAFETY: a context runs a callback once, before it frees the memory that holds the value.
        unsafe { value.cast::<T>().drop_in_place() }
    }
    const { assert!(align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };

    // SAFETY: the block is large and aligned enough for the pair, and lives as long as the context.
    unsafe {
        let pair = allocate(context, size_of::<(MemoryContextCallback, T)>())?
            .cast::<(MemoryContextCallback, T)>();
        let slot = &raw mut (*pair).1;
        pair.write((
            MemoryContextCallback {
                func: Some(drop_value::<T>),
                arg: slot.cast(),
                next: null_mut(),
            },
            value,
        ));
        pg_sys::MemoryContextRegisterResetCallback(context, &raw mut (*pair).0);
        Ok(slot)
    }
}

/// While it lives, the server allocates in a context that can be emptied. Comparators and
/// expressions leave garbage behind, which would otherwise pile up over a long series.
pub struct Scratch {
    context: MemoryContext,
    outer: MemoryContext,
    uses: u8,
}

impl Scratch {
    pub fn enter() -> Self {
        // SAFETY: the new context is a child of the current one, which outlives this call.
        unsafe {
            let context = new_context(pg_sys::CurrentMemoryContext, c"simenc scratch");
            Self { context, outer: pg_sys::MemoryContextSwitchTo(context), uses: 0 }
        }
    }

    /// Runs `work`, after which nothing that the server allocated for it may be used.
    pub fn run<R>(&mut self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        self.uses = self.uses.wrapping_add(1);
        if self.uses.is_multiple_of(64) {
            // SAFETY: the context is live, and earlier work has given up what it holds.
            unsafe { pg_sys::MemoryContextReset(self.context) };
        }
        work()
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: both contexts are live, also while an error unwinds: the server cleans up later.
        unsafe {
            pg_sys::MemoryContextSwitchTo(self.outer);
            pg_sys::MemoryContextDelete(self.context);
        }
    }
}
