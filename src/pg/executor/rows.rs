//! Puts rows of the node's table in its slot.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Snapshot};
use simenc_index::Tid;

use super::Node;
use crate::pg::access::heap::{Fetcher, methods, pointer, tid};
use crate::pg::checkpoint;

/// The table, as the query's snapshot sees it.
#[derive(Clone, Copy)]
pub struct Heap {
    node: Node,
    fetcher: Fetcher,
    snapshot: Snapshot,
}

impl Heap {
    /// To be called for the first row, which is when `IndexNext` reads the snapshot. Another extension
    /// may replace it after the plan's nodes have begun, as TimescaleDB does when it decompresses rows.
    pub fn open(node: Node) -> Self {
        // SAFETY: the slot is made for the table, and both last as long as the node.
        let fetcher = node.lasting(|| unsafe { Fetcher::begin(node.table().0, node.slot()) });
        Self { node, fetcher, snapshot: node.executor().es_snapshot }
    }

    /// Fetches the visible version of the row that an index has at `tid`, if there is one.
    #[inline]
    pub fn fetch(self, tid: Tid) -> bool {
        // SAFETY: the snapshot is the query's.
        unsafe { self.fetcher.fetch(tid, self.snapshot) }
    }

    /// The TID of the version in the slot. After a HOT update, it is not the one that an index has.
    #[inline]
    pub fn version(self) -> Tid {
        // SAFETY: the slot is live.
        tid(unsafe { (*self.fetcher.slot).tts_tid })
    }

    /// Fetches a [version](Self::version) again, as `table_tuple_fetch_row_version` does.
    pub fn fetch_version(self, version: Tid) {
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

    /// How many pages this backend has had to read into its buffers.
    #[inline]
    pub fn misses() -> u64 {
        // SAFETY: a backend has one thread.
        unsafe {
            (pg_sys::pgBufferUsage.shared_blks_read + pg_sys::pgBufferUsage.local_blks_read) as u64
        }
    }

    /// Neither this nor a copy is used afterwards.
    pub fn close(self) {
        // SAFETY: `open` began the fetch.
        unsafe { self.fetcher.end() }
    }

    /// Begins a sequential scan, as `table_beginscan` does.
    pub fn scan(self) -> TableScan {
        use pg_sys::ScanOptions::{
            SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN,
        };
        let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
        let table = self.node.table().0;
        // SAFETY: the table is a heap, and the snapshot is the query's.
        let scan = self.node.lasting(|| unsafe {
            pg_sys::heap_beginscan(table, self.snapshot, 0, null_mut(), null_mut(), flags)
        });
        TableScan(self.node, scan)
    }
}

pub struct TableScan(Node, pg_sys::TableScanDesc);

impl TableScan {
    #[inline]
    pub fn next(&mut self) -> bool {
        let forward = pg_sys::ScanDirection::ForwardScanDirection;
        // SAFETY: the slot is made for the table. The scan checks for interrupts at each page.
        unsafe { pg_sys::heap_getnextslot(self.1, forward, self.0.slot()) }
    }

    pub fn end(self) {
        // SAFETY: the slot may point to the scan's own copy of a row's header, and is cleared first.
        unsafe {
            crate::pg::evaluate::clear(self.0.slot());
            pg_sys::heap_endscan(self.1);
        }
    }
}
