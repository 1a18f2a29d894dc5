//! The last minima of many ranges of several blocks each, as a plot asks for them.
//!
//! The directory alone gives the minimum of the whole blocks that a range touches, which mostly lies
//! in the range. The other ranges wait, so that no branch depends on a long chain of loads.

use std::hint::select_unpredictable;
use std::ops::Range;

use simenc_macros::inlined;

use super::{edge::Edge, engine::Engine, range::block_of};
use crate::Source;
use crate::fast::{BLOCK, Last, Node, PAGE, Summary};
use crate::kernel::{Kernel, LANES};

/// The most ranges that are asked at once.
pub(crate) const BINS: usize = 256;

/// The number of ranges by which requests for memory run ahead.
const AHEAD: usize = 4;

/// What the directory says of a range.
#[derive(Clone, Copy)]
struct Outline {
    left: Edge<Last>,
    inner: Last,
    right: Edge<Last>,
}

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// `bins` are up to [`BINS`] ranges of steps, none of them empty.
    #[apart]
    pub fn last_of_bins(self, bins: &[Range<usize>], steps: &mut [usize]) {
        let (mut waiting, mut count) = ([(0, Outline::NONE); BINS], 0);
        for (index, (bin, step)) in bins.iter().zip(&mut *steps).enumerate() {
            self.prefetch_directory(bins[(index + AHEAD).min(bins.len() - 1)].end);
            let (first, last) = (bin.start, bin.end - 1);
            if first / BLOCK == last / BLOCK {
                *step = self.summarise::<Last>(first, last).step();
                continue;
            }
            let outline = self.outline(first, last);
            *step = outline.left.whole().then(outline.inner).then(outline.right.whole()).step();
            waiting[count % BINS] = (index, outline);
            count += usize::from(step.wrapping_sub(first) > last - first);
        }
        for (at, &(index, Outline { left, inner, right })) in waiting[..count].iter().enumerate() {
            self.prefetch_block(steps[waiting[(at + AHEAD).min(count - 1)].0]);
            let (first, last) = (bins[index].start, bins[index].end - 1);
            let rest =
                inner.then(right.after(left.known().then(inner), || self.block_through(last)));
            steps[index] = left.before(rest, || self.block_from(first)).then(rest).step();
        }
    }

    fn outline(self, first: usize, last: usize) -> Outline {
        let (left_page, right_page) = (first / PAGE, last / PAGE);
        let (left_block, right_block) = (block_of(first), block_of(last));
        if left_page == right_page {
            return self.on_page(left_page, |page| Outline {
                left: Edge::left(&page, left_block, first),
                inner: Last::of_entries(
                    &page,
                    page.before(right_block) & !page.before(left_block + 1),
                ),
                right: Edge::right(&page, right_block, last),
            });
        }
        let (left, after) = self.page_from::<Last>(first);
        let (before, right) = self.on_page(right_page, |page| {
            (
                Last::of_entries(&page, page.before(right_block)),
                Edge::right(&page, right_block, last),
            )
        });
        Outline {
            left,
            inner: after.then(self.pages_between(left_page, right_page)).then(before),
            right,
        }
    }

    /// Whether there is one page or none changes from range to range, so it takes no branch.
    fn pages_between(self, left: usize, right: usize) -> Last {
        if right - left > 2 {
            return self.whole_pages(left + 1, right - 1);
        }
        let next = Last::of_entry(&self.node(0, (left + 1) / LANES), (left + 1) % LANES);
        select_unpredictable(left + 1 < right, next, Last::NONE)
    }

    fn prefetch_directory(self, step: usize) {
        if let Some(page) = self.sections.regular_page(self.source, step / PAGE) {
            page.prefetch_directory(self.source, self.side);
        }
    }

    fn prefetch_block(self, step: usize) {
        if let Some(page) = self.sections.regular_page(self.source, step / PAGE) {
            page.prefetch_step(self.source, step % PAGE);
        }
    }
}

impl Outline {
    const NONE: Self = Self { left: Edge::NONE, inner: Last::NONE, right: Edge::NONE };
}
