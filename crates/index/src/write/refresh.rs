//! The vacuum of a wide index that has only gained rows. It follows the links that inserts have marked as *fresh*,
//! and so reads no page that has not changed, apart from those on the way.

use crate::format::inner::Inner;
use crate::format::leaf::sorted_items;
use crate::tree::PageCopy;
use crate::{Lock, Order, Pages, Result, Tree};

const FEWEST_FOR_A_STREAM: usize = 16;

impl<P: Pages, O: Order> Tree<P, O> {
    /// Seals the new rows where they are many, and tightens the links above them. No other vacuum may run meanwhile. False, with nothing
    /// done, if the index is not wide or a vacuum has been cut off while it merged pages.
    pub fn refresh(&self, must_stop: &dyn Fn() -> bool) -> Result<bool> {
        let root = self.root()?;
        let is_enough = self.is_wide() && root.header.stamp % 2 == 0;
        is_enough
            .then(|| self.refresh_below(&root, must_stop))
            .transpose()
            .map(|done| done.is_some())
    }

    /// Sealing logs each run that it lengthens, which is too dear for a few rows of each of many series.
    fn is_worth_sealing(&self, body: &[u8]) -> Result<bool> {
        let items = sorted_items(body, &self.order)?;
        let loose =
            self.streams(&items).map(|stream| stream.iter().filter(|item| !item.is_run()).count());
        let (rows, streams) =
            loose.fold((0, 0), |(rows, streams), count| (rows + count, streams + count.min(1)));
        Ok(rows >= FEWEST_FOR_A_STREAM * streams)
    }

    /// A child that a split moves away meanwhile keeps its mark for the next time.
    fn refresh_below(&self, page: &PageCopy, must_stop: &dyn Fn() -> bool) -> Result<()> {
        let links = Inner::read(page.body())?.links()?;
        for link in links.iter().filter(|link| link.bounds.is_fresh).take_while(|_| !must_stop()) {
            let child = self.snapshot(link.child)?;
            match child.header.expect_level(page.header.level - 1)? {
                header if header.level > 0 => self.refresh_below(&child, must_stop)?,
                header if header.is_settled => {}
                _ if !self.is_worth_sealing(child.body())? => {
                    self.replace(&child, child.body(), true)?;
                }
                _ => self.put_tidied(&child, &self.repack(child.body())?, true)?,
            }
            self.tighten(self.lock(page.block, Lock::Exclusive)?, link.child)?;
        }
        Ok(())
    }
}
