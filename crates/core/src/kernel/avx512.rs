//! The kernel for AVX-512 with byte compression: Ice Lake, Zen 4 and later.

#![allow(unsafe_code)]

use std::{arch::x86_64::*, hint::black_box};

use bytemuck::{cast, cast_ref};

use super::vectors::{COUNTING, with_intrinsics};
use super::x86;
use super::{
    BEFORE, CODES, Coded, Comparisons, GROUP, GROUP_BYTES, Kernel, LANES, Rows, Unpacking,
    WALK_BIAS, Walk,
};
use crate::bits::{low_bits, words};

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
    // Each word gathers the totals of the words before it, sums them, and spreads the sum.
    let totals = _mm512_permutexvar_epi8(_mm512_set1_epi64(0x3f37_2f27_1f17_0f07), bytes);
    let earlier: [u64; 8] = std::array::from_fn(|word| low_bits(8 * word));
    let carried = _mm512_sad_epu8(_mm512_and_si512(totals, cast(earlier)), _mm512_setzero_si512());
    let first_of_word = _mm512_and_si512(cast(COUNTING), _mm512_set1_epi8(8));
    _mm512_add_epi8(bytes, _mm512_shuffle_epi8(carried, first_of_word))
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
        fn unpack(self, bytes: &[u8; GROUP_BYTES], how: &Unpacking, base: i64) -> [i64; GROUP] {
            let bytes: [u8; 64] = *bytes.first_chunk().expect("it has room");
            let words = _mm512_permutexvar_epi8(cast(how.sources), cast(bytes));
            let shifted = _mm512_srlv_epi64(words, cast(how.shifts));
            let numbers = _mm512_and_si512(shifted, _mm512_set1_epi64(how.mask as i64));
            cast(_mm512_add_epi64(numbers, _mm512_set1_epi64(base)))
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
            // Lane 0 of `previous` is -1, which picks from the second operand.
            let lengths = _mm512_sub_epi8(ends, _mm512_permutex2var_epi8(ends, previous, skip));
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

        fn last_least_byte(self, bytes: __m512i, len: usize) -> (u8, usize) {
            let used = _mm512_mask_mov_epi8(_mm512_set1_epi8(-1), _bzhi_u64(u64::MAX, len as u32), bytes);
            let lanes = _mm512_xor_si512(cast(COUNTING), _mm512_set1_epi8(-1));
            let pairs = _mm512_min_epu16(_mm512_unpacklo_epi8(lanes, used), _mm512_unpackhi_epi8(lanes, used));
            let [low, high]: [__m256i; 2] = cast(pairs);
            x86::least_pair(_mm256_min_epu16(low, high))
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

        fn unary(self, lengths: &[u32; CODES]) -> Option<(u64, usize)> {
            let (mut ends, zero) = (cast(*lengths), _mm512_setzero_si512());
            ends = _mm512_add_epi32(ends, _mm512_alignr_epi32::<15>(ends, zero));
            ends = _mm512_add_epi32(ends, _mm512_alignr_epi32::<14>(ends, zero));
            ends = _mm512_add_epi32(ends, _mm512_alignr_epi32::<12>(ends, zero));
            ends = _mm512_add_epi32(ends, _mm512_alignr_epi32::<8>(ends, zero));
            // A rotation takes the low 6 bits of each 64, so the odd lanes need no masking.
            let before_first = _mm512_set1_epi64(i64::MIN);
            let odd = _mm512_rolv_epi64(before_first, _mm512_srli_epi64::<32>(ends));
            let word = _mm512_reduce_or_epi64(_mm512_or_si512(_mm512_rolv_epi64(before_first, ends), odd));
            let len = cast::<_, [u32; CODES]>(ends)[CODES - 1] as usize;
            (len <= 64).then_some((word as u64, len))
        }

        fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32 {
            let ([low, high], bit) = (cast::<_, [__m512i; 2]>(*words), _mm512_set1_epi32(1 << BIT));
            _mm512_kunpackw(_mm512_test_epi32_mask(high, bit).into(), _mm512_test_epi32_mask(low, bit).into())
        }

        fn compare(self, keys: &[i64; LANES]) -> Comparisons {
            let vectors: [__m512i; 4] = cast(*keys);
            // Opaque, so that each key is broadcast by a load and not by a shuffle, whose port is busy.
            let (keys, mut bit) = black_box((keys, _mm512_set1_epi64(1)));
            let (mut smaller, mut larger) = ([_mm512_setzero_si512(); 4], [_mm512_setzero_si512(); 4]);
            macro_rules! compare_from {
                ($($first:literal)+) => {$(
                    for &key in &keys[8 * $first..][..8] {
                        let key = _mm512_set1_epi64(key);
                        for index in $first..4 {
                            let (others, below, above) = (vectors[index], smaller[index], larger[index]);
                            smaller[index] = _mm512_mask_or_epi64(below, _mm512_cmplt_epi64_mask(key, others), below, bit);
                            larger[index] = _mm512_mask_or_epi64(above, _mm512_cmpgt_epi64_mask(key, others), above, bit);
                        }
                        bit = _mm512_add_epi64(bit, bit);
                    }
                )+};
            }
            compare_from!(0 1 2 3);
            let lanes = _mm512_cvtepu8_epi32(cast::<_, [__m128i; 4]>(COUNTING)[0]);
            let (low_halves, before) = (_mm512_add_epi32(lanes, lanes), cast::<_, [__m512i; 2]>(BEFORE));
            let narrow =
                |a, b, before| _mm512_and_si512(_mm512_permutex2var_epi32(a, low_halves, b), before);
            let narrow = |[a, b, c, d]: [__m512i; 4]| [narrow(a, b, before[0]), narrow(c, d, before[1])];
            Comparisons { smaller: cast(narrow(smaller)), larger: cast(narrow(larger)) }
        }

        fn compare_short(self, keys: &[u32; LANES], rows: &mut Rows) {
            let [low, high]: [__m512i; 2] = cast(*keys);
            let all = cast([_mm512_cvtepi32_epi16(low), _mm512_cvtepi32_epi16(high)]);
            for (lane, &key) in black_box(keys).iter().enumerate() {
                let key = _mm512_set1_epi32(key as i32);
                (rows[0][lane], rows[1][lane]) = (_mm512_cmplt_epi16_mask(all, key), _mm512_cmpgt_epi16_mask(all, key));
            }
        }

        fn select_keys(self, keys: &[i64; LANES], lanes: u32, out: &mut [i64; LANES]) {
            let mut len = 0;
            for (eight, lanes) in cast::<_, [__m512i; 4]>(*keys).into_iter().zip(lanes.to_le_bytes()) {
                out[len..len + 8].copy_from_slice(&cast::<_, [i64; 8]>(_mm512_maskz_compress_epi64(lanes, eight)));
                len += lanes.count_ones() as usize;
            }
        }

        fn pops(self, spared: &[u32; LANES]) -> ([u32; LANES], u32) {
            // A lane is gone from the first lane on that would pop it: a running OR.
            let [mut popped, before]: [[__m512i; 2]; 2] = [cast(*spared), cast(BEFORE)];
            let zero = _mm512_setzero_si512();
            let mut earlier = zero;
            for half in 0..2 {
                let mut gone = _mm512_andnot_si512(popped[half], before[half]);
                gone = _mm512_or_si512(gone, _mm512_alignr_epi32::<15>(gone, zero));
                gone = _mm512_or_si512(gone, _mm512_alignr_epi32::<14>(gone, zero));
                gone = _mm512_or_si512(gone, _mm512_alignr_epi32::<12>(gone, zero));
                gone = _mm512_or_si512(gone, _mm512_alignr_epi32::<8>(gone, zero));
                gone = _mm512_or_si512(gone, earlier);
                popped[half] = _mm512_andnot_si512(_mm512_alignr_epi32::<15>(gone, earlier), gone);
                earlier = _mm512_permutexvar_epi32(_mm512_set1_epi32(15), gone);
            }
            (cast(popped), !_mm512_cvtsi512_si32(earlier) as u32)
        }

        fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask::<_MM_CMPINT_LT>(keys, limit)
        }

        fn least_key(self, keys: &[i64; LANES], mask: u32) -> i64 {
            let mut least = _mm512_set1_epi64(i64::MAX);
            for (eight, mask) in cast::<_, [__m512i; 4]>(*keys).into_iter().zip(mask.to_le_bytes()) {
                least = _mm512_mask_min_epi64(least, mask, least, eight);
            }
            _mm512_reduce_min_epi64(least)
        }

        fn ends_of_doubles(self, values: &[[f64; 16]]) -> ([f64; 2], bool) {
            x86::ends_of_doubles(values)
        }

        fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32 {
            keys_mask::<_MM_CMPINT_NLE>(keys, limit)
        }
    }
}
