//! Reads the values of a table's rows for an insert or a vacuum, which needs every row that any
//! snapshot can see.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, BufferAccessStrategy, Datum, EState, ExprContext, ExprState, HeapTuple};
use simenc_index::{Fetched, Tid, Value, Versions};

use super::Column;
use super::conflict::log_conflict;
use super::harmless::harmless_value;
use super::heap_pages::HeapPages;
use crate::pg::Varlena;
use crate::pg::evaluate::evaluate;
use crate::pg::relation::{Index, Table};

pub struct Latest<'a> {
    index: Index<'a>,
    table: Table<'a>,
    column: &'a Column,
    pages: HeapPages,
    /// It is made on first use, since most inserts read no row.
    source: Option<Source>,
}

/// Where the value comes from. Columns are counted from 1.
struct Source {
    kind: Kind,
    /// The columns of variable length that the value is computed from.
    long_inputs: Vec<i32>,
}

enum Kind {
    Column(i32),
    Expression(Compiled),
    /// It would run a user's code.
    Unreadable,
}

struct Compiled {
    executor: *mut EState,
    context: *mut ExprContext,
    state: *mut ExprState,
}

impl<'a> Latest<'a> {
    /// `table` is the index's, and `column` is the index's last.
    pub fn new(index: Index<'a>, table: Table<'a>, column: &'a Column) -> Self {
        Self::with_ring(index, table, column, null_mut())
    }

    pub(super) fn with_ring(
        index: Index<'a>,
        table: Table<'a>,
        column: &'a Column,
        ring: BufferAccessStrategy,
    ) -> Self {
        Self { index, table, column, pages: HeapPages::new(table, ring), source: None }
    }
}

impl Versions for Latest<'_> {
    fn is_readable(&mut self) -> bool {
        let source = self.source.get_or_insert_with(|| Source::of(self.index, self.table));
        !matches!(source.kind, Kind::Unreadable)
    }

    fn fetch(&mut self, tid: Tid, is_indexed: &dyn Fn() -> bool) -> Fetched {
        let (true, Some(source)) = (self.is_readable(), &self.source) else {
            return Fetched::Unknown;
        };
        let Some(mut row) = self.pages.chain(tid, &mut Default::default()).version else {
            return Fetched::Gone;
        };
        // SAFETY: the row is the table's, and its page stays pinned. The datum is of the column's type.
        unsafe {
            let row = &raw mut row;
            let input = |number| attribute(self.table, row, number);
            // No snapshot of ours keeps a value in the TOAST table from being removed meanwhile.
            let is_external =
                |&number: &i32| input(number).is_some_and(|datum| Varlena::new(datum).is_on_disk());
            let datum = match &source.kind {
                _ if source.long_inputs.iter().any(is_external) => None,
                Kind::Column(number) => input(*number),
                // It has been computed on the indexed row before, and so cannot fail on that.
                Kind::Expression(compiled) if is_indexed() => compiled.evaluate(row),
                _ => None,
            };
            datum.map_or(Fetched::Unknown, |datum| {
                let mut value = Value::new();
                self.column.write(datum, &mut value).unwrap_or_else(|error| error.raise());
                Fetched::Value(value)
            })
        }
    }

    fn keep_dead(&mut self, tids: &mut Vec<Tid>) {
        let mut horizon = pg_sys::InvalidTransactionId;
        tids.retain(|&tid| {
            let mut advanced = horizon;
            let is_dead = self.pages.chain(tid, &mut advanced).is_dead;
            horizon = if is_dead { advanced } else { horizon };
            is_dead
        });
        log_conflict(self.index, horizon);
    }
}

/// # Safety
/// `row` is one of the table's, which has a column of this number.
unsafe fn attribute(table: Table, row: HeapTuple, number: i32) -> Option<Datum> {
    let mut is_null = false;
    // SAFETY: the caller vouches for both.
    let datum = unsafe { pg_sys::SPI_getbinval(row, (*table.0).rd_att, number, &mut is_null) };
    (!is_null).then_some(datum)
}

impl Source {
    fn of(index: Index, table: Table) -> Self {
        // SAFETY: the index has the number of a column for each key, or 0 for an expression.
        unsafe {
            let number = i32::from(
                *(*(*index.0).rd_index).indkey.values.as_ptr().add(index.key_columns() - 1),
            );
            let (kind, mut inputs) = match number {
                0 => Compiled::of(index, table)
                    .map_or((Kind::Unreadable, Vec::new()), |(expression, inputs)| {
                        (Kind::Expression(expression), inputs)
                    }),
                _ => (Kind::Column(number), vec![number]),
            };
            inputs.retain(|&input| {
                pg_sys::get_typlen(pg_sys::SPI_gettypeid((*table.0).rd_att, input)) == -1
            });
            Self { kind, long_inputs: inputs }
        }
    }
}

impl Compiled {
    /// With the columns that it reads.
    ///
    /// # Safety
    /// The index is the table's, and its last column is an expression.
    unsafe fn of(index: Index, table: Table) -> Option<(Self, Vec<i32>)> {
        // SAFETY: all is allocated in the executor's context, which `drop` frees.
        unsafe {
            let executor = pg_sys::CreateExecutorState();
            let outer = pg_sys::MemoryContextSwitchTo((*executor).es_query_cxt);
            let context = pg_sys::CreateExprContext(executor);
            let rows = &raw const pg_sys::TTSOpsHeapTuple;
            (*context).ecxt_scantuple = pg_sys::MakeSingleTupleTableSlot((*table.0).rd_att, rows);
            let (mut compiled, value) =
                (Self { executor, context, state: null_mut() }, harmless_value(index));
            pg_sys::MemoryContextSwitchTo(outer);
            let (value, inputs) = value?;
            compiled.state = pg_sys::ExecPrepareExpr(value.cast(), executor);
            Some((compiled, inputs))
        }
    }

    /// The value lasts until the next call, and no longer than the row.
    ///
    /// # Safety
    /// `row` is one of the table's.
    unsafe fn evaluate(&self, row: HeapTuple) -> Option<Datum> {
        // SAFETY: the slot is made for the table, and does not own the row.
        unsafe {
            pg_sys::MemoryContextReset((*self.context).ecxt_per_tuple_memory);
            pg_sys::ExecStoreHeapTuple(row, (*self.context).ecxt_scantuple, false);
            evaluate(self.state, self.context)
        }
    }
}

impl Drop for Compiled {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: both were made by `of`. After an error the server releases them.
            unsafe {
                pg_sys::ExecDropSingleTupleTableSlot((*self.context).ecxt_scantuple);
                pg_sys::FreeExecutorState(self.executor);
            }
        }
    }
}
