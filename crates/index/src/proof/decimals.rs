//! What is known of the digits of a `numeric`, which decides where a division keeps the order.
//!
//! The server's `select_div_scale` rounds a quotient to a last place of at most 10⁻¹⁶ of it. Which place that is
//! depends on the dividend's display scale, and changes at *seams*: where the dividend's first digit, in base
//! 10,000, passes the divisor's. With one scale and between two seams, the quotient never falls. Elsewhere it
//! may, unless the dividends differ by more than that place.

use super::outline::Outline;
use super::{Argument, Domain};

/// Dividends that differ by this share of them have their quotients in order, with a margin.
const ENOUGH: f64 = 2.5e-16;

#[derive(Clone, Debug)]
pub(super) enum Decimals {
    /// All have one display scale between two seams, and two that differ do so by at least `gap`.
    Regular {
        gap: f64,
        seams: Vec<Seam>,
    },
    /// Equal ones have the same scale, and two that differ do so by at least this share.
    Floating(f64),
    Unknown,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Seam {
    /// As an input of the whole chain.
    input: f64,
    /// How far from that it may be.
    radius: f64,
    is_cut: bool,
}

impl Decimals {
    pub fn multiples_of(gap: f64) -> Self {
        Self::Regular { gap, seams: Vec::new() }
    }

    /// Whether equal values have equal bytes, and all values the same display scale.
    pub fn has_one_scale(&self) -> bool {
        matches!(self, Self::Regular { seams, .. } if seams.is_empty())
    }

    pub fn add(&mut self) {
        if let Self::Floating(_) = self {
            *self = Self::Unknown;
        }
    }

    pub fn multiply(&mut self, factor: f64) {
        if let Self::Regular { gap, .. } = self {
            *gap *= factor;
        }
    }

    /// The display scales stay as they are.
    pub fn subtract_remainder(&mut self, modulus: f64) {
        match self {
            Self::Regular { gap, .. } => *gap = modulus,
            _ => *self = Self::Unknown,
        }
    }

    /// Takes out of `domain` where the quotient may fall, and tells whether it never does. The dividends follow
    /// `outline`, are multiples of `least`, and are at most `greatest` unless they are infinite.
    pub fn divide(
        &mut self,
        divisor: Argument,
        (outline, least, greatest): (&Outline, f64, f64),
        domain: &mut Domain<f64>,
    ) -> bool {
        match (&mut *self, divisor) {
            (Self::Floating(share), _) if *share >= ENOUGH => {
                *share -= ENOUGH / 2.0;
                true
            }
            (Self::Regular { gap, seams }, Argument::Decimal { value, leading, .. })
                if least >= 1e-200 =>
            {
                let first = (least.log10() / 4.0).floor() as i32 - 1;
                let places = (first..=8).map(|power| f64::from(leading + 1) * 1e4_f64.powi(power));
                for dividend in places.flat_map(|place| [place, -place]).chain([0.0]) {
                    let input = outline.input_of(dividend);
                    seams.push(Seam { input, radius: outline.reach(input), is_cut: false });
                }
                // The seams of an earlier division change this one's scale too.
                for seam in seams {
                    let radius = seam.radius + outline.reach(seam.input);
                    let sides = [-radius, radius].map(|side| outline.magnitude(seam.input + side));
                    seam.is_cut |= *gap < ENOUGH * sides[0].max(sides[1]);
                    if seam.is_cut {
                        domain.cut(seam.input, radius);
                    }
                }
                let never_falls = *gap >= ENOUGH * greatest;
                // Rounding can bring two quotients closer.
                *gap /= 2.0 * value;
                never_falls
            }
            _ => {
                *self = Self::Unknown;
                domain.clear();
                false
            }
        }
    }
}
