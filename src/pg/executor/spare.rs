//! A second slot for the node's table, so that other rows can be read while the node's own stays as it is.

use pgrx::pg_sys::{self, TupleTableSlot};

use super::Node;

#[derive(Clone, Copy)]
pub struct Spare<'a> {
    node: Node<'a>,
    slot: *mut TupleTableSlot,
}

impl<'a> Spare<'a> {
    pub fn new(node: Node<'a>) -> Self {
        // SAFETY: it is of the same kind as the node's, and `ExecResetTupleTable` releases it.
        let slot = node.lasting(|| unsafe {
            let (executor, row) = ((*node.state).ps.state, (*node.table().0).rd_att);
            pg_sys::ExecInitExtraTupleSlot(executor, row, &raw const pg_sys::TTSOpsBufferHeapTuple)
        });
        Self { node, slot }
    }

    /// Runs `work` with this as the node's slot.
    pub fn stand_in<T>(self, work: impl FnOnce() -> T) -> T {
        let set = |slot| {
            // SAFETY: the state is live. After an error it is not run again.
            unsafe {
                ((*self.node.state).ss_ScanTupleSlot, (*self.node.context()).ecxt_scantuple) =
                    (slot, slot);
            }
        };
        let usual = self.node.slot();
        set(self.slot);
        let result = work();
        set(usual);
        result
    }
}
