//! Falls of integers and decimals, compared exactly. Doubles decide all but the close cases.

use std::marker::PhantomData;

use arrow_buffer::i256;
use num_bigint::BigInt;
use simenc_core::from_values::falls::{Price, Rule};

use crate::input::bounds::ten_to;
use crate::input::scale::{big, to_float};
use crate::input::{changes::Changes, prices::Wide};

/// A number of the prices' last digit.
pub(super) trait Count: Price {
    /// The share by which the quotient of two may be off, beyond being rounded to the nearest double.
    const SLACK: f64;

    fn exactly(self) -> i256;

    fn size(self) -> f64;

    /// NaN if either is missing.
    fn minus(self, other: Self) -> f64;
}

impl Count for f64 {
    const SLACK: f64 = 0.0;

    fn exactly(self) -> i256 {
        (self as i64).into()
    }

    #[inline(always)]
    fn size(self) -> f64 {
        self.abs()
    }

    #[inline(always)]
    fn minus(self, other: Self) -> f64 {
        self - other
    }
}

impl Count for Wide {
    const SLACK: f64 = 1e-13;

    fn exactly(self) -> i256 {
        self.0
    }

    fn size(self) -> f64 {
        to_float(self.0).abs()
    }

    fn minus(self, other: Self) -> f64 {
        self.partial_cmp(&other).map_or(f64::NAN, |_| to_float(self.0.wrapping_sub(other.0)))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Exact<'a, C> {
    changes: &'a Changes<'a>,
    digits: i32,
    /// The count of 1.
    one: f64,
    count: PhantomData<C>,
}

impl<'a, C: Count> Exact<'a, C> {
    pub fn new(changes: &'a Changes<'a>, digits: i32) -> Self {
        Self { changes, digits, one: 10_f64.powi(digits), count: PhantomData }
    }

    /// A fall in the unit of the change. Rounding keeps the order, so two that differ here do exactly.
    #[inline(always)]
    fn rounded(&self, high: C, low: C) -> f64 {
        high.minus(low) / if self.changes.is_relative { high.size() } else { self.one }
    }

    fn fraction(&self, high: C, low: C) -> (BigInt, BigInt) {
        let (high, low) = (high.exactly(), low.exactly());
        let base = match self.changes.is_relative {
            true => big(high.wrapping_abs()),
            false => ten_to(self.digits),
        };
        (big(high.wrapping_sub(low)), base)
    }

    /// Whether two fractions that are close must be equal, given the numerator of one and the denominator
    /// of the other. If not equal, they differ by a share of at least one over that product.
    #[inline(always)]
    fn must_be_equal(numerator: f64, denominator: f64) -> bool {
        C::SLACK == 0.0 && numerator * denominator < 0.5 / f64::EPSILON
    }

    #[inline(never)]
    fn reaches(&self, high: C, low: C, row: usize) -> bool {
        Self::must_be_equal(high.minus(low), self.changes.denominator(row)) || {
            let ((fall, base), (above, below)) =
                (self.fraction(high, low), self.changes.fraction(row));
            fall * below >= above * base
        }
    }
}

impl<C: Count> Rule for Exact<'_, C> {
    type Price = C;
    /// The nearest double, and its row.
    type Change = (f64, usize);

    #[inline(always)]
    fn change(&self, row: usize) -> Option<(f64, usize)> {
        Some((self.changes.nearest(row)?, row))
    }

    #[inline(always)]
    fn is_fall(&self, high: C, low: C, &(change, row): &(f64, usize)) -> bool {
        let fall = self.rounded(high, low);
        fall >= change * (1.0 - C::SLACK)
            && (fall > change * (1.0 + C::SLACK) || self.reaches(high, low, row))
    }

    #[inline(always)]
    fn is_deeper(&self, [a, b]: [C; 2], [c, d]: [C; 2]) -> bool {
        let (first, second) = (self.rounded(a, b), self.rounded(c, d));
        if (first - second).abs() > C::SLACK * second {
            return first > second;
        }
        let base = if self.changes.is_relative { c.size() } else { 1.0 };
        !Self::must_be_equal(a.minus(b), base) && {
            let (first, second) = (self.fraction(a, b), self.fraction(c, d));
            first.0 * second.1 > second.0 * first.1
        }
    }

    #[inline(always)]
    fn depth(&self, high: C, low: C) -> f64 {
        // Larger counts could be the same double, and so lose their fall.
        match self.changes.is_relative && C::SLACK == 0.0 {
            true => 1.0 - low.size() / high.size(),
            false => self.rounded(high, low),
        }
    }
}
