//! Fetches the rows of a table by the TIDs that an index has.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, Datum, ItemPointerData, Relation, Snapshot, TableAmRoutine, TupleTableSlot,
};
use simenc_index::Tid;

use crate::pg::checkpoint;

#[inline]
pub fn tid(pointer: ItemPointerData) -> Tid {
    let (block, offset) = pgrx::itemptr::item_pointer_get_both(pointer);
    Tid { block, offset }
}

#[inline]
pub fn pointer(tid: Tid) -> ItemPointerData {
    let mut pointer = ItemPointerData::default();
    pgrx::itemptr::item_pointer_set_all(&mut pointer, tid.block, tid.offset);
    pointer
}

/// A TID as a `bigint`, for the rows of a sort or a store.
pub fn packed(tid: Tid) -> Datum {
    Datum::from(tid.to_bits())
}

pub fn unpacked(tid: Datum) -> Tid {
    Tid::from_bits(tid.value() as u64)
}

/// # Safety
/// `table` is open.
pub unsafe fn methods<'a>(table: Relation) -> &'a TableAmRoutine {
    // SAFETY: an indexed table has methods, which last for the session.
    unsafe { &*(*table).rd_tableam }
}

/// Fetches rows into a slot, as the server's `table_index_fetch_tuple` does.
#[derive(Clone, Copy)]
pub struct Fetcher {
    state: *mut pg_sys::IndexFetchTableData,
    pub slot: *mut TupleTableSlot,
}

impl Fetcher {
    /// # Safety
    /// `table` is a heap and `slot` is made for it. Both last until [`Self::end`].
    pub unsafe fn begin(table: Relation, slot: *mut TupleTableSlot) -> Self {
        // SAFETY: the heap has this method, which may raise an error.
        unsafe {
            let begin = methods(table).index_fetch_begin.expect("a table can be indexed");
            Self { state: pg_guard_ffi_boundary(|| begin(table)), slot }
        }
    }

    /// Finds the version of a row that `snapshot` sees. If there is none, `is_dead` is told whether no
    /// snapshot sees any.
    ///
    /// # Safety
    /// `snapshot` is valid, and `is_dead` is null or a place for the answer.
    #[inline]
    pub unsafe fn fetch(self, tid: Tid, snapshot: Snapshot, is_dead: *mut bool) -> bool {
        checkpoint();
        // SAFETY: the caller vouches for both.
        unsafe { pg_guard_ffi_boundary(|| self.fetch_unguarded(tid, snapshot, is_dead)) }
    }

    /// # Safety
    /// As above, and the caller is within a guard.
    #[inline(always)]
    pub unsafe fn fetch_unguarded(self, tid: Tid, snapshot: Snapshot, is_dead: *mut bool) -> bool {
        // SAFETY: the fetch has begun. The heap takes any offset, but this block would extend it.
        unsafe {
            tid.block != pg_sys::InvalidBlockNumber
                && (methods((*self.state).rel).index_fetch_tuple).is_some_and(|fetch| {
                    fetch(self.state, &mut pointer(tid), snapshot, self.slot, &mut false, is_dead)
                })
        }
    }

    /// # Safety
    /// No copy of this is used afterwards.
    pub unsafe fn end(self) {
        // SAFETY: the fetch has begun.
        unsafe {
            let end = methods((*self.state).rel).index_fetch_end.expect("it can be indexed");
            pg_guard_ffi_boundary(|| end(self.state));
        }
    }
}
