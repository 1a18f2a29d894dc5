//! Maps machine numbers to 64-bit keys with the same order, so one set of kernels serves them all.

use crate::Nan;

/// A number whose order is that of an `i64` key.
pub trait Number: Copy {
    /// The key. Every NaN has the same one, above infinity's, and `-0.0` has that of `0.0`.
    fn key(self) -> i64;

    /// Whether this is a NaN.
    #[inline]
    fn is_nan(self) -> bool {
        false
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
            f64::INFINITY.to_bits() as i64 + 1
        } else if bits < 0 {
            -magnitude
        } else {
            magnitude
        }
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
