//! The first part of a vacuum: removes the rows that the host names, and reads nothing of the table.

use crate::format::leaf::{Item, items};
use crate::format::page::Header;
use crate::format::run::Run;
use crate::{Lock, Order, Pages, Result, Tid, Tree};

/// The number of rows that were removed, and of those that were kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Removed {
    pub dead: u64,
    pub alive: u64,
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Asks `is_dead` about every row that is in the index throughout. Once this returns, no search
    /// that starts later reads the TID of a dead one.
    pub fn remove(&self, mut is_dead: impl FnMut(Tid) -> bool) -> Result<Removed> {
        let mut all = Removed::default();
        self.walk(0, |leaf| {
            let (mut header, (mut body, mut removed)) =
                (leaf.header, without_dead(leaf.body(), &mut is_dead)?);
            if removed.dead > 0 {
                let mut node = self.lock(leaf.block, Lock::Exclusive)?;
                if node.header != header {
                    let current;
                    (header, current) = Header::open(&node.page, node.block)?;
                    (body, removed) = without_dead(current, &mut is_dead)?;
                }
                node.header.is_settled = false;
                self.rewrite([(&mut node, &body)]);
            }
            all = Removed { dead: all.dead + removed.dead, alive: all.alive + removed.alive };
            Ok(header.right)
        })?;
        Ok(all)
    }
}

/// The body without its dead rows, which is never longer than `body`.
fn without_dead(body: &[u8], is_dead: &mut impl FnMut(Tid) -> bool) -> Result<(Vec<u8>, Removed)> {
    let (mut out, mut removed) = (Vec::with_capacity(body.len()), Removed::default());
    for item in items(body) {
        let of_item = write_living(item?, &mut *is_dead, &mut out)?;
        removed.dead += of_item.dead;
        removed.alive += of_item.alive;
    }
    Ok((out, removed))
}

/// Appends the item with its dead rows marked, unless none of its rows is left.
pub(super) fn write_living(
    item: Item<'_>,
    mut is_dead: impl FnMut(Tid) -> bool,
    out: &mut Vec<u8>,
) -> Result<Removed> {
    let (before, dead) = if item.is_run() {
        let run = Run::read(item)?;
        (run.len() - run.dead_rows(), run.write_marked(is_dead, out))
    } else if is_dead(item.key.place.tid) {
        (1, 1)
    } else {
        out.extend_from_slice(item.bytes);
        (1, 0)
    };
    Ok(Removed { dead: dead as u64, alive: before.saturating_sub(dead) as u64 })
}
