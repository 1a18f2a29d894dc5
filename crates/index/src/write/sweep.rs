//! Removes the rows that searches have found dead to everyone, so that later ones need not fetch them.

use super::reading::{PageLimit, Reading};
use super::refit::refit;
use super::remove::write_living;
use crate::format::bounds::Bounds;
use crate::format::inner::Inner;
use crate::format::leaf::{Item, items};
use crate::format::page::{Header, ROOT};
use crate::format::run::Run;
use crate::row::Key;
use crate::tree::PageCopy;
use crate::{Block, Order, Pages, Result, Tid, Tree, Versions};

/// Rows that seemed dead, each with the [leaf](crate::Search::leaf) where it was found. These are only
/// hints: a leaf or a TID may have been reused by the time of the sweep.
#[derive(Default)]
pub struct DeadRows(Vec<(Block, Tid)>);

impl DeadRows {
    pub fn add(&mut self, leaf: Block, tid: Tid) {
        self.0.push((leaf, tid));
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Empties `rows`. It passes over a leaf that changes while it works on it.
    pub fn sweep(&self, DeadRows(rows): &mut DeadRows, table: &mut impl Versions) -> Result<()> {
        let mut rows = std::mem::take(rows);
        rows.sort_unstable();
        rows.dedup();
        for rows in rows.chunk_by(|a, b| a.0 == b.0) {
            let leaf = self.snapshot(rows[0].0)?;
            if leaf.header.level == 0 {
                // If the leaf stays as it is from before this test until the write, then each of its
                // TIDs has meant the same row throughout.
                let mut dead = rows.iter().map(|row| row.1).collect();
                table.keep_dead(&mut dead);
                self.sweep_leaf(&leaf, &dead, table)?;
            }
        }
        Ok(())
    }

    fn sweep_leaf(&self, leaf: &PageCopy, dead: &[Tid], table: &mut impl Versions) -> Result<()> {
        let (Some(&least), Some(&greatest)) = (dead.first(), dead.last()) else { return Ok(()) };
        let is_dead = |tid| (least..=greatest).contains(&tid) && dead.binary_search(&tid).is_ok();
        let limit = &mut PageLimit::new(2 * dead.len() + 8);
        let mut reading = Reading { tree: self, leaf, table, limit };
        let (mut marked, mut fitted, mut changed) = (Vec::new(), Vec::new(), None);
        for item in items(leaf.body()) {
            let (item, start) = (item?, marked.len());
            let is_changed = write_living(item, is_dead, &mut marked)?.dead > 0;
            changed = changed.or(is_changed.then_some(item.key));
            if is_changed && marked.len() > start && !self.is_wide() {
                let run = Run::read(Item::read(&marked[start..])?)?;
                refit(&run, usize::MAX, &self.order, &mut reading, &mut fitted)?;
            } else {
                fitted.extend_from_slice(&marked[start..]);
            }
        }
        if self.is_wide() && changed.is_some() {
            fitted = self.repack(&marked)?;
        }
        let body = if fitted.len() <= self.limits().body { fitted } else { marked };
        match changed {
            Some(key) if self.replace(leaf, &body, false)? => self.tighten_above(key),
            _ => Ok(()),
        }
    }

    /// Tightens the links on the way to `key`, from the lowest, for as long as that changes them.
    fn tighten_above(&self, key: Key<'_>) -> Result<()> {
        for level in 1..Header::FREE {
            let parent = self.descend(key, level, Bounds::default())?;
            let inner = Inner::read(Header::open(&parent.page, parent.block)?.1)?;
            let link = inner.link(inner.route(|start| start.compare(key, &self.order).is_le())?)?;
            let (child, is_root) = (link.child, parent.block == ROOT);
            if !self.tighten(parent, child)? || is_root {
                break;
            }
        }
        Ok(())
    }
}
