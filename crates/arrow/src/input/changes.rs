//! The least fall or rise that counts, for all rows or for each.

use std::borrow::Cow;

use num_bigint::BigInt;
use simenc_core::Nan;

use super::bounds::{Given, ten_to};
use super::prices::Numbers;
use super::scale::{Unit, big};
use crate::{Column, Error, Result};

/// How far a price has to move.
#[derive(Clone, Copy, Debug)]
pub struct Change<'a> {
    /// By how much.
    pub amount: Amount<'a>,
    /// Whether that is a share of the price that it moves from, and not a difference.
    pub is_relative: bool,
}

/// The size of a [`Change`].
#[derive(Clone, Copy, Debug)]
pub enum Amount<'a> {
    /// The same for all rows. It is positive and finite.
    Fixed(&'a Given),
    /// One for each row, or one for all.
    Each(&'a Column),
}

pub(crate) struct Changes<'a> {
    pub is_relative: bool,
    nearest: Cow<'a, [f64]>,
    source: Source<'a>,
}

enum Source<'a> {
    None,
    /// With its denominator, or more.
    Fixed(&'a Given, f64),
    Each(&'a Column, Unit),
}

impl<'a> Changes<'a> {
    /// For a column of `len` rows.
    pub fn new(Change { amount, is_relative }: Change<'a>, len: usize) -> Result<Self> {
        let (nearest, source) = match amount {
            Amount::Fixed(given) => {
                (vec![given.nearest()].into(), Source::Fixed(given, given.denominator()))
            }
            Amount::Each(column) if ![1, len].contains(&column.len()) => {
                return Err(Error::Lengths(len, column.len()));
            }
            Amount::Each(column) => {
                let numbers =
                    Numbers::new(column, Nan::Skip).map_err(|error| error.of("change"))?;
                (numbers.nearest()?, Source::Each(column, numbers.unit))
            }
        };
        Ok(Self { is_relative, nearest, source })
    }

    /// For a search that only measures falls.
    pub fn none(is_relative: bool) -> Self {
        Self { is_relative, nearest: Cow::Borrowed(&[]), source: Source::None }
    }

    pub fn is_constant(&self) -> bool {
        self.nearest.len() == 1
    }

    /// The nearest double, if that is positive and finite.
    #[inline(always)]
    pub fn nearest(&self, row: usize) -> Option<f64> {
        let nearest = *self.nearest.get(self.place(row))?;
        (nearest > 0.0 && nearest < f64::INFINITY).then_some(nearest)
    }

    /// The numerator and the denominator of one that has a [nearest](Self::nearest) double. A float
    /// means the number that it prints as.
    pub fn fraction(&self, row: usize) -> (BigInt, BigInt) {
        let row = self.place(row);
        let fraction = match &self.source {
            Source::None => None,
            Source::Fixed(given, _) => given.scaled(0),
            Source::Each(_, Unit::Float) => Given::printed(self.nearest[row]).scaled(0),
            Source::Each(column, unit) => {
                let count = Numbers::sparse(column).ok().and_then(|numbers| numbers.count(row));
                count.map(|count| (big(count), ten_to(unit.digits())))
            }
        };
        fraction.expect("it is finite")
    }

    /// At least the denominator of that fraction, in less time.
    #[inline]
    pub fn denominator(&self, row: usize) -> f64 {
        const MILLION: f64 = 1e6;
        match &self.source {
            Source::None => f64::INFINITY,
            Source::Fixed(_, denominator) => *denominator,
            Source::Each(_, Unit::Float) => {
                // What has at most 15 digits prints as those.
                let float = self.nearest[self.place(row)];
                let is_short = float < 1e9 && (float * MILLION).round() / MILLION == float;
                if is_short { MILLION } else { f64::INFINITY }
            }
            Source::Each(_, unit) => 10_f64.powi(unit.digits()),
        }
    }

    #[inline(always)]
    fn place(&self, row: usize) -> usize {
        if self.is_constant() { 0 } else { row }
    }
}
