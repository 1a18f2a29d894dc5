//! Reads a column of times as the integers that it is stored as.

use arrow_array::{ArrayRef, make_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use simenc_core::Nan;

use super::{integers::Integers, series::Series};
use crate::{Column, Error, Result, column::wrong_type};

/// The nanoseconds in a unit of a type of dates, times or durations.
pub(crate) fn unit_nanos(data_type: &DataType) -> Option<i64> {
    use DataType::*;
    match data_type {
        Date32 => Some(86_400_000_000_000),
        Date64 => Some(1_000_000),
        Timestamp(unit, _) | Duration(unit) | Time32(unit) | Time64(unit) => {
            Some(1000_i64.pow(TimeUnit::Nanosecond as u32 - *unit as u32))
        }
        _ => None,
    }
}

pub(crate) fn is_time(column: &Column) -> bool {
    unit_nanos(column.field().data_type()).is_some()
}

/// Whether [`read_times`] gives the keys of a [`Series`], and not integers that saturate.
pub(crate) fn has_keys(column: &Column) -> bool {
    let data_type = column.field().data_type();
    is_time(column) || (data_type.is_numeric() && !data_type.is_unsigned_integer())
}

/// A column of times or numbers as integers in their order, where they lie if they can be, and which are
/// missing.
pub(crate) fn read_times(column: &Column) -> Result<(ScalarBuffer<i64>, Option<NullBuffer>)> {
    if has_keys(column) {
        let series = Series::new(column, Nan::Skip)?;
        if !series.is_keyed && !column.is_empty() {
            return Err(Error::Argument(
                "by has decimals of more than 18 digits; cast it to fewer",
            ));
        }
        let (keys, is_whole) = series.keys()?;
        return Ok((keys, (!is_whole).then(|| series.presence().into())));
    }
    let refusal = |_| wrong_type("numbers or times", column.field()).of("by");
    let (times, timed) = Integers::new(column).map_err(refusal)?.read_all();
    Ok((times.into(), Some(NullBuffer::from(timed)).filter(|nulls| nulls.null_count() > 0)))
}

/// The same buffers as another type of the same layout.
pub(crate) fn retyped(array: &ArrayRef, data_type: DataType) -> ArrayRef {
    let data = array.to_data().into_builder().data_type(data_type).build();
    make_array(data.expect("the layout is the same"))
}
