//! A set of TIDs in the server's `tuplesort`, which can spill.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Tuplesortstate};
use simenc_index::Tid;

use super::Node;
use crate::pg::access::heap::{packed, unpacked};

pub struct TidSort<'a> {
    state: *mut Tuplesortstate,
    is_sorted: bool,
    last: Option<Tid>,
    memory: PhantomData<&'a ()>,
}

impl<'a> TidSort<'a> {
    /// It may take `bytes` of memory.
    pub fn begin(node: Node<'a>, bytes: usize) -> Self {
        // SAFETY: the operator orders that type. The sort's memory is part of the query's.
        let state = node.lasting(|| unsafe {
            pg_sys::tuplesort_begin_datum(
                pg_sys::INT8OID,
                pg_sys::Int8LessOperator.into(),
                pg_sys::InvalidOid,
                false,
                (bytes / 1024).clamp(64, i32::MAX as usize) as i32,
                null_mut(),
                pg_sys::TUPLESORT_NONE as i32,
            )
        });
        Self { state, is_sorted: false, last: None, memory: PhantomData }
    }

    pub fn put(&mut self, tid: Tid) {
        assert!(!self.is_sorted);
        // SAFETY: the sort takes a `bigint`.
        unsafe { pg_sys::tuplesort_putdatum(self.state, packed(tid), false) }
    }

    /// Gives each once, in the order of the table. None can be put afterwards.
    pub fn next(&mut self) -> Option<Tid> {
        let mut datum = Datum::null();
        // SAFETY: the sort is performed once, before it is read. A `bigint` is passed by value.
        unsafe {
            if !std::mem::replace(&mut self.is_sorted, true) {
                pg_sys::tuplesort_performsort(self.state);
            }
            while pg_sys::tuplesort_getdatum(
                self.state,
                true,
                #[cfg(not(feature = "pg15"))]
                false,
                &mut datum,
                &mut false,
                null_mut(),
            ) {
                if self.last.replace(unpacked(datum)) != self.last {
                    return self.last;
                }
            }
        }
        None
    }

    pub fn end(self) {
        // SAFETY: the sort has begun.
        unsafe { pg_sys::tuplesort_end(self.state) }
    }
}
