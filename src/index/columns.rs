//! The columns of an index: their roles, and the order of the tree's keys.

use std::cmp::Ordering;

use pgrx::pg_sys::{
    BOOLOID, DATEOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID, TIMESTAMPOID,
    TIMESTAMPTZOID,
};
use simenc_index::{Axis, Entry, Field, Kind, Kinds, Order, Tid, Value};

use crate::error::{Refusal, Result};
use crate::pg::Oid;
use crate::pg::access::{Column, Form, IndexRow, number};
use crate::pg::relation::Index;

/// The length that marks a NULL field in a series key.
const NULL: u16 = u16::MAX;

#[derive(Clone)]
pub struct Columns {
    pub series: Vec<Column>,
    pub position: Column,
    /// The last key column, or else the included ones.
    pub values: Vec<Column>,
    /// The key columns of a wide index whose equal values may look different, as 1.0 and 1.00 do. It holds those a
    /// second time, after the values: a float only where its key does not tell its bits.
    pub images: Vec<Column>,
    /// Those of all that it holds. There are none unless it has `INCLUDE`.
    pub kinds: Kinds,
}

/// Buffers for the series key and the values of one row.
#[derive(Default)]
pub struct RowBytes {
    series: Vec<u8>,
    value: Value,
    all: Vec<u8>,
}

/// For the types that can be included.
pub fn kind(base_type: Oid) -> Option<Kind> {
    match base_type {
        INT2OID | INT4OID | INT8OID | BOOLOID | DATEOID | TIMESTAMPOID | TIMESTAMPTZOID => {
            Some(Kind::Integer)
        }
        FLOAT4OID => Some(Kind::Real),
        FLOAT8OID => Some(Kind::Double),
        NUMERICOID => Some(Kind::Decimal),
        _ => None,
    }
}

pub fn can_be_position(input: Oid) -> bool {
    kind(input).is_some() && ![BOOLOID, NUMERICOID].contains(&input)
}

impl Columns {
    pub fn of(index: Index) -> Result<Self> {
        let (keys, count) = (index.key_columns(), index.columns());
        let first_value = if count > keys { keys } else { keys - 1 };
        let position = first_value.checked_sub(1).ok_or(Refusal::OneColumn)?;
        let series = (0..position)
            .map(|number| Column::of(index, number, true))
            .collect::<Result<Vec<_>>>()?;
        let (mut values, mut kinds) = (Vec::with_capacity(count - first_value), Kinds::new());
        for number in first_value..count {
            let column = Column::of(index, number, false);
            if count > keys {
                let kind = column
                    .as_ref()
                    .ok()
                    .filter(|it| it.is_of_input_type())
                    .and_then(|it| kind(it.input));
                kinds.push(kind.ok_or_else(|| Refusal::Included(index.type_name(number)))?);
            }
            values.push(column?);
        }
        let position = Column::of(index, position, false)?;
        if !can_be_position(position.input) {
            return Err(Refusal::Position(position.type_name()).into());
        }
        let key = series.iter().chain([&position]).copied();
        let images = Vec::from_iter(key.filter(|column| count > keys && !column.has_one_image()));
        let of_floats =
            |column: &Column| kind(column.input).filter(|_| axis(column) == Axis::Float);
        kinds.extend(images.iter().map(|column| of_floats(column).unwrap_or(Kind::Opaque)));
        Ok(Self { series, position, values, images, kinds })
    }

    pub fn is_wide(&self) -> bool {
        !self.kinds.is_empty()
    }

    #[inline]
    pub fn entry<'a>(
        &self,
        row: IndexRow,
        tid: Tid,
        RowBytes { series, value, all }: &'a mut RowBytes,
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
        let position = row.key(&self.position);
        if !self.is_wide() {
            return Ok(Entry { series, position, value: row.bytes(&self.values[0], value)?, tid });
        }
        all.clear();
        for (number, (column, kind)) in
            self.values.iter().chain(&self.images).zip(&self.kinds).enumerate()
        {
            match row.field(column, value)? {
                Field::Word(word) if number >= self.values.len() && kind.is_usual(word) => {
                    kind.put(Field::Null, all)
                }
                field => kind.put(field, all),
            }
        }
        Ok(Entry { series, position, value: Some(all), tid })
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
        self.values[0].compare(a, b)
    }

    #[inline]
    fn key(&self, value: &[u8]) -> Option<i64> {
        matches!(self.values[0].form, Form::Number(_)).then(|| number(value))
    }

    fn kind(&self) -> Option<Kind> {
        kind(self.values[0].input).filter(|_| self.values[0].input != BOOLOID)
    }
}
