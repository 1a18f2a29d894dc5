//! A page: 8192 steps behind a directory of their 32 blocks.

use super::cursor::{Cursor, LONG_SIZE};
use super::{BLOCK, Node, PAGE, Place, Strings};
use crate::kernel::{Kernel, LANES};
use crate::{Side, Source, source::Read};

/// How far below a page's starting depth its 16-bit keys reach. They reach [`PAGE`] above it.
pub(super) const NARROW_DROP: u32 = (1 << 15) - PAGE as u32 - 1;

/// The bytes per block that say where its unary codes start.
const OFFSET_SIZE: usize = 3;

/// Stands for a first half block whose codes are too long to record.
pub(super) const LONG_HALF: u8 = u8::MAX;

/// A page's entry in the page table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PageEntry {
    pub start: u32,
    /// The number of long steps.
    pub longs: u16,
    pub flags: u16,
}

impl PageEntry {
    pub const SIZE: usize = 8;

    /// The page has the string of ties.
    pub const TIES: u16 = 1;
    /// Its keys take 32 bits, not 16.
    pub const WIDE: u16 = 2;
    /// Its unary codes are so long that the 16-bit offsets wrap around.
    pub const WRAPS: u16 = 4;

    #[inline(always)]
    pub fn read<S: Source + ?Sized>(source: &S, at: usize) -> Self {
        let word = source.u64(at);
        Self { start: word as u32, longs: (word >> 32) as u16, flags: (word >> 48) as u16 }
    }

    pub fn to_bytes(self) -> [u8; Self::SIZE] {
        (u64::from(self.start) | u64::from(self.longs) << 32 | u64::from(self.flags) << 48)
            .to_le_bytes()
    }

    #[inline(always)]
    pub fn has(self, flag: u16) -> bool {
        self.flags & flag != 0
    }
}

/// Where the parts of a page lie.
///
/// ```text
/// per side: starting depth, keys, lasts, rises, counts | offsets | directions | ties | longs | unary
/// ```
#[derive(Clone, Copy)]
pub(crate) struct PageShape {
    pub entry: PageEntry,
    pub len: usize,
    pub two_sided: bool,
    blocks: usize,
    key_size: usize,
    offsets: usize,
    pub directions: usize,
    pub ties: usize,
    pub longs: usize,
    pub unary: usize,
}

impl PageShape {
    #[inline(always)]
    pub fn new(entry: PageEntry, len: usize, two_sided: bool) -> Self {
        let blocks = (len + BLOCK - 1) >> BLOCK.ilog2();
        let key_size = if entry.has(PageEntry::WIDE) { 4 } else { 2 };
        let side_size = 4 + (key_size + 3) * blocks;
        let offsets = entry.start as usize + (side_size << u8::from(two_sided));
        let directions = offsets + OFFSET_SIZE * blocks;
        let string_size = |present| if present { (len + 7) >> 3 } else { 0 };
        let ties = directions + string_size(two_sided);
        let longs = ties + string_size(entry.has(PageEntry::TIES));
        let unary = longs + LONG_SIZE * usize::from(entry.longs);
        Self { entry, len, two_sided, blocks, key_size, offsets, directions, ties, longs, unary }
    }

    /// The shape of a full two-sided page, if like nearly all it is narrow and has no long step.
    /// Code that is inlined after this call sees the page's offsets as constants.
    #[inline(always)]
    pub fn regular(entry: PageEntry) -> Option<Self> {
        let plain = PageEntry { longs: 0, flags: entry.flags & PageEntry::TIES, ..entry };
        (entry.longs == 0 && entry.flags == plain.flags).then(|| Self::new(plain, PAGE, true))
    }

    pub fn directory_size(&self) -> usize {
        self.directions - self.entry.start as usize
    }

    /// Where the directory of `side` starts.
    #[inline(always)]
    fn directory(&self, side: Side) -> usize {
        let second = self.two_sided & (side == Side::Max);
        self.entry.start as usize + usize::from(second) * (4 + (self.key_size + 3) * self.blocks)
    }

    /// Asks for the codes near `step`, guessing two bits a step, which saves waiting for their offset.
    #[inline(always)]
    pub fn prefetch_codes<S: Source + ?Sized>(&self, source: &S, step: usize) {
        source.prefetch(self.unary + (step & !(BLOCK / 2 - 1)) / 4);
        source.prefetch(self.unary + step / 4 + 24);
    }

    /// Asks for all that decoding from `step` reads.
    #[inline(always)]
    pub fn prefetch_step<S: Source + ?Sized>(&self, source: &S, step: usize) {
        source.prefetch(self.offsets + step / BLOCK * OFFSET_SIZE);
        source.prefetch(self.directions + step / 8);
        source.prefetch(self.ties + step / 8);
        self.prefetch_codes(source, step);
    }

    #[inline(always)]
    pub fn prefetch_directory<S: Source + ?Sized>(&self, source: &S, side: Side) {
        (0..3).for_each(|line| source.prefetch(self.directory(side) + 64 * line));
    }
}

/// One side of a page. Steps count from the start of the page.
pub(crate) struct Page<'a, K, S: ?Sized> {
    pub strings: Strings<'a, K, S>,
    /// The index among all steps of the page's first.
    pub first: usize,
    /// Where this side's directory starts.
    directory: usize,
}

impl<'a, K: Kernel, S: Source + ?Sized> Page<'a, K, S> {
    #[inline(always)]
    pub fn new(kernel: K, source: &'a S, shape: PageShape, side: Side, index: usize) -> Self {
        let directory = shape.directory(side);
        Self { strings: Strings { kernel, source, shape, side }, first: index * PAGE, directory }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.strings.shape.len
    }

    /// The step after the last of `block`.
    #[inline(always)]
    pub fn block_end(&self, block: usize) -> usize {
        self.len().min((block + 1) * BLOCK)
    }

    /// The depth before the first step of `block`.
    #[inline(always)]
    pub fn depth_before(&self, block: usize) -> i64 {
        match block.checked_sub(1) {
            Some(previous) => self.depth_after(previous),
            None => self.strings.source.u32(self.directory).into(),
        }
    }

    /// The depth after the last step of `block`.
    #[inline(always)]
    pub fn depth_after(&self, block: usize) -> i64 {
        i64::from(self.key(block) >> 1) + i64::from(self.strings.source.u8(self.column(1) + block))
    }

    /// A cursor before `step`, at depth 0.
    #[inline(always)]
    pub fn cursor(&self, step: usize) -> Cursor {
        self.strings.shape.prefetch_codes(self.strings.source, step);
        let (bit, codes) = self.landmark(step);
        self.strings.cursor(step, self.strings.skip_codes(bit, codes))
    }

    /// The nearest recorded bit before the code of `step`, and the number of codes between them.
    #[inline(always)]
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
    #[inline(always)]
    fn column(&self, index: usize) -> usize {
        self.directory + 4 + (self.strings.shape.key_size + index) * self.strings.shape.blocks
    }

    #[inline(always)]
    fn is_wide(&self) -> bool {
        self.strings.shape.entry.has(PageEntry::WIDE)
    }

    #[inline(always)]
    fn narrow_base(&self) -> u32 {
        narrow_base(self.strings.source.u32(self.directory))
    }
}

/// The key that a 16-bit key of 0 stands for, modulo 2^32.
#[inline(always)]
pub(super) fn narrow_base(starting_depth: u32) -> u32 {
    starting_depth.wrapping_sub(NARROW_DROP).wrapping_mul(2)
}

/// A block's codes take fewer than 2^16 bits, so the differences between offsets are exact.
#[cold]
fn unwrapped_offset<S: Source + ?Sized>(source: &S, offsets: usize, block: usize) -> usize {
    let offset = |block| source.u16(offsets + block * OFFSET_SIZE);
    (0..block).map(|block| usize::from(offset(block + 1).wrapping_sub(offset(block)))).sum()
}

/// The blocks of a page are the entries of a node.
impl<K: Kernel, S: Source + ?Sized> Node for Page<'_, K, S> {
    type Kernel = K;

    #[inline(always)]
    fn kernel(&self) -> K {
        self.strings.kernel
    }

    #[inline(always)]
    fn entries(&self) -> usize {
        self.strings.shape.blocks
    }

    #[inline(always)]
    fn place(&self, block: usize) -> Place {
        Place { height: Place::BLOCK, index: (self.first / BLOCK + block) as u32 }
    }

    #[inline(always)]
    fn keys(&self) -> K::Words {
        let (source, at) = (self.strings.source, self.directory + 4);
        if self.is_wide() {
            self.kernel().words_from_u32(source.window(at, &mut None))
        } else {
            self.kernel().words_from_u16(source.window(at, &mut None), self.narrow_base())
        }
    }

    #[inline(always)]
    fn key(&self, block: usize) -> u32 {
        let (source, at) = (self.strings.source, self.directory + 4);
        if self.is_wide() {
            source.u32(at + 4 * block)
        } else {
            self.narrow_base().wrapping_add(source.u16(at + 2 * block).into())
        }
    }

    #[inline(always)]
    fn last(&self, block: usize) -> usize {
        self.first + block * BLOCK + usize::from(self.strings.source.u8(self.column(0) + block))
    }

    #[inline(always)]
    fn count(&self, block: usize) -> u32 {
        1 + u32::from(self.strings.source.u8(self.column(2) + block))
    }

    #[inline(always)]
    fn total_count(&self, blocks: u32) -> u32 {
        let mut spare = None;
        let counts = self.strings.source.window::<LANES>(self.column(2), &mut spare);
        self.kernel().sum_words(self.kernel().words_from_u8(counts), blocks) + blocks.count_ones()
    }
}
