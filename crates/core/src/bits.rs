//! Bit strings, stored from the low bit of each byte.

use simenc_macros::inlined;

use crate::{Result, memory::TryGrow};

/// A 1 in each byte. Multiplying by it gives the running sums of a word's bytes.
pub(crate) const EVERY_BYTE: u64 = 0x0101_0101_0101_0101;

/// A word whose lowest `count` bits are set; all of them from 64 up.
#[inlined]
pub(crate) const fn low_bits(count: usize) -> u64 {
    if count < 64 { !(u64::MAX << count) } else { u64::MAX }
}

/// The index of the highest set bit; 0 if there is none.
#[inlined]
pub(crate) fn highest(word: u64) -> usize {
    (word | 1).ilog2() as usize
}

/// The indices of the set bits, lowest first.
#[inlined]
pub(crate) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then_some(word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// The bytes as little-endian words.
#[inlined]
pub(crate) fn words<const W: usize>(bytes: &[u8]) -> [u64; W] {
    let mut words = [0; W];
    for (word, bytes) in words.iter_mut().zip(bytes.as_chunks().0) {
        *word = u64::from_le_bytes(*bytes);
    }
    words
}

/// Packs flags, each 0 or 1 and at most 64, into a word.
#[inlined]
pub(crate) fn pack_flags(flags: &[u8]) -> u64 {
    let mut word = 0;
    for (index, eight) in words::<8>(flags).into_iter().enumerate() {
        word |= eight.wrapping_mul(0x0102_0408_1020_4080) >> 56 << (8 * index);
    }
    word
}

/// Appends bits to a byte vector.
pub(crate) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    pending: u64,
    pending_len: usize,
}

#[inlined]
impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { start: out.len(), out, pending: 0, pending_len: 0 }
    }

    /// The number of bits written.
    pub fn len(&self) -> usize {
        8 * (self.out.len() - self.start) + self.pending_len
    }

    /// Appends `value`, which must fit in `len <= 64` bits.
    pub fn push(&mut self, value: u64, len: usize) -> Result<()> {
        self.pending |= value << self.pending_len;
        let total = self.pending_len + len;
        if total >= 64 {
            self.out.try_extend(&self.pending.to_le_bytes())?;
            self.pending = value >> 1 >> (63 - self.pending_len);
        }
        self.pending_len = total % 64;
        Ok(())
    }

    /// Writes what is pending, padded with zeros to a whole byte.
    pub fn finish(self) -> Result<()> {
        self.out.try_extend(&self.pending.to_le_bytes()[..self.pending_len.div_ceil(8)])
    }
}
