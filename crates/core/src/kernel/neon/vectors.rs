//! Masks, sums and tables on NEON's vectors, in the forms that compile to the fewest instructions.

use std::arch::{aarch64::*, asm};
use std::array::from_fn;

use bytemuck::{Pod, cast};

use crate::bits::EVERY_BYTE;
use crate::kernel::{LANES, vectors::COUNTING};

/// In each byte, the bit that stands for it among eight.
const BITS: u64 = 0x8040_2010_0804_0201;

/// Hides what a vector holds from the compiler, which would otherwise put several instructions in the place
/// of the one that takes it.
#[inline(always)]
pub(super) fn opaque<V: Pod>(vector: V) -> V {
    let mut bytes: uint8x16_t = cast(vector);
    // SAFETY: it is only a comment.
    unsafe {
        asm!("/* {0:v} */", inout(vreg) bytes, options(pure, nomem, nostack, preserves_flags))
    };
    cast(bytes)
}

/// A table, from one address. The compiler would give each of its vectors one of its own.
#[inline(always)]
pub(super) fn loaded<T: Pod, V: Pod>(table: &'static T) -> V {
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
pub(super) fn mask_of_64(bytes: [uint8x16_t; 4]) -> u64 {
    let [a, b, c, d] = from_fn(|at| opaque(vandq_u8(bytes[at], cast([BITS; 2]))));
    let sums = opaque(vpaddq_u8(opaque(vpaddq_u8(a, b)), opaque(vpaddq_u8(c, d))));
    vgetq_lane_u64::<0>(cast(opaque(vpaddq_u8(sums, sums))))
}

/// The same for words.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn mask_of_words(words: [uint32x4_t; 8]) -> u32 {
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
pub(super) fn keys_mask(keys: &[i64; LANES], holds: impl Fn(int64x2_t) -> uint64x2_t) -> u32 {
    let keys: [int64x2_t; 16] = cast(*keys);
    mask_of_words(from_fn(|at| {
        vuzp1q_u32(cast(holds(keys[2 * at])), cast(holds(keys[2 * at + 1])))
    }))
}

/// A byte of all ones for each set bit.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn spread(mask: u64) -> [uint8x16_t; 4] {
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
pub(super) fn first_bytes(bytes: [uint8x16_t; 4], len: usize) -> [uint8x16_t; 4] {
    let (lanes, len): ([uint8x16_t; 4], _) = (loaded(&COUNTING), vdupq_n_u8(len as u8));
    from_fn(|at| vorrq_u8(bytes[at], vcgeq_u8(lanes[at], len)))
}

/// The running sums of 16 bytes, wrapping, on top of the last byte of `before`.
#[inline]
#[target_feature(enable = "neon")]
pub(super) fn running_sums(mut bytes: uint8x16_t, before: uint8x16_t) -> uint8x16_t {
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
pub(super) fn words_of(mask: u32) -> [uint32x4_t; 8] {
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

/// Combines eight vectors with `merge`, as a tree.
#[inline(always)]
pub(super) fn merged<V: Copy>([a, b, c, d, e, f, g, h]: [V; 8], merge: impl Fn(V, V) -> V) -> V {
    merge(merge(merge(a, b), merge(c, d)), merge(merge(e, f), merge(g, h)))
}
