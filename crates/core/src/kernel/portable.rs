//! The kernel for any processor: plain loops that the compiler vectorises where it can.

use super::{Coded, Comparisons, Kernel, LANES, Rows, WALK_BIAS, WINDOW, Walk};
use crate::bits::{EVERY_BYTE, highest, low_bits, pack_flags};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Portable;

/// For each byte, the ends (index plus one) of its set bits, a byte each, and how many they are.
static BIT_ENDS: ([u64; 256], [u8; 256]) = {
    let mut table = ([0; 256], [0; 256]);
    let mut entry = 0;
    while entry < 256 * 8 {
        let (byte, bit) = (entry / 8, entry % 8);
        if byte >> bit & 1 == 1 {
            table.0[byte] |= (bit as u64 + 1) << (8 * table.1[byte]);
            table.1[byte] += 1;
        }
        entry += 1;
    }
    table
};

/// Room for [`code_ends`]; large enough that a byte index needs no bounds check.
pub(super) type EndsBuffer = [u8; 1 + 256 + 8];

/// Writes where the first code starts to `ends[0]` and where the codes end after that. Returns
/// their number, which is exact up to 64.
#[inline(always)]
pub(super) fn code_ends(unary: &[u8; WINDOW], skip: u8, ends: &mut EndsBuffer) -> usize {
    ends[0] = skip;
    let mut len = 0u8;
    for (index, &byte) in unary.iter().enumerate() {
        // 64 codes of most series end within 20 bytes.
        if index == 20 && len >= 64 {
            break;
        }
        let byte = usize::from(if index == 0 { byte >> skip << skip } else { byte });
        let found = BIT_ENDS.0[byte] + 8 * index as u64 * EVERY_BYTE;
        ends[1 + usize::from(len)..][..8].copy_from_slice(&found.to_le_bytes());
        len += BIT_ENDS.1[byte];
    }
    len.into()
}

/// [`Kernel::select`], given the number of set bits in each byte.
#[inline(always)]
pub(super) fn select_by_counts(word: u64, counts: u64, rank: usize) -> usize {
    let through = counts.wrapping_mul(EVERY_BYTE);
    // The high bit of each byte through which more than `rank` bits are set.
    let past = (through + (127 - rank as u64) * EVERY_BYTE) & (0x80 * EVERY_BYTE);
    if past == 0 {
        return 64;
    }
    let start = past.trailing_zeros() as usize - 7;
    let rest = rank - usize::from((through << 8 >> start) as u8);
    let end = BIT_ENDS.0[usize::from((word >> start) as u8)] >> (8 * rest);
    start + usize::from(end as u8) - 1
}

/// A byte of all ones for each set bit.
#[inline(always)]
fn spread(word: u64) -> [u8; 64] {
    let mut bytes = [0; 64];
    for (eight, byte) in bytes.as_chunks_mut().0.iter_mut().zip(word.to_le_bytes()) {
        *eight = ((u64::from(byte) * EVERY_BYTE) & 0x8040_2010_0804_0201).to_le_bytes();
    }
    bytes.map(|bit| if bit == 0 { 0 } else { u8::MAX })
}

#[inline(always)]
fn in_mask(mask: u32, lane: usize) -> bool {
    mask & 1 << lane != 0
}

impl Portable {
    fn rows(self, keys: &[i64; LANES]) -> Rows {
        [keys.map(|key| self.keys_below(keys, key)), keys.map(|key| self.keys_above(keys, key))]
    }
}

impl Kernel for Portable {
    type Bytes = [u8; 64];
    type Words = [u32; LANES];

    const COMPARES_FAST: bool = false;

    #[inline(never)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn select(self, word: u64, rank: usize) -> usize {
        let pairs = word - (word >> 1 & 0x5555_5555_5555_5555);
        let nibbles = (pairs & 0x3333_3333_3333_3333) + (pairs >> 2 & 0x3333_3333_3333_3333);
        select_by_counts(word, (nibbles + (nibbles >> 4)) & (0x0f * EVERY_BYTE), rank)
    }

    #[inline(always)]
    fn walk(self, coded: Coded<'_>) -> Walk<[u8; 64]> {
        let mut buffer = [0; size_of::<EndsBuffer>()];
        let len = code_ends(coded.unary, coded.skip, &mut buffer);
        let ends: [u8; 64] = std::array::from_fn(|lane| buffer[lane + 1]);
        let lengths: [u8; 64] = std::array::from_fn(|lane| ends[lane].wrapping_sub(buffer[lane]));
        let repeats = coded.ties & pack_flags(&lengths.map(|length| u8::from(length == 1)));
        let popping = coded.popping | repeats;
        let mut depths = spread(popping);
        for (change, length) in depths.iter_mut().zip(lengths) {
            *change = (*change & (coded.lift - 1).wrapping_sub(length)).wrapping_add(1);
        }
        let mut depth = WALK_BIAS;
        for change in &mut depths {
            depth = depth.wrapping_add(*change);
            *change = depth;
        }
        Walk { len, ends, depths, ties: coded.ties & popping }
    }

    #[inline(always)]
    fn byte(self, bytes: [u8; 64], lane: usize) -> u8 {
        bytes[lane % 64]
    }

    #[inline(always)]
    fn least_byte(self, bytes: [u8; 64], len: usize) -> u8 {
        let unused = spread(!low_bits(len));
        (0..64).fold(u8::MAX, |least, lane| least.min(bytes[lane] | unused[lane]))
    }

    #[inline(always)]
    fn last_least_byte(self, bytes: [u8; 64], len: usize) -> (u8, usize) {
        let least = self.least_byte(bytes, len);
        (least, highest(self.bytes_at_most(bytes, least) & low_bits(len)))
    }

    #[inline(always)]
    fn bytes_at_most(self, bytes: [u8; 64], limit: u8) -> u64 {
        pack_flags(&bytes.map(|byte| u8::from(byte <= limit)))
    }

    #[inline(always)]
    fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words {
        bytes.map(u32::from)
    }

    #[inline(always)]
    fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words {
        let pairs = bytes.as_chunks().0;
        std::array::from_fn(|lane| base.wrapping_add(u16::from_le_bytes(pairs[lane]).into()))
    }

    #[inline(always)]
    fn words_from_u32(self, bytes: &[u8; 4 * LANES]) -> Self::Words {
        std::array::from_fn(|lane| u32::from_le_bytes(bytes.as_chunks().0[lane]))
    }

    #[inline(always)]
    fn least_word(self, words: Self::Words, mask: u32) -> u32 {
        let word = |lane| if in_mask(mask, lane) { words[lane] } else { u32::MAX };
        (0..LANES).fold(u32::MAX, |least, lane| least.min(word(lane)))
    }

    #[inline(always)]
    fn sum_words(self, words: Self::Words, mask: u32) -> u32 {
        let word = |lane| if in_mask(mask, lane) { words[lane] } else { 0 };
        (0..LANES).fold(0, |sum, lane| sum.wrapping_add(word(lane)))
    }

    #[inline(always)]
    fn words_at_most(self, words: Self::Words, limit: u32) -> u32 {
        pack_flags(&words.map(|word| u8::from(word <= limit))) as u32
    }

    #[inline(always)]
    fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32 {
        pack_flags(&words.map(|word| (word >> BIT & 1) as u8)) as u32
    }

    fn compare(self, keys: &[i64; LANES]) -> Comparisons {
        Comparisons::of(&self.rows(keys))
    }

    fn compare_short(self, keys: &[u32; LANES], rows: &mut Rows) {
        *rows = self.rows(&keys.map(|key| (key as i16).into()));
    }

    fn pops(self, spared: &[u32; LANES]) -> ([u32; LANES], u32) {
        let mut stack = 0;
        let popped = std::array::from_fn(|lane| {
            let popped = stack & !spared[lane];
            stack = (stack ^ popped) | 1 << lane;
            popped
        });
        (popped, stack)
    }

    fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32 {
        pack_flags(&keys.map(|key| u8::from(key < limit))) as u32
    }

    fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32 {
        pack_flags(&keys.map(|key| u8::from(key > limit))) as u32
    }
}
