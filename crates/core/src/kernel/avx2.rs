//! The kernel for AVX2 with BMI2: Haswell, Zen and later.

#![allow(unsafe_code)]

use std::{arch::x86_64::*, hint::black_box};

use bytemuck::{cast, cast_ref, pod_read_unaligned};

use super::portable::{EndsBuffer, code_ends};
use super::vectors::{COUNTING, with_intrinsics};
use super::x86;
use super::{
    BEFORE, Coded, Comparisons, GROUP, GROUP_BYTES, Kernel, LANES, Rows, Unpacking, WALK_BIAS, Walk,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        x86::has_avx2_and_bmi().then_some(Self(()))
    }
}

#[inline(never)]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn enter<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// A byte of all ones for each set bit.
#[inline]
#[target_feature(enable = "avx2")]
fn spread_to_bytes(mask: u32) -> __m256i {
    let owner =
        _mm256_setr_epi64x(0, 0x0101_0101_0101_0101, 0x0202_0202_0202_0202, 0x0303_0303_0303_0303);
    let bit = _mm256_set1_epi64x(0x8040_2010_0804_0201_u64 as i64);
    let copies = _mm256_shuffle_epi8(_mm256_set1_epi32(mask as i32), owner);
    _mm256_cmpeq_epi8(_mm256_and_si256(copies, bit), bit)
}

/// A word of all ones for each clear bit in byte `index` of `mask`.
#[inline]
#[target_feature(enable = "avx2")]
fn words_outside(mask: u32, index: usize) -> __m256i {
    let bits: [u32; 8] = std::array::from_fn(|lane| 1 << (8 * index + lane));
    let masked = _mm256_and_si256(_mm256_set1_epi32(mask as i32), cast(bits));
    _mm256_cmpeq_epi32(masked, _mm256_setzero_si256())
}

/// The first `len` bytes, then 255s.
#[inline]
#[target_feature(enable = "avx2")]
fn first_bytes(bytes: [__m256i; 2], len: usize) -> [__m256i; 2] {
    let (lanes, last) = (cast::<_, [__m256i; 2]>(COUNTING), _mm256_set1_epi8(len as i8 - 1));
    let first = |half: usize| _mm256_or_si256(bytes[half], _mm256_cmpgt_epi8(lanes[half], last));
    [first(0), first(1)]
}

/// Combines the 32 words with `merge`.
#[inline]
#[target_feature(enable = "avx2")]
fn reduce([a, b, c, d]: [__m256i; 4], merge: impl Fn(__m256i, __m256i) -> __m256i) -> u32 {
    let mut words = merge(merge(a, b), merge(c, d));
    words = merge(words, _mm256_permute4x64_epi64::<0b01_00_11_10>(words));
    words = merge(words, _mm256_shuffle_epi32::<0b01_00_11_10>(words));
    _mm256_cvtsi256_si32(merge(words, _mm256_srli_epi64::<32>(words))) as u32
}

/// The running sums of 32 bytes, wrapping.
#[inline]
#[target_feature(enable = "avx2")]
fn running_sums(mut bytes: __m256i) -> __m256i {
    bytes = _mm256_add_epi8(bytes, _mm256_slli_si256::<1>(bytes));
    bytes = _mm256_add_epi8(bytes, _mm256_slli_si256::<2>(bytes));
    bytes = _mm256_add_epi8(bytes, _mm256_slli_si256::<4>(bytes));
    bytes = _mm256_add_epi8(bytes, _mm256_slli_si256::<8>(bytes));
    let totals = _mm256_shuffle_epi8(bytes, _mm256_set1_epi8(15));
    _mm256_add_epi8(bytes, _mm256_permute2x128_si256::<0x08>(totals, totals))
}

/// The mask of the keys for which `holds` gives all ones.
#[inline]
#[target_feature(enable = "avx2")]
fn keys_mask(keys: &[i64; LANES], holds: impl Fn(__m256i) -> __m256i) -> u32 {
    let mut mask = 0;
    for (index, four) in cast::<_, [__m256i; 8]>(*keys).into_iter().enumerate() {
        mask |= (_mm256_movemask_pd(_mm256_castsi256_pd(holds(four))) as u32) << (4 * index);
    }
    mask
}

impl Kernel for Avx2 {
    type Bytes = [__m256i; 2];
    type Words = [__m256i; 4];

    const COMPARES_FAST: bool = true;

    #[inline(always)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: `self` comes from `detect`, which checked every feature that `enter` enables.
        unsafe { enter(work) }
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
            let (sources, shifts): ([__m256i; 2], [__m256i; 2]) = (cast(how.sources), cast(how.shifts));
            let mut numbers = [_mm256_set1_epi64x(base); 2];
            for half in 0..2 {
                // Two numbers lie within the 16 bytes that a shuffle can reach.
                let [low, high] = [0, 16].map(|at| usize::from(how.sources[32 * half + at]).min(56));
                let pairs = _mm256_set_m128i(
                    pod_read_unaligned(&bytes[high..][..16]),
                    pod_read_unaligned(&bytes[low..][..16]),
                );
                let starts = _mm256_shuffle_epi8(sources[half], _mm256_setzero_si256());
                let words = _mm256_shuffle_epi8(pairs, _mm256_sub_epi8(sources[half], starts));
                let shifted = _mm256_srlv_epi64(words, shifts[half]);
                let masked = _mm256_and_si256(shifted, _mm256_set1_epi64x(how.mask as i64));
                numbers[half] = _mm256_add_epi64(numbers[half], masked);
            }
            cast(numbers)
        }

        fn select(self, word: u64, rank: usize) -> usize {
            x86::select(word, rank)
        }

        fn walk(self, coded: Coded<'_>) -> Walk<Self::Bytes> {
            let mut buffer = [0; size_of::<EndsBuffer>()];
            let len = code_ends(coded.unary, coded.skip, &mut buffer);
            let starts: Self::Bytes = pod_read_unaligned(&buffer[..64]);
            let ends: Self::Bytes = pod_read_unaligned(&buffer[1..65]);
            let one = _mm256_set1_epi8(1);
            let mut carry = _mm256_set1_epi8(WALK_BIAS as i8);
            let mut walk = Walk { len, ends, depths: ends, ties: 0 };
            for half in 0..2 {
                let lengths = _mm256_sub_epi8(ends[half], starts[half]);
                let ties = (coded.ties >> (32 * half)) as u32;
                let repeats = _mm256_and_si256(spread_to_bytes(ties), _mm256_cmpeq_epi8(lengths, one));
                let popping = _mm256_or_si256(spread_to_bytes((coded.popping >> (32 * half)) as u32), repeats);
                let beyond_push = _mm256_sub_epi8(_mm256_set1_epi8(coded.lift as i8 - 1), lengths);
                let changes = _mm256_add_epi8(_mm256_and_si256(popping, beyond_push), one);
                walk.depths[half] = _mm256_add_epi8(running_sums(changes), carry);
                walk.ties |= u64::from(ties & _mm256_movemask_epi8(popping) as u32) << (32 * half);
                let totals = _mm256_shuffle_epi8(walk.depths[half], _mm256_set1_epi8(15));
                carry = _mm256_permute4x64_epi64::<0xff>(totals);
            }
            walk
        }

        fn least_byte(self, bytes: Self::Bytes, len: usize) -> u8 {
            let [low, high] = first_bytes(bytes, len);
            x86::least_byte(_mm256_min_epu8(low, high))
        }

        fn last_least_byte(self, bytes: Self::Bytes, len: usize) -> (u8, usize) {
            let mut least = _mm256_set1_epi8(-1);
            for (used, lanes) in first_bytes(bytes, len).into_iter().zip(cast::<_, Self::Bytes>(COUNTING)) {
                let lanes = _mm256_xor_si256(lanes, _mm256_set1_epi8(-1));
                least = _mm256_min_epu16(least, _mm256_unpacklo_epi8(lanes, used));
                least = _mm256_min_epu16(least, _mm256_unpackhi_epi8(lanes, used));
            }
            x86::least_pair(least)
        }

        fn bytes_at_most(self, bytes: Self::Bytes, limit: u8) -> u64 {
            let limit = _mm256_set1_epi8(limit as i8);
            let mut mask = 0;
            for (half, bytes) in bytes.into_iter().enumerate() {
                let within = _mm256_cmpeq_epi8(_mm256_min_epu8(bytes, limit), bytes);
                mask |= u64::from(_mm256_movemask_epi8(within) as u32) << (32 * half);
            }
            mask
        }

        fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words {
            let mut words = [_mm256_setzero_si256(); 4];
            for (words, eight) in words.iter_mut().zip(cast::<_, [i64; 4]>(*bytes)) {
                *words = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(eight));
            }
            words
        }

        fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words {
            let mut words = [_mm256_set1_epi32(base as i32); 4];
            for (words, eight) in words.iter_mut().zip(cast_ref::<_, [[u8; 16]; 4]>(bytes)) {
                *words = _mm256_add_epi32(*words, _mm256_cvtepu16_epi32(cast(*eight)));
            }
            words
        }

        fn least_word(self, words: Self::Words, mask: u32) -> u32 {
            let kept = std::array::from_fn(|index| _mm256_or_si256(words[index], words_outside(mask, index)));
            reduce(kept, |a, b| _mm256_min_epu32(a, b))
        }

        fn sum_words(self, words: Self::Words, mask: u32) -> u32 {
            let kept = std::array::from_fn(|index| _mm256_andnot_si256(words_outside(mask, index), words[index]));
            reduce(kept, |a, b| _mm256_add_epi32(a, b))
        }

        fn words_at_most(self, words: Self::Words, limit: u32) -> u32 {
            let limit = _mm256_set1_epi32(limit as i32);
            let mut mask = 0;
            for (index, eight) in words.into_iter().enumerate() {
                let within = _mm256_cmpeq_epi32(_mm256_min_epu32(eight, limit), eight);
                mask |= (_mm256_movemask_ps(_mm256_castsi256_ps(within)) as u32) << (8 * index);
            }
            mask
        }

        fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32 {
            let mut mask = 0;
            for (index, eight) in cast::<_, Self::Words>(*words).into_iter().enumerate() {
                let on_top = _mm256_sllv_epi32(eight, _mm256_set1_epi32(31 - BIT as i32));
                mask |= (_mm256_movemask_ps(cast(on_top)) as u32) << (8 * index);
            }
            mask
        }

        fn compare(self, keys: &[i64; LANES]) -> Comparisons {
            let vectors: [__m256i; 8] = cast(*keys);
            // Opaque, so that each key is broadcast by a load and not by a shuffle, whose port is busy.
            let keys = black_box(keys);
            // A true comparison is -1, so subtracting it shifts in a set bit.
            let shift_in = |mask, bit| _mm256_sub_epi64(_mm256_add_epi64(mask, mask), bit);
            let mut rows = [[_mm256_setzero_si256(); 4]; 2];
            for quarter in 0..4 {
                let (mut smaller, mut larger) = ([_mm256_setzero_si256(); 2], [_mm256_setzero_si256(); 2]);
                for &key in keys[..8 * quarter + 7].iter().rev() {
                    let key = _mm256_set1_epi64x(key);
                    for half in 0..2 {
                        let others = vectors[2 * quarter + half];
                        smaller[half] = shift_in(smaller[half], _mm256_cmpgt_epi64(others, key));
                        larger[half] = shift_in(larger[half], _mm256_cmpgt_epi64(key, others));
                    }
                }
                for (rows, [low, high]) in rows.iter_mut().zip([smaller, larger]) {
                    let low_halves = _mm256_shuffle_ps::<0b10_00_10_00>(cast(low), cast(high));
                    rows[quarter] = _mm256_permute4x64_epi64::<0b11_01_10_00>(cast(low_halves));
                }
            }
            Comparisons::of(cast_ref(&rows))
        }

        fn compare_short(self, keys: &[u32; LANES], rows: &mut Rows) {
            // Packing works within 128-bit halves. These orders make the last packing give lane order.
            let [a, b, c, d] = cast::<_, Self::Words>(*keys);
            let shorts = |a, b| {
                let (a, b) = (_mm256_srai_epi32::<16>(a), _mm256_srai_epi32::<16>(b));
                _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi32(a, b))
            };
            let (even, odd) = (shorts(a, c), shorts(b, d));
            for (lane, &key) in black_box(keys).iter().enumerate() {
                let key = _mm256_set1_epi32(key as i32);
                let smaller = _mm256_packs_epi16(_mm256_cmpgt_epi16(key, even), _mm256_cmpgt_epi16(key, odd));
                let larger = _mm256_packs_epi16(_mm256_cmpgt_epi16(even, key), _mm256_cmpgt_epi16(odd, key));
                (rows[0][lane], rows[1][lane]) = (_mm256_movemask_epi8(smaller) as u32, _mm256_movemask_epi8(larger) as u32);
            }
        }

        fn pops(self, spared: &[u32; LANES]) -> ([u32; LANES], u32) {
            // A lane is gone from the first lane on that would pop it: a running OR.
            let [mut popped, before]: [[__m256i; 4]; 2] = [cast(*spared), cast(BEFORE)];
            let mut earlier = _mm256_setzero_si256();
            for quarter in 0..4 {
                let mut gone = _mm256_andnot_si256(popped[quarter], before[quarter]);
                gone = _mm256_or_si256(gone, _mm256_slli_si256::<4>(gone));
                gone = _mm256_or_si256(gone, _mm256_slli_si256::<8>(gone));
                let totals = _mm256_shuffle_epi32::<0xff>(gone);
                let carried = _mm256_or_si256(_mm256_permute2x128_si256::<0x08>(totals, totals), earlier);
                gone = _mm256_or_si256(gone, carried);
                popped[quarter] = _mm256_andnot_si256(_mm256_alignr_epi8::<12>(gone, carried), gone);
                earlier = _mm256_permutevar8x32_epi32(gone, _mm256_set1_epi32(7));
            }
            (cast(popped), !_mm256_cvtsi256_si32(earlier) as u32)
        }

        fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32 {
            let limit = _mm256_set1_epi64x(limit);
            keys_mask(keys, |four| _mm256_cmpgt_epi64(limit, four))
        }

        fn ends_of_doubles(self, values: &[[f64; 16]]) -> ([f64; 2], bool) {
            x86::ends_of_doubles(values)
        }

        fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32 {
            let limit = _mm256_set1_epi64x(limit);
            keys_mask(keys, |four| _mm256_cmpgt_epi64(four, limit))
        }
    }
}
