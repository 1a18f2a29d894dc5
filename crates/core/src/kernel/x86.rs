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

/// [`Kernel::ends_of_doubles`](super::Kernel::ends_of_doubles). Memory sets its pace, so wider vectors
/// would gain nothing.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn ends_of_doubles(values: &[[f64; 16]]) -> ([f64; 2], bool) {
    let [mut lows, mut highs] =
        [f64::INFINITY, f64::NEG_INFINITY].map(|end| [_mm256_set1_pd(end); 4]);
    let mut nans = _mm256_setzero_pd();
    for &group in values {
        let vectors: [__m256d; 4] = bytemuck::cast(group);
        for at in 0..4 {
            // For a NaN, both give their second operand.
            (lows[at], highs[at]) =
                (_mm256_min_pd(vectors[at], lows[at]), _mm256_max_pd(vectors[at], highs[at]));
        }
        let pairs = [0, 2].map(|at| _mm256_cmp_pd::<_CMP_UNORD_Q>(vectors[at], vectors[at + 1]));
        nans = _mm256_or_pd(nans, _mm256_or_pd(pairs[0], pairs[1]));
    }
    let low = _mm256_min_pd(_mm256_min_pd(lows[0], lows[1]), _mm256_min_pd(lows[2], lows[3]));
    let high = _mm256_max_pd(_mm256_max_pd(highs[0], highs[1]), _mm256_max_pd(highs[2], highs[3]));
    let low = _mm_min_pd(_mm256_castpd256_pd128(low), _mm256_extractf128_pd::<1>(low));
    let high = _mm_max_pd(_mm256_castpd256_pd128(high), _mm256_extractf128_pd::<1>(high));
    let ends =
        [_mm_min_pd(low, _mm_unpackhi_pd(low, low)), _mm_max_pd(high, _mm_unpackhi_pd(high, high))];
    (ends.map(|end| _mm_cvtsd_f64(end)), _mm256_movemask_pd(nans) != 0)
}
