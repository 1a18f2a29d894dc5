//! Removes dead rows, and then restores what a fresh build has: long runs and tight bounds.

use super::tidy::Effort;
use crate::format::inner::Inner;
use crate::format::leaf::items;
use crate::format::page::Header;
use crate::format::run::Run;
use crate::tree::Snapshot;
use crate::{Block, Lock, Order, Pages, Result, Table, Tid, Tree};

/// The number of rows that were removed, and of those that were kept.
#[derive(Clone, Copy, Debug, Default)]
pub struct Removed {
    pub dead: u64,
    pub alive: u64,
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Asks `is_dead` about every row that is in the index throughout. Once this returns, no search
    /// that starts later reads the address of a dead one.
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

    /// Tidies each leaf that has changed since the last time, and tightens all bounds. It leaves out
    /// a leaf that changes while it works on it.
    pub fn compact(&self, table: &mut impl Table) -> Result<()> {
        self.walk(0, |leaf| self.settle(&leaf, table))?;
        for level in 1..=self.root()?.header.level {
            self.walk(level, |page| {
                for link in Inner::read(page.body())?.links()? {
                    let child = self.snapshot(link.child)?;
                    if self.bounds_of(child.header.expect_level(level - 1)?.level, child.body())?
                        != link.bounds
                    {
                        self.tighten(page.block, link.child)?;
                    }
                }
                Ok(page.header.right)
            })?;
        }
        Ok(())
    }

    /// Gives the next leaf to settle.
    fn settle(&self, leaf: &Snapshot, table: &mut impl Table) -> Result<Block> {
        let Some(first) = items(leaf.body()).next().filter(|_| !leaf.header.is_settled) else {
            return Ok(leaf.header.right);
        };
        let tidied = self.tidy(leaf.body(), Effort::Thorough, table)?;
        if tidied.len() <= self.limits().body {
            self.replace(leaf, &tidied, true)?;
        } else if let Some(halves) = self.cut(&tidied, None)? {
            self.split_leaf(leaf, first?.key, halves, true)?;
        } else if let Some(halves) = self.cut(leaf.body(), None)?
            && self.split_leaf(leaf, first?.key, halves, false)?
        {
            // Merged, its rows take more than two pages. Each half is tried by itself.
            return Ok(leaf.block);
        }
        Ok(leaf.header.right)
    }

    /// Gives the link to `child` the bounds of what that has, if it is still in `parent`.
    fn tighten(&self, parent: Block, child: Block) -> Result<()> {
        let mut parent = self.lock(parent, Lock::Exclusive)?;
        let inner = Inner::read(Header::open(&parent.page, parent.block)?.1)?;
        if let Some(index) = inner.links()?.iter().position(|link| link.child == child) {
            let child = Snapshot::of(self.lock_child(&parent, child, Lock::Shared)?)?;
            let body =
                self.with_bounds(inner, index, self.bounds_of(child.header.level, child.body())?)?;
            self.rewrite([(&mut parent, &body)]);
        }
        Ok(())
    }
}

/// Is never longer than `body`.
fn without_dead(body: &[u8], is_dead: &mut impl FnMut(Tid) -> bool) -> Result<(Vec<u8>, Removed)> {
    let (mut out, mut removed) = (Vec::with_capacity(body.len()), Removed::default());
    for item in items(body) {
        let item = item?;
        let (before, dead) = if item.is_run() {
            let run = Run::read(item)?;
            (run.len() - run.dead_rows(), run.write_marked(&mut *is_dead, &mut out))
        } else if is_dead(item.key.place.tid) {
            (1, 1)
        } else {
            out.extend_from_slice(item.bytes);
            (1, 0)
        };
        removed.dead += dead as u64;
        removed.alive += before.saturating_sub(dead) as u64;
    }
    Ok((out, removed))
}
