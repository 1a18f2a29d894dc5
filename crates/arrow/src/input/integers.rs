//! Reads a column of any integer type as `i64`.

use arrow_array::{cast::AsArray, downcast_integer_array};
use arrow_schema::DataType;

use crate::column::{INT128, UINT128, wrong_type};
use crate::{Column, Result};

/// Values beyond `i64` saturate, which as positions changes no answer.
pub(crate) struct Integers<'a>(&'a Column);

impl<'a> Integers<'a> {
    pub fn new(column: &'a Column) -> Result<Self> {
        let field = column.field();
        match (field.extension_type_name(), field.data_type()) {
            (Some(INT128 | UINT128), DataType::FixedSizeBinary(16)) | (None, DataType::Null) => {
                Ok(Self(column))
            }
            (None, other) if other.is_integer() => Ok(Self(column)),
            _ => Err(wrong_type("integers", field)),
        }
    }

    /// Writes the values from row `first` on, and clears `valid` at each null. A column of one row
    /// has that value in every row.
    pub fn read(&self, first: usize, values: &mut [i64], valid: &mut [bool]) {
        if self.0.len() == 1 && !values.is_empty() {
            let mut present = [true];
            self.read_rows(0, &mut values[..1], &mut present);
            values.fill(values[0]);
            valid.iter_mut().for_each(|valid| *valid &= present[0]);
        } else {
            self.read_rows(first, values, valid);
        }
    }

    pub fn read_all(&self) -> (Vec<i64>, Vec<bool>) {
        let (mut values, mut valid) = (vec![0; self.0.len()], vec![true; self.0.len()]);
        self.read_rows(0, &mut values, &mut valid);
        (values, valid)
    }

    fn read_rows(&self, first: usize, values: &mut [i64], valid: &mut [bool]) {
        let mut done = 0;
        for (chunk, rows) in self.0.pieces(first..first + values.len()) {
            let array = self.0.chunks()[chunk].as_ref();
            let (values, valid) =
                (&mut values[done..][..rows.len()], &mut valid[done..][..rows.len()]);
            done += rows.len();
            if let Some(nulls) = array.nulls() {
                valid
                    .iter_mut()
                    .zip(rows.clone())
                    .for_each(|(valid, row)| *valid &= nulls.is_valid(row));
            }
            downcast_integer_array! {
                array => saturate(array.values()[rows].iter().map(|&value| value.into()), values),
                DataType::Null => valid.fill(false),
                _ => {
                    let signed = self.0.field().extension_type_name() == Some(INT128);
                    let wide = array.as_fixed_size_binary().value_data().as_chunks().0[rows].iter();
                    let wide = wide.map(|&bytes| i128::from_le_bytes(bytes));
                    saturate(wide.map(|value| if signed || value >= 0 { value } else { i128::MAX }), values);
                }
            }
        }
    }
}

fn saturate(wide: impl Iterator<Item = i128>, values: &mut [i64]) {
    values
        .iter_mut()
        .zip(wide)
        .for_each(|(value, wide)| *value = wide.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
}
