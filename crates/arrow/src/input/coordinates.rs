//! Reads single rows of a column of numbers or times as the coordinates of a plot.

use std::cmp::Ordering;

use arrow_buffer::i256;
use arrow_schema::DataType;
use simenc_core::from_values::Axis;
use simenc_core::{Error::Unsorted, Nan};

use super::sampled::{Reader, Sampled};
use super::scale::{Family, Unit, scale};
use super::values::Item;
use crate::{Error, Result, column::wrong_type};

/// They count in the unit that the column stores, which changes nothing about a plot.
pub(crate) struct Coordinates<'a> {
    series: Reader<'a>,
    unit: Unit,
    is_single: bool,
}

impl<'a> Coordinates<'a> {
    /// `expected` is for the error.
    pub fn new(column: &'a Sampled, nan: Nan, expected: &'static str) -> Result<Self> {
        let field = column.typed().field();
        let unit = match scale(field).filter(|_| field.dict_is_ordered() != Some(true)) {
            Some((family, unit)) if !matches!(family, Family::Text | Family::Bytes) => unit,
            _ => return Err(wrong_type(expected, field)),
        };
        let is_single = *field.data_type() == DataType::Float32;
        Ok(Self { series: column.reader(nan)?, unit, is_single })
    }

    /// `None` if one is missing.
    pub fn gather(&self, positions: &[u32]) -> Result<Option<Vec<f64>>> {
        let mut all = Vec::new();
        all.try_reserve_exact(positions.len())?;
        // In so short a loop, the cache misses overlap.
        match self.series.doubles() {
            Some(doubles) => all.extend(positions.iter().map(|&at| doubles[at as usize])),
            None => all.extend(positions.iter().map_while(|&at| Some(self.read(at as usize)?.1))),
        }
        Ok((all.len() == positions.len()).then_some(all))
    }

    /// As the column stores it, and as a float.
    fn read(&self, position: usize) -> Option<(i256, f64)> {
        let Item::Wide(stored) = self.series.item(position)? else {
            unreachable!("it is a number")
        };
        Some((stored.wrapping_add(self.unit.offset()), self.unit.real(stored)))
    }
}

impl Axis for Coordinates<'_> {
    type Error = Error;

    fn at(&self, position: usize) -> Result<f64> {
        Ok(self.read(position).ok_or(Unsorted)?.1)
    }

    fn compare(&self, position: usize, edge: f64) -> Result<(Ordering, f64)> {
        let (count, real) = self.read(position).ok_or(Unsorted)?;
        let ordering = match self.unit {
            Unit::Float if self.is_single => real.partial_cmp(&f64::from(edge as f32)),
            Unit::Float => real.partial_cmp(&edge),
            _ if edge.abs() < 1e18 => Some(count.cmp(&(edge as i64).into())),
            _ => i256::from_f64(edge).map(|edge| count.cmp(&edge)),
        };
        Ok((ordering.ok_or(Unsorted)?, real))
    }
}
