//! A column in chunks.

use std::{ops::Range, sync::Arc};

use arrow_array::{Array, ArrayRef, cast::AsArray, make_array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, extension::EXTENSION_TYPE_NAME_KEY};

use crate::{Error, Result};

/// The extension type of 16 bytes that hold a little-endian `i128`, which Arrow itself lacks.
pub const INT128: &str = "simenc.int128";

/// The same for `u128`.
pub const UINT128: &str = "simenc.uint128";

/// A field of the extension type [`INT128`] or [`UINT128`].
pub fn extension_field(name: &str, extension: &str) -> Field {
    Field::new(name, DataType::FixedSizeBinary(16), true).with_metadata(
        std::collections::HashMap::from([(
            EXTENSION_TYPE_NAME_KEY.to_owned(),
            extension.to_owned(),
        )]),
    )
}

/// The chunks of one column. Its field tells whether a dictionary is ordered by its keys or by its
/// values, and names an extension type.
#[derive(Clone, Debug)]
pub struct Column {
    field: FieldRef,
    chunks: Vec<ArrayRef>,
    /// The row at which each chunk starts, and once more the length.
    starts: Vec<usize>,
}

impl Column {
    /// Refuses a chunk of another type than the field's.
    pub fn new(field: impl Into<FieldRef>, chunks: Vec<ArrayRef>) -> Result<Self> {
        let field = field.into();
        if chunks.iter().any(|chunk| chunk.data_type() != field.data_type()) {
            return Err(Error::Argument("every chunk must have the type of the column's field"));
        }
        Ok(Self::of_one_type(field, chunks))
    }

    /// A column of one chunk.
    pub fn from_array(array: impl Array + 'static) -> Self {
        Self::of_one_type(
            Field::new("", array.data_type().clone(), true).into(),
            vec![Arc::new(array)],
        )
    }

    pub(crate) fn of_one_type(field: FieldRef, mut chunks: Vec<ArrayRef>) -> Self {
        chunks.retain(|chunk| !chunk.is_empty());
        let mut starts = vec![0];
        for chunk in &chunks {
            starts.push(starts[starts.len() - 1] + chunk.len());
        }
        Self { field, chunks, starts }
    }

    /// Makes `chunk`, which has its type, the only one.
    pub(crate) fn replace(&mut self, chunk: ArrayRef) {
        self.chunks.clear();
        self.starts.truncate(1);
        if !chunk.is_empty() {
            self.starts.push(chunk.len());
            self.chunks.push(chunk);
        }
    }

    /// The column's name and type.
    pub fn field(&self) -> &Field {
        &self.field
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.starts[self.chunks.len()]
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(crate) fn chunks(&self) -> &[ArrayRef] {
        &self.chunks
    }

    /// The chunk of `row`, and the row within it.
    #[inline]
    pub(crate) fn locate(&self, row: usize) -> (usize, usize) {
        let chunk = self.starts.partition_point(|&start| start <= row) - 1;
        (chunk, row - self.starts[chunk])
    }

    /// Each chunk that has some of `rows`, and those rows within it.
    pub(crate) fn pieces(&self, rows: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>)> {
        (self.locate(rows.start).0..self.chunks.len()).map_while(move |chunk| {
            let (start, end) = (self.starts[chunk], self.starts[chunk + 1]);
            let (first, last) = (rows.start.max(start), rows.end.min(end));
            (first < last).then(|| (chunk, first - start..last - start))
        })
    }
}

/// `values`, with a null wherever `present` is false. Each has one chunk, and `values` no null.
pub fn masked(values: &Column, present: &Column) -> Result<Column> {
    let mismatch = Error::Argument("a mask must have a boolean for each value");
    let ([chunk], [present]) = (values.chunks(), present.chunks()) else { return Err(mismatch) };
    let present = present.as_boolean_opt().ok_or(mismatch.clone())?.values().clone();
    let data = chunk.to_data().into_builder().nulls(Some(NullBuffer::new(present))).build();
    Column::new(values.field.clone(), vec![make_array(data.map_err(|_| mismatch)?)])
}

/// The number of rows of a result, given those of the arguments.
pub(crate) fn broadcast_len(lens: impl IntoIterator<Item = usize>) -> Result<usize> {
    lens.into_iter().try_fold(1, |len, other| match (len, other) {
        (1, len) | (len, 1) => Ok(len),
        _ if len == other => Ok(len),
        _ => Err(Error::Lengths(len, other)),
    })
}

/// The error for a field of the wrong type.
pub(crate) fn wrong_type(expected: &'static str, field: &Field) -> Error {
    Error::Type { expected, found: type_name(field) }
}

/// Where Polars and Arrow differ, this is the name that a user of either will recognise.
pub(crate) fn type_name(field: &Field) -> String {
    match (field.extension_type_name(), field.data_type()) {
        (Some(INT128), _) => "Int128".into(),
        (Some(UINT128), _) => "UInt128".into(),
        (Some(extension), _) => extension.into(),
        (_, DataType::List(item) | DataType::LargeList(item)) => {
            format!("List({})", type_name(item))
        }
        (_, DataType::FixedSizeList(item, len)) => format!("Array({}, {len})", type_name(item)),
        (_, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View) => "String".into(),
        (_, other) => other.to_string(),
    }
}
