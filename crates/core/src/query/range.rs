//! The minima of a range.
//!
//! A range is an inner part, which the directory summarises exactly, between two edges that cover
//! a page or block in part. An edge's own directory entry usually settles it: either the entry's
//! minima lie inside the range, or they are too deep to matter. Only otherwise is it opened.

use std::hint::select_unpredictable;

use super::engine::Engine;
use crate::Source;
use crate::fast::{BLOCK, Node, PAGE, Page, Place, Summary, Tied};
use crate::kernel::{Kernel, LANES};

/// Ranges of fewer steps are decoded outright.
pub(super) const SHORT: usize = 128;

/// What a directory entry tells about the part of its stretch that is in the range.
struct Edge<M> {
    /// The part's summary if `settled`, else that of nothing.
    known: M,
    settled: bool,
    /// No step of the part is less deep.
    floor: i64,
}

impl<M: Summary> Edge<M> {
    /// The part from step `first` on.
    #[inline(always)]
    fn left(node: &impl Node, entry: usize, first: usize) -> Self {
        let (whole, inside) = (M::of_entry(node, entry), node.last(entry) >= first);
        let settled = inside & (!M::COUNTS || node.count(entry) == 1);
        Self::new(whole, settled, whole.depth() + i64::from(!inside))
    }

    /// The part up to and including step `last`.
    #[inline(always)]
    fn right(node: &impl Node, entry: usize, last: usize) -> Self {
        let whole = M::of_entry(node, entry);
        Self::new(whole, node.last(entry) <= last, whole.depth())
    }

    #[inline(always)]
    fn new(whole: M, settled: bool, floor: i64) -> Self {
        Self { known: select_unpredictable(settled, whole, M::NONE), settled, floor }
    }

    /// Whether this left edge must be opened, given the summary of what follows it.
    #[inline(always)]
    fn matters_before(&self, later: M) -> bool {
        !self.settled & later.yields_to(self.floor)
    }

    /// Whether this right edge must be opened, given the summary of some of what precedes it.
    #[inline(always)]
    fn matters_after(&self, earlier: M) -> bool {
        !self.settled & (self.floor <= earlier.depth())
    }
}

impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// Summarises steps `first..=last`. The summary's depth has an arbitrary origin.
    #[inline(always)]
    pub fn summarise<M: Summary>(&self, first: usize, last: usize) -> M {
        if first / PAGE != last / PAGE {
            return self.kernel.enter(
                #[inline(always)]
                || self.across_pages(first, last),
            );
        }
        if last - first >= SHORT && first / BLOCK != last / BLOCK {
            return self.kernel.enter(
                #[inline(always)]
                || self.across_blocks(first, last),
            );
        }
        let page = self.page(first / PAGE);
        page.prefetch_step(first % PAGE);
        page.strings.summarise(page.first, page.cursor(first % PAGE), last % PAGE + 1).0
    }

    #[inline(always)]
    fn across_blocks<M: Summary>(&self, first: usize, last: usize) -> M {
        let page = self.page(first / PAGE);
        let between = page.before(last / BLOCK % LANES) & !page.before(first / BLOCK % LANES + 1);
        self.with_edge_blocks(M::of_entries(&page, between), (&page, first), (&page, last))
    }

    #[inline(always)]
    fn across_pages<M: Summary>(&self, first: usize, last: usize) -> M {
        let (left_page, right_page) = (first / PAGE, last / PAGE);
        let mut inner = M::NONE;
        if left_page + 1 < right_page {
            inner = self.whole_pages(left_page + 1, right_page - 1);
            let left = Edge::<M>::left(&self.node(0, left_page / LANES), left_page % LANES, first);
            let right =
                Edge::<M>::right(&self.node(0, right_page / LANES), right_page % LANES, last);
            let rest = inner.then(right.known);
            if !(left.matters_before(rest) | right.matters_after(left.known.then(inner))) {
                return left.known.then(rest);
            }
        }
        let (left, right) = (self.page(left_page), self.page(right_page));
        let inner = M::of_entries(&left, left.starting_at(first / BLOCK % LANES + 1))
            .then(inner)
            .then(M::of_entries(&right, right.before(last / BLOCK % LANES)));
        self.with_edge_blocks(inner, (&left, first), (&right, last))
    }

    /// Summarises pages `first..=last` from at most two nodes a level.
    #[inline(always)]
    fn whole_pages<M: Summary>(&self, mut first: usize, mut last: usize) -> M {
        let (mut left, mut right, mut level) = (M::NONE, M::NONE, 0);
        loop {
            let node = self.node(level, first / LANES);
            let (from_first, through_last) =
                (u32::MAX << (first % LANES), node.before(last % LANES + 1));
            if first / LANES == last / LANES {
                return left.then(M::of_entries(&node, from_first & through_last)).then(right);
            }
            left = left.then(M::of_entries(&node, from_first));
            right = M::of_entries(&self.node(level, last / LANES), through_last).then(right);
            (first, last, level) = (first / LANES + 1, last / LANES - 1, level + 1);
            if first > last {
                return left.then(right);
            }
        }
    }

    /// Extends `inner` over the blocks of steps `first` and `last`, which are different.
    #[inline(always)]
    fn with_edge_blocks<M: Summary>(
        &self,
        inner: M,
        (left_page, first): (&Page<'_, K, S>, usize),
        (right_page, last): (&Page<'_, K, S>, usize),
    ) -> M {
        let mut left = Edge::<M>::left(left_page, first / BLOCK % LANES, first);
        let mut right = Edge::<M>::right(right_page, last / BLOCK % LANES, last);
        if right.matters_after(left.known.then(inner)) {
            right.known = self.block_through(last);
        }
        let rest = inner.then(right.known);
        if left.matters_before(rest) {
            left.known = self.block_from(first);
        }
        left.known.then(rest)
    }

    /// Summarises the steps of a block up to and including step `last`.
    #[inline(always)]
    fn block_through<M: Summary>(&self, last: usize) -> M {
        self.kernel.enter(
            #[inline(always)]
            || {
                let (page, block) = (self.page(last / PAGE), last / BLOCK % LANES);
                let (summary, _) = page.strings.summarise::<M>(
                    page.first,
                    page.cursor(block * BLOCK),
                    last % PAGE + 1,
                );
                summary.raised(page.depth_before(block))
            },
        )
    }

    /// Summarises the steps of a block from step `first` on.
    #[inline(always)]
    fn block_from<M: Summary>(&self, first: usize) -> M {
        self.kernel.enter(
            #[inline(always)]
            || {
                let (page, block) = (self.page(first / PAGE), first / BLOCK % LANES);
                let start = page.cursor(first % PAGE);
                let (summary, end) =
                    page.strings.summarise::<M>(page.first, start, page.block_end(block));
                summary.raised(page.depth_after(block) - end.depth)
            },
        )
    }

    /// The first minimum of a place, found by descending from it.
    #[inline(always)]
    pub fn first_minimum(&self, mut place: Place) -> usize {
        loop {
            place = match place {
                Place::Step(step) => return step as usize,
                Place::Block(block) => {
                    let (page, block) = (self.page(block as usize / LANES), block as usize % LANES);
                    if page.count(block) == 1 {
                        return page.last(block);
                    }
                    self.block_through::<Tied>(page.last(block)).head
                }
                Place::Tree { level, index } => {
                    let (level, index) = (usize::from(level), index as usize);
                    let node = self.node(level, index / LANES);
                    if node.count(index % LANES) == 1 {
                        return node.last(index % LANES);
                    }
                    match level.checked_sub(1) {
                        Some(below) => head_of(&self.node(below, index)),
                        None => head_of(&self.page(index)),
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn head_of(node: &impl Node) -> Place {
    Tied::of_entries(node, node.starting_at(0)).head
}
