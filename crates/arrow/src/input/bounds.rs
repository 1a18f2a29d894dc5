//! Turns numbers that users give, once or for each row, into amounts of a column's own unit.

use arrow_buffer::i256;
use num_bigint::BigInt;
use num_integer::Integer;
use simenc_core::Nan;
use simenc_core::from_values::peaks::{Limit, Scale};

use super::heights::{Count, Counts, Floats};
use super::scale::{Conversion, Unit, saturate, to_float, unit_of_numbers};
use super::{series::Series, values::Item};
use crate::{Column, Error, Result};

/// A number, both for a column of floats and for an exact one.
#[derive(Clone, Debug)]
pub struct Given {
    nearest: f64,
    /// A numerator and a positive denominator, unless it is infinite.
    fraction: Option<(BigInt, BigInt)>,
}

impl Given {
    /// The fraction is in decimal.
    pub fn new(nearest: f64, fraction: Option<&(String, String)>) -> Result<Self> {
        let parse = |text: &str| text.parse().map_err(|_| Error::Argument("expected a number"));
        let fraction =
            fraction.map(|(above, below)| Ok::<_, Error>((parse(above)?, parse(below)?)));
        Ok(Self { nearest, fraction: fraction.transpose()? })
    }

    /// The number that a finite float prints as.
    pub(crate) fn printed(nearest: f64) -> Self {
        let text = nearest.to_string();
        let (whole, decimals) = text.split_once('.').unwrap_or((&text, ""));
        let digits = [whole, decimals].concat().parse().ok();
        Self { nearest, fraction: digits.map(|above| (above, ten_to(decimals.len() as i32))) }
    }

    pub(crate) fn nearest(&self) -> f64 {
        self.nearest
    }

    /// Infinite if it is large.
    pub(crate) fn denominator(&self) -> f64 {
        let small = self.fraction.as_ref().and_then(|(_, below)| u64::try_from(below).ok());
        small.map_or(f64::INFINITY, |below| below as f64)
    }

    /// The fraction, times ten to a power.
    pub(crate) fn scaled(&self, power: i32) -> Option<(BigInt, BigInt)> {
        let (above, below) = self.fraction.as_ref()?;
        Some((above * ten_to(power), below * ten_to(-power)))
    }
}

/// 1 for a negative power.
pub(crate) fn ten_to(power: i32) -> BigInt {
    BigInt::from(10).pow(power.max(0) as u32)
}

/// One end of what passes.
#[derive(Clone, Copy, Debug)]
pub enum Bound<'a> {
    /// Anything does.
    Open,
    /// The same for all rows.
    Fixed(&'a Given),
    /// One for each row, or one for all.
    Each(&'a Column),
}

/// A [`Scale`] that knows its column's unit. Both conversions round towards the amounts that pass.
pub(crate) trait Measure: Scale {
    fn of_given(&self, given: &Given, is_least: bool) -> Self::Amount;

    /// Converts the keys or items of a column.
    fn of_stored(&self, unit: Unit, is_least: bool) -> impl Fn(i256) -> Self::Amount;

    fn in_units(&self, amount: Self::Amount) -> f64;

    /// For a column of `len` rows.
    fn limits<'a>(
        &'a self,
        bounds: [Bound<'a>; 2],
        len: usize,
    ) -> Result<[Limit<'a, Self::Amount>; 2]> {
        let limit = |bound, is_least| {
            Ok(match bound {
                Bound::Open => Limit::Open,
                Bound::Fixed(given) => Limit::Fixed(self.of_given(given, is_least)),
                Bound::Each(column) if ![1, len].contains(&column.len()) => {
                    return Err(Error::Lengths(len, column.len()));
                }
                Bound::Each(column) => {
                    let convert = self.of_stored(unit_of_numbers(column.field())?, is_least);
                    let series = Series::sparse(column, Nan::Skip)?;
                    let at = move |row: usize| match series.item(row.min(series.len() - 1))? {
                        Item::Wide(stored) => Some(convert(stored)),
                        Item::Bytes(_) => unreachable!("it is a number"),
                    };
                    match (column.len() == 1).then(|| at(0)).flatten() {
                        Some(amount) => Limit::Fixed(amount),
                        None => Limit::Each(Box::new(at)),
                    }
                }
            })
        };
        Ok([limit(bounds[0], true)?, limit(bounds[1], false)?])
    }
}

impl Measure for Floats {
    fn of_given(&self, given: &Given, _: bool) -> f64 {
        given.nearest
    }

    fn of_stored(&self, unit: Unit, _: bool) -> impl Fn(i256) -> f64 {
        let divisor = 10_f64.powi(unit.digits());
        move |stored| unit.real(stored) / divisor
    }

    fn in_units(&self, amount: f64) -> f64 {
        amount
    }
}

impl Measure for Counts {
    fn of_given(&self, given: &Given, is_least: bool) -> Count {
        Count(match given.scaled(self.digits) {
            Some((above, below)) if is_least => saturate(&above.div_ceil(&below)),
            Some((above, below)) => saturate(&above.div_floor(&below)),
            None if given.nearest > 0.0 => i256::MAX,
            None => i256::MIN,
        })
    }

    fn of_stored(&self, unit: Unit, is_least: bool) -> impl Fn(i256) -> Count {
        let conversion = Conversion::new(unit, Unit::Of(1, -self.digits));
        move |stored| {
            // No integer lies between a float and what it prints as, but a decimal may.
            if unit == Unit::Float && self.digits > 0 && unit.real(stored).fract().abs() > 0.0 {
                return self.of_given(&Given::printed(unit.real(stored)), is_least);
            }
            let (floor, is_exact) = conversion.floor(stored);
            Count(floor.checked_add(i256::from(i64::from(is_least && !is_exact))).unwrap_or(floor))
        }
    }

    fn in_units(&self, amount: Count) -> f64 {
        to_float(amount.0) / 10_f64.powi(self.digits)
    }
}
