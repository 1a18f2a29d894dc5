//! Searches the tree, and fetches the rows that it names.

use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Expr, ExprContext, ExprState, ScanState, Snapshot, TupleTableSlot};
use simenc_index::{Fetched, Search, Table, Tid};

use super::bounds::{Argument, Bounds, resolve};
use super::sorted::Sorted;
use crate::error::Result;
use crate::pg::index::Tree;
use crate::pg::index::columns::Column;
use crate::pg::index::condition::{Ordered, Recipe};
use crate::pg::index::heap::{Fetcher, holds, value_of};
use crate::pg::index::relation::{Index, NO_LOCK};
use crate::pg::nodes::{items, list_of};

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: Snapshot);
}

/// A search by value holds more the more rows it has found. Beyond this, or `work_mem` if that is
/// more, the remaining rows are sorted instead.
const LEAST_MEMORY: usize = 64 << 20;

/// It is dropped with the query's memory, so only [`Scan::end`] releases what the server holds.
pub struct Scan {
    node: *mut ScanState,
    tree: Tree,
    order: Ordered,
    arguments: Vec<Argument>,
    /// The index's value and position.
    columns: [*mut Expr; 2],
    /// All the conditions, or null if no row can need them tested again.
    recheck: *mut ExprState,
    is_lossy: bool,
    stage: Stage,
    pub starts: u64,
    pub rows: Rows,
}

enum Stage {
    Unstarted,
    Searching(Search<Bounds>),
    Sorted(Sorted),
    Finished,
}

/// The table, as the scan's snapshot sees it.
pub struct Rows {
    index: Index,
    fetcher: Fetcher,
    snapshot: Snapshot,
    context: *mut ExprContext,
    column: Column,
    /// Null if the search has no use for values.
    value: *mut ExprState,
    /// The visible row that the slot has.
    current: Option<Tid>,
    pub fetched: u64,
}

impl Scan {
    /// # Safety
    /// `node` is that of a plan of `make_plan`, with a heap's slot.
    pub unsafe fn begin(node: *mut ScanState) -> Result<Self> {
        // SAFETY: the plan has the expressions that its recipe describes.
        unsafe {
            let (plan, executor) =
                (&*(*node).ps.plan.cast::<pg_sys::CustomScan>(), &*(*node).ps.state);
            let Recipe { index, order, conditions } = Recipe::from_list(plan.custom_private);
            let mut entries = items::<pg_sys::RangeTblEntry>(executor.es_range_table);
            let entry = entries.nth(plan.scan.scanrelid as usize - 1).expect("the table is listed");
            let index = Index(pg_sys::index_open(index, (*entry).rellockmode));
            let tree = index.tree(None)?;

            let mut clauses = items::<Expr>(plan.custom_exprs);
            let columns = [(); 2].map(|()| clauses.next().expect("the columns come first"));
            let arguments: Vec<_> = (conditions.iter().zip(clauses.clone()))
                .map(|(&condition, clause)| {
                    Argument::new(condition, clause, &tree.order, node.cast())
                })
                .collect();
            let is_lossy = arguments.iter().any(|argument| argument.is_lossy);
            let rechecks = is_lossy || !executor.es_epq_active.is_null();
            let clauses = if rechecks { list_of(clauses) } else { null_mut() };
            let reads_values = order.by_value.is_some()
                || conditions
                    .iter()
                    .any(|c| c.column > tree.order.series.len() && c.test.has_argument());
            let value = if reads_values { columns[0] } else { null_mut() };
            let rows = Rows {
                index,
                fetcher: Fetcher::begin((*node).ss_currentRelation, (*node).ss_ScanTupleSlot),
                snapshot: executor.es_snapshot,
                context: (*node).ps.ps_ExprContext,
                column: tree.order.value,
                value: pg_sys::ExecInitExpr(value, node.cast()),
                current: None,
                fetched: 0,
            };
            let (recheck, stage) = (pg_sys::ExecInitQual(clauses, node.cast()), Stage::Unstarted);
            Ok(Self {
                node,
                tree,
                order,
                arguments,
                columns,
                recheck,
                is_lossy,
                stage,
                starts: 0,
                rows,
            })
        }
    }

    /// The node's slot, which is empty after the last row.
    pub fn next(&mut self) -> Result<*mut TupleTableSlot> {
        let slot = self.rows.fetcher.slot;
        self.rows.current = None;
        // SAFETY: the context is the node's, which `ExecScan` sets again after this.
        unsafe { (*self.rows.context).ecxt_scantuple = slot };
        while let Some(tid) = self.next_address()? {
            // SAFETY: the slot has a row of the table.
            if self.rows.load(tid) && (!self.is_lossy || unsafe { self.recheck(slot) }) {
                return Ok(slot);
            }
        }
        // SAFETY: every slot has this method.
        unsafe {
            let clear = (*(*slot).tts_ops).clear.expect("a slot can be cleared");
            pg_guard_ffi_boundary(|| clear(slot));
        }
        Ok(slot)
    }

    fn next_address(&mut self) -> Result<Option<Tid>> {
        let (index, tree, rows) = (self.rows.index, &self.tree, &mut self.rows);
        match &mut self.stage {
            Stage::Unstarted => self.start()?,
            Stage::Searching(search)
                if self.order.by_value.is_some() && is_too_large(search, tree) =>
            {
                search.abandon_order();
                // SAFETY: the columns are the index's, and the context has each row that is put.
                unsafe {
                    let sorted = Sorted::begin(self.node, &tree.order, self.columns, self.order);
                    while let Some(tid) = search.next(tree, rows).map_err(|e| index.error(e))? {
                        if rows.load(tid) {
                            sorted.put(tid, rows.context);
                        }
                    }
                    sorted.sort();
                    self.stage = Stage::Sorted(sorted);
                }
            }
            Stage::Searching(search) => return search.next(tree, rows).map_err(|e| index.error(e)),
            Stage::Sorted(sorted) => return Ok(sorted.next()),
            Stage::Finished => return Ok(None),
        }
        self.next_address()
    }

    fn start(&mut self) -> Result<()> {
        let Rows { index, snapshot, context, .. } = self.rows;
        index.count(1, 0, 0);
        // SAFETY: the index is open, and the arguments were prepared for this node.
        let resolved = unsafe {
            pg_guard_ffi_boundary(|| PredicateLockRelation(index.0, snapshot));
            resolve(&self.arguments, &self.tree.order, self.order, context)?
        };
        self.starts += 1;
        self.stage = resolved.map_or(Stage::Finished, |(query, bounds)| {
            Stage::Searching(Search::new(query, bounds))
        });
        Ok(())
    }

    /// Whether a row meets the conditions.
    ///
    /// # Safety
    /// `slot` has a row of the table.
    pub unsafe fn recheck(&mut self, slot: *mut TupleTableSlot) -> bool {
        // SAFETY: the context is the node's, and nothing in its memory is in use between rows.
        unsafe {
            (*self.rows.context).ecxt_scantuple = slot;
            pg_sys::MemoryContextReset((*self.rows.context).ecxt_per_tuple_memory);
            holds(self.recheck, self.rows.context)
        }
    }

    /// The next row is the first, under the arguments of that time.
    pub fn restart(&mut self) {
        if let Stage::Sorted(sorted) = std::mem::replace(&mut self.stage, Stage::Unstarted) {
            sorted.end();
        }
    }

    /// # Safety
    /// The scan is not used afterwards.
    pub unsafe fn end(&mut self) {
        self.restart();
        // SAFETY: `begin` opened both.
        unsafe {
            self.rows.fetcher.end();
            pg_sys::index_close(self.rows.index.0, NO_LOCK);
        }
    }
}

fn is_too_large(search: &Search<Bounds>, tree: &Tree) -> bool {
    // SAFETY: a backend has one thread.
    search.held(tree) > LEAST_MEMORY.max(unsafe { pg_sys::work_mem } as usize * 1024)
}

impl Rows {
    /// Puts a row in the slot, if it is visible.
    #[inline]
    fn load(&mut self, tid: Tid) -> bool {
        if self.current != Some(tid) {
            // SAFETY: the snapshot is the query's.
            let is_visible = unsafe { self.fetcher.fetch(tid, self.snapshot) };
            self.current = is_visible.then_some(tid);
            self.fetched += 1;
            self.index.count(0, 1, is_visible.into());
        }
        self.current.is_some()
    }
}

impl Table for Rows {
    #[inline]
    fn fetch(&mut self, tid: Tid) -> Fetched {
        assert!(!self.value.is_null(), "only a search by value or by level reads values");
        if !self.load(tid) {
            return Fetched::Unknown;
        }
        // SAFETY: the context has the slot, and the expression is the column's.
        unsafe { value_of(&self.column, self.value, self.context) }
    }
}
