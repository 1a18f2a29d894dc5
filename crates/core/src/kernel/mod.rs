//! The vector kernels, and the choice among them at run time.
//!
//! Everything above this module is written once, generic over a [`Kernel`], and [`inlined`] into
//! [`Kernel::enter`], which compiles it for that kernel's instruction set. All kernels give the
//! same results.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
mod isa;
#[cfg(target_arch = "aarch64")]
pub(crate) mod neon;
pub(crate) mod portable;
#[cfg(test)]
mod tests;
mod unpacking;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod vectors;
#[cfg(target_arch = "x86_64")]
mod x86;

use simenc_macros::inlined;

pub use isa::Isa;
pub(crate) use isa::{Choice, dispatch};
pub(crate) use unpacking::{GROUP, GROUP_BYTES, Unpacking};

/// Asks for a cache line. The address need not be valid.
#[inlined]
pub(crate) fn prefetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    x86::prefetch(_address);
    #[cfg(target_arch = "aarch64")]
    neon::prefetch(_address);
}

/// The bytes of unary code that one [`Kernel::walk`] looks at.
pub(crate) const WINDOW: usize = 24;

/// Added to a walk's depths. Its window makes them fall by less than this and rise by at most 64,
/// so they fit a byte.
pub(crate) const WALK_BIAS: u8 = 191;

/// The number of keys that are compared with each other at once, and of entries in a node.
pub(crate) const LANES: usize = 32;

/// The number of values that become keys at once.
pub(crate) const PIECE: usize = 128;

/// The number of unary codes that nearly always fit one word.
pub(crate) const CODES: usize = 16;

/// For each lane, the mask of the lanes before it.
pub(crate) const BEFORE: [u32; LANES] = {
    let mut masks = [0; LANES];
    let mut lane = 0;
    while lane < LANES {
        masks[lane] = (1 << lane) - 1;
        lane += 1;
    }
    masks
};

/// Up to 64 consecutive steps, as they are stored.
#[derive(Clone, Copy)]
pub(crate) struct Coded<'a> {
    /// Each step's code is a run of zeros and then a one.
    pub unary: &'a [u8; WINDOW],
    /// The bits of `unary`, fewer than 8, that come before the first code.
    pub skip: u8,
    /// The steps whose code counts pops of this side.
    pub popping: u64,
    /// The steps that tie, on either side.
    pub ties: u64,
    /// A popping step changes the depth by this, less the length of its code.
    pub lift: u8,
}

/// One side's depths along [`Coded`] steps. Lanes from `len` on hold no meaning.
pub(crate) struct Walk<B> {
    /// The number of codes that end inside the window. It may exceed 64.
    pub len: usize,
    /// Where each code ends, in bits from the start of the window.
    pub ends: B,
    /// The depth after each step, less the depth before the first, plus [`WALK_BIAS`].
    pub depths: B,
    /// The steps that tie on this side.
    pub ties: u64,
}

/// For each of [`LANES`] keys, masks of the keys before it.
pub(crate) struct Comparisons {
    pub smaller: [u32; LANES],
    pub larger: [u32; LANES],
}

/// The masks of the smaller keys, and of the larger ones.
pub(crate) type Rows = [[u32; LANES]; 2];

impl Comparisons {
    /// Keeps, of each lane's rows, the keys before it.
    #[inline(always)]
    pub fn of([smaller, larger]: &Rows) -> Self {
        let mut compared = Self { smaller: BEFORE, larger: BEFORE };
        for lane in 0..LANES {
            compared.smaller[lane] &= smaller[lane];
            compared.larger[lane] &= larger[lane];
        }
        compared
    }
}

/// The number of series in which [`Kernel::lesser`] looks at once.
pub(crate) const ABREAST: usize = 4;

/// A key of each of [`ABREAST`] series, and its position.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub(crate) struct Abreast {
    pub keys: [i64; ABREAST],
    pub positions: [u32; ABREAST],
}

/// An instruction set. Holding a value proves that the processor has it.
#[inlined]
pub(crate) trait Kernel: Copy {
    /// 64 bytes.
    type Bytes: Copy;
    /// [`LANES`] 32-bit words.
    type Words: Copy;

    /// Whether [`Kernel::compare_short`] beats a plain stack, and whether comparing all 64 bits of the keys does.
    const COMPARES_FAST: bool;
    const COMPARES_WHOLE_KEYS_FAST: bool = Self::COMPARES_FAST;
    /// Whether [`Kernel::lesser`] beats one series at a time.
    const SCANS_ABREAST: bool = false;

    /// Runs `work` in a function of its own, compiled for this instruction set. The caller must be
    /// [`inlined`].
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;

    /// The index of the set bit with `rank < 64` set bits below it; 64 if there is none.
    fn select(self, word: u64, rank: usize) -> usize;

    fn walk(self, coded: Coded<'_>) -> Walk<Self::Bytes>;
    fn byte(self, bytes: Self::Bytes, lane: usize) -> u8;
    /// The least of the first `len` bytes, `1 <= len <= 64`.
    fn least_byte(self, bytes: Self::Bytes, len: usize) -> u8;
    /// The same, and the last lane that has it. The first `len` bytes must not all be 255.
    fn last_least_byte(self, bytes: Self::Bytes, len: usize) -> (u8, usize);
    fn bytes_at_most(self, bytes: Self::Bytes, limit: u8) -> u64;

    fn words_from_u8(self, bytes: &[u8; LANES]) -> Self::Words;
    /// Adds `base` to each, wrapping.
    fn words_from_u16(self, bytes: &[u8; 2 * LANES], base: u32) -> Self::Words;
    fn words_from_u32(self, bytes: &[u8; 4 * LANES]) -> Self::Words;
    /// The least of the words in `mask`; `u32::MAX` if there is none.
    fn least_word(self, words: Self::Words, mask: u32) -> u32;
    /// The wrapping sum of the words in `mask`.
    fn sum_words(self, words: Self::Words, mask: u32) -> u32;
    fn words_at_most(self, words: Self::Words, limit: u32) -> u32;

    /// The unary codes of `lengths` and their total length, if they fit a word. The lengths are at
    /// least 1 and total less than 2^32.
    fn unary(self, lengths: &[u32; CODES]) -> Option<(u64, usize)> {
        let (mut word, mut last) = (0, u32::MAX);
        for &length in lengths {
            last = last.wrapping_add(length);
            word |= 1 << (last % 64);
        }
        (last < 64).then_some((word, last as usize + 1))
    }
    /// The first packed numbers of `bytes`, each plus `base`, wrapping.
    fn unpack(self, bytes: &[u8; GROUP_BYTES], how: &Unpacking, base: i64) -> [i64; GROUP] {
        let mut numbers = [base; GROUP];
        for (lane, number) in numbers.iter_mut().enumerate() {
            let start = usize::from(how.sources[8 * lane] % 64);
            let word = u64::from_le_bytes(*bytes[start..].first_chunk().expect("it has room"));
            *number = base.wrapping_add((word >> how.shifts[lane] & how.mask) as i64);
        }
        numbers
    }

    /// The mask of the words that have bit `BIT`.
    fn words_with_bit<const BIT: u32>(self, words: &[u32; LANES]) -> u32;

    /// Writes the [keys](crate::Number::key) of some floats, with the bits of `flip` inverted. It gives up,
    /// with `false`, if one is a NaN or if it has no better way than the compiler's.
    fn keys_of_doubles(self, _values: &[f64; PIECE], _flip: i64, _keys: &mut [i64; PIECE]) -> bool {
        false
    }

    /// For each series the lesser key; of equal ones, the earlier if `FIRST` and else the later.
    fn lesser<const FIRST: bool>(self, mut earlier: Abreast, later: Abreast) -> Abreast {
        for at in 0..ABREAST {
            if later.keys[at] < earlier.keys[at] || (!FIRST && later.keys[at] == earlier.keys[at]) {
                (earlier.keys[at], earlier.positions[at]) = (later.keys[at], later.positions[at]);
            }
        }
        earlier
    }

    /// Bounds the keys' distances from `origin & !1`: with its highest set bit at `h`, or none and `h` at 0,
    /// they lie in `-2^(h + 1)..2^(h + 1)`. From `h = 62` on it bounds nothing.
    fn reach(self, keys: &[i64; LANES], origin: i64) -> u64 {
        // Halves do not overflow when subtracted. An OR of distances bounds them as well as a maximum.
        let half = |key: i64| (key as u64 ^ 1 << 63) >> 1;
        let mut reach = 0;
        for &key in keys {
            let offset = half(key).wrapping_sub(half(origin));
            reach |= offset ^ offset << 1;
        }
        reach
    }

    fn compare(self, keys: &[i64; LANES]) -> Comparisons;
    /// For each of some 16-bit keys, given in both halves of a word, the masks of the smaller and of the
    /// larger ones, among at least those before it. It costs a fraction of [`Kernel::compare`].
    fn compare_short(self, keys: &[u32; LANES], rows: &mut Rows);
    /// Runs a stack over the lanes, given the earlier lanes that each would leave on it. Gives the
    /// lanes that each pops, and those that remain at the end.
    fn pops(self, spared: &[u32; LANES]) -> ([u32; LANES], u32);
    fn keys_below(self, keys: &[i64; LANES], limit: i64) -> u32;
    fn keys_above(self, keys: &[i64; LANES], limit: i64) -> u32;
    /// The least of the keys in `mask`; `i64::MAX` if there is none.
    fn least_key(self, keys: &[i64; LANES], mask: u32) -> i64 {
        let kept =
            |lane: usize| if u64::from(mask) & 1 << lane != 0 { keys[lane] } else { i64::MAX };
        (0..LANES).map(kept).fold(i64::MAX, i64::min)
    }

    /// The least and the greatest that are no NaN, or the opposite infinities, and whether any is a NaN.
    fn ends_of_doubles(self, values: &[[f64; 16]]) -> ([f64; 2], bool) {
        let (mut lows, mut highs, mut has_nan) =
            ([f64::INFINITY; 4], [f64::NEG_INFINITY; 4], false);
        for four in values.as_flattened().as_chunks::<4>().0 {
            for (lane, &value) in four.iter().enumerate() {
                (lows[lane], highs[lane]) = (lows[lane].min(value), highs[lane].max(value));
                has_nan |= value.is_nan();
            }
        }
        (
            [lows.into_iter().fold(lows[0], f64::min), highs.into_iter().fold(highs[0], f64::max)],
            has_nan,
        )
    }

    /// Writes the keys of `lanes` to the start of `out`, and anything after them.
    fn select_keys(self, keys: &[i64; LANES], mut lanes: u32, out: &mut [i64; LANES]) {
        // Eight at a time, so that the loop is predictable.
        for eight in out.as_chunks_mut::<8>().0 {
            for slot in eight {
                *slot = keys[lanes.trailing_zeros() as usize % LANES];
                lanes &= lanes.wrapping_sub(1);
            }
            if lanes == 0 {
                return;
            }
        }
    }
}
