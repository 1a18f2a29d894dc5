//! Runs a kernel on many groups in one call, given as a column of lists.

use std::sync::Arc;

use arrow_array::{Array, LargeListArray, UInt32Array};
use arrow_buffer::{NullBufferBuilder, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use super::build::{items, span};
use crate::{Column, Error, Result, output::threads::map_parts};

/// For each list, the list of what `kernel` gives for its items, in chunks.
pub fn in_groups(
    lists: &Column,
    kernel: impl Fn(&Column) -> Result<UInt32Array> + Sync,
) -> Result<Vec<LargeListArray>> {
    let DataType::LargeList(item) = lists.field().data_type() else {
        return Err(Error::Argument("the groups must be lists"));
    };
    // Refuses bad options and types even if there is no group.
    kernel(&Column::of_one_type(item.clone(), Vec::new()))?;
    let group = |chunk: usize, row| {
        let (chunk, rows) = (&lists.chunks()[chunk], span(&lists.chunks()[chunk], row));
        kernel(&Column::of_one_type(item.clone(), vec![items(chunk).slice(rows.start, rows.len())]))
    };
    if lists.len() == 1 {
        let answers = group(0, 0)?;
        return Ok(vec![as_lists([answers.len()], answers)]);
    }
    let values: usize = lists.chunks().iter().map(|chunk| items(chunk).len()).sum();
    map_parts(lists.len(), values + 256 * lists.len(), |rows| {
        let (mut lengths, mut values, mut nulls) =
            (Vec::new(), Vec::new(), NullBufferBuilder::new(0));
        for (chunk, rows) in lists.pieces(rows) {
            values.try_reserve(
                span(&lists.chunks()[chunk], rows.end - 1).end
                    - span(&lists.chunks()[chunk], rows.start).start,
            )?;
            for row in rows {
                let answers = group(chunk, row)?;
                lengths.push(answers.len());
                values.extend_from_slice(answers.values());
                match answers.nulls() {
                    Some(some) => nulls.append_buffer(some),
                    None => nulls.append_n_non_nulls(answers.len()),
                }
            }
        }
        Ok(as_lists(lengths, UInt32Array::new(values.into(), nulls.finish())))
    })
}

/// The field of the items of [`in_groups`].
pub fn position_field() -> FieldRef {
    Field::new_list_field(DataType::UInt32, true).into()
}

fn as_lists(lengths: impl IntoIterator<Item = usize>, answers: UInt32Array) -> LargeListArray {
    LargeListArray::new(
        position_field(),
        OffsetBuffer::from_lengths(lengths),
        Arc::new(answers),
        None,
    )
}
