//! A set of the rows of one run.

use std::ops::{BitAnd, BitOr, Not, Range};

use simenc_core::bitpack::vectorized;

use crate::format::leaf::MAX_ROWS;

const WORDS: usize = MAX_ROWS / 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mask([u64; WORDS]);

/// The bits of one word that stand for `rows`.
#[inline(always)]
fn bits(word: usize, rows: &Range<usize>) -> u64 {
    let from = |row: usize| u64::MAX.unbounded_shl(row.saturating_sub(64 * word) as u32);
    from(rows.start) & !from(rows.end)
}

impl Mask {
    #[inline]
    pub fn of(rows: Range<usize>) -> Self {
        Self(std::array::from_fn(|word| bits(word, &rows)))
    }

    /// From a bit for each row, with the first row in the lowest bit.
    #[inline]
    pub(crate) fn of_bytes(bytes: &[u8]) -> Self {
        let mut all = [0; 8 * WORDS];
        all[..bytes.len()].copy_from_slice(bytes);
        Self(std::array::from_fn(|word| u64::from_le_bytes(all.as_chunks().0[word])))
    }

    /// Those of `rows` whose numbers lie from `low` to `high`.
    pub(crate) fn between(
        numbers: &[i64; MAX_ROWS],
        rows: Range<usize>,
        [low, high]: [i64; 2],
    ) -> Self {
        let mut words = [0; WORDS];
        vectorized(
            #[inline(always)]
            || {
                for (word, out) in
                    words.iter_mut().enumerate().take(rows.end.div_ceil(64)).skip(rows.start / 64)
                {
                    let mut passing = 0;
                    for (bit, number) in numbers.as_chunks::<64>().0[word].iter().enumerate() {
                        passing |= u64::from((low <= *number) & (*number <= high)) << bit;
                    }
                    *out = passing & bits(word, &rows);
                }
            },
        );
        Self(words)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) == 0
    }

    #[inline]
    pub fn has(&self, row: usize) -> bool {
        self.0[row / 64] >> (row % 64) & 1 == 1
    }

    #[inline]
    pub fn remove(&mut self, row: usize) {
        self.0[row / 64] &= !(1 << (row % 64));
    }

    /// Those of its rows that pass a test.
    #[inline]
    pub(crate) fn select(&self, mut passes: impl FnMut(usize) -> bool) -> Self {
        let mut kept = *self;
        self.rows().filter(|&row| !passes(row)).for_each(|row| kept.remove(row));
        kept
    }

    #[inline]
    pub fn count(&self, rows: Range<usize>) -> usize {
        let words = rows.start / 64..rows.end.div_ceil(64);
        words.map(|word| (self.0[word] & bits(word, &rows)).count_ones() as usize).sum()
    }

    #[inline]
    pub fn rows(&self) -> impl Iterator<Item = usize> + use<'_> {
        self.within(0..MAX_ROWS)
    }

    #[inline]
    pub fn within(&self, rows: Range<usize>) -> impl Iterator<Item = usize> + use<'_> {
        let (mut words, mut rest, mut start) = (rows.start / 64..rows.end.div_ceil(64), 0_u64, 0);
        std::iter::from_fn(move || {
            while rest == 0 {
                let word = words.next()?;
                (rest, start) = (self.0[word] & bits(word, &rows), 64 * word);
            }
            let row = start + rest.trailing_zeros() as usize;
            rest &= rest - 1;
            Some(row)
        })
    }
}

impl BitAnd for Mask {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & other.0[word]))
    }
}

impl BitOr for Mask {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }
}

impl Not for Mask {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(self.0.map(|word| !word))
    }
}
