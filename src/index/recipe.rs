//! What the planner tells the executor about an ordered scan. A plan may be copied and sent to workers, so
//! this travels as a list of integers.

use std::cmp::Ordering;

use simenc_index::Direction;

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
    /// The first five are in the order of the btree strategies.
    pub const ALL: [Self; 9] = {
        use Test::*;
        [Less, AtMost, Equal, AtLeast, Greater, IsNull, IsNotNull, IsTrue, IsFalse]
    };

    /// For an operator with this btree strategy, whose argument is on that `side`.
    pub fn of(strategy: usize, side: usize) -> Self {
        Self::ALL[if side == 1 { strategy - 1 } else { 5 - strategy }]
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
    pub column: usize,
    pub test: Test,
    /// Which operand of the clause is the argument.
    pub operand: usize,
    /// The type that the operator takes there.
    pub argument: Oid,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Ordered {
    pub by_value: Option<Direction>,
    pub by_position: Option<Direction>,
}

impl Ordered {
    pub fn keys(self) -> usize {
        self.by_value.iter().chain(&self.by_position).count()
    }

    pub fn directions(self) -> [Option<Direction>; 2] {
        [self.by_value, self.by_position]
    }

    pub fn encode(direction: Option<Direction>) -> u32 {
        direction.map_or(0, |d| 4 | u32::from(d.descending) | u32::from(d.nulls_first) << 1)
    }

    pub fn decode(bits: u32) -> Option<Direction> {
        (bits != 0).then_some(Direction { descending: bits & 1 != 0, nulls_first: bits & 2 != 0 })
    }

    pub fn decode_both(bits: [u32; 2]) -> Self {
        let [by_value, by_position] = bits.map(Self::decode);
        Self { by_value, by_position }
    }
}

/// When a scan may give up its search, and fall back to a plain read of its range.
#[derive(Clone, Copy, Default)]
pub struct Patience {
    /// Never, unless its memory runs out. The plan that it replaces would stop early too.
    pub is_endless: bool,
    /// The share of the range that the planner has priced as failing the filter.
    pub rejected: f32,
    /// Whether the scan is of a partition.
    pub is_one_of_many: bool,
    /// Whether there is a `LIMIT` that the scan cannot compute, but that the server's sort would be told.
    pub has_hidden_limit: bool,
}

/// The plan's `custom_private`. Its `custom_exprs` are the index's columns, a clause for each
/// condition, and then any terms whose sum is the number of rows that a `LIMIT` above the scan will
/// probably take.
pub struct Recipe {
    pub index: Oid,
    pub order: Ordered,
    pub patience: Patience,
    pub conditions: Vec<Condition>,
    /// Whether a parallel worker could not compute the terms of the limit, and has to do without.
    pub needs_leader: bool,
    /// Whether the filter is, so that no row may be tested twice.
    pub is_volatile: bool,
}

impl Recipe {
    /// For a path, which gets the rest when it becomes a plan.
    pub fn new(index: Oid, order: Ordered, patience: Patience) -> Self {
        Self {
            index,
            order,
            patience,
            conditions: Vec::new(),
            needs_leader: false,
            is_volatile: false,
        }
    }

    pub fn to_integers(&self) -> Vec<u32> {
        let Self { index, order, patience, needs_leader, is_volatile, .. } = *self;
        let head = [
            index.into(),
            Ordered::encode(order.by_value),
            Ordered::encode(order.by_position),
            patience.is_endless.into(),
            patience.rejected.to_bits(),
            u32::from(patience.is_one_of_many)
                | u32::from(patience.has_hidden_limit) << 1
                | u32::from(needs_leader) << 2
                | u32::from(is_volatile) << 3,
        ];
        let conditions = self.conditions.iter().flat_map(|condition| {
            let Condition { column, test, operand, argument } = *condition;
            [column as u32, test as u32, operand as u32, argument.into()]
        });
        head.into_iter().chain(conditions).collect()
    }

    pub fn from_integers(integers: &[u32]) -> Self {
        let (&[index, by_value, by_position, is_endless, rejected, flags], conditions) =
            integers.split_first_chunk().expect("a recipe has a head");
        let condition = |&[column, test, operand, argument]: &[u32; 4]| {
            let (column, operand) = (column as usize, operand as usize);
            Condition { column, test: Test::ALL[test as usize], operand, argument: argument.into() }
        };
        Self {
            index: index.into(),
            order: Ordered::decode_both([by_value, by_position]),
            patience: Patience {
                is_endless: is_endless != 0,
                rejected: f32::from_bits(rejected),
                is_one_of_many: flags & 1 != 0,
                has_hidden_limit: flags & 2 != 0,
            },
            conditions: conditions.as_chunks().0.iter().map(condition).collect(),
            needs_leader: flags & 4 != 0,
            is_volatile: flags & 8 != 0,
        }
    }
}
