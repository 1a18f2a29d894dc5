//! Reads the rows of an index's table.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, Datum, ExprContext, ExprState, IndexInfo, ItemPointerData, Relation, Snapshot,
    TableAmRoutine, TupleTableSlot,
};
use simenc_index::{Entry, Fetched, Tid, Value};

use super::columns::{Column, Columns, RowBytes};
use super::relation::Index;
use crate::error::Result;
use crate::pg::{checkpoint, enter};

pub fn tid(pointer: ItemPointerData) -> Tid {
    let (block, offset) = pgrx::itemptr::item_pointer_get_both(pointer);
    Tid { block, offset }
}

pub fn pointer(tid: Tid) -> ItemPointerData {
    let mut pointer = ItemPointerData::default();
    pgrx::itemptr::item_pointer_set_all(&mut pointer, tid.block, tid.offset);
    pointer
}

/// # Safety
/// `table` is open.
unsafe fn methods<'a>(table: Relation) -> &'a TableAmRoutine {
    // SAFETY: an indexed table has methods, which last for the session.
    unsafe { &*(*table).rd_tableam }
}

/// Fetches rows by the addresses that an index has, into a slot.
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

    /// Finds the version of a row that `snapshot` sees.
    ///
    /// # Safety
    /// `snapshot` is valid.
    #[inline]
    pub unsafe fn fetch(self, tid: Tid, snapshot: Snapshot) -> bool {
        // SAFETY: the caller vouches for the snapshot.
        unsafe { self.versions(tid, snapshot).next().is_some() }
    }

    /// Finds one version after another, as only a snapshot that is not a transaction's may.
    #[inline]
    pub unsafe fn versions(self, tid: Tid, snapshot: Snapshot) -> impl Iterator<Item = ()> {
        let (mut pointer, mut is_again) = (pointer(tid), false);
        std::iter::from_fn(move || {
            checkpoint();
            let (pointer, is_again) = (&raw mut pointer, &raw mut is_again);
            // SAFETY: the fetch has begun. The heap takes any offset, but this block would extend it.
            let is_found = unsafe {
                let fetch =
                    methods((*self.state).rel).index_fetch_tuple.expect("it can be indexed");
                tid.block != pg_sys::InvalidBlockNumber
                    && pg_guard_ffi_boundary(|| {
                        fetch(self.state, pointer, snapshot, self.slot, is_again, null_mut())
                    })
            };
            is_found.then_some(())
        })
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

/// The server's `ExecEvalExprSwitchContext`. `None` is NULL.
///
/// # Safety
/// `context` has the rows that `expression` reads.
#[inline]
pub unsafe fn evaluate(expression: *mut ExprState, context: *mut ExprContext) -> Option<Datum> {
    let mut is_null = false;
    let null = &raw mut is_null;
    // SAFETY: the expression is ready to run, and may raise an error.
    unsafe {
        let run = (*expression).evalfunc.expect("the expression is prepared");
        let outer = pg_sys::MemoryContextSwitchTo((*context).ecxt_per_tuple_memory);
        let datum = pg_guard_ffi_boundary(|| run(expression, context, null));
        pg_sys::MemoryContextSwitchTo(outer);
        (!is_null).then_some(datum)
    }
}

/// The server's `ExecQual`, where null stands for no condition.
///
/// # Safety
/// As for [`evaluate`].
#[inline]
pub unsafe fn holds(condition: *mut ExprState, context: *mut ExprContext) -> bool {
    // SAFETY: the caller vouches for both.
    condition.is_null() || unsafe { evaluate(condition, context) }.is_some_and(|is| is.value() != 0)
}

/// The value that `expression` gives for the row of `context`.
///
/// # Safety
/// As for [`evaluate`], and the expression has the type of `column`.
#[inline]
pub unsafe fn value_of(
    column: &Column,
    expression: *mut ExprState,
    context: *mut ExprContext,
) -> Fetched {
    let mut value = Value::new();
    // SAFETY: the datum lasts until the context is reset.
    unsafe {
        let Some(datum) = evaluate(expression, context) else { return Fetched::Unknown };
        column.write(datum, &mut value).unwrap_or_else(|error| error.raise());
        pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
    }
    Fetched::Value(value)
}

/// Computes an index's columns from single rows, outside any plan.
pub struct Reader {
    pub executor: *mut pg_sys::EState,
    pub context: *mut ExprContext,
    pub info: *mut IndexInfo,
    pub fetcher: Fetcher,
    predicate: *mut ExprState,
}

impl Reader {
    /// # Safety
    /// `table` is the index's, and stays open.
    pub unsafe fn new(index: Index, table: Relation) -> Self {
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

    /// What the row should be indexed as, if `snapshot` sees it and the index should have it.
    ///
    /// # Safety
    /// `snapshot` is valid, and `columns` are the index's.
    pub unsafe fn entry<'a>(
        &mut self,
        (tid, snapshot): (Tid, Snapshot),
        columns: &Columns,
        bytes: &'a mut RowBytes,
    ) -> Result<Option<Entry<'a>>> {
        const MOST: usize = pg_sys::INDEX_MAX_KEYS as usize;
        let (mut values, mut nulls) = ([Datum::null(); MOST], [true; MOST]);
        let (values, nulls) = (values.as_mut_ptr(), nulls.as_mut_ptr());
        // SAFETY: the slot has the row, and the arrays have room for any index.
        unsafe {
            pg_sys::MemoryContextReset((*self.context).ecxt_per_tuple_memory);
            if !self.fetcher.fetch(tid, snapshot) || !self.is_indexed() {
                return Ok(None);
            }
            pg_sys::FormIndexDatum(self.info, self.fetcher.slot, self.executor, values, nulls);
            columns.entry((values, nulls), tid, bytes).map(Some)
        }
    }

    /// Whether the predicate holds for the row that was fetched.
    pub unsafe fn is_indexed(&self) -> bool {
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

/// The datums and the NULL flags of a row of the index.
pub type Row = (*const Datum, *const bool);

/// Calls `take` for each row that the index should have: in `snapshot`, or else in a build. Gives the
/// number of the table's rows.
///
/// # Safety
/// `table` and `info` are the index's, and a snapshot is registered.
pub unsafe fn scan_table<F: FnMut(Row, Tid) -> Result<()>>(
    (index, table, info): (Index, Relation, *mut IndexInfo),
    snapshot: Option<Snapshot>,
    mut take: F,
) -> f64 {
    unsafe extern "C-unwind" fn pass<F: FnMut(Row, Tid) -> Result<()>>(
        _: Relation,
        pointer: pg_sys::ItemPointer,
        values: *mut Datum,
        nulls: *mut bool,
        _: bool,
        take: *mut c_void,
    ) {
        // SAFETY: the scan calls this with the state that it was given.
        unsafe { enter(|| (*take.cast::<F>())((values, nulls), tid(*pointer))) }
    }
    use pg_sys::ScanOptions::{SO_ALLOW_PAGEMODE, SO_ALLOW_STRAT, SO_TYPE_SEQSCAN};
    let (take, flags) =
        ((&raw mut take).cast(), SO_TYPE_SEQSCAN | SO_ALLOW_STRAT | SO_ALLOW_PAGEMODE);
    // SAFETY: the method ends a scan that it is given. It starts at the first block, which keeps the
    // rows in the order that they came in.
    unsafe {
        let scan = snapshot.map_or(null_mut(), |snapshot| {
            (*info).ii_Concurrent = true;
            pg_sys::heap_beginscan(table, snapshot, 0, null_mut(), null_mut(), flags)
        });
        let run = methods(table).index_build_range_scan.expect("a table can be indexed");
        let (reports, all) = (snapshot.is_none(), pg_sys::InvalidBlockNumber);
        pg_guard_ffi_boundary(|| {
            run(table, index.0, info, false, false, reports, 0, all, Some(pass::<F>), take, scan)
        })
    }
}
