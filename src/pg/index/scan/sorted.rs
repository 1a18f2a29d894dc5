//! The rest of a scan by value that has outgrown its memory, in the server's sort, which can spill.

use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, Expr, ExprContext, ExprState, ScanState, TupleTableSlot};
use simenc_index::Tid;

use crate::pg::index::columns::Columns;
use crate::pg::index::condition::Ordered;
use crate::pg::index::heap::evaluate;

/// Sorts rows of a value, a position and an address.
pub struct Sorted {
    state: *mut pg_sys::Tuplesortstate,
    memory: pg_sys::MemoryContext,
    columns: [*mut ExprState; 2],
    input: *mut TupleTableSlot,
    output: *mut TupleTableSlot,
}

impl Sorted {
    /// # Safety
    /// `expressions` are the value and the position of `columns`, in the plan of `node`.
    pub unsafe fn begin(
        node: *mut ScanState,
        columns: &Columns,
        expressions: [*mut Expr; 2],
        order: Ordered,
    ) -> Self {
        let (mut numbers, mut operators, mut collations, mut nulls_first) =
            (vec![], vec![], vec![], vec![]);
        let keys = [(columns.value, order.by_value), (columns.position, order.by_position)];
        // SAFETY: the arrays have an entry for each key. All is allocated in a context of the query's.
        unsafe {
            let memory =
                crate::pg::memory::new_context((*(*node).ps.state).es_query_cxt, c"simenc sort");
            let outer = pg_sys::MemoryContextSwitchTo(memory);
            for (number, (column, direction)) in (1..).zip(keys) {
                let Some(direction) = direction else { break };
                let strategy = if direction.descending { 5 } else { 1 };
                numbers.push(number);
                operators.push(pg_sys::get_opfamily_member(
                    column.family,
                    column.input,
                    column.input,
                    strategy,
                ));
                collations.push(column.collation);
                nulls_first.push(direction.nulls_first);
            }
            let row = pg_sys::CreateTemplateTupleDesc(3);
            let [value, position] =
                expressions.map(|expression| pg_sys::exprType(expression.cast()));
            for (number, oid) in (1..).zip([value, position, pg_sys::INT8OID]) {
                pg_sys::TupleDescInitEntry(row, number, null_mut(), oid, -1, 0);
            }
            let sorted = Self {
                state: pg_sys::tuplesort_begin_heap(
                    row,
                    numbers.len() as i32,
                    numbers.as_mut_ptr(),
                    operators.as_mut_ptr(),
                    collations.as_mut_ptr(),
                    nulls_first.as_mut_ptr(),
                    pg_sys::work_mem,
                    null_mut(),
                    pg_sys::TUPLESORT_NONE as i32,
                ),
                memory,
                columns: expressions.map(|expression| pg_sys::ExecInitExpr(expression, null_mut())),
                input: pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsVirtual),
                output: pg_sys::MakeSingleTupleTableSlot(
                    row,
                    &raw const pg_sys::TTSOpsMinimalTuple,
                ),
            };
            pg_sys::MemoryContextSwitchTo(outer);
            sorted
        }
    }

    /// # Safety
    /// `context` has the row at `tid`.
    pub unsafe fn put(&self, tid: Tid, context: *mut ExprContext) {
        // SAFETY: the slot has three columns of these types, and the sort copies it.
        unsafe {
            let clear = (*(*self.input).tts_ops).clear.expect("a slot can be cleared");
            pg_guard_ffi_boundary(|| clear(self.input));
            let [value, position] = self.columns.map(|column| evaluate(column, context));
            let address = Datum::from(u64::from(tid.block) << 16 | u64::from(tid.offset));
            for (number, datum) in [value, position, Some(address)].into_iter().enumerate() {
                *(*self.input).tts_values.add(number) = datum.unwrap_or(Datum::null());
                *(*self.input).tts_isnull.add(number) = datum.is_none();
            }
            pg_sys::tuplesort_puttupleslot(self.state, pg_sys::ExecStoreVirtualTuple(self.input));
            pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
        }
    }

    /// # Safety
    /// It is called once, between the last `put` and the first `next`.
    pub unsafe fn sort(&self) {
        // SAFETY: the sort has begun.
        unsafe { pg_sys::tuplesort_performsort(self.state) }
    }

    pub fn next(&self) -> Option<Tid> {
        // SAFETY: the rows are sorted, and their third column is the address.
        unsafe {
            pg_sys::tuplesort_gettupleslot(self.state, true, false, self.output, null_mut()).then(
                || {
                    pg_sys::slot_getsomeattrs_int(self.output, 3);
                    let address = (*(*self.output).tts_values.add(2)).value();
                    Tid { block: (address >> 16) as u32, offset: address as u16 }
                },
            )
        }
    }

    pub fn end(self) {
        // SAFETY: the slots hold nothing but memory of the sort or of this context.
        unsafe {
            pg_sys::tuplesort_end(self.state);
            pg_sys::MemoryContextDelete(self.memory);
        }
    }
}
