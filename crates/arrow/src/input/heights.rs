//! Reads a numeric column as the heights of peaks: keys, and the amounts that they stand for.

use std::ops::Sub;

use arrow_buffer::i256;
use simenc_core::from_values::peaks::{Contour, Scale};
use simenc_core::from_values::{flip, float_of_key};
use simenc_core::{Nan, Number, Side, check_len, memory::TryGrow};

use super::scale::{Unit, parts, to_float, unit_of_numbers};
use super::series::Series;
use super::values::Item;
use crate::{Column, Result};

/// The values that are not missing, negated for [`Side::Min`].
pub(crate) struct Heights {
    pub keys: Vec<i64>,
    pub positions: Option<Vec<u32>>,
    /// `None` for floats.
    pub counts: Option<Counts>,
}

impl Heights {
    pub fn new(column: &Column, side: Side, nan: Nan) -> Result<Self> {
        check_len(column.len())?;
        let unit = unit_of_numbers(column.field())?;
        let (series, negated, digits) =
            (Series::new(column, nan)?, side == Side::Min, unit.digits());
        if !series.is_keyed {
            return ranked(&series, negated, digits);
        }
        // The complement of a key is one less than its negation.
        let (mut keys, is_whole) = series.flipped_keys(!flip(side))?;
        let positions = (!is_whole).then(|| present(&series)).transpose()?;
        if let Some(positions) = &positions {
            (0..positions.len()).for_each(|index| keys[index] = keys[positions[index] as usize]);
            keys.truncate(positions.len());
        }
        if unit == Unit::Float {
            keys.iter_mut().take_while(|_| negated).for_each(|key| *key += 1);
            return Ok(Self { keys, positions, counts: None });
        }
        let offset = if negated { i256::ONE - unit.offset() } else { unit.offset() };
        Ok(Self { keys, positions, counts: Some(Counts { of: Keys::Offset(offset), digits }) })
    }
}

fn present(series: &Series<'_>) -> Result<Vec<u32>> {
    let (present, mut positions) = (series.presence(), Vec::new());
    positions.try_reserve_exact(present.count_set_bits())?;
    positions.extend(present.set_indices_u32());
    Ok(positions)
}

/// Values too wide for a key have their rank as one.
fn ranked(series: &Series<'_>, negated: bool, digits: i32) -> Result<Heights> {
    let (positions, mut pairs, mut keys, mut distinct) =
        (present(series)?, Vec::new(), Vec::new(), Vec::new());
    for (index, &row) in positions.iter().enumerate() {
        let Some(Item::Wide(count)) = series.item(row as usize) else {
            unreachable!("it is a number")
        };
        pairs.try_push((if negated { count.wrapping_neg() } else { count }, index))?;
    }
    pairs.sort_unstable();
    keys.try_resize(pairs.len(), 0)?;
    for (count, index) in pairs {
        if distinct.last() != Some(&count) {
            distinct.try_push(count)?;
        }
        keys[index] = distinct.len() as i64 - 1;
    }
    let counts = Some(Counts { of: Keys::Ranks(distinct), digits });
    Ok(Heights { keys, positions: Some(positions), counts })
}

pub(crate) struct Floats;

impl Scale for Floats {
    type Amount = f64;

    #[inline]
    fn amount(&self, key: i64) -> f64 {
        float_of_key(key)
    }

    fn real(&self, amount: f64) -> f64 {
        amount
    }

    fn contour(&self, peak: f64, _: f64, prominence: f64, rel_height: f64) -> Contour<f64> {
        let height = peak - prominence * rel_height;
        Contour { floor: height.key(), height, origin: 0.0 }
    }
}

/// Integers, or decimals as counts of their last digit.
pub(crate) struct Counts {
    of: Keys,
    pub digits: i32,
}

enum Keys {
    Offset(i256),
    Ranks(Vec<i256>),
}

/// No value has more than 76 digits, so a difference cannot overflow.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(crate) struct Count(pub i256);

impl Sub for Count {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.wrapping_sub(other.0))
    }
}

impl Scale for Counts {
    type Amount = Count;

    #[inline]
    fn amount(&self, key: i64) -> Count {
        Count(match &self.of {
            Keys::Offset(offset) => offset.wrapping_add(key.into()),
            Keys::Ranks(distinct) => distinct[key as usize],
        })
    }

    fn real(&self, amount: Count) -> f64 {
        to_float(amount.0)
    }

    /// With SciPy's own roundings where floats hold the values. Otherwise they would lose the values'
    /// differences, so the level is exact and counts from the peak.
    fn contour(
        &self,
        peak: Count,
        base: Count,
        prominence: Count,
        rel_height: f64,
    ) -> Contour<Count> {
        let is_small = |count: Count| count.0.wrapping_abs() <= i256::from_i128(1 << 53);
        let origin = if is_small(peak) && is_small(base) { Count::default() } else { peak };
        let height = self.real(peak - origin) - self.real(prominence) * rel_height;
        let floor = if is_small(peak) && is_small(base) {
            Some((height.floor() as i64).into())
        } else {
            let (mantissa, exponent) = parts(rel_height.key());
            let drop = prominence.0.checked_mul((-mantissa).into()).filter(|_| exponent < 0);
            drop.map(|drop| peak.0.wrapping_add(drop >> (-exponent).min(255) as u8))
        };
        let floor = floor.map_or(i64::MIN, |floor| match &self.of {
            Keys::Offset(offset) => {
                floor.wrapping_sub(*offset).clamp(i64::MIN.into(), i64::MAX.into()).as_i128() as i64
            }
            Keys::Ranks(distinct) => distinct.partition_point(|&count| count <= floor) as i64 - 1,
        });
        Contour { floor, height, origin }
    }
}
