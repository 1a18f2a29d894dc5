//! Sorts rows of the node's table in the server's `tuplesort`, which can spill.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, TupleTableSlot};
use simenc_index::{Direction, Tid, Value};

use super::node::reset;
use super::{Heap, Node, Source};
use crate::error::Result;
use crate::pg::access::heap::{packed, pointer, unpacked};
use crate::pg::evaluate::{attribute, clear};
use crate::pg::memory::new_context;

/// A bit that no packed TID has.
const MARK: usize = 1 << 48;

/// The keys of a sorted row. `None` is NULL.
pub struct Keys {
    pub values: Vec<Option<Value>>,
    pub version: Tid,
    pub is_marked: bool,
}

/// A sorted row has the keys, the other columns that the plan reads, and its TID.
pub struct Sort<'a> {
    node: Node<'a>,
    heap: Heap<'a>,
    state: *mut pg_sys::Tuplesortstate,
    memory: pg_sys::MemoryContext,
    keys: Vec<Source<'a>>,
    /// For each field but the TID, the column of the table that it is.
    fields: Vec<Option<usize>>,
    /// The plan reads a system column or the whole row, so each row is fetched again.
    fetches: bool,
    input: *mut TupleTableSlot,
    output: *mut TupleTableSlot,
}

impl<'a> Sort<'a> {
    /// It may take `bytes` of memory.
    pub fn begin(
        node: Node<'a>,
        heap: Heap<'a>,
        keys: &[(Source<'a>, Direction)],
        bytes: usize,
    ) -> Self {
        Self::with_columns(node, heap, keys, bytes, node.output_columns())
    }

    /// One that is read by [`Self::next_keys`], and so keeps no other columns.
    pub fn of_keys(
        node: Node<'a>,
        heap: Heap<'a>,
        keys: &[(Source<'a>, Direction)],
        bytes: usize,
    ) -> Self {
        Self::with_columns(node, heap, keys, bytes, None)
    }

    fn with_columns(
        node: Node<'a>,
        heap: Heap<'a>,
        keys: &[(Source<'a>, Direction)],
        bytes: usize,
        needed: Option<Vec<usize>>,
    ) -> Self {
        let mut fields: Vec<_> = keys.iter().map(|(key, _)| key.attribute).collect();
        for &column in needed.iter().flatten() {
            fields.extend((!fields.contains(&Some(column))).then_some(Some(column)));
        }
        let mut numbers: Vec<_> = (1..=keys.len() as i16).collect();
        let mut collations: Vec<_> = keys.iter().map(|(key, _)| key.column.collation).collect();
        let mut nulls_first: Vec<_> = keys.iter().map(|(_, way)| way.nulls_first).collect();
        // SAFETY: the arrays have an entry for each key. All is allocated in a context of the query's.
        unsafe {
            let operator = |&(Source { column, .. }, way): &(Source, Direction)| {
                let strategy = if way.descending { 5 } else { 1 };
                pg_sys::get_opfamily_member(column.family, column.input, column.input, strategy)
            };
            let mut operators: Vec<_> = keys.iter().map(operator).collect();
            let memory = new_context(node.executor().es_query_cxt, c"simenc sort");
            let outer = pg_sys::MemoryContextSwitchTo(memory);
            let row = pg_sys::CreateTemplateTupleDesc(fields.len() as i32 + 1);
            let types = fields.iter().enumerate().map(|(at, field)| match *field {
                Some(column) => pg_sys::SPI_gettypeid((*node.table().0).rd_att, column as i32 + 1),
                None => pg_sys::exprType(keys[at].0.expr.0),
            });
            for (number, oid) in (1..).zip(types.chain([pg_sys::INT8OID])) {
                pg_sys::TupleDescInitEntry(row, number, null_mut(), oid, -1, 0);
            }
            let state = pg_sys::tuplesort_begin_heap(
                row,
                keys.len() as i32,
                numbers.as_mut_ptr(),
                operators.as_mut_ptr(),
                collations.as_mut_ptr(),
                nulls_first.as_mut_ptr(),
                (bytes / 1024).clamp(64, i32::MAX as usize) as i32,
                null_mut(),
                pg_sys::TUPLESORT_NONE as i32,
            );
            let input = pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsVirtual);
            let output =
                pg_sys::MakeSingleTupleTableSlot(row, &raw const pg_sys::TTSOpsMinimalTuple);
            pg_sys::MemoryContextSwitchTo(outer);
            let (keys, fetches) = (keys.iter().map(|&(key, _)| key).collect(), needed.is_none());
            Self { node, heap, state, memory, keys, fields, fetches, input, output }
        }
    }

    /// Adds the row in the node's slot.
    pub fn put(&mut self) {
        self.put_marked(false, |_| true);
    }

    /// The same with a mark, and with NULL for each key whose number is not `is_computed`.
    #[inline]
    pub fn put_marked(&mut self, is_marked: bool, is_computed: impl Fn(usize) -> bool) {
        let tid =
            Datum::from(packed(self.heap.version()).value() | if is_marked { MARK } else { 0 });
        // SAFETY: the input has a column of each field's type and one for the TID. The sort copies it.
        unsafe {
            clear(self.input);
            let datums = self.fields.iter().enumerate().map(|(at, field)| match *field {
                _ if !is_computed(at) => None,
                Some(column) => attribute(self.node.slot(), column),
                None => self.keys[at].datum(),
            });
            for (at, datum) in datums.chain([Some(tid)]).enumerate() {
                store(self.input, at, datum);
            }
            pg_sys::tuplesort_puttupleslot(self.state, pg_sys::ExecStoreVirtualTuple(self.input));
            reset(self.node.context());
        }
    }

    /// It is called once, between the last `put` and the first `next`.
    pub fn sort(&mut self) {
        // SAFETY: the sort has begun, and raises an error if it is asked out of turn.
        unsafe { pg_sys::tuplesort_performsort(self.state) }
    }

    /// Puts the next row in the node's slot, with NULL in the columns that the plan does not read.
    pub fn next(&mut self) -> bool {
        let slot = self.node.slot();
        // SAFETY: the sorted row lasts until the next call, as the slot's has to. A heap's slot can hold
        // bare columns, as `ExecForceStoreMinimalTuple` leaves them in it.
        unsafe {
            if !pg_sys::tuplesort_gettupleslot(self.state, true, false, self.output, null_mut()) {
                return false;
            }
            let tid =
                attribute(self.output, self.fields.len()).map(unpacked).expect("it has a TID");
            if self.fetches {
                self.heap.fetch_version(tid);
                return true;
            }
            clear(slot);
            (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
            for (at, field) in self.fields.iter().enumerate() {
                field.inspect(|&column| store(slot, column, attribute(self.output, at)));
            }
            pg_sys::ExecStoreVirtualTuple(slot);
            ((*slot).tts_tid, (*slot).tts_tableOid) = (pointer(tid), (*self.node.table().0).rd_id);
        }
        true
    }

    /// Gives the next row's, and leaves the node's slot as it is.
    pub fn next_keys(&mut self) -> Result<Option<Keys>> {
        // SAFETY: a sorted row starts with a datum of each key's type, and ends with its TID.
        unsafe {
            if !pg_sys::tuplesort_gettupleslot(self.state, true, false, self.output, null_mut()) {
                return Ok(None);
            }
            let value = |(at, key): (usize, &Source)| {
                let write =
                    |datum| key.column.write(datum, &mut Value::new()).map(Value::from_slice);
                attribute(self.output, at).map(write).transpose()
            };
            let values = self.keys.iter().enumerate().map(value).collect::<Result<_>>()?;
            let tid = attribute(self.output, self.fields.len()).expect("it has a TID").value();
            Ok(Some(Keys {
                values,
                version: unpacked((tid & !MARK).into()),
                is_marked: tid & MARK != 0,
            }))
        }
    }

    pub fn end(self) {
        // SAFETY: once the node's slot is cleared, nothing points into the sort or into this context.
        unsafe {
            clear(self.node.slot());
            pg_sys::tuplesort_end(self.state);
            pg_sys::MemoryContextDelete(self.memory);
        }
    }
}

/// # Safety
/// `slot` has such a column, of the datum's type.
#[inline(always)]
pub(super) unsafe fn store(slot: *mut TupleTableSlot, column: usize, datum: Option<Datum>) {
    // SAFETY: the arrays have an entry for each column.
    unsafe {
        *(*slot).tts_values.add(column) = datum.unwrap_or(Datum::null());
        *(*slot).tts_isnull.add(column) = datum.is_none();
    }
}
