//! A column as a series of ordered values, some of them missing.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::{Array, cast::AsArray, new_empty_array, types::Float64Type};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field};
use simenc_core::memory::TryGrow;
use simenc_core::{NAN_KEY, Nan};

use crate::input::values::{Item, Values, dictionaries_agree, is_float, is_narrow};
use crate::{Column, Error, Result};

/// The number of keys read at once.
pub(super) const BUFFER: usize = 1024;

pub(crate) struct Series<'a> {
    column: &'a Column,
    chunks: Vec<(Values<'a>, Option<NullBuffer>)>,
    skips_nan: bool,
    /// Whether the values are read as keys, not as items.
    pub is_keyed: bool,
    /// Whether a value may have the least or the greatest key.
    pub spans_all_keys: bool,
    saw_nan: AtomicBool,
}

impl<'a> Series<'a> {
    /// Refuses a type without an order, even in an empty column.
    pub fn new(column: &'a Column, nan: Nan) -> Result<Self> {
        Self::open(column, column.field(), nan, is_narrow(column))
    }

    /// The same in constant time, for a reader of few values.
    pub fn sparse(column: &'a Column, nan: Nan) -> Result<Self> {
        Self::open(column, column.field(), nan, false)
    }

    /// Reads a dictionary as its entries, even if it declares an order.
    pub fn of_entries(column: &'a Column, nan: Nan) -> Result<Self> {
        Self::open(
            column,
            &column.field().clone().with_dict_is_ordered(false),
            nan,
            is_narrow(column),
        )
    }

    fn open(column: &'a Column, field: &Field, nan: Nan, is_narrow: bool) -> Result<Self> {
        if field.dict_is_ordered() == Some(true) && !dictionaries_agree(column.chunks()) {
            return Err(Error::Argument(
                "the chunks of an ordered dictionary must declare one order",
            ));
        }
        let chunks = column.chunks().iter().map(|chunk| {
            Ok((
                Values::new(field, chunk, is_narrow)?,
                chunk.logical_nulls().filter(|nulls| nulls.null_count() > 0),
            ))
        });
        let chunks: Vec<_> = chunks.collect::<Result<_>>()?;
        let is_keyed = match chunks.first() {
            Some((values, _)) => values.is_keyed(),
            None => Values::new(field, &new_empty_array(field.data_type()), is_narrow)?.is_keyed(),
        };
        let is_short = field.data_type().primitive_width().is_some_and(|bytes| bytes < 8);
        Ok(Self {
            column,
            chunks,
            spans_all_keys: !(is_short || is_narrow || is_float(field)),
            saw_nan: AtomicBool::new(false),
            skips_nan: nan == Nan::Skip && is_float(field),
            is_keyed,
        })
    }

    pub fn len(&self) -> usize {
        self.column.len()
    }

    pub fn has_nulls(&self) -> bool {
        self.chunks.iter().any(|(_, nulls)| nulls.is_some())
    }

    /// Whether a value may be missing.
    pub fn may_miss(&self) -> bool {
        self.skips_nan || self.has_nulls()
    }

    /// All keys, where they lie if the column holds them as they are, and whether none is missing.
    pub fn keys(&self) -> Result<(ScalarBuffer<i64>, bool)> {
        let data_type = self.column.field().data_type();
        let is_signed = data_type.is_temporal() || *data_type == DataType::Int64;
        if let ([chunk], Some(8), true) =
            (self.column.chunks(), data_type.primitive_width(), is_signed)
        {
            let data = chunk.to_data();
            let keys = ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len());
            return Ok((keys, !self.has_nulls()));
        }
        self.flipped_keys(0).map(|(keys, is_whole)| (keys.into(), is_whole))
    }

    /// The same as a copy, with the bits of `flip` inverted.
    pub fn flipped_keys(&self, flip: i64) -> Result<(Vec<i64>, bool)> {
        let (mut keys, mut is_whole) = (Vec::new(), true);
        keys.try_reserve_exact(self.len())?;
        for first in (0..self.len()).step_by(BUFFER) {
            keys.try_resize(self.len().min(first + BUFFER), 0)?;
            is_whole &= !self.read_flipped(first, flip, &mut keys[first..], |_, _| {});
        }
        Ok((keys, is_whole))
    }

    /// Writes the keys from row `first` on, calls `missing` with the index in `keys` of each missing
    /// value, and tells whether there is one.
    pub fn read_keys(
        &self,
        first: usize,
        keys: &mut [i64],
        missing: impl FnMut(&mut [i64], usize),
    ) -> bool {
        self.read_flipped(first, 0, keys, missing)
    }

    /// The same, with the bits of `flip` inverted in each key.
    pub fn read_flipped(
        &self,
        first: usize,
        flip: i64,
        keys: &mut [i64],
        mut missing: impl FnMut(&mut [i64], usize),
    ) -> bool {
        let (mut done, mut any) = (0, false);
        for (chunk, rows) in self.column.pieces(first..first + keys.len()) {
            let (Values::Keys(fill), nulls) = &self.chunks[chunk] else {
                unreachable!("the series is keyed")
            };
            let piece = done..done + rows.len();
            if fill(rows.start, flip, &mut keys[piece.clone()]) && self.skips_nan {
                self.saw_nan.store(true, Relaxed);
                for index in piece.clone() {
                    if keys[index] == NAN_KEY ^ flip {
                        any = true;
                        missing(keys, index);
                    }
                }
            }
            if let Some(nulls) = nulls {
                null_indices(nulls, rows).for_each(|index| {
                    any = true;
                    missing(keys, done + index);
                });
            }
            done = piece.end;
        }
        any
    }

    /// The values of `rows`, if they are doubles that lie together, with no null.
    pub fn doubles(&self, rows: Range<usize>) -> Option<&'a [f64]> {
        let (chunk, piece) = self.column.pieces(rows.clone()).next()?;
        let doubles = self.column.chunks()[chunk].as_primitive_opt::<Float64Type>()?;
        (piece.len() == rows.len() && doubles.null_count() == 0).then(|| &doubles.values()[piece])
    }

    /// Whether a key that was read may be that of a NaN that counts as missing.
    pub fn saw_nan(&self) -> bool {
        self.saw_nan.load(Relaxed)
    }

    /// Whether each row is not null.
    pub fn validity(&self) -> BooleanBufferBuilder {
        let mut present = BooleanBufferBuilder::new(self.len());
        for (chunk, (_, nulls)) in self.column.chunks().iter().zip(&self.chunks) {
            match nulls {
                Some(nulls) => present.append_buffer(nulls.inner()),
                None => present.append_n(chunk.len(), true),
            }
        }
        present
    }

    /// Whether each row has a value.
    pub fn presence(&self) -> BooleanBuffer {
        let (mut present, mut keys) = (self.validity(), [0; BUFFER]);
        for first in (0..self.len()).step_by(BUFFER).filter(|_| self.skips_nan) {
            let keys = &mut keys[..BUFFER.min(self.len() - first)];
            self.read_keys(first, keys, |_, index| present.set_bit(first + index, false));
        }
        present.finish()
    }

    /// A value of any type, unless it is missing.
    pub fn item(&self, row: usize) -> Option<Item<'a>> {
        let (chunk, within) = self.column.locate(row);
        match &self.chunks[chunk] {
            (_, Some(nulls)) if nulls.is_null(within) => None,
            (Values::Items(item), _) => Some(item(within)),
            (Values::Keys(_), _) => {
                let mut key = [0];
                (!self.read_keys(row, &mut key, |_, _| {})).then(|| Item::of_key(key[0]))
            }
        }
    }
}

/// The nulls among `rows`, counted from the first of those.
fn null_indices(nulls: &NullBuffer, rows: Range<usize>) -> impl Iterator<Item = usize> {
    let (bits, len) = (nulls.inner(), rows.len());
    let chunks = bits.inner().bit_chunks(bits.offset() + rows.start, len);
    let words = chunks.iter().chain([chunks.remainder_bits()]);
    let clear_bits = |(index, word): (usize, u64)| {
        let rest = std::iter::successors(Some(!word), |&rest| Some(rest & rest.wrapping_sub(1)));
        rest.take_while(|&rest| rest != 0)
            .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
    };
    words.enumerate().flat_map(clear_bits).take_while(move |&index| index < len)
}
