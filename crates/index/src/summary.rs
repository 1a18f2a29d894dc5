//! Counts the rows and runs of an index. Beside writers the counts are estimates, since rows move
//! between pages.

use crate::format::leaf::items;
use crate::format::page::{FIRST_LEAF, Header};
use crate::format::run::Run;
use crate::tree::PageCopy;
use crate::{Block, Lock, Order, Pages, Result, Tree};

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    /// Those that are not known to be dead.
    pub rows: u64,
    pub loose_rows: u64,
    /// Those that are known to be dead, and that still have a place in a run.
    pub dead_rows: u64,
    pub runs: u64,
    pub levels: u8,
    pub free_pages: Block,
}

impl Summary {
    pub(crate) fn add(&mut self, page: Option<&PageCopy>) -> Result<()> {
        let Some(page) = page.filter(|page| page.header.level != Header::FREE) else {
            self.free_pages += 1;
            return Ok(());
        };
        for item in items(if page.header.level == 0 { page.body() } else { &[] }) {
            let item = item?;
            let dead = if item.is_run() { Run::read(item)?.dead_rows() } else { 0 };
            self.rows += (item.rows - dead) as u64;
            self.dead_rows += dead as u64;
            *(if item.is_run() { &mut self.runs } else { &mut self.loose_rows }) += 1;
        }
        Ok(())
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub fn summary(&self) -> Result<Summary> {
        let levels = self.root()?.header.level.saturating_add(1);
        let mut summary = Summary { levels, ..Summary::default() };
        for block in FIRST_LEAF..self.pages.count() {
            summary.add(self.unless_blank(block)?.as_ref())?;
        }
        Ok(summary)
    }

    /// A copy of any page, unless a crash or an error came between its allocation and its first write.
    pub(crate) fn unless_blank(&self, block: Block) -> Result<Option<PageCopy>> {
        self.pages.pause();
        let page = self.pages.lock(block, Lock::Shared)?.to_vec();
        (!page.is_empty()).then(|| PageCopy::new(block, page)).transpose()
    }
}
