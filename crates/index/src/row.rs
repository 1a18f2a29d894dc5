//! Rows, and the order that the tree keeps them in.

use std::cmp::Ordering;

use crate::Order;

/// The bytes of a value, which only the host understands.
pub type Value = smallvec::SmallVec<[u8; 16]>;

/// Where a row is in its table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tid {
    pub block: u32,
    pub offset: u16,
}

impl Tid {
    /// A number of 48 bits with the same order.
    #[inline]
    pub fn to_bits(self) -> u64 {
        u64::from(self.block) << 16 | u64::from(self.offset)
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self { block: (bits >> 16) as u32, offset: bits as u16 }
    }
}

/// A row as the host gives it. `None` is NULL. The value of a wide row is all of its values, as [`Kind::put`](crate::Kind::put)
/// appends them.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub series: &'a [u8],
    pub position: Option<i64>,
    pub value: Option<&'a [u8]>,
    pub tid: Tid,
}

impl<'a> Entry<'a> {
    pub(crate) fn key(&self) -> Key<'a> {
        let lane = Lane::of(self.position.is_some(), self.value.is_some());
        let place = Place { position: self.position.unwrap_or(0), tid: self.tid };
        Key { stream: Stream { series: self.series, lane }, place }
    }

    pub(crate) fn row(&self) -> Row {
        Row { place: self.key().place, value: Value::from_slice(self.value.unwrap_or_default()) }
    }
}

/// Which of a row's position and value are NULL. Rows of each of the four kinds are kept apart, so that
/// no run has to store a NULL. A NULL position is stored as 0, and a NULL value as no bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lane(pub(crate) u8);

impl Lane {
    pub const ALL: [Self; 4] = [Self(0), Self(1), Self(2), Self(3)];

    pub fn of(has_position: bool, has_value: bool) -> Self {
        Self(u8::from(!has_position) << 1 | u8::from(!has_value))
    }

    pub fn has_position(self) -> bool {
        self.0 & 2 == 0
    }

    pub fn has_value(self) -> bool {
        self.0 & 1 == 0
    }

    /// Its bit in a set of lanes.
    pub(crate) const fn bit(self) -> u8 {
        1 << self.0
    }
}

/// The rows of one series in one lane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stream<'a> {
    pub series: &'a [u8],
    pub lane: Lane,
}

impl Stream<'_> {
    #[inline(always)]
    pub fn compare(self, other: Stream<'_>, order: &impl Order) -> Ordering {
        let same = are_same(self.series, other.series);
        let series = if same { Ordering::Equal } else { order.series(self.series, other.series) };
        series.then(self.lane.cmp(&other.lane))
    }
}

/// Most series keys are empty or short, and `memcmp` takes hundreds of cycles for no bytes at a dangling
/// TID.
#[inline(always)]
fn are_same(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len()
        && match a.len() {
            0 => true,
            8..=16 => {
                a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk()
            }
            _ => a == b,
        }
}

/// Where a row is in its stream: by position, and then by TID.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub position: i64,
    pub tid: Tid,
}

impl Place {
    /// No row at the position is before it.
    pub const fn first_at(position: i64) -> Self {
        Self { position, tid: Tid { block: 0, offset: 0 } }
    }

    /// Every row at the position is before it, since none has this TID.
    pub const fn after(position: i64) -> Self {
        Self { position, tid: Tid { block: u32::MAX, offset: u16::MAX } }
    }

    /// The least place that is greater than this row's.
    pub fn next(self) -> Self {
        let (offset, carry) = self.tid.offset.overflowing_add(1);
        match self.tid.block.checked_add(carry.into()) {
            Some(block) => Self { tid: Tid { block, offset }, ..self },
            None => self,
        }
    }
}

/// Where a row is in the tree. Only a dead row can have the key of another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Key<'a> {
    pub stream: Stream<'a>,
    pub place: Place,
}

impl Key<'_> {
    #[inline(always)]
    pub fn compare(self, other: Key<'_>, order: &impl Order) -> Ordering {
        self.stream.compare(other.stream, order).then(self.place.cmp(&other.place))
    }
}

/// A row of a known stream, with its value.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub place: Place,
    pub value: Value,
}
