//! What the AVX2 and AVX-512 kernels share.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

/// Whether the processor has the features that both kernels enable.
pub(super) fn has_avx2_and_bmi() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

/// Implements methods of `Kernel` whose bodies call intrinsics of the type's instruction set.
/// Vectors come from and go to memory through `bytemuck`, so no body handles a pointer.
macro_rules! with_intrinsics {
    ($(fn $name:ident $(<const $constant:ident: u32>)? ($self:ident $(, $arg:ident: $type:ty)*) $(-> $result:ty)? $body:block)+) => {$(
        #[inline(always)]
        fn $name $(<const $constant: u32>)? ($self $(, $arg: $type)*) $(-> $result)? {
            // SAFETY: `self` comes from `detect`, so the processor has the instructions.
            unsafe { $body }
        }
    )+};
}

pub(super) use with_intrinsics;

#[inline(always)]
pub(super) fn prefetch(address: *const u8) {
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}

#[inline]
#[target_feature(enable = "bmi1,bmi2")]
pub(super) fn select(word: u64, rank: usize) -> usize {
    _pdep_u64(1 << (rank % 64), word).trailing_zeros() as usize
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn least_byte(bytes: __m256i) -> u8 {
    let half = _mm_min_epu8(_mm256_castsi256_si128(bytes), _mm256_extracti128_si256::<1>(bytes));
    _mm_cvtsi128_si32(_mm_minpos_epu16(_mm_min_epu8(half, _mm_srli_epi16::<8>(half)))) as u8
}

/// The least of 16 pairs of a byte and its complemented lane.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn least_pair(pairs: __m256i) -> (u8, usize) {
    let half = _mm_min_epu16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256::<1>(pairs));
    let [lane, byte, ..] = _mm_cvtsi128_si32(_mm_minpos_epu16(half)).to_le_bytes();
    (byte, usize::from(!lane))
}

/// The bytes 0 to 63.
pub(super) const COUNTING: [u8; 64] = {
    let mut bytes = [0; 64];
    let mut lane = 0;
    while lane < 64 {
        bytes[lane] = lane as u8;
        lane += 1;
    }
    bytes
};
