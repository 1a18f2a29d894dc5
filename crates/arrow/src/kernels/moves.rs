//! Tells whether a move between a high and a low is large enough for a zigzag.

use std::hint::black_box;
use std::ops::{Add, Mul};

use simenc_core::from_values::zigzag::Moves;

/// A rule, and what the keys of the highs and of the lows stand for.
pub(super) struct Between<R, H, L>(pub R, pub H, pub L);

/// A fall ends at or below `high * factors[0] - term`, and a rise at or above `low * factors[1] + term`.
#[derive(Clone, Copy)]
pub(super) struct Floats {
    pub factors: [f64; 2],
    pub term: f64,
}

/// Equal values make no move, even where they are infinite or the change is lost in rounding. That
/// test cannot be predicted, so the compiler must not do it first.
impl Moves for Floats {
    type Value = f64;
    const IS_MASKED: bool = false;

    #[inline(always)]
    fn is_fall(&self, high: f64, low: f64) -> bool {
        low <= high * self.factors[0] - self.term && black_box(low < high)
    }

    #[inline(always)]
    fn is_rise(&self, low: f64, high: f64) -> bool {
        high >= low * self.factors[1] + self.term && black_box(low < high)
    }
}

/// A NaN that has a key is far above any number.
impl<H: Fn(i64) -> f64, L: Fn(i64) -> f64> Moves for Between<Floats, H, L> {
    type Value = i64;
    const IS_MASKED: bool = true;

    #[inline(always)]
    fn is_fall(&self, high: i64, low: i64) -> bool {
        let (high, low) = (self.1(high), self.2(low));
        self.0.is_fall(high, low) || (high.is_nan() && !low.is_nan())
    }

    #[inline(always)]
    fn is_rise(&self, low: i64, high: i64) -> bool {
        let (high, low) = (self.1(high), self.2(low));
        self.0.is_rise(low, high) || (high.is_nan() && !low.is_nan())
    }
}

/// The same without fractions. The factors are those of the high and the low in a fall, and of the low
/// and the high in a rise.
pub(super) struct Exact<N> {
    pub factors: [N; 4],
    pub term: N,
}

impl<N, H, L> Moves for Between<Exact<N>, H, L>
where
    N: Ord + for<'a> Add<&'a N, Output = N> + for<'a> Mul<&'a N, Output = N>,
    H: Fn(i64) -> N,
    L: Fn(i64) -> N,
{
    type Value = i64;
    const IS_MASKED: bool = true;

    #[inline(always)]
    fn is_fall(&self, high: i64, low: i64) -> bool {
        let Exact { factors, term } = &self.0;
        self.2(low) * &factors[1] + term <= self.1(high) * &factors[0]
    }

    #[inline(always)]
    fn is_rise(&self, low: i64, high: i64) -> bool {
        let Exact { factors, term } = &self.0;
        self.2(low) * &factors[2] + term <= self.1(high) * &factors[3]
    }
}
