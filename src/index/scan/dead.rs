//! Notes the rows that a scan finds dead to everyone, and removes them from the index. A btree's scan
//! does the same in `_bt_killitems`.

use simenc_index::{Conditions, DeadRows, Search};

use super::rows::Rows;
use crate::error::Result;
use crate::index::tree::Tree;
use crate::pg::access::Latest;

/// Fewer dead rows are not worth a write to the index.
pub const FEWEST_SWEPT: usize = 8;
/// A scan sweeps as soon as it has so many, and otherwise when it ends.
pub const MOST_HELD: usize = 8192;

#[derive(Default)]
pub struct Dead(DeadRows);

impl Dead {
    /// Takes over the dead rows that the search's last step has met.
    pub fn note(&mut self, search: &Search<impl Conditions>, rows: &mut Rows) {
        rows.dead.drain(..).for_each(|tid| self.0.add(search.leaf(), tid));
    }

    /// Does nothing if it has fewer than `least`.
    pub fn sweep(
        &mut self,
        least: usize,
        (tree, search): (&Tree, &mut Search<impl Conditions>),
        rows: &Rows,
    ) -> Result<()> {
        if self.0.count() >= least {
            let table = &mut Latest::new(rows.index, rows.node.table(), &tree.order.values[0]);
            tree.sweep(&mut self.0, table).map_err(|error| rows.index.error(error))?;
            search.forget_pages();
        }
        Ok(())
    }
}
