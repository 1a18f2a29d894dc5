//! Makes the node's row from columns that an index holds. The other columns are NULL.

use pgrx::pg_sys::{self, BufferHeapTupleTableSlot, Datum};
use simenc_index::{Field, Tid, Value};

use super::Node;
use super::sort::store;
use crate::error::Result;
use crate::pg::access::heap::pointer;
use crate::pg::access::{Column, Words};
use crate::pg::evaluate::{attribute, clear};
use crate::pg::relation::Index;

/// A column of an index that is a column of the node's table.
pub struct Target<'a> {
    node: Node<'a>,
    pub column: Column,
    /// From 0.
    pub attribute: usize,
    datum: Option<Datum>,
    words: Option<Box<Words>>,
}

impl<'a> Target<'a> {
    /// `column` is one of the index's, which is one of the table's. `None` for an expression.
    pub fn new(node: Node<'a>, index: Index<'a>, column: Column) -> Option<Self> {
        Some(Self {
            node,
            column,
            attribute: index.attribute(column.number)?,
            datum: None,
            words: None,
        })
    }

    /// Keeps a value for the next rows. The slot's row must not be read until it has been [put](Self::put) there.
    #[inline(always)]
    pub fn set(&mut self, field: Field<'_>) {
        self.datum = self.column.datum_of(field, || self.words.get_or_insert_default());
    }

    /// Puts that in a row that has [begun](Node::begin_row).
    #[inline(always)]
    pub fn put(&self) {
        // SAFETY: the datum has the column's type, and lasts until the next is set.
        unsafe { store(self.node.slot(), self.attribute, self.datum) }
    }

    /// What the node's row has there, to the bit.
    pub fn image(&self) -> Result<Option<Value>> {
        let out = &mut Value::new();
        // SAFETY: the slot has a row of the table.
        Ok(unsafe { self.column.field(attribute(self.node.slot(), self.attribute), out) }?.bytes())
    }
}

impl Node<'_> {
    /// Makes the next row [begin](Self::begin_row) with nothing but NULLs.
    pub fn forget_row(self) {
        // SAFETY: the slot is live.
        unsafe { clear(self.slot()) }
    }

    /// Makes the slot hold bare columns, as `ExecForceStoreMinimalTuple` can leave them in a heap's slot. Those that
    /// an earlier such row had all have to be put again.
    #[inline(always)]
    pub fn begin_row(self, tid: Tid) {
        let slot = self.slot();
        // SAFETY: the slot is a heap's. It has a tuple after a fetch, and once a node above has materialized it.
        unsafe {
            let is_empty = u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_EMPTY != 0;
            if is_empty || !(*slot.cast::<BufferHeapTupleTableSlot>()).base.tuple.is_null() {
                clear(slot);
                (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
                pg_sys::ExecStoreVirtualTuple(slot);
                (*slot).tts_tableOid = (*self.table().0).rd_id;
            }
            (*slot).tts_tid = pointer(tid);
        }
    }
}
