//! How inserts and sweeps read the table: on behalf of a copy of a leaf, and within a limit.

use crate::tree::PageCopy;
use crate::{Fetched, Order, Pages, Table, Tid, Tree, Versions};

/// The pages of the table that may still be read. A page counts again whenever another has come between.
pub(super) struct PageLimit {
    left: usize,
    last: Option<u32>,
}

impl PageLimit {
    pub fn new(pages: usize) -> Self {
        Self { left: pages, last: None }
    }
}

pub(super) struct Reading<'a, P, O, V> {
    pub tree: &'a Tree<P, O>,
    pub leaf: &'a PageCopy,
    pub table: &'a mut V,
    pub limit: &'a mut PageLimit,
}

impl<P: Pages, O: Order, V: Versions> Table for Reading<'_, P, O, V> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        if self.limit.last != Some(tid.block) {
            let Some(left) = self.limit.left.checked_sub(1) else { return Fetched::Unknown };
            *self.limit = PageLimit { left, last: Some(tid.block) };
        }
        // A vacuum changes the leaf before the table reuses any of its TIDs.
        self.table.fetch(tid, &|| self.tree.is_unchanged(self.leaf))
    }
}

/// For work that has to do without the table.
pub(super) struct Unread;

impl Table for Unread {
    fn fetch(&mut self, _: Tid) -> Fetched {
        Fetched::Unknown
    }
}
