//! A column of which only a few rows are read, so that it is not worth a pass to make it an Arrow array.

use simenc_core::Nan;

use super::{series::Series, values::Item};
use crate::{Column, Error, Result};

/// A column, or every so many rows of one, as NumPy's arrays are.
#[derive(Clone, Debug)]
pub struct Sampled {
    stored: Column,
    strides: Option<Strides>,
}

/// Where the rows of a [`Sampled`] are stored. They span what is stored, backward if `step` is negative.
#[derive(Clone, Debug)]
pub struct Strides {
    /// From one row to the next.
    pub step: isize,
    /// The number of rows.
    pub len: usize,
    /// For times that are stored as integers, of which the least is missing: a column of their type, and how
    /// many of its units a stored one has.
    pub times: Option<(Column, i64)>,
}

impl From<Column> for Sampled {
    fn from(stored: Column) -> Self {
        Self { stored, strides: None }
    }
}

impl Sampled {
    /// Refuses strides that do not span `stored`.
    pub fn new(stored: Column, strides: Strides) -> Result<Self> {
        let last = strides
            .len
            .checked_sub(1)
            .and_then(|last| last.checked_mul(strides.step.unsigned_abs()));
        if last.is_none() || last != stored.len().checked_sub(1) {
            return Err(Error::Argument("the strides must span the array"));
        }
        Ok(Self { stored, strides: Some(strides) })
    }

    pub(crate) fn len(&self) -> usize {
        self.strides.as_ref().map_or(self.stored.len(), |strides| strides.len)
    }

    /// A column of its type.
    pub(crate) fn typed(&self) -> &Column {
        let times = self.strides.as_ref().and_then(|strides| strides.times.as_ref());
        times.map_or(&self.stored, |(typed, _)| typed)
    }

    pub(crate) fn reader(&self, nan: Nan) -> Result<Reader<'_>> {
        let step = self.strides.as_ref().map_or(1, |strides| strides.step);
        Ok(Reader {
            series: Series::sparse(&self.stored, nan)?,
            first: if step < 0 { self.stored.len() - 1 } else { 0 },
            step,
            factor: self.strides.as_ref().and_then(|strides| Some(strides.times.as_ref()?.1)),
        })
    }
}

pub(crate) struct Reader<'a> {
    series: Series<'a>,
    first: usize,
    step: isize,
    factor: Option<i64>,
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn item(&self, row: usize) -> Option<Item<'a>> {
        let item = self.series.item(self.first.wrapping_add_signed(self.step * row as isize))?;
        match (item, self.factor) {
            (_, Some(_)) if item == Item::of_key(i64::MIN) => None,
            (Item::Wide(count), Some(factor)) => {
                Some(Item::Wide(count.wrapping_mul(factor.into())))
            }
            _ => Some(item),
        }
    }

    /// All rows, if they are doubles that lie together, of which none is missing.
    pub fn doubles(&self) -> Option<&'a [f64]> {
        let is_plain = self.step == 1 && !self.series.may_miss() && self.series.len() > 0;
        is_plain.then(|| self.series.doubles(0..self.series.len())).flatten()
    }
}
