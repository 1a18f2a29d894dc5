//! Runs a kernel on many groups in one call, given as columns of lists.

use arrow_array::{Array, ArrayRef, LargeListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field, FieldRef};

use super::build::{items, span};
use crate::column::broadcast_len;
use crate::output::{gathered::Gathered, threads::map_parts};
use crate::{Column, Error, Result};

/// For each row of `lists`, the list of what `kernel` gives for their items, in chunks. That is of positions,
/// floats and booleans, or of structs of those.
pub fn in_groups(
    lists: &[Column],
    kernel: impl Fn(&[Column]) -> Result<ArrayRef> + Sync,
) -> Result<Vec<LargeListArray>> {
    let no_items = |lists: &Column| match lists.field().data_type() {
        DataType::LargeList(item) => Ok(Column::of_one_type(item.clone(), Vec::new())),
        _ => Err(Error::Argument("the groups must be lists")),
    };
    let empty: Vec<_> = lists.iter().map(no_items).collect::<Result<_>>()?;
    // Refuses bad options and types even if there is no group.
    let data_type = kernel(&empty)?.data_type().clone();
    let len = broadcast_len(lists.iter().map(Column::len))?;
    let group = |row: usize, columns: &mut [Column]| {
        for (lists, column) in lists.iter().zip(&mut *columns) {
            if lists.len() > 1 || column.is_empty() {
                let (chunk, row) = lists.locate(row.min(lists.len() - 1));
                let (chunk, rows) = (&lists.chunks()[chunk], span(&lists.chunks()[chunk], row));
                column.replace(items(chunk).slice(rows.start, rows.len()));
            }
        }
        kernel(columns)
    };
    if len == 1 {
        let answers = group(0, &mut empty.clone())?;
        return Ok(vec![as_lists([answers.len()], answers)]);
    }
    let values: usize = lists[0].chunks().iter().map(|chunk| items(chunk).len()).sum();
    map_parts(len, values + 256 * len, |rows| {
        let (mut columns, mut lengths, mut all) =
            (empty.clone(), Vec::new(), Gathered::new(&data_type));
        lengths.try_reserve_exact(rows.len())?;
        for row in rows {
            let answers = group(row, &mut columns)?;
            lengths.push(answers.len());
            all.append(&answers)?;
        }
        Ok(as_lists(lengths, all.finish()))
    })
}

/// The items of a column of one list.
pub fn items_of_one(list: &Column) -> Result<Column> {
    let (DataType::LargeList(item), [chunk], 1) =
        (list.field().data_type(), list.chunks(), list.len())
    else {
        return Err(Error::Argument("a group must be one list"));
    };
    let rows = span(chunk, 0);
    Ok(Column::of_one_type(item.clone(), vec![items(chunk).slice(rows.start, rows.len())]))
}

/// The field of the items of [`in_groups`].
pub fn item_field(data_type: DataType) -> FieldRef {
    Field::new_list_field(data_type, true).into()
}

fn as_lists(lengths: impl IntoIterator<Item = usize>, answers: ArrayRef) -> LargeListArray {
    let field = item_field(answers.data_type().clone());
    LargeListArray::new(field, OffsetBuffer::from_lengths(lengths), answers, None)
}
