//! The last columns of the node's output, which the scan fills in itself. The plan has placeholders there.

use pgrx::pg_sys::{self, NullableDatum, TargetEntry, TupleTableSlot};
use simenc_index::Field;

use super::Node;
use super::node::NodeState;
use crate::error::Result;
use crate::pg::Expr;
use crate::pg::access::{Column, Words};
use crate::pg::nodes::{items, list_of, new_node};

pub struct Carriers<'a> {
    node: Node<'a>,
    columns: Vec<(Column, Words)>,
}

impl<'a> Carriers<'a> {
    /// To be called once, as the node begins. All are NULL until they are set.
    pub fn new(node: Node<'a>, count: usize) -> Result<Self> {
        // SAFETY: that is a list of target entries. The projection is made as `ExecAssignProjectionInfo` has made
        // it, from a copy of that with NULL in the place of each placeholder.
        unsafe {
            let mut entries =
                Vec::from_iter(items::<TargetEntry>(node.plan().scan.plan.targetlist));
            let (first, mut columns) = (entries.len() - count, Vec::new());
            for entry in &mut entries[first..] {
                let carrier = Expr::wrap((**entry).expr.cast());
                columns.push((Column::like(carrier)?, Words::new()));
                let null = pg_sys::makeNullConst(carrier.declared_type(), -1, pg_sys::InvalidOid);
                *entry = new_node(TargetEntry { expr: null.cast(), ..**entry });
            }
            let (plan, row) = (&raw mut (*node.state).ps, (*node.slot()).tts_tupleDescriptor);
            (*plan).ps_ProjInfo = pg_sys::ExecBuildProjectionInfo(
                list_of(entries),
                node.context(),
                (*plan).ps_ResultTupleSlot,
                plan,
                row,
            );
            let all = pg_sys::palloc(count * size_of::<NullableDatum>()).cast::<NullableDatum>();
            (0..count).for_each(|at| {
                all.add(at).write(NullableDatum { isnull: true, ..Default::default() })
            });
            (*node.state.cast::<NodeState>()).carried =
                std::ptr::slice_from_raw_parts_mut(all, count);
            Ok(Self { node, columns })
        }
    }

    /// For the next rows. The field has to be of the column's type.
    #[inline]
    pub fn set(&mut self, number: usize, field: Field<'_>) {
        let (column, words) = &mut self.columns[number];
        let datum = column.datum_of(field, || words);
        // SAFETY: the array has an entry for each column. The words stay where they are until this is called again.
        let entry = unsafe { &mut (&mut *(*self.node.state.cast::<NodeState>()).carried)[number] };
        (entry.value, entry.isnull) = (datum.unwrap_or(pg_sys::Datum::null()), datum.is_none());
    }
}

/// Puts them in a row that `ExecScan` has given for the node, if any.
///
/// # Safety
/// The node has begun.
#[inline(always)]
pub(super) unsafe fn fill_in(node: *mut NodeState, row: *mut TupleTableSlot) {
    // SAFETY: with any such columns, the row is the virtual one of the projection, and ends with them.
    unsafe {
        if let Some(carried) = (*node).carried.as_ref()
            && !row.is_null()
            && u32::from((*row).tts_flags) & pg_sys::TTS_FLAG_EMPTY == 0
        {
            for (at, total) in ((*row).tts_nvalid as usize - carried.len()..).zip(carried) {
                (*(*row).tts_values.add(at), *(*row).tts_isnull.add(at)) =
                    (total.value, total.isnull);
            }
        }
    }
}
