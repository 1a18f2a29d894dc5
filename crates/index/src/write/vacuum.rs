//! The second part of a vacuum: restores what a fresh build has, which is long runs, tight bounds and
//! full pages.

use super::allowance::Allowance;
use super::mend::Backlog;
use crate::format::page::{FIRST_LEAF, Header};
use crate::{Block, FIRST_FORMAT, Order, Pages, Result, Spill, Summary, Tree, Versions};

#[derive(Clone, Copy, Debug, Default)]
pub struct Compacted {
    pub rows: u64,
    /// The pages that it has freed, and all that are free.
    pub freed: Block,
    pub free: Block,
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Mends the leaves that have changed since the last time, tightens all bounds, and merges pages.
    /// No other vacuum may run meanwhile. `None` if it had to stop.
    pub fn compact<S: Spill + Default>(
        &self,
        table: &mut impl Versions,
        allowance: Allowance<'_>,
    ) -> Result<Option<Compacted>> {
        let (mut summary, mut blank) = (Summary::default(), Vec::new());
        let mut backlog = Backlog::new(allowance.memory / 8);
        for block in FIRST_LEAF..self.pages.count() {
            if (allowance.must_stop)() {
                return Ok(None);
            }
            let page = self.unless_blank(block)?;
            summary.add(page.as_ref())?;
            match page.as_ref().map(|page| (page, page.header)) {
                None => blank.push(block),
                Some((_, Header { level: Header::FREE, .. })) => self.pages.recycle(block),
                Some((leaf, Header { level: 0, is_settled: false, .. })) if self.is_wide() => {
                    self.put_tidied(leaf, &self.repack(leaf.body())?, true)?;
                }
                Some((leaf, Header { level: 0, is_settled: false, .. })) => {
                    backlog.add(block, &self.wear(leaf.body(), table.is_readable())?)?;
                }
                Some(_) => {}
            }
        }
        self.mend::<S>(backlog, table, allowance)?;
        let freed = self.tighten_all(self.format()? > FIRST_FORMAT, allowance.must_stop)?;
        if (allowance.must_stop)() {
            return Ok(None);
        }
        // Only now is it certain that none of these is a damaged page of the tree.
        blank.into_iter().for_each(|block| self.pages.recycle(block));
        Ok(Some(Compacted { rows: summary.rows, freed, free: summary.free_pages + freed }))
    }
}
