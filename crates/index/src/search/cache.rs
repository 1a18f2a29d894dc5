//! Keeps copies of pages from one search to the next. On the inner side of a nested loop, copying and
//! checking the pages on the way down would otherwise take longer than all the rest.

use std::collections::BTreeMap;
use std::rc::Rc;

use crate::format::page::ROOT;
use crate::tree::PageCopy;
use crate::{Block, Order, Pages, Result, Tree};

/// A page as it was at some time.
pub(super) struct CachedPage {
    pub page: PageCopy,
    /// Later copies have greater numbers.
    pub number: u64,
}

#[derive(Default)]
pub(super) struct PageCache {
    pub is_on: bool,
    copies: BTreeMap<Block, Rc<CachedPage>>,
    made: u64,
}

impl PageCache {
    /// A copy that is newer than the one numbered `source`, which links to it. An older one could be of
    /// another page that had the block, or lack rows that a merge has brought.
    pub fn read(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        block: Block,
        source: u64,
    ) -> Result<Rc<CachedPage>> {
        if let Some(copy) = self.copies.get(&block).filter(|copy| copy.number > source) {
            return Ok(copy.clone());
        }
        let copy = self.number(if block == ROOT { tree.root()? } else { tree.snapshot(block)? });
        if self.is_on {
            self.copies.insert(block, copy.clone());
        }
        Ok(copy)
    }

    /// For a copy that has just been made.
    pub fn number(&mut self, page: PageCopy) -> Rc<CachedPage> {
        self.made += 1;
        Rc::new(CachedPage { page, number: self.made })
    }

    pub fn len(&self) -> usize {
        self.copies.len()
    }

    pub fn clear(&mut self) {
        self.copies.clear();
    }
}
