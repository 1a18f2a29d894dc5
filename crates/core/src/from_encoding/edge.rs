//! An end of a range, which covers a page or a block in part.

use std::hint::select_unpredictable;

use simenc_macros::inlined;

use crate::fast::{Node, Summary};

/// What a directory entry tells about the part of its stretch that is in the range.
#[derive(Clone, Copy)]
pub(super) struct Edge<M> {
    whole: M,
    /// Whether the part has the summary of the whole.
    settled: bool,
    /// No step of the part is less deep.
    floor: i64,
}

#[inlined]
impl<M: Summary> Edge<M> {
    /// The part from step `first` on.
    pub fn left(node: &impl Node, entry: usize, first: usize) -> Self {
        let (whole, inside) = (M::of_entry(node, entry), node.last(entry) >= first);
        let settled = inside & (!M::NEEDS_FIRST || node.count(entry) == 1);
        Self { whole, settled, floor: whole.depth() + i64::from(!inside) }
    }

    /// The part up to and including step `last`.
    pub fn right(node: &impl Node, entry: usize, last: usize) -> Self {
        let whole = M::of_entry(node, entry);
        Self { whole, settled: node.last(entry) <= last, floor: whole.depth() }
    }

    /// The part's summary if it is settled, else that of nothing.
    pub fn known(&self) -> M {
        select_unpredictable(self.settled, self.whole, M::NONE)
    }

    /// The summary of this left edge, as far as it matters before `later`. Calls `open` for the
    /// part's summary only if it does.
    pub fn before(&self, later: M, open: impl FnOnce() -> M) -> M {
        if !self.settled & later.yields_to(self.floor) { open() } else { self.known() }
    }

    /// The same for a right edge after `earlier`.
    pub fn after(&self, earlier: M, open: impl FnOnce() -> M) -> M {
        if !self.settled & earlier.heeds(self.whole) { open() } else { self.known() }
    }
}
