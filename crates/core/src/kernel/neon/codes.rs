//! Finds the ends of unary codes, without the instruction that compresses a vector on x86.

use std::arch::aarch64::*;
use std::array::from_fn;

use bytemuck::cast;

use super::vectors::{loaded, opaque, running_sums};
use crate::kernel::{WINDOW, vectors::COUNTING};

/// For four times a nibble plus a rank, the index of its set bit with that rank.
const NIBBLE_BITS: [u8; 64] = {
    let (mut ends, mut entry) = ([0; 64], 0_usize);
    while entry < 64 {
        let (nibble, bit) = (entry / 4, entry % 4);
        if nibble >> bit & 1 == 1 {
            ends[4 * nibble + (nibble % (1 << bit)).count_ones() as usize] = bit as u8;
        }
        entry += 1;
    }
    ends
};

/// How many codes there are, and the last bits of the first 64. Each lane finds its nibble by a binary
/// search in the running counts, and then its bit in a table.
#[inline(always)]
pub(super) fn last_bits(unary: &[u8; WINDOW], skip: u8) -> (usize, [uint8x16_t; 4]) {
    // SAFETY: every aarch64 processor has NEON.
    unsafe {
        let [first, second, third]: [u64; 3] = cast(*unary);
        let bytes: [uint8x16_t; 2] = cast([first >> skip << skip, second, third, 0]);
        let low = running_sums(vcntq_u8(bytes[0]), vdupq_n_u8(0));
        let through = [low, running_sums(vcntq_u8(bytes[1]), low)];
        let (lower, upper) = (
            bytes.map(|vector| vandq_u8(vector, vdupq_n_u8(15))),
            bytes.map(|vector| vshrq_n_u8::<4>(vector)),
        );
        let halfway: [_; 2] = from_fn(|at| vsubq_u8(through[at], vcntq_u8(upper[at])));
        let zipped = |[a, b]: [uint8x16_t; 2], [c, d]: [uint8x16_t; 2]| {
            uint8x16x3_t(vzip1q_u8(a, c), vzip2q_u8(a, c), vzip1q_u8(b, d))
        };
        let before = zipped(from_fn(|at| vsubq_u8(halfway[at], vcntq_u8(lower[at]))), halfway);
        let nibbles = zipped(lower, upper);
        // For groups of 2, 4, 8 and 16 bytes, the codes that end by the middle of each.
        let mut rest = through;
        let middles: [_; 4] = from_fn(|_| {
            let middles = vuzp1q_u8(rest[0], rest[1]);
            rest = [vuzp2q_u8(rest[0], rest[1]); 2];
            middles
        });
        let (lanes, [a, b, c, d]): ([uint8x16_t; 4], [uint8x16_t; 4]) =
            (loaded(&COUNTING), loaded(&NIBBLE_BITS));
        let lasts = from_fn(|at| {
            let halve = |group, middle| vsliq_n_u8::<1>(opaque(vcgeq_u8(lanes[at], middle)), group);
            let mut owner = vshrq_n_u8::<7>(opaque(vcgeq_u8(lanes[at], vdupq_laneq_u8::<15>(low))));
            for level in (0..4).rev() {
                owner = halve(owner, vqtbl1q_u8(middles[level], owner));
            }
            owner = halve(owner, vqtbl2q_u8(uint8x16x2_t(halfway[0], halfway[1]), owner));
            let rank = vsubq_u8(lanes[at], vqtbl3q_u8(before, owner));
            let entry = vsliq_n_u8::<2>(rank, vqtbl3q_u8(nibbles, owner));
            vsliq_n_u8::<2>(vqtbl4q_u8(uint8x16x4_t(a, b, c, d), entry), owner)
        });
        (vgetq_lane_u8::<15>(through[1]).into(), lasts)
    }
}
