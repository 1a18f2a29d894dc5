//! A row that has been found.

use std::rc::Rc;

use super::cache::CachedPage;
use crate::Tid;
use crate::format::leaf::Item;

/// That of a wide index keeps the copy of its leaf, for a [`Reader`](super::Reader).
#[derive(Clone)]
pub struct Found {
    pub tid: Tid,
    pub(super) leaf: Option<Rc<CachedPage>>,
    /// Where its item is in the leaf's body, and which row of that it is.
    pub(super) at: u16,
    pub(super) row: u16,
}

impl Found {
    #[inline(always)]
    pub(super) fn new(
        tid: Tid,
        leaf: &Rc<CachedPage>,
        item: &Item<'_>,
        at: u16,
        row: usize,
    ) -> Self {
        Self { tid, leaf: item.is_wide().then(|| leaf.clone()), at, row: row as u16 }
    }
}

/// A row that only the table can tell more of.
impl From<Tid> for Found {
    fn from(tid: Tid) -> Self {
        Self { tid, leaf: None, at: 0, row: 0 }
    }
}
