//! The kernel for AVX-512 with byte compression: Ice Lake, Zen 4 and later.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref};

use super::x86::{self, COUNTING, with_intrinsics};
use super::{Coded, Comparisons, Kernel, LANES, WALK_BIAS, Walk};
use crate::bits::words;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = x86::has_avx2_and_bmi()
            && is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512cd")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("avx512vbmi")
            && is_x86_feature_detected!("avx512vbmi2")
            && is_x86_feature_detected!("avx512vpopcntdq");
        present.then_some(Self(()))
    }
}

#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt,avx512f,avx512bw,avx512cd,avx512dq")]
#[target_feature(enable = "avx512vl,avx512vbmi,avx512vbmi2,avx512vpopcntdq")]
fn enter<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// The running sums of 64 bytes, wrapping.
#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn running_sums(mut bytes: __m512i) -> __m512i {
    bytes = _mm512_add_epi8(bytes, _mm512_slli_epi64::<8>(bytes));
    bytes = _mm512_add_epi8(bytes, _mm512_slli_epi64::<16>(bytes));
    bytes = _mm512_add_epi8(bytes, _mm512_slli_epi64::<32>(bytes));
    let last_of_word = _mm512_or_si512(cast(COUNTING), _mm512_set1_epi8(7));
    for distance in [8, 16, 32] {
        let earlier = _mm512_sub_epi8(last_of_word, _mm512_set1_epi8(distance));
        let carried = _mm512_maskz_permutexvar_epi8(u64::MAX << distance, earlier, bytes);
        bytes = _mm512_add_epi8(bytes, carried);
    }
    bytes
}

/// Compares 16 keys, starting at lane `FIRST`, with each key before them.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn compare_sixteen<const FIRST: usize>(keys: &[i64; LANES]) -> [__m512i; 2] {
    let vectors: [__m512i; 4] = cast(*keys);
    let mut masks = [[_mm512_setzero_si512(); 2]; 2];
    for (half, [smaller, larger]) in masks.iter_mut().enumerate() {
        let own = vectors[FIRST / 8 + half];
        for (lane, &key) in keys[..FIRST + 8 * half + 7].iter().enumerate() {
            let (key, bit) = (_mm512_set1_epi64(key), _mm512_set1_epi64(1 << lane));
            *smaller =
                _mm512_mask_or_epi64(*smaller, _mm512_cmplt_epi64_mask(key, own), *smaller, bit);
            *larger =
                _mm512_mask_or_epi64(*larger, _mm512_cmpgt_epi64_mask(key, own), *larger, bit);
        }
    }
    let lanes = _mm512_cvtepu8_epi32(cast::<_, [__m128i; 4]>(COUNTING)[0]);
    let low_halves = _mm512_add_epi32(lanes, lanes);
    let own_bit = _mm512_sllv_epi32(_mm512_set1_epi32(1 << FIRST), lanes);
    let before = _mm512_sub_epi32(own_bit, _mm512_set1_epi32(1));
    let narrow = |a, b| _mm512_and_si512(_mm512_permutex2var_epi32(a, low_halves, b), before);
    [narrow(masks[0][0], masks[1][0]), narrow(masks[0][1], masks[1][1])]
}

/// The mask of the keys for which `key PREDICATE limit` holds.
#[inline]
#[target_feature(enable = "avx512f,avx512bw")]
fn keys_mask<const PREDICATE: i32>(keys: &[i64; LANES], limit: i64) -> u32 {
    let vectors: [__m512i; 4] = cast(*keys);
    let limit = _mm512_set1_epi64(limit);
    let mask = |index: usize| _mm512_cmp_epi64_mask::<PREDICATE>(vectors[index], limit).into();
    _mm512_kunpackw(
        _mm512_kunpackb(mask(3), mask(2)).into(),
        _mm512_kunpackb(mask(1), mask(0)).into(),
    )
}

impl Kernel for Avx512 {
    type Bytes = __m512i;
    type Words = [__m512i; 2];

    const COMPARES_FAST: bool = true;

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: `self` comes from `detect`, which checked every feature that `enter` enables.
        unsafe { enter(work) }
    }

    #[inline(always)]
    fn words_from_u32(self, bytes: &[u8; 4 * LANES]) -> Self::Words {
        cast(*bytes)
    }

    with_intrinsics! {
        fn prefetch(self, byte: &u8) {
            x86::prefetch(byte)
        }

        fn select(self, word: u64, rank: usize) -> usize {
            x86::select(word, rank)
        }

        fn walk(self, coded: Coded<'_>) -> Walk<__m512i> {
            let [first, second, third] = words(coded.unary);
            let first = first >> coded.skip << coded.skip;
            let one = _mm512_set1_epi8(1);
            let mut bit_ends = _mm512_add_epi8(cast(COUNTING), one);
            let mut ends = _mm512_maskz_compress_epi8(first, bit_ends);
            let mut len = first.count_ones();
            for word in [second, third] {
                bit_ends = _mm512_add_epi8(bit_ends, _mm512_set1_epi8(64));
                let found = _mm512_maskz_compress_epi8(word, bit_ends);
                ends = _mm512_mask_expand_epi8(ends, !_bzhi_u64(u64::MAX, len), found);
                len += word.count_ones();
            }
            let previous = _mm512_sub_epi8(cast(COUNTING), one);
            let skip = _mm512_set1_epi8(coded.skip as i8);
            let lengths = _mm512_sub_epi8(ends, _mm512_mask_permutexvar_epi8(skip, !1, previous, ends));
            let popping = coded.popping | _mm512_mask_cmpeq_epi8_mask(coded.ties, lengths, one);
            let changes = _mm512_mask_sub_epi8(one, popping, _mm512_set1_epi8(coded.lift as i8), lengths);
            let depths = _mm512_add_epi8(running_sums(changes), _mm512_set1_epi8(WALK_BIAS as i8));
            Walk { len: len as usize, ends, depths, ties: coded.ties & popping }
        }

        fn byte(self, bytes: __m512i, lane: usize) -> u8 {
            let lane = _mm512_zextsi128_si512(_mm_cvtsi32_si128(lane as i32));
            _mm_cvtsi128_si32(_mm512_castsi512_si128(_mm512_permutexvar_epi8(lane, bytes))) as u8
        }

        fn least_byte(self, bytes: __m512i, len: usize) -> u8 {
            let used = _bzhi_u64(u64::MAX, len as u32);
            let [low, high]: [__m256i; 2] = cast(_mm512_mask_mov_epi8(_mm512_set1_epi8(-1), used, bytes));
            x86::least_byte(_mm256_min_epu8(low, high))
        }

        fn bytes_at_most(self, bytes: __m512i, limit: u8) -> u64 {
            _mm512_cmple_epu8_mask(bytes, _mm512_set1_epi8(limit as i8))
        }

        fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words {
            let [low, high] = cast_ref::<_, [[u8; 16]; 2]>(bytes);
            [_mm512_cvtepu8_epi32(cast(*low)), _mm512_cvtepu8_epi32(cast(*high))]
        }

        fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words {
            let [low, high] = cast_ref::<_, [[u8; 32]; 2]>(bytes);
            let base = _mm512_set1_epi32(base as i32);
            [
                _mm512_add_epi32(_mm512_cvtepu16_epi32(cast(*low)), base),
                _mm512_add_epi32(_mm512_cvtepu16_epi32(cast(*high)), base),
            ]
        }

        fn least_word(self, words: Self::Words, mask: u32) -> u32 {
            let low = _mm512_mask_mov_epi32(_mm512_set1_epi32(-1), mask as u16, words[0]);
            _mm512_reduce_min_epu32(_mm512_mask_min_epu32(low, (mask >> 16) as u16, low, words[1]))
        }

        fn sum_words(self, words: Self::Words, mask: u32) -> u32 {
            let low = _mm512_maskz_mov_epi32(mask as u16, words[0]);
            _mm512_reduce_add_epi32(_mm512_mask_add_epi32(low, (mask >> 16) as u16, low, words[1])) as u32
        }

        fn words_at_most(self, words: Self::Words, limit: u32) -> u32 {
            let limit = _mm512_set1_epi32(limit as i32);
            let low = _mm512_cmple_epu32_mask(words[0], limit);
            _mm512_kunpackw(_mm512_cmple_epu32_mask(words[1], limit).into(), low.into())
        }

        fn compare(self, keys: &[i64; LANES]) -> Comparisons {
            let (low, high) = (compare_sixteen::<0>(keys), compare_sixteen::<16>(keys));
            Comparisons { smaller: cast([low[0], high[0]]), larger: cast([low[1], high[1]]) }
        }

        fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask::<_MM_CMPINT_LT>(keys, limit)
        }

        fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask::<_MM_CMPINT_NLE>(keys, limit)
        }
    }
}
