//! Computes an index's columns from the rows of its table, outside any plan.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, IndexInfo, Relation, Snapshot};
use simenc_index::Tid;

use super::IndexRow;
use super::heap::{Fetcher, methods, tid};
use crate::error::Result;
use crate::pg::enter;
use crate::pg::evaluate::holds;
use crate::pg::relation::{Index, Table, standby_awaits};

/// Reads single rows.
struct Reader {
    executor: *mut pg_sys::EState,
    context: *mut ExprContext,
    info: *mut IndexInfo,
    fetcher: Fetcher,
    predicate: *mut ExprState,
}

impl Reader {
    /// # Safety
    /// `table` is the index's, and stays open.
    unsafe fn new(index: Index, table: Relation) -> Self {
        // SAFETY: all is allocated in the executor's context, which `drop` frees.
        unsafe {
            let executor = pg_sys::CreateExecutorState();
            let outer = pg_sys::MemoryContextSwitchTo((*executor).es_query_cxt);
            let (context, info) =
                (pg_sys::CreateExprContext(executor), pg_sys::BuildIndexInfo(index.0));
            let fetcher = Fetcher::begin(table, pg_sys::table_slot_create(table, null_mut()));
            (*context).ecxt_scantuple = fetcher.slot;
            (*executor).es_per_tuple_exprcontext = context;
            let predicate = pg_sys::ExecPrepareQual((*info).ii_Predicate, executor);
            pg_sys::MemoryContextSwitchTo(outer);
            Self { executor, context, info, fetcher, predicate }
        }
    }

    /// Whether the predicate holds for the row that was fetched.
    unsafe fn is_indexed(&self) -> bool {
        // SAFETY: the context has that row.
        unsafe { holds(self.predicate, self.context) }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: each was made by `new`. After an error the server releases them.
            unsafe {
                self.fetcher.end();
                pg_sys::ExecDropSingleTupleTableSlot(self.fetcher.slot);
                pg_sys::FreeExecutorState(self.executor);
            }
        }
    }
}

/// The rows that an index should have, as the transaction's snapshot sees them.
pub struct Visible<'a> {
    index: Index<'a>,
    table: Table<'a>,
    snapshot: Snapshot,
    reader: Reader,
    values: [Datum; pg_sys::INDEX_MAX_KEYS as usize],
    nulls: [bool; pg_sys::INDEX_MAX_KEYS as usize],
}

impl<'a> Visible<'a> {
    /// `None` if the index is too new for the snapshot, by the test of the server's `get_relation_info` or that for a standby.
    pub fn new(index: Index<'a>, table: Table<'a>) -> Option<Self> {
        // SAFETY: both are open, and the snapshot stays registered until `drop`.
        unsafe {
            assert!(index.table() == (*table.0).rd_id);
            let snapshot = pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot());
            let (reader, values, nulls) =
                (Reader::new(index, table.0), [Datum::null(); _], [true; _]);
            let created = pg_sys::HeapTupleHeaderGetXmin((*(*index.0).rd_indextuple).t_data);
            let is_new = standby_awaits(index.oid())
                .chain((*(*index.0).rd_index).indcheckxmin.then_some(created))
                .any(|writer| pg_sys::XidInMVCCSnapshot(writer, snapshot));
            Some(Self { index, table, snapshot, reader, values, nulls }).filter(|_| !is_new)
        }
    }

    /// The row at `tid`, if it is one of them. It lasts until the next call.
    pub fn get(&mut self, tid: Tid) -> Option<IndexRow<'_>> {
        let (reader, values, nulls) =
            (&self.reader, self.values.as_mut_ptr(), self.nulls.as_mut_ptr());
        // SAFETY: the slot has the row, and the arrays have room for any index.
        unsafe {
            pg_sys::MemoryContextReset((*reader.context).ecxt_per_tuple_memory);
            (reader.fetcher.fetch(tid, self.snapshot, null_mut()) && reader.is_indexed()).then(
                || {
                    let (info, slot) = (reader.info, reader.fetcher.slot);
                    pg_sys::FormIndexDatum(info, slot, reader.executor, values, nulls);
                    IndexRow::wrap(values, nulls)
                },
            )
        }
    }

    pub fn scan(&self, take: impl FnMut(IndexRow, Tid) -> Result<()>) {
        // SAFETY: the table is the index's, and the snapshot is registered.
        unsafe {
            let info = pg_sys::BuildIndexInfo(self.index.0);
            scan_table((self.index, self.table.0, info), Some(self.snapshot), take);
        }
    }
}

impl Drop for Visible<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: `new` registered it. After an error the server lets go of it.
            unsafe { pg_sys::UnregisterSnapshot(self.snapshot) }
        }
    }
}

/// Calls `take` for each row that the index should have: in `snapshot`, or else in a build. Gives the
/// number of the table's rows.
///
/// # Safety
/// `table` and `info` are the index's, and a snapshot is registered.
pub(super) unsafe fn scan_table<F: FnMut(IndexRow, Tid) -> Result<()>>(
    (index, table, info): (Index, Relation, *mut IndexInfo),
    snapshot: Option<Snapshot>,
    mut take: F,
) -> f64 {
    unsafe extern "C-unwind" fn pass<F: FnMut(IndexRow, Tid) -> Result<()>>(
        _: Relation,
        pointer: pg_sys::ItemPointer,
        values: *mut Datum,
        nulls: *mut bool,
        _: bool,
        take: *mut c_void,
    ) {
        // SAFETY: the scan calls this with the state that it was given.
        unsafe { enter(|| (*take.cast::<F>())(IndexRow::wrap(values, nulls), tid(*pointer))) }
    }
    use pg_sys::ScanOptions::{SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_TYPE_SEQSCAN};
    let (take, flags) =
        ((&raw mut take).cast(), SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_PAGEMODE);
    // SAFETY: the method ends a scan that it is given. It starts at the first block, which keeps the
    // rows in the order that they came in. `heapam_index_build_range_scan` leaves that choice to the
    // flags of a given scan, and asserts that `allow_sync` does not try to make it.
    unsafe {
        let scan = snapshot.map_or(null_mut(), |snapshot| {
            (*info).ii_Concurrent = true;
            pg_sys::heap_beginscan(table, snapshot, 0, null_mut(), null_mut(), flags)
        });
        let run = methods(table).index_build_range_scan.expect("a table can be indexed");
        let (reports, all) = (snapshot.is_none(), pg_sys::InvalidBlockNumber);
        let allow_sync = !scan.is_null();
        pg_guard_ffi_boundary(|| {
            run(
                table,
                index.0,
                info,
                allow_sync,
                false,
                reports,
                0,
                all,
                Some(pass::<F>),
                take,
                scan,
            )
        })
    }
}
