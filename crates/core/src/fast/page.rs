//! A page: 8192 steps behind a directory of their 32 blocks.

use simenc_macros::inlined;

use super::cursor::Cursor;
use super::page_shape::{LONG_HALF, OFFSET_SIZE, PageEntry, PageShape, narrow_base};
use super::{BLOCK, Node, PAGE, Place, Strings};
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

    /// The nearest recorded bit before the code of `step`, and the number of codes between them.
    fn landmark(&self, step: usize) -> (usize, usize) {
        let Strings { source, shape, .. } = self.strings;
        let [low, high, half, _] = source.array(shape.offsets + step / BLOCK * OFFSET_SIZE);
        let mut bit = usize::from(u16::from_le_bytes([low, high]));
        if shape.entry.has(PageEntry::WRAPS) {
            bit = unwrapped_offset(source, shape.offsets, step / BLOCK);
        }
        let skipped = std::hint::select_unpredictable(half == LONG_HALF, 0, step & (BLOCK / 2));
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
