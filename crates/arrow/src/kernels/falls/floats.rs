//! Falls of floats, computed as the manual writes them.

use std::hint::black_box;

use simenc_core::from_values::falls::Rule;
use simenc_core::from_values::float_of_key;
use simenc_core::{Number, Side};

use crate::input::{changes::Changes, prices::Wide};

#[derive(Clone, Copy)]
pub(super) struct Floats<'a> {
    changes: &'a Changes<'a>,
    /// What a relative change does to the factor: -1, or 1 for the negated prices of a rise.
    sign: f64,
}

/// A fall ends at or below `high * factor - term`.
#[derive(Clone, Copy)]
pub(super) struct Limit {
    factor: f64,
    term: f64,
}

impl<'a> Floats<'a> {
    pub fn new(changes: &'a Changes<'a>, towards: Side) -> Self {
        Self { changes, sign: if towards == Side::Min { -1.0 } else { 1.0 } }
    }

    /// The key of the hardest limit that a fall meets: of its term, or its factor times the sign.
    #[cold]
    fn hardest(&self, [high, low]: [f64; 2]) -> i64 {
        let (is_relative, most) = (self.changes.is_relative, f64::MAX.key());
        let meets = |key| {
            let limit = match is_relative {
                true => Limit { factor: self.sign * float_of_key(key), term: 0.0 },
                false => Limit { factor: 1.0, term: float_of_key(key) },
            };
            self.is_fall(high, low, &limit)
        };
        let guess = match is_relative {
            true => self.sign * low / high,
            false => high - low + (low - low.next_down()) / 2.0,
        };
        // The guess is mostly a float or two away. Each step that it is not doubles the next.
        let (mut met, mut unmet) = (-most - 1, most + 1);
        let (mut next, mut step) = (guess.key().clamp(-most, most), 1_i64);
        while met + 1 < unmet {
            if meets(next) {
                (met, next) = (next, next.saturating_add(step).min(next.midpoint(unmet)));
            } else {
                (unmet, next) = (next, next.saturating_sub(step).max(met.midpoint(next)));
            }
            step = step.saturating_mul(2);
        }
        met
    }
}

impl Rule for Floats<'_> {
    type Price = f64;
    type Change = Limit;

    #[inline(always)]
    fn change(&self, row: usize) -> Option<Limit> {
        self.changes.nearest(row).map(|amount| match self.changes.is_relative {
            true => Limit { factor: 1.0 + self.sign * amount, term: 0.0 },
            false => Limit { factor: 1.0, term: amount },
        })
    }

    /// Equal values make no move, even where they are infinite or the change is lost in rounding. That
    /// test cannot be predicted, so the compiler must not do it first.
    #[inline(always)]
    fn is_fall(&self, high: f64, low: f64, limit: &Limit) -> bool {
        low <= high * limit.factor - limit.term && black_box(low < high)
    }

    /// Where rounding could decide, it asks for the limits themselves.
    #[inline(always)]
    fn is_deeper(&self, [a, b]: [f64; 2], [c, d]: [f64; 2]) -> bool {
        // Shares are compared crosswise, and the last term is for what underflows.
        let (first, second, size) = match self.changes.is_relative {
            true => (a * d, b * c, (a * d).abs() + (b * c).abs() + 1e-290 * (1.0 + (a + c).abs())),
            false => (a - b, c - d, a.abs() + b.abs() + c.abs() + d.abs()),
        };
        let lead =
            if self.changes.is_relative { self.sign * (second - first) } else { first - second };
        if lead.abs() > 8.0 * f64::EPSILON * size {
            return lead > 0.0;
        }
        [a, b] != [c, d] && self.hardest([a, b]) > self.hardest([c, d])
    }

    #[inline(always)]
    fn depth(&self, high: f64, low: f64) -> f64 {
        if self.changes.is_relative { 1.0 - low / high } else { high - low }
    }
}

/// The same for keys, among which a NaN is far above any number.
#[derive(Clone, Copy)]
pub(super) struct WithNan<'a>(pub Floats<'a>);

fn has_nan(fall: [Wide; 2]) -> bool {
    fall.iter().any(|price| price.float().is_nan())
}

impl Rule for WithNan<'_> {
    type Price = Wide;
    type Change = Limit;

    fn change(&self, row: usize) -> Option<Limit> {
        self.0.change(row)
    }

    fn is_fall(&self, high: Wide, low: Wide, limit: &Limit) -> bool {
        low < high && (has_nan([high, low]) || self.0.is_fall(high.float(), low.float(), limit))
    }

    fn is_deeper(&self, first: [Wide; 2], second: [Wide; 2]) -> bool {
        let floats = |fall: [Wide; 2]| fall.map(Wide::float);
        !has_nan(second) && (has_nan(first) || self.0.is_deeper(floats(first), floats(second)))
    }

    fn depth(&self, high: Wide, low: Wide) -> f64 {
        match has_nan([high, low]) {
            true => self.0.depth(f64::INFINITY, 1.0),
            false => self.0.depth(high.float(), low.float()),
        }
    }
}
