//! Reads columns of numbers into one type and unit, so that the prices of one can be subtracted from another's.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Neg;

use arrow_buffer::i256;
use simenc_core::from_values::falls::Price;
use simenc_core::from_values::float_of_key;
use simenc_core::memory::TryGrow;
use simenc_core::{NAN_KEY, Nan, Number};

use super::scale::{Unit, unit_of_numbers};
use super::series::{BUFFER, Series};
use super::values::Item;
use crate::{Column, Result};

/// A double holds the integers up to here, and the difference of any two.
const SMALL: f64 = (1_u64 << 52) as f64;

/// A double holds the powers of ten up to here.
const EXACT_DIGITS: i32 = 22;

pub(crate) type Columns<'a, P> = Vec<Cow<'a, [P]>>;

pub(crate) enum Prices<'a> {
    /// Some column has floats.
    Floats(Columns<'a, f64>),
    /// The same as keys, since there is a NaN that counts as the largest.
    Keys(Columns<'a, Wide>),
    /// Integers or decimals, as counts of their last digit, and the digits after the point.
    Small(Columns<'a, f64>, i32),
    Large(Columns<'a, Wide>, i32),
}

impl<'a> Prices<'a> {
    pub fn new(columns: &[&'a Column], nan: Nan) -> Result<Self> {
        let all = columns.iter().map(|column| Numbers::new(column, nan));
        let all = all.collect::<Result<Vec<_>>>()?;
        if all.iter().any(|numbers| numbers.unit == Unit::Float) {
            let floats = all.iter().map(Numbers::nearest).collect::<Result<Columns<_>>>()?;
            if nan == Nan::Skip || !floats.iter().any(|floats| floats.iter().any(|x| x.is_nan())) {
                return Ok(Self::Floats(floats));
            }
            let keys = all
                .iter()
                .zip(floats)
                .map(|(numbers, floats)| numbers.wide(|row, _| floats[row].key().into()));
            return keys.collect::<Result<_>>().map(Self::Keys);
        }
        let digits = all.iter().map(|numbers| numbers.unit.digits()).max().unwrap_or(0);
        let small = all.iter().map(|numbers| numbers.small_counts(digits));
        if let Some(small) = small.collect::<Result<_>>()? {
            return Ok(Self::Small(small, digits));
        }
        let large = all.iter().map(|numbers| {
            let factor = i256::from(10).wrapping_pow((digits - numbers.unit.digits()) as u32);
            numbers.wide(|_, count| count.wrapping_mul(factor))
        });
        Ok(Self::Large(large.collect::<Result<_>>()?, digits))
    }
}

/// One column of numbers.
pub(crate) struct Numbers<'a> {
    series: Series<'a>,
    pub unit: Unit,
}

impl<'a> Numbers<'a> {
    pub fn new(column: &'a Column, nan: Nan) -> Result<Self> {
        Ok(Self { unit: unit_of_numbers(column.field())?, series: Series::new(column, nan)? })
    }

    /// The same in constant time, for a reader of few.
    pub fn sparse(column: &'a Column) -> Result<Self> {
        Ok(Self {
            unit: unit_of_numbers(column.field())?,
            series: Series::sparse(column, Nan::Skip)?,
        })
    }

    /// How many of its last digit an integer or a decimal has.
    pub fn count(&self, row: usize) -> Option<i256> {
        let Item::Wide(stored) = self.series.item(row)? else { unreachable!("it is a number") };
        Some(stored.wrapping_add(self.unit.offset()))
    }

    /// The nearest double of each, with NaN for a null. Doubles are left where they lie.
    pub fn nearest(&self) -> Result<Cow<'a, [f64]>> {
        let (len, digits) = (self.series.len(), self.unit.digits());
        if self.unit == Unit::Float {
            return match (len > 0).then(|| self.series.doubles(0..len)).flatten() {
                Some(doubles) => Ok(doubles.into()),
                None => Ok(self.doubles(float_of_key)?.into()),
            };
        }
        if let Some(mut counts) = self.small_counts(digits)? {
            let one = 10_f64.powi(digits);
            counts.to_mut().iter_mut().for_each(|count| *count /= one);
            return Ok(counts);
        }
        // A division would round twice.
        let parsed = |count| format!("{count}e{}", -digits).parse().ok();
        each_row(len, |row| self.count(row).and_then(parsed).unwrap_or(f64::NAN))
    }

    /// With so many digits, if doubles hold them all.
    fn small_counts(&self, digits: i32) -> Result<Option<Cow<'a, [f64]>>> {
        if !self.series.is_keyed || digits > EXACT_DIGITS {
            return Ok(None);
        }
        let factor = 10_f64.powi(digits - self.unit.digits());
        let counts = match self.unit {
            Unit::Unsigned => self.doubles(|key| (key ^ i64::MIN) as u64 as f64 * factor)?,
            _ => self.doubles(|key| key as f64 * factor)?,
        };
        let has_large = counts.iter().fold(false, |any, count| any | (count.abs() > SMALL));
        Ok((!has_large).then_some(counts.into()))
    }

    fn doubles(&self, of_key: impl Fn(i64) -> f64) -> Result<Vec<f64>> {
        let (len, mut doubles) = (self.series.len(), Vec::new());
        let (mut buffer, mut missing) = (vec![0; len.min(BUFFER)], Vec::new());
        doubles.try_reserve_exact(len)?;
        for first in (0..len).step_by(BUFFER) {
            let keys = &mut buffer[..BUFFER.min(len - first)];
            self.series.read_keys(first, keys, |_, at| missing.push(first + at));
            doubles.extend(keys.iter().map(|&key| of_key(key)));
            missing.drain(..).for_each(|row| doubles[row] = f64::NAN);
        }
        Ok(doubles)
    }

    /// `of_count` is given each row that has a value.
    fn wide(&self, of_count: impl Fn(usize, i256) -> i256) -> Result<Cow<'a, [Wide]>> {
        let price = |row| self.count(row).map_or(Wide::MISSING, |count| Wide(of_count(row, count)));
        each_row(self.series.len(), price)
    }
}

pub(crate) fn each_row<'a, T: Clone>(
    len: usize,
    item: impl Fn(usize) -> T,
) -> Result<Cow<'a, [T]>> {
    let mut items = Vec::new();
    items.try_reserve_exact(len)?;
    (0..len).try_for_each(|row| items.try_push(item(row)))?;
    Ok(items.into())
}

/// A count or a key. Polars has none of more than 38 digits, nor more than that after the point.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Wide(pub i256);

impl Wide {
    const MISSING: Self = Self(i256::MIN);

    /// The float that it is the key of. Beyond all keys, that is a NaN too.
    pub fn float(self) -> f64 {
        let limit = i256::from(NAN_KEY);
        float_of_key(self.0.clamp(-limit, limit).as_i128() as i64)
    }
}

impl PartialOrd for Wide {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (*self != Self::MISSING && *other != Self::MISSING).then(|| self.0.cmp(&other.0))
    }
}

impl Neg for Wide {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(self.0.wrapping_neg())
    }
}

impl Price for Wide {
    const LOWEST: Self = Self(i256::from_parts(0, -1 << 125));
}
