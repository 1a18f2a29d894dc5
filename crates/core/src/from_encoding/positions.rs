//! Translates between positions and the steps in the pages, which leave out the marked ones.

use simenc_macros::inlined;

use crate::fast::{Marks, Near};
use crate::{Source, kernel::Kernel};

/// One section of marks, around the positions of a query.
pub(super) struct Positions<'a, K, S: ?Sized> {
    kernel: K,
    source: &'a S,
    marks: &'a Marks,
    near: Near,
}

#[inlined]
impl<'a, K: Kernel, S: Source + ?Sized> Positions<'a, K, S> {
    /// Expects the query and its answer to lie from `start` on, and not far from it.
    pub fn new(kernel: K, source: &'a S, marks: &'a Marks, start: usize) -> Self {
        Self { kernel, source, marks, near: marks.near(source, start) }
    }

    /// The numbers of kept positions before `position`, and through it.
    pub fn ranks(&self, position: usize) -> (usize, usize) {
        let (before, kept) = match self.near.rank(position) {
            Some(found) => found,
            None => self.marks.rank(self.source, position),
        };
        (before, before + usize::from(kept))
    }

    /// The kept position with `rank` others before it. A damaged search may give any rank; one that
    /// no position has gives the end.
    pub fn select(&self, rank: usize) -> usize {
        match self.near.select(self.kernel, rank) {
            Some(position) => position,
            None if rank >= self.marks.kept => self.marks.len,
            None => self.marks.select(self.kernel, self.source, rank, &self.near),
        }
    }
}
