//! Reads a column of times as the integers that it is stored as.

use arrow_array::{ArrayRef, make_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use simenc_core::Nan;

use super::{integers::Integers, series::Series};
use crate::{Column, Result};

/// The nanoseconds in a unit of a date or timestamp type.
pub(crate) fn unit_nanos(data_type: &DataType) -> Option<i64> {
    Some(match data_type {
        DataType::Date32 => 86_400_000_000_000,
        DataType::Timestamp(TimeUnit::Second, _) => 1_000_000_000,
        DataType::Date64 | DataType::Timestamp(TimeUnit::Millisecond, _) => 1_000_000,
        DataType::Timestamp(TimeUnit::Microsecond, _) => 1_000,
        DataType::Timestamp(TimeUnit::Nanosecond, _) => 1,
        _ => return None,
    })
}

pub(crate) fn is_time(column: &Column) -> bool {
    unit_nanos(column.field().data_type()).is_some()
}

/// The integers of a column of times or integers, where they lie if they can be, and any nulls.
pub(crate) fn read_times(column: &Column) -> Result<(ScalarBuffer<i64>, Option<NullBuffer>)> {
    if is_time(column) || column.field().data_type().is_signed_integer() {
        let series = Series::new(column, Nan::Skip)?;
        return Ok((series.keys()?.0, series.has_nulls().then(|| series.presence().into())));
    }
    let (times, timed) = Integers::new(column)?.read_all();
    Ok((times.into(), Some(NullBuffer::from(timed)).filter(|nulls| nulls.null_count() > 0)))
}

/// The same buffers as another type of the same layout.
pub(crate) fn retyped(array: &ArrayRef, data_type: DataType) -> ArrayRef {
    let data = array.to_data().into_builder().data_type(data_type).build();
    make_array(data.expect("the layout is the same"))
}
