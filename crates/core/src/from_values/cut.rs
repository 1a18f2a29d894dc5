//! What a level means for the values of one type.

use std::cmp::Ordering;

use crate::Side;

/// A place between values, which a level and its comparison come down to.
///
/// The level is converted to the values' own type, rounding down. What is left to say is on which
/// side of the cut a value that equals `floor` lies.
#[derive(Clone, Copy, Debug)]
pub struct Cut<T> {
    pub floor: T,
    pub floor_is_below: bool,
}

impl<T> Cut<T> {
    /// The cut beyond which, towards `side`, lie the values that pass a level, or with `or_equal`
    /// reach it. `is_exact` tells whether `floor` is the level itself.
    #[inline]
    pub fn new(floor: T, is_exact: bool, side: Side, or_equal: bool) -> Self {
        Self { floor, floor_is_below: !is_exact || or_equal == (side == Side::Min) }
    }

    /// Whether a value lies towards `side`, given how it compares with the floor.
    #[inline]
    pub fn has_beyond(&self, value: Ordering, side: Side) -> bool {
        (value.is_lt() || (value.is_eq() && self.floor_is_below)) == (side == Side::Min)
    }
}

impl Cut<i64> {
    /// The limit that the keys beyond the cut are below, once complemented for [`Side::Max`].
    /// `None` if every key is.
    #[inline]
    pub fn limit(self, side: Side) -> Option<i64> {
        match side {
            Side::Min => self.floor.checked_add(self.floor_is_below.into()),
            Side::Max => (!self.floor).checked_add((!self.floor_is_below).into()),
        }
    }
}
