//! Maps machine numbers to 64-bit keys with the same order, so one set of kernels serves them all.

use crate::kernel::{Kernel, PIECE, dispatch, prefetch};
use crate::{Isa, Nan};

/// The key of every NaN: just above infinity's.
pub const NAN_KEY: i64 = f64::INFINITY.to_bits() as i64 + 1;

/// Writes the keys of `values`, and tells whether any of them is a NaN.
pub fn write_keys<N: Number>(isa: Isa, values: &[N], keys: &mut [i64]) -> bool {
    write_flipped_keys(isa, values, 0, keys)
}

/// The same, with the bits of `flip` inverted in each key.
pub fn write_flipped_keys<N: Number>(isa: Isa, values: &[N], flip: i64, keys: &mut [i64]) -> bool {
    // Readers of long pieces go on to the next, but with pauses that stop the processor's guessing.
    const AHEAD: usize = 4096;
    let is_long = keys.len() > PIECE;
    dispatch!(isa, kernel => {
        let mut nans = 0_u64;
        for (keys, values) in keys.chunks_mut(PIECE).zip(values.chunks(PIECE)) {
            for line in (0..PIECE * size_of::<N>()).step_by(64).filter(|_| is_long) {
                prefetch(values.as_ptr().cast::<u8>().wrapping_add(AHEAD + line));
            }
            if let (Some(values), Some(keys)) = (N::as_doubles(values).first_chunk(), keys.first_chunk_mut())
                && kernel.keys_of_doubles(values, flip, keys)
            {
                continue;
            }
            for (key, value) in keys.iter_mut().zip(values) {
                *key = value.key() ^ flip;
                nans |= u64::from(value.is_nan());
            }
        }
        nans != 0
    })
}

/// The float that has this key.
#[inline]
pub fn float_of_key(key: i64) -> f64 {
    f64::from_bits(key.unsigned_abs() | (key & i64::MIN) as u64)
}

/// A number whose order is that of an `i64` key.
pub trait Number: Copy {
    /// The key. A NaN has [`NAN_KEY`], and `-0.0` has that of `0.0`.
    fn key(self) -> i64;

    /// Whether this is a NaN.
    #[inline]
    fn is_nan(self) -> bool {
        false
    }

    /// The values if they are `f64`s, and otherwise none.
    #[doc(hidden)]
    #[inline]
    fn as_doubles(_values: &[Self]) -> &[f64] {
        &[]
    }

    /// The key, or `None` for a NaN that counts as missing.
    #[inline]
    fn present_key(self, nan: Nan) -> Option<i64> {
        (nan == Nan::Largest || !self.is_nan()).then_some(self.key())
    }
}

macro_rules! widening {
    ($($type:ty),+) => {$(
        impl Number for $type {
            #[inline]
            fn key(self) -> i64 {
                self.into()
            }
        }
    )+};
}

widening!(bool, i8, i16, i32, i64, u8, u16, u32);

impl Number for u64 {
    #[inline]
    fn key(self) -> i64 {
        self as i64 ^ i64::MIN
    }
}

impl Number for f64 {
    #[inline]
    fn key(self) -> i64 {
        let bits = self.to_bits() as i64;
        let magnitude = bits & i64::MAX;
        if self.is_nan() {
            NAN_KEY
        } else if bits < 0 {
            -magnitude
        } else {
            magnitude
        }
    }

    #[inline]
    fn as_doubles(values: &[Self]) -> &[f64] {
        values
    }

    #[inline]
    fn is_nan(self) -> bool {
        self.is_nan()
    }
}

impl Number for f32 {
    #[inline]
    fn key(self) -> i64 {
        f64::from(self).key()
    }

    #[inline]
    fn is_nan(self) -> bool {
        self.is_nan()
    }
}
