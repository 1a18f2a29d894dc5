//! The points of a range that a plot needs.

use std::cmp::Ordering;
use std::ops::Deref;

use arrow_array::UInt32Array;
use arrow_buffer::i256;
use arrow_schema::DataType;
use simenc_core::search::{Axis, Zoom, float_of_key};
use simenc_core::{Error::OtherLength, Error::Unsorted, Nan, View};

use crate::input::scale::{Family, Unit, scale, to_float};
use crate::input::{series::Series, values::Item};
use crate::{Column, Error, Result, column::wrong_type};

/// The bins are equally wide in `x`, which ascends, or else hold equally many positions.
pub fn downsample(
    view: &View<impl Deref<Target = [u8]>>,
    zoom: Zoom,
    x: Option<&Column>,
) -> Result<UInt32Array> {
    let Some(x) = x else { return Ok(zoom.by_position(view)?.into()) };
    if x.len() != view.header().len {
        return Err(OtherLength(view.header().len, x.len()).into());
    }
    let unit = match scale(x.field()).filter(|_| x.field().dict_is_ordered() != Some(true)) {
        Some((family, unit)) if !matches!(family, Family::Text | Family::Bytes) => unit,
        _ => return Err(wrong_type("numbers or times as x", x.field())),
    };
    let is_single = *x.field().data_type() == DataType::Float32;
    Ok(zoom
        .along(view, &Coordinates { series: Series::sparse(x, Nan::Skip)?, unit, is_single })?
        .into())
}

struct Coordinates<'a> {
    series: Series<'a>,
    unit: Unit,
    is_single: bool,
}

impl Coordinates<'_> {
    /// As the column stores it, and as a float.
    fn read(&self, position: usize) -> Result<(i256, f64)> {
        let Some(Item::Wide(stored)) = self.series.item(position) else {
            return Err(Unsorted.into());
        };
        let count = stored.wrapping_add(self.unit.offset());
        let is_float = self.unit == Unit::Float;
        Ok((count, if is_float { float_of_key(count.as_i128() as i64) } else { to_float(count) }))
    }
}

impl Axis for Coordinates<'_> {
    type Error = Error;

    fn at(&self, position: usize) -> Result<f64> {
        Ok(self.read(position)?.1)
    }

    fn compare(&self, position: usize, edge: f64) -> Result<(Ordering, f64)> {
        let (count, real) = self.read(position)?;
        let ordering = match self.unit {
            Unit::Float if self.is_single => real.partial_cmp(&f64::from(edge as f32)),
            Unit::Float => real.partial_cmp(&edge),
            _ if edge.abs() < 1e18 => Some(count.cmp(&(edge as i64).into())),
            _ => i256::from_f64(edge).map(|edge| count.cmp(&edge)),
        };
        Ok((ordering.ok_or(Unsorted)?, (real - edge).abs()))
    }
}
