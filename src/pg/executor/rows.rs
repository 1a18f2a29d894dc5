//! Puts rows of the node's table in its slot.

use pgrx::pg_sys::{self, Snapshot};
use simenc_index::Tid;

use super::Node;
use crate::pg::access::heap::{Fetcher, methods, pointer, tid};
use crate::pg::checkpoint;

/// The table, as the query's snapshot sees it.
#[derive(Clone, Copy)]
pub struct Heap<'a> {
    pub(super) node: Node<'a>,
    pub(super) fetcher: Fetcher,
    pub(super) snapshot: Snapshot,
    /// Whether a [version](Self::version) goes by the TID that an index has for it, as it must where other rows
    /// come from the index alone. The slot then has that TID too, which `execCurrentOf` could not use.
    pub by_roots: bool,
}

impl<'a> Heap<'a> {
    /// To be called for the first row, which is when `IndexNext` reads the snapshot. Another extension
    /// may replace it after the plan's nodes have begun, as TimescaleDB does when it decompresses rows.
    pub fn open(node: Node<'a>) -> Self {
        Self {
            node,
            fetcher: node.begin_fetch(),
            snapshot: node.executor().es_snapshot,
            by_roots: false,
        }
    }

    /// Fetches the visible version of the row that an index has at `tid`, if there is one. If not, `is_dead`
    /// tells whether nobody else sees any either.
    #[inline]
    pub fn fetch(self, tid: Tid, is_dead: &mut bool) -> bool {
        // SAFETY: the snapshot is the query's. The slot is live.
        unsafe {
            let is_visible = self.fetcher.fetch(tid, self.snapshot, is_dead);
            if self.by_roots {
                (*self.fetcher.slot).tts_tid = pointer(tid);
            }
            is_visible
        }
    }

    /// Reads a little of some rows on the page of the one in the slot, so that their trips to memory overlap.
    #[inline]
    pub fn warm(self, offsets: impl Iterator<Item = u16>) {
        const PAGE: usize = pg_sys::BLCKSZ as usize;
        let slot = self.fetcher.slot;
        // SAFETY: the slot has pinned its buffer, and each read is within that page. Without a lock they may be torn,
        // but none is used for anything.
        unsafe {
            if !std::ptr::eq((*slot).tts_ops, &raw const pg_sys::TTSOpsBufferHeapTuple) {
                return;
            }
            let buffer = (*slot.cast::<pg_sys::BufferHeapTupleTableSlot>()).buffer;
            if buffer == pg_sys::InvalidBuffer as pg_sys::Buffer {
                return;
            }
            let page = pg_sys::BufferGetPage(buffer);
            for offset in offsets {
                let at = std::mem::offset_of!(pg_sys::PageHeaderData, pd_linp)
                    + size_of::<pg_sys::ItemIdData>() * usize::from(offset.wrapping_sub(1));
                let line = page.add(at % PAGE).cast::<pg_sys::ItemIdData>().read_volatile();
                for byte in [line.lp_off(), line.lp_off() + line.lp_len().saturating_sub(1)] {
                    page.add(byte as usize % PAGE).read_volatile();
                }
            }
        }
    }

    /// The TID of the version in the slot. After a HOT update, it is not the one that an index has.
    #[inline]
    pub fn version(self) -> Tid {
        // SAFETY: the slot is live.
        tid(unsafe { (*self.fetcher.slot).tts_tid })
    }

    /// Fetches a [version](Self::version) again, as `table_tuple_fetch_row_version` does.
    pub fn fetch_version(self, version: Tid) {
        if self.by_roots {
            self.node.count(1, 0);
            return assert!(self.fetch(version, &mut false), "a visible row is gone");
        }
        checkpoint();
        let (table, slot) = (self.node.table().0, self.fetcher.slot);
        let pointer: pg_sys::ItemPointer = &mut pointer(version);
        // SAFETY: the snapshot has seen the version, and so keeps it in its place.
        let is_found = unsafe {
            let fetch = methods(table).tuple_fetch_row_version.expect("a heap has the method");
            pg_sys::ffi::pg_guard_ffi_boundary(|| fetch(table, pointer, self.snapshot, slot))
        };
        assert!(is_found, "a visible row is gone");
    }

    /// How many pages this backend has had to read into shared buffers.
    #[inline]
    pub fn misses() -> u64 {
        // SAFETY: a backend has one thread.
        unsafe {
            (pg_sys::pgBufferUsage.shared_blks_read + pg_sys::pgBufferUsage.local_blks_read) as u64
        }
    }
}
