//! Imports arrays as Polars exports them, which is not quite as arrow-rs expects.

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::{Array, ArrayRef, NullArray, make_array};
use arrow_schema::{ArrowError, DataType, Field};
use simenc_arrow::{Column, INT128, UINT128, extension_field};

use crate::error::{Error, Result};

/// Polars marks an Enum by field metadata with this prefix. Older versions do not flag it ordered.
const ENUM_METADATA: &str = "_PL_ENUM_VALUES";

/// Makes a column of arrays that `schema` describes.
///
/// # Safety
/// Each array follows the C data interface, for that schema.
pub unsafe fn column(schema: &FFI_ArrowSchema, arrays: Vec<FFI_ArrowArray>) -> Result<Column> {
    let field = field(schema).map_err(|_| simenc_arrow::Error::Type {
        expected: "an Arrow type",
        found: schema.format().into(),
    })?;
    // No kernel reads a struct or a list of lists. Without its chunks, the kernel's refusal of the
    // type does not depend on an import of what is nested in it.
    let data_type = field.data_type();
    if item(data_type).map_or(data_type, Field::data_type).is_nested() {
        return Ok(Column::new(field, Vec::new())?);
    }
    // SAFETY: the caller vouches for the arrays, and `field` has their layout.
    let chunks = arrays.into_iter().map(|array| unsafe { chunk(array, data_type) });
    let chunks = chunks.collect::<std::result::Result<_, _>>().map_err(Error::interface)?;
    Ok(Column::new(field, chunks)?)
}

fn field(schema: &FFI_ArrowSchema) -> std::result::Result<Field, ArrowError> {
    let name = schema.name().unwrap_or_default();
    let data_type = match schema.format() {
        "_pli128" => return Ok(extension_field(name, INT128)),
        "_plu128" => return Ok(extension_field(name, UINT128)),
        "+L" => DataType::LargeList(field(schema.child(0))?.into()),
        "+s" => {
            DataType::Struct(schema.children().map(field).collect::<std::result::Result<_, _>>()?)
        }
        format => match format.strip_prefix("+w:").and_then(|len| len.parse().ok()) {
            Some(len) => DataType::FixedSizeList(field(schema.child(0))?.into(), len),
            None => DataType::try_from(schema)?,
        },
    };
    let metadata = schema.metadata()?;
    let ordered =
        schema.dictionary_ordered() || metadata.keys().any(|key| key.starts_with(ENUM_METADATA));
    Ok(Field::new(name, data_type, true).with_dict_is_ordered(ordered).with_metadata(metadata))
}

/// The field of the items, if `data_type` is a list.
pub fn item(data_type: &DataType) -> Option<&Field> {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            Some(item)
        }
        _ => None,
    }
}

/// # Safety
/// `array` follows the C data interface, for `data_type`.
unsafe fn chunk(
    array: FFI_ArrowArray,
    data_type: &DataType,
) -> std::result::Result<ArrayRef, ArrowError> {
    // Polars gives a Null array a buffer, which arrow-rs refuses. A struct without fields has just
    // that buffer, so it stands in for the import.
    let stand_in = || Field::new("", DataType::Struct(Default::default()), true).into();
    let imported_type = match data_type {
        DataType::Null => return Ok(make_array(NullArray::new(array.len()).into_data())),
        DataType::LargeList(item) if item.data_type().is_null() => DataType::LargeList(stand_in()),
        DataType::FixedSizeList(item, len) if item.data_type().is_null() => {
            DataType::FixedSizeList(stand_in(), *len)
        }
        other => other.clone(),
    };
    // SAFETY: the caller vouches for the array, and the type has its layout.
    let mut data = unsafe { from_ffi_and_data_type(array, imported_type) }?;
    // Older versions of Polars slice an Array's items and then give its validity's offset for both.
    if let DataType::FixedSizeList(_, width) = data_type
        && data.offset() > 0
        && data.child_data()[0].len() == data.len() * *width as usize
    {
        data = data.into_builder().offset(0).build()?;
    }
    if data.data_type() != data_type {
        let nulls = NullArray::new(data.child_data()[0].len()).into_data();
        data = data.into_builder().data_type(data_type.clone()).child_data(vec![nulls]).build()?;
    }
    // Checks the buffers' sizes, in constant time.
    data.validate()?;
    Ok(make_array(data))
}
