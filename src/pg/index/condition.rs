//! What the planner tells the executor about a scan. A plan may be copied and sent to workers, so
//! this travels as a list of integers.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, Oid};
use simenc_index::Direction;

#[derive(Clone, Copy, PartialEq)]
pub enum Test {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
    IsNull,
    IsNotNull,
    /// A boolean column by itself.
    IsTrue,
    IsFalse,
}

impl Test {
    /// The first five are in the order of the btree strategies.
    pub const ALL: [Self; 9] = {
        use Test::*;
        [Less, AtMost, Equal, AtLeast, Greater, IsNull, IsNotNull, IsTrue, IsFalse]
    };

    pub fn has_argument(self) -> bool {
        self as usize <= Self::Greater as usize
    }

    /// Whether the rows that pass all have the same value in the column.
    pub fn is_point(self) -> bool {
        matches!(self, Self::Equal | Self::IsNull | Self::IsTrue | Self::IsFalse)
    }
}

/// A clause that the index answers, read as `column test argument`.
#[derive(Clone, Copy)]
pub struct Condition {
    pub column: usize,
    pub test: Test,
    /// Which operand of the clause is the argument.
    pub operand: usize,
    /// The type that the operator takes there.
    pub argument: Oid,
}

#[derive(Clone, Copy, Default)]
pub struct Ordered {
    pub by_value: Option<Direction>,
    pub by_position: Option<Direction>,
}

/// The plan's expressions are the index's value and position, and then a clause for each condition.
pub struct Recipe {
    pub index: Oid,
    pub order: Ordered,
    pub conditions: Vec<Condition>,
}

impl Recipe {
    pub fn to_list(&self) -> *mut List {
        let direction = |direction: Option<Direction>| {
            direction.map_or(0, |d| 4 | u32::from(d.descending) | u32::from(d.nulls_first) << 1)
        };
        let head =
            [self.index.into(), direction(self.order.by_value), direction(self.order.by_position)];
        let conditions = self.conditions.iter().flat_map(|condition| {
            let Condition { column, test, operand, argument } = *condition;
            [column as u32, test as u32, operand as u32, argument.into()]
        });
        // SAFETY: the list starts empty, and gets only integers.
        let append = |list, number| unsafe { pg_sys::lappend_int(list, number as i32) };
        head.into_iter().chain(conditions).fold(null_mut(), append)
    }

    /// # Safety
    /// `list` comes from [`Self::to_list`].
    pub unsafe fn from_list(list: *const List) -> Self {
        // SAFETY: it is a list of integers, and not empty.
        let (cells, number) = unsafe {
            let cells = std::slice::from_raw_parts((*list).elements, (*list).length as usize);
            (cells, |cell: &pg_sys::ListCell| cell.int_value as u32)
        };
        let direction = |cell| {
            let bits = number(cell);
            (bits != 0)
                .then_some(Direction { descending: bits & 1 != 0, nulls_first: bits & 2 != 0 })
        };
        let condition = |cells: &[_; 4]| {
            let [column, test, operand, argument] = cells.each_ref().map(number);
            let (column, operand) = (column as usize, operand as usize);
            Condition { column, test: Test::ALL[test as usize], operand, argument: argument.into() }
        };
        Self {
            index: number(&cells[0]).into(),
            order: Ordered { by_value: direction(&cells[1]), by_position: direction(&cells[2]) },
            conditions: cells[3..].as_chunks().0.iter().map(condition).collect(),
        }
    }
}
