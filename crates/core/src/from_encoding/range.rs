//! The minima of a range.
//!
//! A range is an inner part, which the directory summarises exactly, between two edges that cover
//! a page or block in part. An edge's own directory entry usually settles it: either the entry's
//! minima lie inside the range, or they are too deep to matter. Only otherwise is it opened.

use simenc_macros::inlined;

use super::{edge::Edge, engine::Engine};
use crate::Source;
use crate::fast::{BLOCK, First, Node, PAGE, Place, Summary};
use crate::kernel::{Kernel, LANES};

/// Ranges of fewer steps are decoded outright.
pub(super) const SHORT: usize = 128;

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// Summarises steps `first..=last`. The summary's depth has an arbitrary origin.
    pub fn summarise<M: Summary>(self, first: usize, last: usize) -> M {
        if first / PAGE != last / PAGE {
            self.across_pages(first, last)
        } else if last - first >= SHORT && first / BLOCK != last / BLOCK {
            self.across_blocks(first, last)
        } else {
            self.decode(first, last)
        }
    }

    #[apart]
    fn decode<M: Summary>(self, first: usize, last: usize) -> M {
        self.on_page(first / PAGE, move |page| {
            page.prefetch(first % PAGE);
            page.strings.summarise(page.first, page.cursor(first % PAGE), last % PAGE + 1).0
        })
    }

    #[apart]
    fn across_blocks<M: Summary>(self, first: usize, last: usize) -> M {
        self.on_page(first / PAGE, move |page| {
            let between = page.before(block_of(last)) & !page.before(block_of(first) + 1);
            let inner = M::of_entries(&page, between);
            let left = Edge::<M>::left(&page, block_of(first), first);
            let right = Edge::right(&page, block_of(last), last);
            let rest =
                inner.then(right.after(left.known().then(inner), || self.block_through(last)));
            left.before(rest, || self.block_from(first)).then(rest)
        })
    }

    #[apart]
    fn across_pages<M: Summary>(self, first: usize, last: usize) -> M {
        let (left_page, right_page) = (first / PAGE, last / PAGE);
        if left_page + 1 == right_page {
            // With nothing between them, the pages' own entries rarely settle anything.
            let (left, inner) = self.page_from::<M>(first);
            let rest = inner.then(self.page_through(left.known().then(inner), last));
            return left.before(rest, || self.block_from(first)).then(rest);
        }
        let inner = self.whole_pages::<M>(left_page + 1, right_page - 1);
        let left = Edge::<M>::left(&self.node(0, left_page / LANES), left_page % LANES, first);
        let right = Edge::right(&self.node(0, right_page / LANES), right_page % LANES, last);
        let earlier = left.known().then(inner);
        let rest = inner.then(right.after(earlier, || self.open_right_page(earlier, last)));
        left.before(rest, || self.open_left_page(first, rest)).then(rest)
    }

    /// Summarises a page from step `first` on, as far as that matters before `later`.
    #[apart]
    fn open_left_page<M: Summary>(self, first: usize, later: M) -> M {
        let (edge, blocks) = self.page_from::<M>(first);
        edge.before(blocks.then(later), || self.block_from(first)).then(blocks)
    }

    #[apart]
    fn open_right_page<M: Summary>(self, earlier: M, last: usize) -> M {
        self.page_through(earlier, last)
    }

    /// The edge of the block of step `first`, and the summary of its page's later blocks.
    pub fn page_from<M: Summary>(self, first: usize) -> (Edge<M>, M) {
        self.on_page(first / PAGE, move |page| {
            let block = block_of(first);
            (Edge::left(&page, block, first), M::of_entries(&page, page.starting_at(block + 1)))
        })
    }

    /// Summarises a page up to and including step `last`, as far as that matters after `earlier`.
    fn page_through<M: Summary>(self, earlier: M, last: usize) -> M {
        self.on_page(last / PAGE, move |page| {
            let blocks = M::of_entries(&page, page.before(block_of(last)));
            let edge = Edge::right(&page, block_of(last), last);
            blocks.then(edge.after(earlier.then(blocks), || self.block_through(last)))
        })
    }

    /// Summarises pages `first..=last` from at most two nodes a level.
    pub fn whole_pages<M: Summary>(self, mut first: usize, mut last: usize) -> M {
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

    /// Summarises the steps of a block up to and including step `last`.
    #[apart]
    pub fn block_through<M: Summary>(self, last: usize) -> M {
        self.on_page(last / PAGE, move |page| {
            page.prefetch(last % PAGE);
            let start = page.cursor(block_of(last) * BLOCK);
            let (summary, _) = page.strings.summarise::<M>(page.first, start, last % PAGE + 1);
            summary.raised(page.depth_before(block_of(last)))
        })
    }

    /// Summarises the steps of a block from step `first` on.
    #[apart]
    pub fn block_from<M: Summary>(self, first: usize) -> M {
        self.on_page(first / PAGE, move |page| {
            page.prefetch(first % PAGE);
            let (start, block) = (page.cursor(first % PAGE), block_of(first));
            let (summary, end) =
                page.strings.summarise::<M>(page.first, start, page.block_end(block));
            summary.raised(page.depth_after(block) - end.depth)
        })
    }

    /// The first minimum of a place, found by descending from it.
    pub fn first_minimum(self, mut place: Place) -> usize {
        while place.height != Place::STEP {
            let index = place.index as usize;
            place = if place.height == Place::BLOCK {
                self.on_page(index / LANES, move |page| {
                    let last = page.last(index % LANES);
                    sole_minimum(&page, index % LANES)
                        .unwrap_or_else(|| self.block_through::<First>(last).head)
                })
            } else {
                let level = (place.height - Place::TREE) as usize;
                let sole = sole_minimum(&self.node(level, index / LANES), index % LANES);
                match (sole, level.checked_sub(1)) {
                    (Some(step), _) => step,
                    (None, Some(below)) => head_of(&self.node(below, index)),
                    (None, None) => self.on_page(index, |page| head_of(&page)),
                }
            };
        }
        place.index as usize
    }
}

#[inlined]
pub(super) fn block_of(step: usize) -> usize {
    step / BLOCK % LANES
}

#[inlined]
fn sole_minimum(node: &impl Node, entry: usize) -> Option<Place> {
    (node.count(entry) == 1)
        .then_some(Place { height: Place::STEP, index: node.last(entry) as u32 })
}

#[inlined]
fn head_of(node: &impl Node) -> Place {
    First::of_entries(node, node.starting_at(0)).head
}
