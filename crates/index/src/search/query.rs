//! What a search looks for.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use simenc_core::Side;

use super::queue::{Rank, Tier};
use crate::Value;
use crate::format::bounds::Span;
use crate::row::Lane;

/// The conditions that take the host's orders to decide.
pub trait Conditions {
    /// How a series compares with the one that is sought.
    fn series(&self, series: &[u8]) -> Ordering;

    /// `Less` if a value fails a lower bound, `Greater` if it fails an upper one, else `Equal`.
    fn value(&self, value: &[u8]) -> Ordering;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Direction {
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug)]
pub struct Query {
    /// Those that are wanted. It may be empty.
    pub positions: RangeInclusive<i64>,
    pub null_positions: bool,
    /// Whether any values are wanted.
    pub values: bool,
    pub null_values: bool,
    /// The first order, if there is one.
    pub by_value: Option<Direction>,
    /// The order of what that leaves tied.
    pub by_position: Option<Direction>,
}

impl Query {
    /// For the rows of one lane.
    pub(super) fn of(
        lane: Lane,
        positions: RangeInclusive<i64>,
        by_value: Option<Direction>,
        by_position: Option<Direction>,
    ) -> Self {
        Self {
            positions: if lane.has_position() { positions } else { RangeInclusive::new(1, 0) },
            null_positions: !lane.has_position(),
            values: lane.has_value(),
            null_values: !lane.has_value(),
            by_value,
            by_position,
        }
    }

    /// The positions that are wanted of a lane, if any are.
    pub(super) fn positions_in(&self, lane: Lane) -> Option<(i64, i64)> {
        let positions = match lane.has_position() {
            true => Some((*self.positions.start(), *self.positions.end()))
                .filter(|(from, to)| from <= to),
            false => self.null_positions.then_some((0, 0)),
        };
        positions.filter(|_| if lane.has_value() { self.values } else { self.null_values })
    }

    pub(super) fn goes_backward(&self) -> bool {
        self.by_position.is_some_and(|direction| direction.descending)
    }

    /// The side that values are wanted from, if in their order.
    pub(super) fn side(&self) -> Option<Side> {
        self.by_value.map(|direction| if direction.descending { Side::Max } else { Side::Min })
    }

    /// A position's part of a rank. In no order at all, rows go by position, as the table does.
    #[inline]
    pub(super) fn place(&self, lane: Lane, position: i64) -> i128 {
        const NULL: i128 = 1 << 64;
        match self.by_position.or(self.by_value.is_none().then(Direction::default)) {
            None => 0,
            Some(Direction { nulls_first, .. }) if !lane.has_position() => {
                if nulls_first {
                    -NULL
                } else {
                    NULL
                }
            }
            Some(Direction { descending, .. }) => {
                if descending {
                    -i128::from(position)
                } else {
                    position.into()
                }
            }
        }
    }

    /// The rank of rows with these values, and with positions from `from` to `to`.
    #[inline]
    pub(super) fn rank(&self, lane: Lane, values: Span<'_>, (from, to): (i64, i64)) -> Rank {
        let place = self.place(lane, if self.goes_backward() { to } else { from });
        let (tier, value) = match (self.by_value, values) {
            (None, _) => (Tier::Unbounded, &[][..]),
            (Some(direction), _) if !lane.has_value() => {
                (if direction.nulls_first { Tier::NullFirst } else { Tier::NullLast }, &[][..])
            }
            (Some(Direction { descending: false, .. }), Span::Between([low, _])) => {
                (Tier::Rising, low)
            }
            (Some(_), Span::Between([_, high])) => (Tier::Falling, high),
            (Some(_), _) => (Tier::Unbounded, &[][..]),
        };
        Rank { tier, value: Value::from_slice(value), place }
    }
}
