//! Encodings of a column, and of each list in a column.

use std::ops::Range;

use arrow_array::{Array, ArrayRef, LargeBinaryArray, builder::LargeBinaryBuilder, cast::AsArray};
use arrow_schema::DataType;
use simenc_core::{Encoding, Options, check_len};

use crate::{
    Column, Result, column::wrong_type, input::series::Series, output::threads::map_parts,
};

/// The encoding of a column of any ordered type. A null keeps its position and is never an answer.
pub fn encode(values: &Column, options: Options) -> Result<Encoding> {
    check_len(values.len())?;
    Series::new(values, options.nan)?.encode_on_threads(0..values.len(), options)
}

/// The encoding of each row of a column of lists, in chunks. A null list gives null.
pub fn build_enc(lists: &Column, options: Options) -> Result<Vec<LargeBinaryArray>> {
    let item = match lists.field().data_type() {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => item,
        DataType::Null => return Ok(vec![LargeBinaryArray::new_null(lists.len())]),
        _ => {
            return Err(wrong_type(
                "a List or Array column (enc_agg encodes a column of values)",
                lists.field(),
            ));
        }
    };
    // Refuses an item type without an order even if there is no row.
    Series::new(&Column::of_one_type(item.clone(), Vec::new()), options.nan)?;
    let items: Vec<_> = lists
        .chunks()
        .iter()
        .map(|chunk| Column::of_one_type(item.clone(), vec![items(chunk).clone()]))
        .collect();
    let series =
        items.iter().map(|items| Series::new(items, options.nan)).collect::<Result<Vec<_>>>()?;
    let values =
        lists.chunks().iter().map(|chunk| span(chunk, chunk.len() - 1).end - span(chunk, 0).start);

    map_parts(lists.len(), values.sum::<usize>() + 256 * lists.len(), |rows| {
        let mut encodings = LargeBinaryBuilder::with_capacity(rows.len(), 0);
        for (index, rows) in lists.pieces(rows) {
            let chunk = &lists.chunks()[index];
            for row in rows {
                let rows = span(chunk, row);
                let encoding = chunk.is_valid(row).then(|| {
                    check_len(rows.len())?;
                    // With more lists, the threads are busy already.
                    match lists.len() {
                        1 => series[index].encode_on_threads(rows, options),
                        _ => series[index].encode(rows, options),
                    }
                });
                encodings.append_option(encoding.transpose()?.as_ref().map(Encoding::as_bytes));
            }
        }
        Ok(encodings.finish())
    })
}

pub(super) fn items(lists: &ArrayRef) -> &ArrayRef {
    match lists.data_type() {
        DataType::List(_) => lists.as_list::<i32>().values(),
        DataType::LargeList(_) => lists.as_list::<i64>().values(),
        _ => lists.as_fixed_size_list().values(),
    }
}

/// Which of the [`items`] are those of `row`.
pub(super) fn span(lists: &ArrayRef, row: usize) -> Range<usize> {
    let start = |row: usize| match lists.data_type() {
        DataType::List(_) => lists.as_list::<i32>().offsets()[row] as usize,
        DataType::LargeList(_) => lists.as_list::<i64>().offsets()[row] as usize,
        _ => row * lists.as_fixed_size_list().value_length() as usize,
    };
    start(row)..start(row + 1)
}
