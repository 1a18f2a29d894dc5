//! Reads a column of times as the integers that it is stored as.

use arrow_array::{ArrayRef, make_array};
use arrow_schema::{DataType, Field, TimeUnit};

use super::integers::Integers;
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

/// The integers of a column of times or integers, and which of them are not null.
pub(crate) fn read_times(column: &Column) -> Result<(Vec<i64>, Vec<bool>)> {
    if !is_time(column) {
        return Ok(Integers::new(column)?.read_all());
    }
    let stored = match column.field().data_type() {
        DataType::Date32 => DataType::Int32,
        _ => DataType::Int64,
    };
    let chunks = column.chunks().iter().map(|chunk| retyped(chunk, stored.clone())).collect();
    read_times(&Column::new(Field::new("", stored, true), chunks)?)
}

/// The same buffers as another type of the same layout.
pub(crate) fn retyped(array: &ArrayRef, data_type: DataType) -> ArrayRef {
    let data = array.to_data().into_builder().data_type(data_type).build();
    make_array(data.expect("the layout is the same"))
}
