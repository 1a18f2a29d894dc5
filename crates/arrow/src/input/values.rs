//! The order of each Arrow type.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayRef, ArrowPrimitiveType, downcast_dictionary_array};
use arrow_buffer::i256;
use arrow_schema::{DataType, Field, TimeUnit};
use simenc_core::{Isa, NAN_KEY, Number, from_values::write_flipped_keys};

use crate::column::{INT128, UINT128, wrong_type};
use crate::{Column, Result, output::threads::any_part};

/// A value that does not fit a 64-bit key. The values of a column are all of one variant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Item<'a> {
    Wide(i256),
    Bytes(&'a [u8]),
}

impl Item<'_> {
    #[inline]
    pub fn of_key(key: i64) -> Self {
        Self::Wide(key.into())
    }
}

/// Writes the keys from a row on, with the given bits inverted, and tells whether any may be a NaN's.
type FillKeys<'a> = Box<dyn Fn(usize, i64, &mut [i64]) -> bool + Send + Sync + 'a>;

type GetItem<'a> = Box<dyn Fn(usize) -> Item<'a> + Send + Sync + 'a>;

/// Reads the values of one array. A null's key is arbitrary, and its item must not be asked for.
pub(crate) enum Values<'a> {
    Keys(FillKeys<'a>),
    Items(GetItem<'a>),
}

impl<'a> Values<'a> {
    /// `array` has the type of `field`, and is a chunk of a column that [`is_narrow`] or not.
    pub fn new(field: &Field, array: &'a dyn Array, is_narrow: bool) -> Result<Self> {
        if let Some(wide) = wide_integers(field, array).filter(|_| is_narrow) {
            return Ok(Self::Keys(Box::new(move |first, flip, keys| {
                keys.iter_mut()
                    .zip(&wide[first..])
                    .for_each(|(key, &bytes)| *key = i128::from_le_bytes(bytes) as i64 ^ flip);
                false
            })));
        }
        use {DataType::*, TimeUnit::*};
        let unordered = || wrong_type("values with an order", field);
        if let Some(extension) = field.extension_type_name() {
            let array = array.as_fixed_size_binary_opt().filter(|array| array.value_length() == 16);
            let bytes =
                array.map(|array| array.value_data().as_chunks::<16>().0).ok_or_else(unordered)?;
            return match extension {
                INT128 => Ok(Self::items(|row| {
                    Item::Wide(i256::from_i128(i128::from_le_bytes(bytes[row])))
                })),
                UINT128 => Ok(Self::items(|row| {
                    Item::Wide(i256::from_parts(u128::from_le_bytes(bytes[row]), 0))
                })),
                _ => Err(unordered()),
            };
        }
        macro_rules! bytes {
            ($array:expr) => {{
                let array = $array;
                Self::items(|row| Item::Bytes(array.value(row).as_ref()))
            }};
        }
        Ok(match field.data_type() {
            Null => Self::keys(|_| 0),
            Boolean => {
                let bits = array.as_boolean().values();
                Self::keys(|row| bits.value(row).key())
            }
            Int8 => Self::numbers::<Int8Type>(array),
            Int16 => Self::numbers::<Int16Type>(array),
            Int32 => Self::numbers::<Int32Type>(array),
            Int64 => Self::numbers::<Int64Type>(array),
            UInt8 => Self::numbers::<UInt8Type>(array),
            UInt16 => Self::numbers::<UInt16Type>(array),
            UInt32 => Self::numbers::<UInt32Type>(array),
            UInt64 => Self::numbers::<UInt64Type>(array),
            Float16 => {
                let halves = array.as_primitive::<Float16Type>().values();
                Self::keys(|row| halves[row].to_f64().key())
            }
            Float32 => Self::numbers::<Float32Type>(array),
            Float64 => Self::numbers::<Float64Type>(array),
            Decimal32(..) => Self::numbers::<Decimal32Type>(array),
            Decimal64(..) => Self::numbers::<Decimal64Type>(array),
            Decimal128(..) => {
                let decimals = array.as_primitive::<Decimal128Type>().values();
                Self::items(|row| Item::Wide(i256::from_i128(decimals[row])))
            }
            Decimal256(..) => {
                let decimals = array.as_primitive::<Decimal256Type>().values();
                Self::items(|row| Item::Wide(decimals[row]))
            }
            Date32 => Self::numbers::<Date32Type>(array),
            Date64 => Self::numbers::<Date64Type>(array),
            Time32(Second) => Self::numbers::<Time32SecondType>(array),
            Time32(_) => Self::numbers::<Time32MillisecondType>(array),
            Time64(Microsecond) => Self::numbers::<Time64MicrosecondType>(array),
            Time64(_) => Self::numbers::<Time64NanosecondType>(array),
            Timestamp(Second, _) => Self::numbers::<TimestampSecondType>(array),
            Timestamp(Millisecond, _) => Self::numbers::<TimestampMillisecondType>(array),
            Timestamp(Microsecond, _) => Self::numbers::<TimestampMicrosecondType>(array),
            Timestamp(Nanosecond, _) => Self::numbers::<TimestampNanosecondType>(array),
            Duration(Second) => Self::numbers::<DurationSecondType>(array),
            Duration(Millisecond) => Self::numbers::<DurationMillisecondType>(array),
            Duration(Microsecond) => Self::numbers::<DurationMicrosecondType>(array),
            Duration(Nanosecond) => Self::numbers::<DurationNanosecondType>(array),
            Utf8 => bytes!(array.as_string::<i32>()),
            LargeUtf8 => bytes!(array.as_string::<i64>()),
            Utf8View => bytes!(array.as_string_view()),
            Binary => bytes!(array.as_binary::<i32>()),
            LargeBinary => bytes!(array.as_binary::<i64>()),
            BinaryView => bytes!(array.as_binary_view()),
            FixedSizeBinary(_) => bytes!(array.as_fixed_size_binary()),
            Dictionary(..) => Self::dictionary(field, array)?,
            _ => return Err(unordered()),
        })
    }

    pub fn is_keyed(&self) -> bool {
        matches!(self, Self::Keys(_))
    }

    fn numbers<T: ArrowPrimitiveType<Native: Number>>(array: &'a dyn Array) -> Self {
        let (values, isa) = (array.as_primitive::<T>().values(), Isa::default());
        Self::Keys(Box::new(move |row, flip, keys| {
            write_flipped_keys(isa, &values[row..row + keys.len()], flip, keys)
        }))
    }

    fn keys(key: impl Fn(usize) -> i64 + Send + Sync + 'a) -> Self {
        Self::Keys(Box::new(move |first, flip, keys| {
            keys.iter_mut().zip(first..).for_each(|(slot, row)| *slot = key(row) ^ flip);
            keys.contains(&(NAN_KEY ^ flip))
        }))
    }

    fn items(item: impl Fn(usize) -> Item<'a> + Send + Sync + 'a) -> Self {
        Self::Items(Box::new(item))
    }

    /// An ordered dictionary, such as a Polars Enum, is ordered by its keys; another by its values.
    fn dictionary(field: &Field, array: &'a dyn Array) -> Result<Self> {
        let entry: Box<dyn Fn(usize) -> Option<usize> + Send + Sync> = downcast_dictionary_array! {
            array => Box::new(move |row| array.key(row)),
            _ => unreachable!("the array has the field's type"),
        };
        if field.dict_is_ordered() == Some(true) {
            return Ok(Self::keys(move |row| entry(row).unwrap_or(0) as i64));
        }
        let entries = array.as_any_dictionary().values();
        Ok(match Self::new(&Field::new("", entries.data_type().clone(), true), entries, false)? {
            Self::Items(item) => Self::items(move |row| item(entry(row).unwrap_or(0))),
            Self::Keys(fill) => Self::keys(move |row| {
                let mut key = [0];
                entry(row).map(|entry| fill(entry, 0, &mut key));
                key[0]
            }),
        })
    }
}

/// Whether a column has 128-bit integers or decimals of which each fits a key, with room to spare.
pub(crate) fn is_narrow(column: &Column) -> bool {
    let is_wide = |chunk: &ArrayRef| {
        let Some(wide) = wide_integers(column.field(), chunk) else { return true };
        // What lies under a null counts too, which can only choose the slower way.
        any_part(wide.len(), |rows| {
            wide[rows].chunks(1024).any(|piece| {
                let excess = |&bytes| i128::from_le_bytes(bytes).wrapping_add(1 << 62) >> 63;
                piece.iter().fold(0, |any, bytes| any | excess(bytes)) != 0
            })
        })
    };
    !column.is_empty() && !column.chunks().iter().any(is_wide)
}

/// The little-endian bytes of each value, if they are signed integers of 128 bits.
fn wide_integers<'a>(field: &Field, array: &'a dyn Array) -> Option<&'a [[u8; 16]]> {
    let bytes = match field.extension_type_name() {
        Some(INT128) => {
            array.as_fixed_size_binary_opt().filter(|it| it.value_length() == 16)?.value_data()
        }
        None if cfg!(target_endian = "little") => {
            array.as_primitive_opt::<Decimal128Type>()?.values().inner()
        }
        _ => return None,
    };
    Some(&bytes.as_chunks().0[..array.len()])
}

/// Whether the key [`NAN_KEY`] of this field's values stands for a NaN.
pub(crate) fn is_float(field: &Field) -> bool {
    match field.data_type() {
        DataType::Dictionary(_, values) => {
            values.is_floating() && field.dict_is_ordered() != Some(true)
        }
        other => other.is_floating(),
    }
}

/// Whether keys mean the same in every chunk of an ordered dictionary.
pub(crate) fn dictionaries_agree(chunks: &[ArrayRef]) -> bool {
    let entries = || chunks.iter().map(|chunk| chunk.as_any_dictionary().values());
    let Some(longest) = entries().max_by_key(|entries| entries.len()) else { return true };
    entries().all(|entries| {
        Arc::ptr_eq(entries, longest) || **entries == *longest.slice(0, entries.len())
    })
}
