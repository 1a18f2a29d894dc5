//! Falls from a peak: where a trailing stop is hit, the deepest of a window, and the pivots of a zigzag.
//!
//! A rise is a fall of the negated prices, in which the highs and the lows change places.

mod deepest;
mod stops;
mod swings;
mod zigzag;

use std::ops::Neg;

pub use deepest::{Fall, MovingFall};
pub use stops::Stops;
pub use swings::swings;
pub use zigzag::{Pivots, zigzag};

use super::Scalar;
use crate::Isa;

/// A number, or a missing one, which like a NaN compares with nothing.
pub trait Price: Copy + PartialOrd + Neg<Output = Self> + Send + Sync {
    /// No price is below it.
    const LOWEST: Self;

    /// The least and the greatest that are not missing.
    #[inline]
    fn ends(_: Isa, prices: &[Self]) -> [Self; 2] {
        let widen = |[low, high]: [Self; 2], &price| [lower(low, price), higher(high, price)];
        prices.iter().fold([-Self::LOWEST, Self::LOWEST], widen)
    }

    #[inline(always)]
    fn is_present(self) -> bool {
        self >= Self::LOWEST
    }
}

impl Price for f64 {
    const LOWEST: Self = Self::NEG_INFINITY;

    #[inline(always)]
    fn ends(isa: Isa, prices: &[Self]) -> [Self; 2] {
        <Self as Scalar>::ends(isa, prices).0
    }
}

/// The arithmetic of falls. One that is large enough stays so with a higher high or a lower low.
pub trait Rule: Sync {
    type Price: Price;
    /// The least fall that counts.
    type Change;

    /// That of a row, unless it is missing or not positive.
    fn change(&self, row: usize) -> Option<Self::Change>;

    /// Equal or missing prices make no fall.
    fn is_fall(&self, high: Self::Price, low: Self::Price, change: &Self::Change) -> bool;

    /// Of two pairs of a high and a lower low: true if some change makes only the first a fall, and
    /// false if some makes only the second one.
    fn is_deeper(&self, first: [Self::Price; 2], second: [Self::Price; 2]) -> bool;

    /// The size of the fall to a lower low, as it is shown. It is positive.
    fn depth(&self, high: Self::Price, low: Self::Price) -> f64;
}

/// The highs and the lows of some rows, which may be the same prices.
#[derive(Clone, Copy)]
pub struct Bars<'a, P> {
    pub highs: &'a [P],
    pub lows: &'a [P],
}

/// Only `price` may be missing.
#[inline(always)]
fn higher<P: PartialOrd>(known: P, price: P) -> P {
    if price > known { price } else { known }
}

#[inline(always)]
fn lower<P: PartialOrd>(known: P, price: P) -> P {
    if price < known { price } else { known }
}
