//! A page: 8192 steps behind a directory of their 32 blocks.

use std::hint::select_unpredictable;

use bytemuck::{cast, cast_ref};
use simenc_macros::inlined;

use super::cursor::Cursor;
use super::page_shape::{LONG_HALF, OFFSET_SIZE, PageEntry, PageShape, narrow_base};
use super::{BLOCK, Last, Node, PAGE, Place, Strings, Summary};
use crate::kernel::{Kernel, LANES};
use crate::{Side, Source, source::Read};

/// One side of a page. Steps count from the start of the page.
pub(crate) struct Page<'a, K, S: ?Sized> {
    pub strings: Strings<'a, K, S>,
    /// The index among all steps of the page's first.
    pub first: usize,
    /// Where this side's directory starts.
    directory: usize,
}

#[inlined]
impl<'a, K: Kernel, S: Source + ?Sized> Page<'a, K, S> {
    pub fn new(kernel: K, source: &'a S, shape: PageShape, side: Side, index: usize) -> Self {
        let directory = shape.directory(side);
        Self { strings: Strings { kernel, source, shape, side }, first: index * PAGE, directory }
    }

    /// The same page from either side.
    pub fn on(&self, side: Side) -> Self {
        let Strings { kernel, source, shape, .. } = self.strings;
        Self::new(kernel, source, shape, side, self.first / PAGE)
    }

    pub fn len(&self) -> usize {
        self.strings.shape.len
    }

    /// The step after the last of `block`.
    pub fn block_end(&self, block: usize) -> usize {
        self.len().min((block + 1) * BLOCK)
    }

    /// The depth before the first step of `block`.
    pub fn depth_before(&self, block: usize) -> i64 {
        match block.checked_sub(1) {
            Some(previous) => self.depth_after(previous),
            None => self.strings.source.u32(self.directory).into(),
        }
    }

    /// The depth after the last step of `block`.
    pub fn depth_after(&self, block: usize) -> i64 {
        i64::from(self.key(block) >> 1) + i64::from(self.strings.source.u8(self.column(1) + block))
    }

    /// Starts at once the loads that decoding from `step` would make one after another.
    pub fn prefetch(&self, step: usize) {
        self.strings.shape.prefetch_step(self.strings.source, step);
    }

    /// A cursor before `step`, at depth 0.
    pub fn cursor(&self, step: usize) -> Cursor {
        let (bit, codes) = self.landmark(step);
        self.strings.cursor(step, self.strings.skip_codes(bit, codes))
    }

    /// Summarises two sets of blocks. Where keys are narrow, a block's depth and its last minimum fit
    /// one word, which halves the time.
    pub fn last_of_each(&self, sets: [u32; 2]) -> [Last; 2] {
        if self.is_wide() {
            return [Last::of_entries(self, sets[0]), Last::of_entries(self, sets[1])];
        }
        let (source, page) = (self.strings.source, PAGE as u32);
        let keys: [u16; LANES] = cast(source.array::<{ 2 * LANES }>(self.directory + 4));
        let (lasts, mut words) = (source.array::<LANES>(self.column(0)), [0; LANES]);
        for block in 0..LANES {
            let after = page - 1 - (block * BLOCK) as u32 - u32::from(lasts[block]);
            words[block] = (u32::from(u16::from_le(keys[block]) >> 1) * page + after).to_le();
        }
        let words = self.kernel().words_from_u32(cast_ref(&words));
        let mut found = [Last::NONE; 2];
        for (found, blocks) in found.iter_mut().zip(sets) {
            let word = self.kernel().least_word(words, blocks);
            let depth = self.narrow_base().wrapping_add(word / page * 2) >> 1;
            let last = Last::new(depth.into(), self.first + (!word % page) as usize);
            *found = select_unpredictable(blocks == 0, Last::NONE, last);
        }
        found
    }

    /// The nearest recorded bit before the code of `step`, and the number of codes between them.
    fn landmark(&self, step: usize) -> (usize, usize) {
        let Strings { source, shape, .. } = self.strings;
        let [low, high, half, _] = source.array(shape.offsets + step / BLOCK * OFFSET_SIZE);
        let mut bit = usize::from(u16::from_le_bytes([low, high]));
        if shape.entry.has(PageEntry::WRAPS) {
            bit = unwrapped_offset(source, shape.offsets, step / BLOCK);
        }
        let skipped = select_unpredictable(half == LONG_HALF, 0, step & (BLOCK / 2));
        let half_bits = (skipped / (BLOCK / 2)) * (BLOCK / 2 + usize::from(half));
        (bit + half_bits, step % BLOCK - skipped)
    }

    /// Where the lasts (0), rises (1) or counts (2) start.
    fn column(&self, index: usize) -> usize {
        self.directory + 4 + (self.strings.shape.key_size + index) * self.strings.shape.blocks
    }

    fn is_wide(&self) -> bool {
        self.strings.shape.entry.has(PageEntry::WIDE)
    }

    fn narrow_base(&self) -> u32 {
        narrow_base(self.strings.source.u32(self.directory))
    }
}

/// A block's codes take fewer than 2^16 bits, so the differences between offsets are exact.
#[cold]
fn unwrapped_offset<S: Source + ?Sized>(source: &S, offsets: usize, block: usize) -> usize {
    let offset = |block| source.u16(offsets + block * OFFSET_SIZE);
    (0..block).map(|block| usize::from(offset(block + 1).wrapping_sub(offset(block)))).sum()
}

/// The blocks of a page are the entries of a node.
#[inlined]
impl<K: Kernel, S: Source + ?Sized> Node for Page<'_, K, S> {
    type Kernel = K;

    fn kernel(&self) -> K {
        self.strings.kernel
    }

    fn entries(&self) -> usize {
        self.strings.shape.blocks
    }

    fn place(&self, block: usize) -> Place {
        Place { height: Place::BLOCK, index: (self.first / BLOCK + block) as u32 }
    }

    fn keys(&self) -> K::Words {
        let (source, at) = (self.strings.source, self.directory + 4);
        if self.is_wide() {
            self.kernel().words_from_u32(source.window(at, &mut None))
        } else {
            self.kernel().words_from_u16(source.window(at, &mut None), self.narrow_base())
        }
    }

    fn key(&self, block: usize) -> u32 {
        let (source, at) = (self.strings.source, self.directory + 4);
        if self.is_wide() {
            source.u32(at + 4 * block)
        } else {
            self.narrow_base().wrapping_add(source.u16(at + 2 * block).into())
        }
    }

    fn last(&self, block: usize) -> usize {
        self.first + block * BLOCK + usize::from(self.strings.source.u8(self.column(0) + block))
    }

    fn count(&self, block: usize) -> u32 {
        1 + u32::from(self.strings.source.u8(self.column(2) + block))
    }

    fn total_count(&self, blocks: u32) -> u32 {
        let mut spare = None;
        let counts = self.strings.source.window::<LANES>(self.column(2), &mut spare);
        self.kernel().sum_words(self.kernel().words_from_u8(counts), blocks) + blocks.count_ones()
    }
}
