//! The rows that a scan has given, for a cursor that may go back to them.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, TupleTableSlot, Tuplestorestate};
use simenc_index::Tid;

use super::Node;
use crate::pg::access::heap::{packed, unpacked};
use crate::pg::evaluate::attribute;

/// Their TIDs in a `tuplestore`, which can spill. It is read as `ExecMaterial` reads its own.
pub struct History<'a> {
    store: *mut Tuplestorestate,
    slot: *mut TupleTableSlot,
    memory: PhantomData<&'a ()>,
}

impl<'a> History<'a> {
    pub fn begin(node: Node<'a>) -> Self {
        // SAFETY: all is allocated in the query's memory.
        node.lasting(|| unsafe {
            let row = pg_sys::CreateTemplateTupleDesc(1);
            pg_sys::TupleDescInitEntry(row, 1, null_mut(), pg_sys::INT8OID, -1, 0);
            Self {
                store: pg_sys::tuplestore_begin_heap(true, false, pg_sys::work_mem),
                slot: pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsMinimalTuple),
                memory: PhantomData,
            }
        })
    }

    /// Adds a row, after [`Self::step`] has gone forward beyond the last. That leaves it the current one.
    pub fn push(&mut self, tid: Tid) {
        let (mut tid, mut is_null) = (packed(tid), false);
        // SAFETY: a row is one integer.
        unsafe {
            pg_sys::tuplestore_putvalues(
                self.store,
                (*self.slot).tts_tupleDescriptor,
                &raw mut tid,
                &raw mut is_null,
            );
        }
    }

    /// The row after or before the current one. Until the scan `is_complete`, the end of the store is
    /// not a place of its own, but that of the last row.
    pub fn step(&mut self, forward: bool, is_complete: bool) -> Option<Tid> {
        // SAFETY: the store allows going backward, and the slot takes its rows.
        unsafe {
            let is_at_end = pg_sys::tuplestore_ateof(self.store);
            if is_at_end
                && (forward || !(is_complete || pg_sys::tuplestore_advance(self.store, false)))
            {
                return None;
            }
            let is_found = pg_sys::tuplestore_gettupleslot(self.store, forward, false, self.slot);
            is_found.then(|| attribute(self.slot, 0))?.map(unpacked)
        }
    }

    pub fn end(self) {
        // SAFETY: the slot goes first, since its row may be the store's.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.slot);
            pg_sys::tuplestore_end(self.store);
        }
    }
}
