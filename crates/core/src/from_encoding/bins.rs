//! The last minima and maxima of adjacent ranges of several blocks each, as a plot asks for them.
//!
//! The directory alone gives the extreme of the whole blocks that a bin touches, which mostly lies in
//! the bin. The page of each border is read once, for both sides of the bins before and after it. The other
//! bins wait, so that no branch depends on a long chain of loads.

use std::hint::select_unpredictable;

use simenc_macros::inlined;

use super::{engine::Engine, range::block_of};
use crate::fast::{BLOCK, Last, Node, PAGE, Summary};
use crate::kernel::{Kernel, LANES};
use crate::{Side, Source};

/// The most bins that are asked at once.
pub(crate) const BINS: usize = 256;

/// The number of bins by which requests for memory run ahead.
const AHEAD: usize = 4;

const SIDES: [Side; 2] = [Side::Min, Side::Max];

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// A bin lies between each two `borders`, which ascend strictly. There are up to [`BINS`], and each
    /// gets a step for either side.
    #[apart]
    pub fn last_of_bins(self, borders: &[usize], steps: &mut [[u32; 2]]) {
        let (mut waiting, mut count) = ([0_u16; 2 * BINS], 0);
        let border = |index: usize| borders[index.min(borders.len() - 1)];
        let mut earlier = self.around(border(0), border(0), border(1));
        for (index, steps) in steps.iter_mut().enumerate() {
            self.prefetch_directories(border(index + 1 + AHEAD));
            let (start, end) = (border(index), border(index + 1));
            let later = self.around(start, end, border(index + 2));
            for (number, side) in SIDES.into_iter().enumerate() {
                let between = Self { side, ..self }.pages_between(start / PAGE, end / PAGE);
                let step = earlier[number][1].then(between).then(later[number][0]).step();
                (steps[number], waiting[count % (2 * BINS)]) =
                    (step as u32, (2 * index + number) as u16);
                count += usize::from(step.wrapping_sub(start) >= end - start);
            }
            earlier = later;
        }
        let (steps, waiting) = (steps.as_flattened_mut(), &waiting[..count]);
        for (at, index) in waiting.iter().map(|&index| usize::from(index)).enumerate() {
            self.prefetch_block(steps[usize::from(waiting[(at + AHEAD).min(count - 1)])] as usize);
            let (first, last) = (border(index / 2), border(index / 2 + 1) - 1);
            let engine = Self { side: SIDES[index % 2], ..self };
            steps[index] = engine.summarise::<Last>(first, last).step() as u32;
        }
    }

    /// For each side, summarises the blocks of the page of `border` that `start..border` touches, and
    /// those that `border..end` does.
    fn around(self, start: usize, border: usize, end: usize) -> [[Last; 2]; 2] {
        self.on_page(border / PAGE, move |page| {
            let through = |end: usize| page.before((end - page.first).min(PAGE).div_ceil(BLOCK));
            let from = |start: usize| page.starting_at(block_of(start.max(page.first)));
            let sets = [from(start) & through(border), from(border) & through(end)];
            [page.on(Side::Min).last_of_each(sets), page.on(Side::Max).last_of_each(sets)]
        })
    }

    /// Whether there is one page or none changes from bin to bin, so it takes no branch.
    fn pages_between(self, left: usize, right: usize) -> Last {
        if right - left > 2 {
            return self.whole_pages(left + 1, right - 1);
        }
        let next = Last::of_entry(&self.node(0, (left + 1) / LANES), (left + 1) % LANES);
        select_unpredictable(left + 1 < right, next, Last::NONE)
    }

    fn prefetch_directories(self, step: usize) {
        if let Some(page) = self.sections.regular_page(self.source, step / PAGE) {
            page.prefetch_directory(self.source, Side::Min);
            page.prefetch_directory(self.source, Side::Max);
        }
    }

    fn prefetch_block(self, step: usize) {
        if let Some(page) = self.sections.regular_page(self.source, step / PAGE) {
            page.prefetch_step(self.source, step % PAGE);
        }
    }
}
