//! The kernel for NEON, which every aarch64 processor has.

#![allow(unsafe_code)]

use std::arch::{aarch64::*, asm};
use std::array::from_fn;

use bytemuck::{Pod, cast, cast_ref};

use super::portable::select_by_counts;
use super::vectors::{COUNTING, with_intrinsics};
use super::{BEFORE, Coded, Comparisons, Kernel, LANES, Rows, WALK_BIAS, WINDOW, Walk};
use crate::bits::EVERY_BYTE;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon;

/// In each byte, the bit that stands for it among eight.
const BITS: u64 = 0x8040_2010_0804_0201;

/// For four times a nibble plus a rank, the end (index plus one) of its set bit with that rank.
const NIBBLE_ENDS: [u8; 64] = {
    let (mut ends, mut entry) = ([0; 64], 0_usize);
    while entry < 64 {
        let (nibble, bit) = (entry / 4, entry % 4);
        if nibble >> bit & 1 == 1 {
            ends[4 * nibble + (nibble % (1 << bit)).count_ones() as usize] = bit as u8 + 1;
        }
        entry += 1;
    }
    ends
};

#[inline(always)]
pub(super) fn prefetch(address: *const u8) {
    // SAFETY: the instruction changes nothing, and never faults.
    unsafe {
        asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
}

/// Hides what a vector holds from the compiler, which would otherwise put several instructions in the place
/// of the one that takes it.
#[inline(always)]
fn opaque<V: Pod>(vector: V) -> V {
    let mut bytes: uint8x16_t = cast(vector);
    // SAFETY: it is only a comment.
    unsafe {
        asm!("/* {0:v} */", inout(vreg) bytes, options(pure, nomem, nostack, preserves_flags))
    };
    cast(bytes)
}

/// A table, from one address. The compiler would give each of its vectors one of its own.
#[inline(always)]
fn loaded<T: Pod, V: Pod>(table: &'static T) -> V {
    let mut address = std::ptr::from_ref(table).expose_provenance();
    // SAFETY: the instruction is only a comment, so the address stays that of the table.
    cast(unsafe {
        asm!("/* {0} */", inout(reg) address, options(pure, nomem, nostack, preserves_flags));
        *std::ptr::with_exposed_provenance::<T>(address)
    })
}

/// A bit for each byte that is all ones. The others are 0.
#[inline]
#[target_feature(enable = "neon")]
fn mask_of_64(bytes: [uint8x16_t; 4]) -> u64 {
    let [a, b, c, d] = from_fn(|at| opaque(vandq_u8(bytes[at], cast([BITS; 2]))));
    let sums = opaque(vpaddq_u8(opaque(vpaddq_u8(a, b)), opaque(vpaddq_u8(c, d))));
    vgetq_lane_u64::<0>(cast(opaque(vpaddq_u8(sums, sums))))
}

/// The same for words.
#[inline]
#[target_feature(enable = "neon")]
fn mask_of_words(words: [uint32x4_t; 8]) -> u32 {
    let halves: [_; 4] = from_fn(|at| vuzp1q_u16(cast(words[2 * at]), cast(words[2 * at + 1])));
    let bits = |at: usize| {
        opaque(vandq_u8(vuzp1q_u8(cast(halves[at]), cast(halves[at + 1])), cast([BITS; 2])))
    };
    let pairs = opaque(vpaddq_u8(bits(0), bits(2)));
    let fours = opaque(vpaddq_u8(pairs, pairs));
    vgetq_lane_u32::<0>(cast(opaque(vpaddq_u8(fours, fours))))
}

/// The mask of the keys for which `holds` gives all ones.
#[inline]
#[target_feature(enable = "neon")]
fn keys_mask(keys: &[i64; LANES], holds: impl Fn(int64x2_t) -> uint64x2_t) -> u32 {
    let keys: [int64x2_t; 16] = cast(*keys);
    mask_of_words(from_fn(|at| {
        vuzp1q_u32(cast(holds(keys[2 * at])), cast(holds(keys[2 * at + 1])))
    }))
}

/// A byte of all ones for each set bit.
#[inline]
#[target_feature(enable = "neon")]
fn spread(mask: u64) -> [uint8x16_t; 4] {
    const OWNERS: [u64; 8] = {
        let (mut owners, mut byte) = ([0; 8], 0);
        while byte < 8 {
            (owners[byte], byte) = (byte as u64 * EVERY_BYTE, byte + 1);
        }
        owners
    };
    let (owners, bits): ([uint8x16_t; 4], uint8x16_t) = (loaded(&OWNERS), opaque(cast([BITS; 2])));
    from_fn(|at| opaque(vtstq_u8(vqtbl1q_u8(opaque(cast(vdupq_n_u64(mask))), owners[at]), bits)))
}

/// The first `len` bytes, then 255s.
#[inline]
#[target_feature(enable = "neon")]
fn first_bytes(bytes: [uint8x16_t; 4], len: usize) -> [uint8x16_t; 4] {
    let (lanes, len): ([uint8x16_t; 4], _) = (loaded(&COUNTING), vdupq_n_u8(len as u8));
    from_fn(|at| vorrq_u8(bytes[at], vcgeq_u8(lanes[at], len)))
}

/// The running sums of 16 bytes, wrapping, on top of the last byte of `before`.
#[inline]
#[target_feature(enable = "neon")]
fn running_sums(mut bytes: uint8x16_t, before: uint8x16_t) -> uint8x16_t {
    let zero = vdupq_n_u8(0);
    bytes = vaddq_u8(bytes, vextq_u8::<15>(zero, bytes));
    bytes = vaddq_u8(bytes, vextq_u8::<14>(zero, bytes));
    bytes = vaddq_u8(bytes, vextq_u8::<12>(zero, bytes));
    bytes = vaddq_u8(bytes, vextq_u8::<8>(zero, bytes));
    vaddq_u8(bytes, vdupq_laneq_u8::<15>(before))
}

/// All ones in the words of a mask.
#[inline]
#[target_feature(enable = "neon")]
fn words_of(mask: u32) -> [uint32x4_t; 8] {
    const WORD_BITS: [u32; LANES] = {
        let (mut bits, mut lane) = ([0; LANES], 0);
        while lane < LANES {
            (bits[lane], lane) = (1 << lane, lane + 1);
        }
        bits
    };
    let bits: [uint32x4_t; 8] = loaded(&WORD_BITS);
    from_fn(|at| opaque(vtstq_u32(bits[at], vdupq_n_u32(mask))))
}

/// Shifts in, for the keys from vector `AT` on, whether each key of that vector is smaller and larger.
#[inline]
#[target_feature(enable = "neon")]
fn compare_with_eight<const AT: usize>(keys: [int16x8_t; 4], masks: &mut [[uint16x8_t; 4]; 2]) {
    for key in cast::<_, [i16; 8]>(keys[AT]).into_iter().rev() {
        for at in AT..4 {
            masks[0][at] =
                vsliq_n_u16::<1>(opaque(vcgtq_s16(keys[at], vdupq_n_s16(key))), masks[0][at]);
            masks[1][at] =
                vsliq_n_u16::<1>(opaque(vcltq_s16(keys[at], vdupq_n_s16(key))), masks[1][at]);
        }
    }
}

/// Combines eight vectors with `merge`, as a tree.
#[inline(always)]
fn merged<V: Copy>([a, b, c, d, e, f, g, h]: [V; 8], merge: impl Fn(V, V) -> V) -> V {
    merge(merge(merge(a, b), merge(c, d)), merge(merge(e, f), merge(g, h)))
}

impl Neon {
    with_intrinsics! {
        // How many codes there are, and where the first 64 end. Each lane finds its byte by a binary search
        // in the running counts, and then its bit in a table.
        fn code_ends(self, unary: &[u8; WINDOW], skip: u8) -> (usize, [uint8x16_t; 4]) {
            let [first, second, third]: [u64; 3] = cast(*unary);
            let bytes = uint8x16x2_t(cast([first >> skip << skip, second]), cast([third, 0]));
            let counts = [vcntq_u8(bytes.0), vcntq_u8(bytes.1)];
            let low = running_sums(counts[0], vdupq_n_u8(0));
            let high = running_sums(counts[1], low);
            let before = uint8x16x2_t(vsubq_u8(low, counts[0]), vsubq_u8(high, counts[1]));
            let (mut ends, [a, b, c, d]): ([uint8x16_t; 4], [uint8x16_t; 4]) = (loaded(&COUNTING), loaded(&NIBBLE_ENDS));
            for own in &mut ends {
                let lane = *own;
                let mut owner = vandq_u8(vcgeq_u8(lane, vdupq_laneq_u8::<15>(low)), vdupq_n_u8(16));
                for step in [8, 4, 2, 1] {
                    let tried = vorrq_u8(owner, vdupq_n_u8(step));
                    owner = vbslq_u8(vcgeq_u8(lane, vqtbl2q_u8(before, tried)), tried, owner);
                }
                let (byte, rank) = (vqtbl2q_u8(bytes, owner), vsubq_u8(lane, vqtbl2q_u8(before, owner)));
                let lower = vandq_u8(byte, vdupq_n_u8(15));
                let is_upper = opaque(vcgeq_u8(rank, vcntq_u8(lower)));
                let nibble = vbslq_u8(is_upper, vshrq_n_u8::<4>(byte), lower);
                let rank = vmlaq_u8(rank, is_upper, vcntq_u8(lower));
                let end = vqtbl4q_u8(uint8x16x4_t(a, b, c, d), vsliq_n_u8::<2>(rank, nibble));
                *own = vmlsq_u8(vsliq_n_u8::<3>(end, owner), is_upper, vdupq_n_u8(4));
            }
            (vgetq_lane_u8::<15>(high).into(), ends)
        }
    }
}

impl Kernel for Neon {
    type Bytes = [uint8x16_t; 4];
    type Words = [uint32x4_t; 8];

    const COMPARES_FAST: bool = true;
    const COMPARES_WHOLE_KEYS_FAST: bool = false;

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
        fn select(self, word: u64, rank: usize) -> usize {
            select_by_counts(word, cast(vcnt_u8(cast(word))), rank)
        }

        fn walk(self, coded: Coded<'_>) -> Walk<Self::Bytes> {
            let (len, ends) = self.code_ends(coded.unary, coded.skip);
            let (ties, mut popping, one) = (spread(coded.ties), spread(coded.popping), vdupq_n_u8(1));
            let (mut starts, mut depth) = (vdupq_n_u8(coded.skip), vdupq_n_u8(WALK_BIAS));
            let depths = from_fn(|at| {
                let lengths = vsubq_u8(ends[at], vextq_u8::<15>(starts, ends[at]));
                popping[at] = vorrq_u8(popping[at], vandq_u8(ties[at], vceqq_u8(lengths, one)));
                let changes = vbslq_u8(popping[at], vsubq_u8(vdupq_n_u8(coded.lift), lengths), one);
                (starts, depth) = (ends[at], running_sums(changes, depth));
                depth
            });
            Walk { len, ends, depths, ties: coded.ties & mask_of_64(popping) }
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
            mask_of_64(bytes.map(|own| vcleq_u8(own, vdupq_n_u8(limit))))
        }

        fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words {
            let halves = cast::<_, [uint8x16_t; 2]>(*bytes).map(|own| [vmovl_u8(vget_low_u8(own)), vmovl_high_u8(own)]);
            cast(cast::<_, [uint16x8_t; 4]>(halves).map(|own| [vmovl_u16(vget_low_u16(own)), vmovl_high_u16(own)]))
        }

        fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words {
            let (halves, base) = (cast::<_, [uint16x8_t; 4]>(*bytes), vdupq_n_u32(base));
            cast(halves.map(|own| [vaddw_u16(base, vget_low_u16(own)), vaddw_high_u16(base, own)]))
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
            mask_of_words(words.map(|own| vcleq_u32(own, vdupq_n_u32(limit))))
        }

        fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32 {
            mask_of_words(cast::<_, Self::Words>(*words).map(|own| vtstq_u32(own, vdupq_n_u32(1 << BIT))))
        }

        fn compare(self, keys: &[i64; LANES]) -> Comparisons {
            let (vectors, mut rows) = (cast::<_, [[int64x2_t; 4]; 4]>(*keys), [[[vdupq_n_u32(0); 2]; 4]; 2]);
            for quarter in 0..4 {
                let mut masks = [[vdupq_n_u64(0); 4]; 2];
                for &key in keys[..8 * quarter + 7].iter().rev() {
                    for (at, own) in vectors[quarter].into_iter().enumerate() {
                        masks[0][at] = vsliq_n_u64::<1>(vcgtq_s64(own, vdupq_n_s64(key)), masks[0][at]);
                        masks[1][at] = vsliq_n_u64::<1>(vcltq_s64(own, vdupq_n_s64(key)), masks[1][at]);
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
