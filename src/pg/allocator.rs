//! Makes running out of memory an ERROR. A failed Rust allocation would abort the backend, and the
//! postmaster would then restart every session.
//!
//! Whatever grows with the input is allocated fallibly. That leaves small allocations, such as
//! those that reporting the error takes. For them a reserve is kept and given up on a failure, and
//! the next [`checkpoint`] raises an error unless it gets the reserve back.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};

use crate::error::Error;

const RESERVE: Layout = Layout::new::<[u8; 4 << 20]>();

/// Larger allocations are all fallible.
const SMALL: usize = 64 << 10;

struct Allocator {
    /// Never touched, so it takes address space but no memory.
    reserve: AtomicPtr<u8>,
    allocated: AtomicUsize,
}

#[global_allocator]
static ALLOCATOR: Allocator =
    Allocator { reserve: AtomicPtr::new(null_mut()), allocated: AtomicUsize::new(0) };

/// The bytes that Rust holds, with an estimate of what the system's allocator adds to each block.
pub fn allocated() -> usize {
    ALLOCATOR.allocated.load(Relaxed)
}

impl Allocator {
    /// Notes that a block's size has changed, from or to 0 if there was or is none.
    fn count(&self, old: usize, new: usize) {
        let cost =
            |size: usize| if size == 0 { 0 } else { (size + 8).next_multiple_of(16).max(32) };
        // A backend has one thread, so this need not be one atomic step.
        self.allocated.store(allocated().wrapping_add(cost(new)).wrapping_sub(cost(old)), Relaxed);
    }

    fn resizing(&self, old: usize, size: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
        let block = self.retrying(size, allocate);
        if !block.is_null() {
            self.count(old, size);
        }
        block
    }

    fn retrying(&self, size: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
        let block = allocate();
        if !block.is_null() || size > SMALL {
            return block;
        }
        let reserve = self.reserve.swap(null_mut(), Relaxed);
        if !reserve.is_null() {
            // SAFETY: `checkpoint` allocated it so, and the swap made this its only owner.
            unsafe { System.dealloc(reserve, RESERVE) };
        }
        allocate()
    }
}

// SAFETY: every block comes from and returns to `System`, under the caller's layout.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds `alloc`'s contract.
        self.resizing(0, layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller upholds `realloc`'s contract, and a failure leaves `block` as it was.
        self.resizing(layout.size(), size, || unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        self.count(layout.size(), 0);
        // SAFETY: the caller upholds `dealloc`'s contract.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Raises an error if the statement was cancelled or memory is exhausted.
#[inline]
pub fn checkpoint() {
    pgrx::check_for_interrupts!();
    if ALLOCATOR.reserve.load(Relaxed).is_null() {
        // SAFETY: the layout is not empty.
        let reserve = unsafe { System.alloc(RESERVE) };
        if reserve.is_null() {
            Error::from(simenc_core::Error::OutOfMemory).raise();
        }
        ALLOCATOR.reserve.store(reserve, Relaxed);
    }
}
