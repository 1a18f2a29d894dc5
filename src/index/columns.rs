//! The columns of an index: their roles, and the order of the tree's keys.

use std::cmp::Ordering;

use pgrx::pg_sys::{
    DATEOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, TIMESTAMPOID, TIMESTAMPTZOID,
};
use simenc_index::{Axis, Entry, Order, Tid, Value};

use crate::error::{Refusal, Result};
use crate::pg::access::{Column, Form, IndexRow, number};
use crate::pg::relation::Index;

/// The length that marks a NULL field in a series key.
const NULL: u16 = u16::MAX;

#[derive(Clone)]
pub struct Columns {
    pub series: Vec<Column>,
    pub position: Column,
    pub value: Column,
}

/// Buffers for the series key and the value of one row.
#[derive(Default)]
pub struct RowBytes {
    series: Vec<u8>,
    value: Value,
}

impl Columns {
    pub fn of(index: Index) -> Result<Self> {
        let count = index.key_columns();
        let column = |number| Column::of(index, number, number + 2 < count);
        let mut series = (0..count).map(column).collect::<Result<Vec<_>>>()?;
        let (Some(value), Some(position)) = (series.pop(), series.pop()) else {
            return Err(Refusal::OneColumn.into());
        };
        match position.input {
            INT2OID | INT4OID | INT8OID | FLOAT4OID | FLOAT8OID | DATEOID | TIMESTAMPOID
            | TIMESTAMPTZOID => Ok(Self { series, position, value }),
            _ => Err(Refusal::Position(position.type_name()).into()),
        }
    }

    #[inline]
    pub fn entry<'a>(
        &self,
        row: IndexRow,
        tid: Tid,
        RowBytes { series, value }: &'a mut RowBytes,
    ) -> Result<Entry<'a>> {
        series.clear();
        for column in &self.series {
            let field = row.bytes(column, value)?;
            // The cast cannot wrap unnoticed, since the tree refuses a key that is far shorter than
            // that.
            series.extend(field.map_or(NULL, |field| field.len() as u16).to_le_bytes());
            series.try_reserve(field.map_or(0, <[u8]>::len))?;
            series.extend(field.unwrap_or_default());
        }
        let (position, value) = (row.key(&self.position), row.bytes(&self.value, value)?);
        Ok(Entry { series, position, value, tid })
    }
}

/// What the keys of a position stand for.
pub fn axis(position: &Column) -> Axis {
    if [FLOAT4OID, FLOAT8OID].contains(&position.input) { Axis::Float } else { Axis::Integer }
}

/// The fields of a series key, and then empty ones.
#[inline]
pub fn fields(mut key: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::repeat_with(move || {
        let Some((&len, rest)) = key.split_first_chunk() else { return Some(&[][..]) };
        key = rest;
        let len = Some(u16::from_le_bytes(len)).filter(|&len| len != NULL)?;
        Some(key.split_off(..usize::from(len)).unwrap_or_default())
    })
}

impl Order for Columns {
    #[inline]
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering {
        let pairs = self.series.iter().zip(fields(a).zip(fields(b)));
        let mut orders = pairs.map(|(column, (a, b))| column.compare_fields(a, b));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline(always)]
    fn values(&self, a: &[u8], b: &[u8]) -> Ordering {
        self.value.compare(a, b)
    }

    #[inline]
    fn key(&self, value: &[u8]) -> Option<i64> {
        matches!(self.value.form, Form::Number(_)).then(|| number(value))
    }
}
