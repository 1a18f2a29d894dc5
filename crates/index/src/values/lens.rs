//! Shows one column of a wide index as if the index had no other.
//!
//! A wide index keeps NULL values in its runs, so it stores only the two lanes with values. Through a lens an item
//! is in the lane with values if it has any in that column, and in the one without if it has a NULL. The rows of the
//! other lane then look dead.

use std::cmp::Ordering;

use super::{Kind, ends, values_of};
use crate::format::bounds::{Bounds, Span};
use crate::format::leaf::Item;
use crate::{Lane, Order};

/// The default shows an index as it is stored. In a wide one, every row then has a value of which nothing is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lens {
    pub(crate) kind: Option<Kind>,
    pub(crate) number: u8,
    /// Where its ends are.
    offset: u16,
}

impl Lens {
    pub(crate) fn of(kinds: &[Kind], number: usize) -> Self {
        let offset = ends::offset(&kinds[..number]) as u16;
        Self { kind: Some(kinds[number]), number: number as u8, offset }
    }

    /// The lane whose keys the rows of `lane` have.
    #[inline(always)]
    pub(crate) fn stored(self, lane: Lane) -> Lane {
        Lane(lane.0 & !u8::from(self.kind.is_some()))
    }

    #[inline(always)]
    pub(crate) fn order<O: Order>(self, order: &O) -> impl Order {
        Through(self.kind, order)
    }

    /// The set of lanes that it sees in the `stored` ones, given the columns that have values and NULLs.
    #[inline(always)]
    pub(crate) fn lanes(self, stored: u8, sets: [u32; 2]) -> u8 {
        let [values, nulls] = sets.map(|set| (set >> self.number & 1) as u8);
        if self.kind.is_some() { (stored & 0b0101) * (values + 2 * nulls) } else { stored }
    }

    #[inline(always)]
    pub(crate) fn bounds(self, bounds: Bounds<'_>) -> Bounds<'_> {
        self.kind.map_or(bounds, |kind| self.column_of(kind, bounds))
    }

    #[inline]
    fn column_of(self, kind: Kind, bounds: Bounds<'_>) -> Bounds<'_> {
        let (sets, values) = match bounds.values {
            Span::Columns(all) => (ends::sets(all), ends::of_column(all, kind, self.offset.into())),
            Span::Row(row) => match values_of(row).nth(self.number.into()).flatten() {
                Some(value) => ([u32::MAX, 0], Some([value; 2])),
                None => ([0, u32::MAX], None),
            },
            _ => ([u32::MAX; 2], None),
        };
        let values = values.map_or(Span::Unbounded, Span::Between);
        Bounds { lanes: self.lanes(bounds.lanes, sets), values, ..bounds }
    }

    /// An item as it is in `lane`, if it is.
    #[inline(always)]
    pub(crate) fn item(self, mut item: Item<'_>, lane: Lane) -> Option<Item<'_>> {
        let Some(kind) = self.kind else { return (item.key.stream.lane == lane).then_some(item) };
        let Bounds { lanes, values, .. } = self.column_of(kind, item.bounds());
        item.extremes = if let Span::Between(extremes) = values { extremes } else { [&[]; 2] };
        (item.key.stream.lane, item.lens, item.is_mixed) = (lane, self, lanes != lane.bit());
        (lanes & lane.bit() != 0).then_some(item)
    }
}

struct Through<'a, O>(Option<Kind>, &'a O);

impl<O: Order> Order for Through<'_, O> {
    #[inline(always)]
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering {
        self.1.series(a, b)
    }

    #[inline(always)]
    fn values(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self.0 {
            Some(kind) => kind.compare(a, b),
            None => self.1.values(a, b),
        }
    }
}
