//! Reads rows of the node's table until one passes both the index conditions and the filter.
//!
//! This is the inner loop of a plain read, and has to keep up with the server's own scans. So it calls
//! the server without pgrx's guard, and has one guard around many rows.

use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, MemoryContext, ScanDirection, TableScanDesc, TupleTableSlot};
use simenc_index::Tid;

use super::{Heap, Qual};
use crate::pg::access::heap::tid;
use crate::pg::checkpoint;
use crate::pg::evaluate::clear;

unsafe extern "C-unwind" {
    fn heap_getnextslot(_: TableScanDesc, _: ScanDirection::Type, _: *mut TupleTableSlot) -> bool;
    fn MemoryContextReset(context: MemoryContext);
}

/// So many rows are read between two checks for interrupts.
const ROWS_PER_GUARD: u32 = 64;

/// Where the rows come from.
pub enum Feed<'a> {
    Table(TableScan<'a>),
    /// TIDs from an index, in reverse order.
    Tids(Vec<Tid>),
}

pub struct TableScan<'a>(Heap<'a>, TableScanDesc);

#[derive(Default)]
pub struct Filtered {
    /// Whether the node's slot has a row that passes. If not, the feed has ended.
    pub is_found: bool,
    pub visible: u64,
    pub read: u64,
    /// Those that have passed the conditions and failed the filter.
    pub filtered: u64,
}

impl Feed<'_> {
    pub fn end(self) {
        if let Self::Table(scan) = self {
            scan.end();
        }
    }
}

impl<'a> TableScan<'a> {
    /// Begins a sequential scan, as `table_beginscan` does.
    pub fn begin(heap: Heap<'a>) -> Self {
        use pg_sys::ScanOptions::{
            SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_ALLOW_SYNC, SO_TYPE_SEQSCAN,
        };
        let flags = SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_SYNC | SO_ALLOW_PAGEMODE;
        let table = heap.node.table().0;
        // SAFETY: the table is a heap, and the snapshot is the query's.
        let scan = heap.node.lasting(|| unsafe {
            pg_sys::heap_beginscan(table, heap.snapshot, 0, null_mut(), null_mut(), flags)
        });
        Self(heap, scan)
    }

    fn end(self) {
        // SAFETY: the slot may point to the scan's own copy of a row's header, and is cleared first.
        unsafe {
            clear(self.0.node.slot());
            pg_sys::heap_endscan(self.1);
        }
    }
}

impl Heap<'_> {
    /// Finds the next row of `feed` that passes. Nothing is computed for a [version](Self::version)
    /// that `is_skipped`, which must not panic.
    #[inline]
    pub fn next_passing(
        self,
        feed: &mut Feed,
        mut is_skipped: impl FnMut(Tid) -> bool,
        (conditions, filter): (Qual, &[Qual]),
    ) -> Filtered {
        let (slot, mut outcome) = (self.node.slot(), Filtered::default());
        // SAFETY: the slot is made for the table, and the clauses read it. The caller has the guard.
        let mut is_done = || unsafe {
            let is_visible = match feed {
                Feed::Table(scan) => {
                    heap_getnextslot(scan.1, ScanDirection::ForwardScanDirection, slot)
                        .then_some(true)
                }
                Feed::Tids(tids) => tids
                    .pop()
                    .map(|tid| self.fetcher.fetch_unguarded(tid, self.snapshot, null_mut())),
            };
            let Some(is_visible) = is_visible else { return true };
            outcome.read += 1;
            outcome.visible += u64::from(is_visible);
            if is_visible && !is_skipped(tid((*slot).tts_tid)) && holds_unguarded(conditions) {
                outcome.is_found = filter.iter().all(|&part| holds_unguarded(part));
                outcome.filtered += u64::from(!outcome.is_found);
            }
            outcome.is_found
        };
        // SAFETY: nothing within the guard has a destructor.
        while !unsafe { pg_guard_ffi_boundary(|| (0..ROWS_PER_GUARD).any(|_| is_done())) } {
            checkpoint();
        }
        outcome
    }
}

/// The server's `ExecQualAndReset`, but it resets first.
///
/// # Safety
/// The node's slot has a row, and the caller is within a guard.
#[inline(always)]
unsafe fn holds_unguarded(qual: Qual) -> bool {
    let (clauses, context) = (qual.0, qual.1);
    // SAFETY: nothing in the context's memory is in use between rows.
    unsafe {
        let Some(run) = clauses.as_ref().and_then(|clauses| clauses.evalfunc) else { return true };
        let (memory, outer) = ((*context).ecxt_per_tuple_memory, pg_sys::CurrentMemoryContext);
        if !(*memory).isReset || !(*memory).firstchild.is_null() {
            MemoryContextReset(memory);
        }
        pg_sys::CurrentMemoryContext = memory;
        let holds = run(clauses, context, &mut false).value() != 0;
        pg_sys::CurrentMemoryContext = outer;
        holds
    }
}
