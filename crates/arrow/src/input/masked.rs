//! Reads keys with a bit for each that is missing, for scans that have no key to spare for that.

use std::ops::Range;

use super::series::Series;

/// Up to 64 times `WORDS` rows.
pub(crate) struct Masked<const WORDS: usize> {
    keys: [[i64; 64]; WORDS],
    len: usize,
    pub missing: [u64; WORDS],
}

impl<const WORDS: usize> Masked<WORDS> {
    pub const ROWS: usize = 64 * WORDS;

    pub fn new() -> Self {
        Self { keys: [[0; 64]; WORDS], len: 0, missing: [0; WORDS] }
    }

    /// Gives the number of values. A missing one has the key of some other, or else the greatest.
    pub fn read(&mut self, series: &Series<'_>, rows: Range<usize>) -> usize {
        self.fill(rows.len(), |keys, missing| {
            series.read_keys(rows.start, keys, |_, at| missing[at / 64] |= 1 << (at % 64))
        })
    }

    /// The same from `write`, which tells whether it has set any bit.
    pub fn fill(
        &mut self,
        len: usize,
        write: impl FnOnce(&mut [i64], &mut [u64]) -> bool,
    ) -> usize {
        (self.len, self.missing) = (len, [0; WORDS]);
        if !write(&mut self.keys.as_flattened_mut()[..len], &mut self.missing) {
            return len;
        }
        let first = (0..len).find(|&at| self.has_value(at));
        let (other, mut count) = (first.map_or(i64::MAX, |at| self.keys()[at]), len);
        for (keys, mut word) in self.keys.iter_mut().zip(self.missing) {
            while word != 0 {
                keys[word.trailing_zeros() as usize] = other;
                (word, count) = (word & (word - 1), count - 1);
            }
        }
        count
    }

    #[inline]
    pub fn keys(&self) -> &[i64] {
        &self.keys.as_flattened()[..self.len]
    }

    #[inline]
    pub fn has_value(&self, at: usize) -> bool {
        self.missing[at / 64] >> (at % 64) & 1 == 0
    }
}
