//! The state of a custom scan's plan node.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, CustomScanState, EState, ExprContext, ExprState, List, Oid, ScanState, TupleTableSlot,
};

use super::subplans::HashedSubplans;
use crate::pg::access::heap::Fetcher;
use crate::pg::evaluate::holds;
use crate::pg::nodes::{items, list_of, new_node};
use crate::pg::relation::{Index, NO_LOCK, Table};
use crate::pg::{Expr, Private};

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
}

/// The server's state of the node, and what the node releases as it ends.
#[repr(C)]
pub(super) struct NodeState {
    state: CustomScanState,
    /// A list of [`Fetcher`].
    fetches: *mut List,
    /// A list of open relations.
    indexes: *mut List,
    /// The page of the visibility map that is pinned, if any.
    pub map: pg_sys::Buffer,
    /// The number of the page that was last asked for, and its words. Those are null if the map is too short.
    pub map_words: Option<(u32, *const u64)>,
    /// Null without [carriers](super::Carriers).
    pub carried: *mut [pg_sys::NullableDatum],
    pub hashed: HashedSubplans,
}

impl NodeState {
    pub fn new(state: CustomScanState) -> Self {
        Self {
            state,
            fetches: null_mut(),
            indexes: null_mut(),
            map: pg_sys::InvalidBuffer as _,
            map_words: None,
            carried: std::ptr::slice_from_raw_parts_mut(null_mut(), 0),
            hashed: HashedSubplans::NONE,
        }
    }

    /// # Safety
    /// It is called once, and no handle that the node has given is used afterwards.
    pub unsafe fn release(&self) {
        // SAFETY: the lists have the fetches that have begun, and the indexes that are open.
        unsafe {
            items::<Fetcher>(self.fetches).for_each(|fetcher| (*fetcher).end());
            items(self.indexes).for_each(|index| pg_sys::index_close(index, NO_LOCK));
            if self.map != pg_sys::InvalidBuffer as pg_sys::Buffer {
                pg_sys::ReleaseBuffer(self.map);
            }
        }
    }
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    pub(super) state: *mut ScanState,
    flags: c_int,
    memory: PhantomData<&'a ()>,
}

/// Compiled clauses on the node's row.
#[derive(Clone, Copy)]
pub struct Qual<'a>(pub(super) *mut ExprState, pub(super) *mut ExprContext, PhantomData<&'a ()>);

impl Qual<'_> {
    pub(super) fn wrap(clauses: *mut ExprState, context: *mut ExprContext) -> Self {
        Self(clauses, context, PhantomData)
    }

    /// It frees what the evaluations for earlier rows have allocated.
    #[inline(always)]
    pub fn holds(self) -> bool {
        // SAFETY: the context has the node's row, and nothing in its memory is in use between rows.
        self.0.is_null()
            || unsafe {
                reset(self.1);
                holds(self.0, self.1)
            }
    }
}

/// The server's `ResetExprContext`.
///
/// # Safety
/// Nothing in the context's memory is in use.
#[inline]
pub(super) unsafe fn reset(context: *mut ExprContext) {
    // SAFETY: an expression context has its memory. Most expressions allocate nothing in it.
    unsafe {
        let memory = (*context).ecxt_per_tuple_memory;
        if !(*memory).isReset || !(*memory).firstchild.is_null() {
            pg_sys::MemoryContextReset(memory);
        }
    }
}

pub(super) fn within<T>(memory: pg_sys::MemoryContext, work: impl FnOnce() -> T) -> T {
    // SAFETY: both contexts are live. After an error the server sets the context itself.
    unsafe {
        let outer = pg_sys::MemoryContextSwitchTo(memory);
        let result = work();
        pg_sys::MemoryContextSwitchTo(outer);
        result
    }
}

impl<'a> Node<'a> {
    /// # Safety
    /// `state` is the [`NodeState`] of a custom scan of a heap, has a slot for the heap's rows, and lasts
    /// for `'a`.
    pub(super) unsafe fn new(state: *mut ScanState, flags: c_int) -> Self {
        Self { state, flags, memory: PhantomData }
    }

    pub(super) fn plan(self) -> &'a pg_sys::CustomScan {
        // SAFETY: the plan outlasts its state, and does not change.
        unsafe { &*(*self.state).ps.plan.cast() }
    }

    pub(super) fn executor(self) -> &'a EState {
        // SAFETY: it outlasts the node, and the reference lasts only while a field is read.
        unsafe { &*(*self.state).ps.state }
    }

    #[inline]
    pub(super) fn context(self) -> *mut ExprContext {
        // SAFETY: the state is live.
        unsafe { (*self.state).ps.ps_ExprContext }
    }

    #[inline]
    pub(super) fn slot(self) -> *mut TupleTableSlot {
        // SAFETY: the state is live.
        unsafe { (*self.state).ss_ScanTupleSlot }
    }

    pub fn table(self) -> Table<'a> {
        // SAFETY: the state is live.
        Table::wrap(unsafe { (*self.state).ss_currentRelation })
    }

    /// What the planner has left in the plan.
    pub fn private(self) -> Private<'a> {
        // SAFETY: `make_plan` has made both lists.
        unsafe { Private::of([self.plan().custom_private, self.plan().custom_exprs]) }
    }

    /// Whether a cursor may ask it for the row before the last.
    pub fn may_go_backward(self) -> bool {
        self.flags & pg_sys::EXEC_FLAG_BACKWARD as c_int != 0
    }

    /// Whether it is of a cursor that `DECLARE` or PL/pgSQL's `OPEN` has made, which `WHERE CURRENT OF` can name.
    /// `PortalStart` has made that the active portal while the node begins.
    pub fn is_of_cursor(self) -> bool {
        // SAFETY: that is null or a live portal, with a list of plans.
        unsafe {
            pg_sys::ActivePortal.as_ref().is_some_and(|portal| {
                portal.cursorOptions & pg_sys::CURSOR_OPT_FAST_PLAN as c_int != 0
                    && items(portal.stmts).any(|plan| plan == self.executor().es_plannedstmt)
            })
        }
    }

    pub fn goes_backward(self) -> bool {
        self.executor().es_direction == pg_sys::ScanDirection::BackwardScanDirection
    }

    pub fn is_in_worker() -> bool {
        // SAFETY: a backend has one thread.
        unsafe { pg_sys::ParallelWorkerNumber >= 0 }
    }

    /// Runs `work` in the query's memory.
    pub fn lasting<T>(self, work: impl FnOnce() -> T) -> T {
        within(self.executor().es_query_cxt, work)
    }

    /// Runs `work` in memory that is freed when the next clause is tested.
    pub fn briefly<T>(self, work: impl FnOnce() -> T) -> T {
        // SAFETY: an expression context has its memory.
        within(unsafe { (*self.context()).ecxt_per_tuple_memory }, work)
    }

    /// The range table index of the table, which is the `varno` in the plan's expressions.
    pub fn relation(self) -> u32 {
        self.plan().scan.scanrelid
    }

    /// The clauses of the plan's filter.
    pub fn filter_clauses(self) -> Vec<Expr<'a>> {
        // SAFETY: that is a list of expressions.
        unsafe { items(self.plan().scan.plan.qual).map(Expr::wrap).collect() }
    }

    /// The columns that its output is computed from, from 0. `None` if it needs a system column or the whole row.
    pub fn output_columns(self) -> Option<Vec<usize>> {
        // Without a projection, the nodes above get the slot itself, and the list has every column.
        let targets = Expr::wrap(self.plan().scan.plan.targetlist.cast());
        targets.columns(self.relation()).into_iter().map(Expr::column).collect()
    }

    /// For clauses without a subquery.
    pub fn compile(self, clauses: &[Expr<'a>]) -> Qual<'a> {
        assert!(!clauses.iter().any(|clause| clause.has_subquery()));
        self.compile_any(clauses)
    }

    fn compile_any(self, clauses: &[Expr<'a>]) -> Qual<'a> {
        let list = || list_of(clauses.iter().map(|clause| clause.0));
        // SAFETY: the clauses are of the node's plan.
        Qual::wrap(
            self.lasting(|| unsafe { pg_sys::ExecInitQual(list(), self.state.cast()) }),
            self.context(),
        )
    }

    /// The plan's filter, which `ExecScan` then no longer tests.
    pub fn take_filter(self) -> Qual<'a> {
        // SAFETY: the state is live.
        Qual::wrap(
            unsafe { std::mem::replace(&mut (*self.state).ps.qual, null_mut()) },
            self.context(),
        )
    }

    /// The same, compiled again in `parts`, which are all its clauses. It is for the node's beginning, since
    /// `ExecParallelInitializeDSM` and `EXPLAIN` expect the node's list of subplans to be complete by then.
    pub fn take_filter_in_parts<'b>(
        self,
        parts: impl Iterator<Item = &'b [Expr<'a>]>,
    ) -> Vec<Qual<'a>>
    where
        'a: 'b,
    {
        let whole = Expr::wrap(self.plan().scan.plan.qual.cast());
        self.take_filter();
        // SAFETY: that is a list of the states of subplans, to which `ExecInitExpr` has added the filter's.
        unsafe {
            let is_kept = |&state: &*mut pg_sys::SubPlanState| {
                !whole.any(|node| node.0 == (*state).subplan.cast())
            };
            let plan = &mut (*self.state).ps;
            plan.subPlan = list_of(items(plan.subPlan).filter(is_kept));
        }
        parts.map(|part| self.compile_any(part)).collect()
    }

    /// The clauses that the rows of a partial index pass.
    pub fn predicate_of(self, index: Index<'a>) -> Vec<Expr<'a>> {
        // SAFETY: this gives a copy of the list, which is ready to be compiled for a scan's row.
        self.lasting(|| unsafe {
            items(pg_sys::RelationGetIndexPredicate(index.0)).map(Expr::wrap).collect()
        })
    }

    /// Counts for `EXPLAIN ANALYZE`, in the fields that `InstrAggNode` collects from workers.
    #[inline]
    pub fn count(self, fetched: u64, filtered: u64) {
        // SAFETY: that is null unless the query is analyzed.
        if let Some(counts) = unsafe { (*self.state).ps.instrument.as_mut() } {
            counts.ntuples2 += fetched as f64;
            counts.nfiltered1 += filtered as f64;
        }
    }

    /// Opens an index of the table under the table's lock, as `ExecInitIndexScan` does. The node closes it
    /// as it ends.
    pub fn open_index(self, index: Oid) -> Index<'a> {
        // SAFETY: the range table has the entry of the scan, and the state is live.
        unsafe {
            let mut entries = items::<pg_sys::RangeTblEntry>(self.executor().es_range_table);
            let entry = entries.nth(self.plan().scan.scanrelid as usize - 1).expect("it is listed");
            let index = pg_sys::index_open(index, (*entry).rellockmode);
            let state = self.state.cast::<NodeState>();
            (*state).indexes = self.lasting(|| pg_sys::lappend((*state).indexes, index.cast()));
            Index::wrap(index)
        }
    }

    /// Begins to fetch rows into the present slot. The node ends that as it ends.
    pub(super) fn begin_fetch(self) -> Fetcher {
        let state = self.state.cast::<NodeState>();
        // SAFETY: the slot is made for the table, and both last as long as the node.
        self.lasting(|| unsafe {
            let fetcher = Fetcher::begin(self.table().0, self.slot());
            (*state).fetches = pg_sys::lappend((*state).fetches, new_node(fetcher).cast());
            fetcher
        })
    }

    /// Tells a serializable transaction that the scan reads the whole index.
    pub fn lock_predicate(self, index: Index) {
        self.lock_relation(index.0);
    }

    /// The same for the table. A delete does not see the lock on an index, so this is for rows that are not fetched.
    pub fn lock_predicate_of_table(self) {
        self.lock_relation(self.table().0);
    }

    fn lock_relation(self, relation: pg_sys::Relation) {
        let snapshot = self.executor().es_snapshot;
        // SAFETY: the relation is open, and the snapshot is the query's.
        unsafe { pg_guard_ffi_boundary(|| PredicateLockRelation(relation, snapshot)) }
    }
}
