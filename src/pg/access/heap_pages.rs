//! Reads a heap's pages whatever the snapshot, for the upkeep of an index. Unlike the table's own fetch,
//! it can go through a vacuum's buffer ring.

use std::ffi::c_int;
use std::mem::offset_of;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, Buffer, BufferAccessStrategy, HeapTupleData, HeapTupleHeader, ItemPointerData,
    PageHeaderData, Relation, Snapshot, TransactionId,
};
use simenc_index::Tid;

use super::heap::pointer;
use crate::pg::checkpoint;
use crate::pg::relation::Table;

// Without pgrx's guard: one guard is around all the calls for a row.
unsafe extern "C-unwind" {
    fn LockBuffer(buffer: Buffer, mode: c_int);
    fn heap_hot_search_buffer(
        tid: *mut ItemPointerData,
        table: Relation,
        buffer: Buffer,
        snapshot: Snapshot,
        found: *mut HeapTupleData,
        all_dead: *mut bool,
        is_first: bool,
    ) -> bool;
    #[cfg_attr(feature = "pg15", link_name = "HeapTupleHeaderAdvanceLatestRemovedXid")]
    fn HeapTupleHeaderAdvanceConflictHorizon(row: HeapTupleHeader, horizon: *mut TransactionId);
}

/// It keeps the last page pinned, so that the rows in it stay in their places.
pub(super) struct HeapPages {
    table: Relation,
    strategy: BufferAccessStrategy,
    pinned: Option<(u32, Buffer)>,
}

/// What is left of the versions of a row that an index has one entry for: a HOT chain.
#[derive(Default)]
pub(super) struct Chain {
    /// The live version, or else the last. An earlier one may be from before the index, with other values.
    pub version: Option<HeapTupleData>,
    /// Whether no snapshot on this server sees any of them.
    pub is_dead: bool,
}

impl HeapPages {
    /// `table` is a heap, and `strategy` may be null.
    pub fn new(table: Table, strategy: BufferAccessStrategy) -> Self {
        Self { table: table.0, strategy, pinned: None }
    }

    fn pin(&mut self, block: u32) -> Buffer {
        // This block would extend the table.
        assert!(block != pg_sys::InvalidBlockNumber, "an index has an invalid TID");
        if let Some((_, buffer)) = self.pinned.filter(|pinned| pinned.0 == block) {
            return buffer;
        }
        self.unpin();
        checkpoint();
        let (fork, mode) = (pg_sys::ForkNumber::MAIN_FORKNUM, pg_sys::ReadBufferMode::RBM_NORMAL);
        // SAFETY: the table is open.
        let buffer =
            unsafe { pg_sys::ReadBufferExtended(self.table, fork, block, mode, self.strategy) };
        self.pinned.insert((block, buffer)).1
    }

    fn unpin(&mut self) {
        if let Some((_, buffer)) = self.pinned.take() {
            // SAFETY: it is pinned.
            unsafe { pg_sys::ReleaseBuffer(buffer) }
        }
    }

    /// The version lasts until another page is read. If there is no live one, this advances `horizon`
    /// to the last transaction that has removed any.
    pub fn chain(&mut self, tid: Tid, horizon: &mut TransactionId) -> Chain {
        let (table, buffer) = (self.table, self.pin(tid.block));
        let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
        let mut dirty = pg_sys::SnapshotData { snapshot_type, ..Default::default() };
        let (mut chain, mut row, mut at) =
            (Chain::default(), HeapTupleData::default(), pointer(tid));
        // SAFETY: the buffer is pinned, and locked as the search needs. These snapshots need no
        // registration, and nothing within the guard has a destructor.
        unsafe {
            pg_guard_ffi_boundary(|| {
                LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as c_int);
                let (any, is_dead) = (&raw mut pg_sys::SnapshotAnyData, &raw mut chain.is_dead);
                if heap_hot_search_buffer(
                    &mut at, table, buffer, &mut dirty, &mut row, is_dead, true,
                ) {
                    chain.version = Some(row);
                } else {
                    let mut is_first = true;
                    while heap_hot_search_buffer(
                        &mut at,
                        table,
                        buffer,
                        any,
                        &mut row,
                        null_mut(),
                        is_first,
                    ) {
                        HeapTupleHeaderAdvanceConflictHorizon(row.t_data, horizon);
                        (chain.version, is_first) = (Some(row), false);
                    }
                }
                LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as c_int);
            });
        }
        chain
    }

    /// The TIDs of a page's `LP_DEAD` line pointers: rows that have been pruned, and that only the
    /// indexes still point to.
    pub fn dead_items(&mut self, block: u32) -> Vec<Tid> {
        let buffer = self.pin(block);
        // SAFETY: the page is locked while its line pointers are read.
        unsafe {
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as c_int);
            let page = pg_sys::BufferGetPage(buffer).cast::<PageHeaderData>();
            // The server's `PageGetMaxOffsetNumber`.
            let bytes =
                usize::from((*page).pd_lower).saturating_sub(offset_of!(PageHeaderData, pd_linp));
            let items = (*page).pd_linp.as_slice(bytes / size_of::<pg_sys::ItemIdData>());
            let dead = (1..).zip(items).filter(|(_, item)| item.lp_flags() == pg_sys::LP_DEAD);
            let dead = dead.map(|(offset, _)| Tid { block, offset }).collect();
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as c_int);
            dead
        }
    }
}

impl Drop for HeapPages {
    fn drop(&mut self) {
        // After an error the server releases the pin.
        if !std::thread::panicking() {
            self.unpin();
        }
    }
}
