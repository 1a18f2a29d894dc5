//! Decodes the strings of a page into one side's depths, up to 64 steps at a time.

use std::hint::select_unpredictable;
use std::ops::ControlFlow::{self, Break, Continue};

use simenc_macros::inlined;

use super::page_shape::{LONG_SIZE, PageEntry, PageShape};
use super::{BLOCK, Summary};
use crate::bits::{low_bits, words};
use crate::kernel::{Coded, Kernel, WALK_BIAS, Walk};
use crate::{Side, Source, source::Read};

/// The longest unary code. A step that would need more is a *long* step: it gets a code of
/// [`LONG_CODE`] bits, and the page lists its other pops. That bounds the bits of a block.
pub(super) const MAX_CODE: u32 = 64;

/// Not 1, which with a tie would read as a repeat.
pub(super) const LONG_CODE: u32 = 2;

/// The bytes in which codes are counted at once: enough for half a block of most series.
const SKIP_WINDOW: usize = 40;

/// The directions, ties, long steps and unary codes of a page, seen from one side.
pub(crate) struct Strings<'a, K, S: ?Sized> {
    pub kernel: K,
    pub source: &'a S,
    pub shape: PageShape,
    pub side: Side,
}

impl<K: Copy, S: ?Sized> Clone for Strings<'_, K, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: Copy, S: ?Sized> Copy for Strings<'_, K, S> {}

/// A place between two steps of a page.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    /// The next step.
    pub step: usize,
    /// The depth before it, from whatever origin the owner likes.
    pub depth: i64,
    /// Where its code starts.
    bit: usize,
    /// The number of long steps before it.
    longs: usize,
}

/// The depths after 1 to 64 consecutive steps. Only the first of them can be long.
pub(crate) struct Chunk<K: Kernel> {
    pub kernel: K,
    start: Cursor,
    pub len: usize,
    /// The depth that a byte of 0 stands for.
    origin: i64,
    starts_long: bool,
    walk: Walk<K::Bytes>,
}

#[inlined]
impl<K: Kernel> Chunk<K> {
    pub fn first(&self) -> usize {
        self.start.step
    }

    pub fn end(&self) -> usize {
        self.start.step + self.len
    }

    /// The steps that tie on this side; bits from `len` on hold no meaning.
    pub fn ties(&self) -> u64 {
        self.walk.ties
    }

    /// The least depth, and the steps that have it.
    pub fn least(&self) -> (i64, u64) {
        let least = self.kernel.least_byte(self.walk.depths, self.len);
        (self.origin + i64::from(least), self.bytes_at_most(least))
    }

    /// The least depth, and the last lane that has it.
    pub fn last_least(&self) -> (i64, usize) {
        let (least, lane) = self.kernel.last_least_byte(self.walk.depths, self.len);
        (self.origin + i64::from(least), lane)
    }

    /// The steps whose depth is at most `depth`.
    pub fn at_most(&self, depth: i64) -> u64 {
        // No step has the byte 0, so clamping changes no answer.
        self.bytes_at_most((depth - self.origin).clamp(0, 255) as u8)
    }

    fn bytes_at_most(&self, limit: u8) -> u64 {
        self.kernel.bytes_at_most(self.walk.depths, limit) & u64::MAX >> (64 - self.len)
    }

    /// The cursor after the last step.
    pub fn after(&self) -> Cursor {
        Cursor {
            step: self.end(),
            depth: self.origin + i64::from(self.kernel.byte(self.walk.depths, self.len - 1)),
            bit: self.start.bit / 8 * 8
                + usize::from(self.kernel.byte(self.walk.ends, self.len - 1)),
            longs: self.start.longs + usize::from(self.starts_long),
        }
    }
}

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Strings<'_, K, S> {
    /// A cursor at depth 0 before `step`, whose code starts at `bit`.
    pub fn cursor(&self, step: usize, bit: usize) -> Cursor {
        let (mut longs, mut unknown) = (0, usize::from(self.shape.entry.longs));
        while unknown > 0 {
            let half = unknown.div_ceil(2);
            longs += select_unpredictable(self.long_step(longs + half - 1) < step, half, 0);
            unknown -= half;
        }
        Cursor { step, depth: 0, bit, longs }
    }

    /// The step that is the `index`-th long one; past the end of the page if there is none.
    fn long_step(&self, index: usize) -> usize {
        let step = self.source.u16(self.shape.longs + index * LONG_SIZE).into();
        select_unpredictable(index < self.shape.entry.longs.into(), step, usize::MAX)
    }

    /// The bit after `codes < BLOCK` codes from `bit`.
    pub fn skip_codes(&self, bit: usize, codes: usize) -> usize {
        if codes == 0 {
            return bit;
        }
        match self.skip_in_window(bit, codes) {
            Break(after) => after,
            Continue(mut rest) => {
                std::hint::cold_path();
                for _ in 0..BLOCK * MAX_CODE as usize / (8 * SKIP_WINDOW) + 1 {
                    match self.skip_in_window(rest.0, rest.1) {
                        Break(after) => return after,
                        Continue(next) => rest = next,
                    }
                }
                bit
            }
        }
    }

    /// The bit after `codes >= 1` codes from `bit`, or else the end of the window and the codes left.
    fn skip_in_window(&self, bit: usize, codes: usize) -> ControlFlow<usize, (usize, usize)> {
        let (start, mut spare) = (bit / 8 * 8, None);
        let window = self.source.window::<SKIP_WINDOW>(self.shape.unary + bit / 8, &mut spare);
        let words = words::<{ SKIP_WINDOW / 8 }>(window);
        let mut rank = codes - 1 + (words[0] & low_bits(bit % 8)).count_ones() as usize;
        let (mut index, mut left) = (0, rank);
        for word in words {
            left = left.wrapping_sub(word.count_ones() as usize);
            let passed = left as isize >= 0;
            (index, rank) = (index + usize::from(passed), select_unpredictable(passed, left, rank));
        }
        match window.as_chunks().0.get(index) {
            Some(&word) => {
                Break(start + 64 * index + self.kernel.select(u64::from_le_bytes(word), rank) + 1)
            }
            None => Continue((start + 8 * SKIP_WINDOW, rank + 1)),
        }
    }

    /// Whether the value of `step` is more extreme than the one before it, if the directions and ties
    /// alone tell; they settle half of all neighbour queries.
    pub fn goes_beyond(&self, step: usize) -> Option<bool> {
        let (popping, ties) = self.flags(step);
        (self.shape.two_sided & (ties & 1 == 0)).then_some(popping & 1 == 1)
    }

    /// The first step from `step` on that may pop this side; `end` if none before it does.
    pub fn next_pop(&self, mut step: usize, end: usize) -> usize {
        while step < end {
            let (popping, ties) = self.flags(step);
            let pushes = (popping | ties).trailing_zeros() as usize;
            step += pushes;
            if pushes < 64 {
                break;
            }
        }
        step.min(end)
    }

    /// From `step` on, the steps whose code counts pops of this side, and those that tie on either.
    fn flags(&self, step: usize) -> (u64, u64) {
        let Self { source, shape, side, .. } = *self;
        let ups = source.bits(shape.directions, step);
        let popping = if shape.two_sided { ups ^ (side as u64).wrapping_sub(1) } else { u64::MAX };
        (popping, if shape.entry.has(PageEntry::TIES) { source.bits(shape.ties, step) } else { 0 })
    }

    /// Decodes steps from `start` towards `end`: always at least one, even from damaged bytes.
    pub fn chunk(&self, start: Cursor, end: usize) -> Chunk<K> {
        let Self { kernel, source, shape, .. } = *self;
        let (popping, ties) = self.flags(start.step);
        let mut spare = None;
        let unary = source.window(shape.unary + start.bit / 8, &mut spare);
        let lift = 2 - u8::from(shape.two_sided);
        let walk = kernel.walk(Coded { unary, skip: (start.bit % 8) as u8, popping, ties, lift });

        let (mut end, mut origin, mut starts_long) =
            (end, start.depth - i64::from(WALK_BIAS), false);
        if shape.entry.longs > 0 {
            starts_long = self.long_step(start.longs) == start.step;
            let other_pops = source.u32(shape.longs + start.longs * LONG_SIZE + 2);
            origin -= i64::from(other_pops) * i64::from(starts_long & (popping & 1 == 1));
            end = end.min(self.long_step(start.longs + usize::from(starts_long)));
        }
        let len = end.wrapping_sub(start.step).min(walk.len).clamp(1, 64);
        Chunk { kernel, start, len, origin, starts_long, walk }
    }

    /// Summarises the steps from `start` up to `end`, which count from `first` in the summary.
    /// Also gives the cursor at `end`.
    pub fn summarise<M: Summary>(&self, first: usize, start: Cursor, end: usize) -> (M, Cursor) {
        // The first chunk is often the only one, and is cheaper outside the loop.
        let mut chunk = self.chunk(start, end);
        let mut summary = M::of_chunk(&chunk, first);
        while chunk.end() < end {
            chunk = self.chunk(chunk.after(), end);
            summary = summary.then(M::of_chunk(&chunk, first));
        }
        (summary, chunk.after())
    }
}
