//! The simplest clause that an index answers: one test of one column.

use std::cmp::Ordering;

use crate::pg::Oid;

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
    /// For an operator with this btree strategy, whose argument is on that `side`.
    pub fn of(strategy: usize, side: usize) -> Self {
        use Test::*;
        [Less, AtMost, Equal, AtLeast, Greater][if side == 1 { strategy - 1 } else { 5 - strategy }]
    }

    /// For a value that compares with the argument as `order` says: `Less` if it is too small to pass,
    /// `Greater` if it is too large, and `Equal` if it passes.
    #[inline]
    pub fn judge(self, order: Ordering) -> Ordering {
        match (self, order) {
            (Self::Less, Ordering::Equal) => Ordering::Greater,
            (Self::Greater, Ordering::Equal) => Ordering::Less,
            (Self::Less | Self::AtMost, Ordering::Less)
            | (Self::Greater | Self::AtLeast, Ordering::Greater) => Ordering::Equal,
            _ => order,
        }
    }

    pub fn has_argument(self) -> bool {
        self as usize <= Self::Greater as usize
    }

    pub fn bounds_above(self) -> bool {
        matches!(self, Self::Less | Self::AtMost | Self::Equal)
    }

    pub fn bounds_below(self) -> bool {
        matches!(self, Self::Greater | Self::AtLeast | Self::Equal)
    }

    /// Whether the rows that pass all have the same value in the column.
    pub fn is_point(self) -> bool {
        matches!(self, Self::Equal | Self::IsNull | Self::IsTrue | Self::IsFalse)
    }
}

/// A clause that the index answers, read as `column test argument`.
#[derive(Clone, Copy)]
pub struct Condition {
    pub test: Test,
    /// Which operand of the clause is the argument.
    pub operand: usize,
    /// The type that the operator takes there.
    pub argument: Oid,
}
