//! Joins many short results into one array.

use std::sync::Arc;

use arrow_array::types::{Float64Type, UInt32Type};
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, StructArray, UInt32Array, cast::AsArray,
};
use arrow_buffer::{BooleanBufferBuilder, NullBufferBuilder};
use arrow_schema::{DataType, Fields};

use crate::Result;

pub(crate) struct Gathered {
    values: Values,
    nulls: NullBufferBuilder,
}

enum Values {
    Positions(Vec<u32>),
    Floats(Vec<f64>),
    Flags(BooleanBufferBuilder),
    Structs(Fields, Vec<Gathered>),
}

impl Gathered {
    pub fn new(data_type: &DataType) -> Self {
        let values = match data_type {
            DataType::UInt32 => Values::Positions(Vec::new()),
            DataType::Float64 => Values::Floats(Vec::new()),
            DataType::Boolean => Values::Flags(BooleanBufferBuilder::new(0)),
            DataType::Struct(fields) => {
                let each = fields.iter().map(|field| Self::new(field.data_type()));
                Values::Structs(fields.clone(), each.collect())
            }
            other => unreachable!("no kernel gives {other}"),
        };
        Self { values, nulls: NullBufferBuilder::new(0) }
    }

    pub fn append(&mut self, array: &dyn Array) -> Result<()> {
        fn extend<T: Copy>(all: &mut Vec<T>, more: &[T]) -> Result<()> {
            all.try_reserve(more.len())?;
            all.extend_from_slice(more);
            Ok(())
        }
        match &mut self.values {
            Values::Positions(all) => extend(all, array.as_primitive::<UInt32Type>().values())?,
            Values::Floats(all) => extend(all, array.as_primitive::<Float64Type>().values())?,
            Values::Flags(all) => all.append_buffer(array.as_boolean().values()),
            Values::Structs(_, each) => {
                let mut columns = each.iter_mut().zip(array.as_struct().columns());
                columns.try_for_each(|(all, more)| all.append(more))?;
            }
        }
        match array.nulls() {
            Some(some) => self.nulls.append_buffer(some),
            None => self.nulls.append_n_non_nulls(array.len()),
        }
        Ok(())
    }

    pub fn finish(mut self) -> ArrayRef {
        let nulls = self.nulls.finish();
        match self.values {
            Values::Positions(all) => Arc::new(UInt32Array::new(all.into(), nulls)),
            Values::Floats(all) => Arc::new(Float64Array::new(all.into(), nulls)),
            Values::Flags(mut all) => Arc::new(BooleanArray::new(all.finish(), nulls)),
            Values::Structs(fields, each) => Arc::new(StructArray::new(
                fields,
                each.into_iter().map(Self::finish).collect(),
                nulls,
            )),
        }
    }
}
