//! Reads the values of a table's rows for a writer of its index.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, ExprState, NodeTag, Relation};
use simenc_index::{Fetched, Table, Tid, Value};

use super::Column;
use super::rows::Reader;
use crate::pg::Varlena;
use crate::pg::evaluate::{attribute, evaluate};
use crate::pg::nodes::{any_node, items, node_as};
use crate::pg::relation::{self, Index};

/// A writer needs a value whoever can see its row.
pub struct Latest<'a> {
    index: Index,
    table: Relation,
    column: &'a Column,
    /// Most inserts read no row.
    started: Option<Started>,
}

struct Started {
    reader: Reader,
    value: *mut ExprState,
    /// The columns that the value and the predicate read, counted from 0.
    inputs: Vec<usize>,
    is_computed: bool,
    is_forbidden: bool,
}

impl<'a> Latest<'a> {
    /// `table` is the index's, and `column` is the index's last.
    pub fn new(index: Index, table: relation::Table, column: &'a Column) -> Self {
        Self { index, table: table.0, column, started: None }
    }
}

impl Table for Latest<'_> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        let snapshot_type = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
        let mut dirty = pg_sys::SnapshotData { snapshot_type, ..Default::default() };
        // SAFETY: `new` was given the table, and these snapshots need no registration.
        unsafe {
            let started = self.started.get_or_insert_with(|| Started::new(self.index, self.table));
            let (fetcher, any) = (started.reader.fetcher, &raw mut pg_sys::SnapshotAnyData);
            if fetcher.fetch(tid, &mut dirty) {
                return started.value(self.column);
            }
            // The row is deleted. Versions from before the index may have other values, on which an
            // expression may even fail.
            let mut found = Fetched::Gone;
            for () in fetcher.versions(tid, any) {
                let value = (!started.is_computed).then(|| started.value(self.column));
                found = match (found, value) {
                    (Fetched::Gone, Some(value)) => value,
                    (Fetched::Value(a), Some(Fetched::Value(b))) if a == b => Fetched::Value(a),
                    _ => return Fetched::Unknown,
                };
            }
            found
        }
    }
}

impl Started {
    unsafe fn new(index: Index, table: Relation) -> Self {
        // SAFETY: the index's description has a column number, or else an expression, for each key.
        unsafe {
            let reader = Reader::new(index, table);
            let outer = pg_sys::MemoryContextSwitchTo((*reader.executor).es_query_cxt);
            let info = &*reader.info;
            let number = info.ii_IndexAttrNumbers[info.ii_NumIndexKeyAttrs as usize - 1];
            let (value, predicate) = match items::<pg_sys::Node>(info.ii_Expressions).last() {
                Some(expression) if number == 0 => (expression, info.ii_Predicate),
                _ => {
                    let oid = pg_sys::SPI_gettypeid((*table).rd_att, number.into());
                    (pg_sys::makeVar(1, number, oid, -1, pg_sys::InvalidOid, 0).cast(), null_mut())
                }
            };
            let (mut inputs, mut is_forbidden) = (Vec::new(), false);
            for tree in [value, predicate.cast()] {
                any_node(tree, &mut |node| {
                    if let Some(var) = node_as::<pg_sys::Var>(node, NodeTag::T_Var) {
                        let whole = 0..(*(*table).rd_att).natts as usize;
                        let own = usize::try_from(var.varattno - 1);
                        inputs.extend(own.map_or(whole, |own| own..own + 1));
                    } else if let Some(call) =
                        node_as::<pg_sys::FuncExpr>(node, NodeTag::T_FuncExpr)
                    {
                        is_forbidden |= pg_sys::IsInParallelMode()
                            && pg_sys::func_parallel(call.funcid) as u8
                                == pg_sys::PROPARALLEL_UNSAFE;
                    }
                    false
                });
            }
            inputs.retain(|&input| {
                let oid = pg_sys::SPI_gettypeid((*table).rd_att, input as i32 + 1);
                oid != pg_sys::InvalidOid && pg_sys::get_typlen(oid) == -1
            });
            let value = pg_sys::ExecPrepareExpr(value.cast(), reader.executor);
            pg_sys::MemoryContextSwitchTo(outer);
            Self { reader, value, inputs, is_computed: number == 0, is_forbidden }
        }
    }

    /// The value of the row that was fetched.
    unsafe fn value(&self, column: &Column) -> Fetched {
        let slot = self.reader.fetcher.slot;
        // SAFETY: the slot has a row, and the inputs are of variable length.
        unsafe {
            // No snapshot of ours keeps a value in the TOAST table from being removed meanwhile.
            let is_external = |&input: &usize| {
                attribute(slot, input).is_some_and(|datum| Varlena::new(datum).is_on_disk())
            };
            // The address may be another row's by now, which only the predicate makes safe to compute on.
            if self.is_forbidden
                || self.inputs.iter().any(is_external)
                || (self.is_computed && !self.reader.is_indexed())
            {
                return Fetched::Unknown;
            }
            let (context, mut value) = (self.reader.context, Value::new());
            let Some(datum) = evaluate(self.value, context) else { return Fetched::Unknown };
            column.write(datum, &mut value).unwrap_or_else(|error| error.raise());
            pg_sys::MemoryContextReset((*context).ecxt_per_tuple_memory);
            Fetched::Value(value)
        }
    }
}
