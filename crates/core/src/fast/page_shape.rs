//! Where the parts of a page lie.

use super::{BLOCK, PAGE};
use crate::{Side, Source, source::Read};

/// How far below a page's starting depth its 16-bit keys reach. They reach [`PAGE`] above it.
pub(super) const NARROW_DROP: u32 = (1 << 15) - PAGE as u32 - 1;

/// The bytes per block that say where its unary codes start.
pub(super) const OFFSET_SIZE: usize = 3;

/// The bytes that list a long step: 2 for the step, 4 for its other pops.
pub(super) const LONG_SIZE: usize = 6;

/// Stands for a first half block whose codes are too long to record.
pub(super) const LONG_HALF: u8 = u8::MAX;

/// A page's entry in the page table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PageEntry {
    pub start: u32,
    /// The number of long steps.
    pub longs: u16,
    pub flags: u16,
    /// The start in the next entry: just a hint, and for the last page a meaningless one.
    pub next_start: u32,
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
        let mut spare = None;
        let bytes: &[u8] = source.window::<{ Self::SIZE + 4 }>(at, &mut spare);
        Self {
            start: bytes.u32(0),
            longs: bytes.u16(4),
            flags: bytes.u16(6),
            next_start: bytes.u32(8),
        }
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

/// The offsets of the parts of one page.
///
/// ```text
/// per side: starting depth, keys, lasts, rises, counts | offsets | directions | ties | longs | unary
/// ```
#[derive(Clone, Copy)]
pub(crate) struct PageShape {
    pub entry: PageEntry,
    pub len: usize,
    pub two_sided: bool,
    pub blocks: usize,
    pub key_size: usize,
    pub offsets: usize,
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
    pub fn directory(&self, side: Side) -> usize {
        let second = self.two_sided & (side == Side::Max);
        self.entry.start as usize + usize::from(second) * (4 + (self.key_size + 3) * self.blocks)
    }

    /// Asks for all that decoding from `step` reads. It guesses where the code lies from the page's
    /// average, which saves waiting for the block's offset.
    #[inline(always)]
    pub fn prefetch_step<S: Source + ?Sized>(&self, source: &S, step: usize) {
        source.prefetch(self.offsets + step / BLOCK * OFFSET_SIZE);
        source.prefetch(self.directions + step / 8);
        source.prefetch(self.ties + step / 8);
        let size = (self.entry.next_start as usize).saturating_sub(self.unary);
        source.prefetch(self.unary + (step & !(BLOCK / 2 - 1)) * size / PAGE);
        source.prefetch(self.unary + step * size / PAGE + 24);
    }

    #[inline(always)]
    pub fn prefetch_directory<S: Source + ?Sized>(&self, source: &S, side: Side) {
        (0..3).for_each(|line| source.prefetch(self.directory(side) + 64 * line));
    }
}

/// The key that a 16-bit key of 0 stands for, modulo 2^32.
#[inline(always)]
pub(super) fn narrow_base(starting_depth: u32) -> u32 {
    starting_depth.wrapping_sub(NARROW_DROP).wrapping_mul(2)
}
