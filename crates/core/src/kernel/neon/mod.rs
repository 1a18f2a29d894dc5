//! The kernel for NEON, which every aarch64 processor has.

#![allow(unsafe_code)]

mod codes;
mod vectors;

use std::arch::{aarch64::*, asm};
use std::array::from_fn;

use bytemuck::{cast, cast_ref};

use self::codes::last_bits;
use self::vectors::*;
use super::portable::select_by_counts;
use super::vectors::{COUNTING, with_intrinsics};
use super::{
    Abreast, BEFORE, CODES, Coded, Comparisons, GROUP, GROUP_BYTES, Kernel, LANES, PIECE, Rows,
    Unpacking, WALK_BIAS, Walk,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon;

#[inline(always)]
pub(super) fn prefetch(address: *const u8) {
    // SAFETY: the instruction changes nothing, and never faults.
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}

/// Shifts in, for the keys from vector `AT` on, whether each key of that vector is smaller and larger.
#[inline]
#[target_feature(enable = "neon")]
fn compare_with_eight<const AT: usize>(keys: [int16x8_t; 4], masks: &mut [[uint16x8_t; 4]; 2]) {
    let mut shift_in = |key| {
        for at in AT..4 {
            masks[0][at] = vsliq_n_u16::<1>(opaque(vcgtq_s16(keys[at], key)), masks[0][at]);
            masks[1][at] = vsliq_n_u16::<1>(opaque(vcltq_s16(keys[at], key)), masks[1][at]);
        }
    };
    // As a loop, it would copy every mask on each turn.
    macro_rules! lanes {
        ($($lane:literal)+) => { $(shift_in(vdupq_laneq_s16::<$lane>(keys[AT]));)+ };
    }
    lanes!(7 6 5 4 3 2 1 0);
}

impl Kernel for Neon {
    type Bytes = [uint8x16_t; 4];
    type Words = [uint32x4_t; 8];

    const COMPARES_FAST: bool = true;
    const COMPARES_WHOLE_KEYS_FAST: bool = false;
    const SCANS_ABREAST: bool = true;

    #[inline(never)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn byte(self, bytes: Self::Bytes, lane: usize) -> u8 {
        cast_ref::<_, [u8; 64]>(&bytes)[lane % 64]
    }

    #[inline(always)]
    fn words_from_u32(self, bytes: &[u8; 4 * LANES]) -> Self::Words {
        cast(*bytes)
    }

    with_intrinsics! {
        fn unpack(self, bytes: &[u8; GROUP_BYTES], how: &Unpacking, base: i64) -> [i64; GROUP] {
            let bytes: [u8; 64] = *bytes.first_chunk().expect("it has room");
            let [a, b, c, d]: [uint8x16_t; 4] = cast(bytes);
            let (sources, shifts): ([uint8x16_t; 4], [int64x2_t; 4]) = (cast(how.sources), cast(how.shifts));
            let mut numbers = [vdupq_n_u64(base as u64); 4];
            for pair in 0..4 {
                let words = vreinterpretq_u64_u8(vqtbl4q_u8(uint8x16x4_t(a, b, c, d), sources[pair]));
                let masked = vandq_u64(vshlq_u64(words, vnegq_s64(shifts[pair])), vdupq_n_u64(how.mask));
                numbers[pair] = vaddq_u64(numbers[pair], masked);
            }
            cast(numbers)
        }

        fn select(self, word: u64, rank: usize) -> usize {
            select_by_counts(word, cast(vcnt_u8(cast(word))), rank)
        }

        fn walk(self, coded: Coded<'_>) -> Walk<Self::Bytes> {
            let (len, lasts) = last_bits(coded.unary, coded.skip);
            let (ties, mut popping, one) = (spread(coded.ties), spread(coded.popping), vdupq_n_u8(1));
            let (mut earlier, mut depth) = (vdupq_n_u8(coded.skip.wrapping_sub(1)), vdupq_n_u8(WALK_BIAS));
            let depths = from_fn(|at| {
                let lengths = vsubq_u8(lasts[at], vextq_u8::<15>(earlier, lasts[at]));
                popping[at] = vorrq_u8(popping[at], vandq_u8(ties[at], vceqq_u8(lengths, one)));
                let changes = vbslq_u8(popping[at], vsubq_u8(vdupq_n_u8(coded.lift), lengths), one);
                (earlier, depth) = (lasts[at], running_sums(changes, depth));
                depth
            });
            Walk { len, ends: lasts.map(|vector| vaddq_u8(vector, one)), depths, ties: coded.ties & mask_of_64(popping) }
        }

        fn least_byte(self, bytes: Self::Bytes, len: usize) -> u8 {
            let [a, b, c, d] = first_bytes(bytes, len);
            vminvq_u8(vminq_u8(vminq_u8(a, b), vminq_u8(c, d)))
        }

        fn last_least_byte(self, bytes: Self::Bytes, len: usize) -> (u8, usize) {
            let (used, lanes) = (first_bytes(bytes, len), loaded::<_, Self::Bytes>(&COUNTING));
            let least = self.least_byte(bytes, len);
            let [a, b, c, d] = from_fn(|at| vandq_u8(vceqq_u8(used[at], vdupq_n_u8(least)), lanes[at]));
            (least, vmaxvq_u8(vmaxq_u8(vmaxq_u8(a, b), vmaxq_u8(c, d))).into())
        }

        fn bytes_at_most(self, bytes: Self::Bytes, limit: u8) -> u64 {
            mask_of_64(bytes.map(|vector| vcleq_u8(vector, vdupq_n_u8(limit))))
        }

        fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words {
            let halves = cast::<_, [uint8x16_t; 2]>(*bytes).map(|vector| [vmovl_u8(vget_low_u8(vector)), vmovl_high_u8(vector)]);
            cast(cast::<_, [uint16x8_t; 4]>(halves).map(|vector| [vmovl_u16(vget_low_u16(vector)), vmovl_high_u16(vector)]))
        }

        fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words {
            let (halves, base) = (cast::<_, [uint16x8_t; 4]>(*bytes), vdupq_n_u32(base));
            cast(halves.map(|vector| [vaddw_u16(base, vget_low_u16(vector)), vaddw_high_u16(base, vector)]))
        }

        fn least_word(self, words: Self::Words, mask: u32) -> u32 {
            let outside = words_of(!mask);
            vminvq_u32(merged(from_fn(|at| vorrq_u32(words[at], outside[at])), |a, b| vminq_u32(a, b)))
        }

        fn sum_words(self, words: Self::Words, mask: u32) -> u32 {
            let inside = words_of(mask);
            vaddvq_u32(merged(from_fn(|at| vandq_u32(words[at], inside[at])), |a, b| vaddq_u32(a, b)))
        }

        fn words_at_most(self, words: Self::Words, limit: u32) -> u32 {
            mask_of_words(words.map(|vector| vcleq_u32(vector, vdupq_n_u32(limit))))
        }

        fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32 {
            mask_of_words(cast::<_, Self::Words>(*words).map(|vector| vtstq_u32(vector, vdupq_n_u32(1 << BIT))))
        }

        fn unary(self, lengths: &[u32; CODES]) -> Option<(u64, usize)> {
            let [a, b, c, d]: [uint32x4_t; 4] = cast(*lengths);
            let total = vaddvq_u32(vaddq_u32(vaddq_u32(a, b), vaddq_u32(c, d)));
            let bytes = vuzp1q_u8(cast(vuzp1q_u16(cast(a), cast(b))), cast(vuzp1q_u16(cast(c), cast(d))));
            // A shift reads only the lowest byte of each half, so each byte takes its turn there.
            let mut lasts = running_sums(bytes, vdupq_n_u8(u8::MAX));
            let bits = from_fn(|_| {
                let bit = vshlq_u64(vdupq_n_u64(1), cast(lasts));
                lasts = opaque(vextq_u8::<1>(lasts, lasts));
                bit
            });
            (total <= 64).then(|| (vaddvq_u64(merged(bits, |a, b| vorrq_u64(a, b))), total as usize))
        }

        fn keys_of_doubles(self, values: &[f64; PIECE], flip: i64, keys: &mut [i64; PIECE]) -> bool {
            // The absolute value of a float's bits as an integer, with the highest bit flipped if it was set, is its key.
            let (flips, mut greatest) = ([vdupq_n_s64(flip ^ i64::MIN), vdupq_n_s64(flip)], vdupq_n_f64(0.0));
            for (keys, values) in keys.as_chunks_mut::<16>().0.iter_mut().zip(values.as_chunks::<16>().0) {
                let values: [float64x2_t; 8] = cast(*values);
                greatest = vmaxq_f64(greatest, merged(values, |a, b| vmaxq_f64(a, b)));
                *keys = cast(values.map(|two| {
                    veorq_s64(vabsq_s64(cast(two)), opaque(vbslq_s64(cast(two), flips[0], flips[1])))
                }));
            }
            !vmaxvq_f64(greatest).is_nan()
        }

        fn lesser<const FIRST: bool>(self, earlier: Abreast, later: Abreast) -> Abreast {
            let [first, other]: [[int64x2_t; 2]; 2] = cast([earlier.keys, later.keys]);
            let stays: [_; 2] = from_fn(|at| opaque(if FIRST { vcleq_s64(first[at], other[at]) } else { vcltq_s64(first[at], other[at]) }));
            Abreast {
                keys: cast::<[_; 2], _>(from_fn(|at| vbslq_s64(stays[at], first[at], other[at]))),
                positions: cast(vbslq_u32(vuzp1q_u32(cast(stays[0]), cast(stays[1])), cast(earlier.positions), cast(later.positions))),
            }
        }

        fn reach(self, keys: &[i64; LANES], origin: i64) -> u64 {
            let keys: [[int64x2_t; 2]; 8] = cast(*keys);
            let distance = |two| vqabsq_s64(vqsubq_s64(two, vdupq_n_s64(origin & !1)));
            let all = merged(keys.map(|[a, b]| vorrq_s64(distance(a), distance(b))), |a, b| vorrq_s64(a, b));
            (vgetq_lane_s64::<0>(all) | vgetq_lane_s64::<1>(all)) as u64
        }

        fn compare(self, keys: &[i64; LANES]) -> Comparisons {
            let (vectors, mut rows) = (cast::<_, [[int64x2_t; 4]; 4]>(*keys), [[[vdupq_n_u32(0); 2]; 4]; 2]);
            for quarter in 0..4 {
                let mut masks = [[vdupq_n_u64(0); 4]; 2];
                for &key in keys[..8 * quarter + 7].iter().rev() {
                    for (at, others) in vectors[quarter].into_iter().enumerate() {
                        masks[0][at] = vsliq_n_u64::<1>(vcgtq_s64(others, vdupq_n_s64(key)), masks[0][at]);
                        masks[1][at] = vsliq_n_u64::<1>(vcltq_s64(others, vdupq_n_s64(key)), masks[1][at]);
                    }
                }
                for (rows, [a, b, c, d]) in rows.iter_mut().zip(masks) {
                    rows[quarter] = [vuzp1q_u32(cast(a), cast(b)), vuzp1q_u32(cast(c), cast(d))];
                }
            }
            Comparisons::of(cast_ref(&rows))
        }

        fn compare_short(self, keys: &[u32; LANES], rows: &mut Rows) {
            let words: [int16x8_t; 8] = cast(*keys);
            let shorts = from_fn(|at| vuzp1q_s16(words[2 * at], words[2 * at + 1]));
            let [mut low, mut high] = [[[vdupq_n_u16(0); 4]; 2]; 2];
            compare_with_eight::<3>(shorts, &mut high);
            compare_with_eight::<2>(shorts, &mut high);
            compare_with_eight::<1>(shorts, &mut low);
            compare_with_eight::<0>(shorts, &mut low);
            for side in 0..2 {
                let (low, high) = (low[side], high[side]);
                rows[side] = cast::<[_; 4], _>(from_fn(|at| [vzip1q_u16(low[at], high[at]), vzip2q_u16(low[at], high[at])]));
            }
        }

        fn pops(self, spared: &[u32; LANES]) -> ([u32; LANES], u32) {
            // A lane is gone from the first lane on that would pop it: a running OR.
            let [mut popped, before]: [Self::Words; 2] = [cast(*spared), cast(BEFORE)];
            let (zero, mut earlier) = (vdupq_n_u32(0), vdupq_n_u32(0));
            for at in 0..8 {
                let mut gone = vbicq_u32(before[at], popped[at]);
                gone = vorrq_u32(gone, vextq_u32::<3>(zero, gone));
                gone = vorrq_u32(gone, vextq_u32::<2>(zero, gone));
                gone = vorrq_u32(gone, vdupq_laneq_u32::<3>(earlier));
                (popped[at], earlier) = (vbicq_u32(gone, vextq_u32::<3>(earlier, gone)), gone);
            }
            (cast(popped), !vgetq_lane_u32::<3>(earlier))
        }

        fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask(keys, |two| vcltq_s64(two, vdupq_n_s64(limit)))
        }

        fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask(keys, |two| vcgtq_s64(two, vdupq_n_s64(limit)))
        }
    }
}
