//! Asks Linux for huge pages for large blocks, as NumPy does. A column of answers then takes a
//! 500th of the page faults to fill, and queries on a long encoding miss the TLB less.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        let start = block.align_offset(HUGE_PAGE);
        let len = (size - start) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the pages lie within the block, and the advice changes none of their contents.
        unsafe { libc::madvise(block.add(start).cast(), len, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every block comes from and returns to `System`, under the caller's layout.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller upholds the contract.
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller upholds the contract.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller upholds the contract.
        unsafe { System.dealloc(block, layout) }
    }
}
