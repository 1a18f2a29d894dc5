//! What an inner entry knows of the rows below it. Bounds may be loose, but never too tight.

use super::bytes::{Reader, Writer};
use crate::row::Lane;
use crate::{Order, Result};

const BETWEEN: u8 = 1 << 4;
const UNBOUNDED: u8 = 1 << 5;
const COLUMNS: u8 = 1 << 6;
const FRESH: u8 = 1 << 7;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bounds<'a> {
    /// The set of lanes that have rows.
    pub lanes: u8,
    pub values: Span<'a>,
    /// In a wide index, whether a leaf below may not be settled. It is only a hint for the next vacuum.
    pub is_fresh: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Span<'a> {
    #[default]
    Empty,
    /// The least and the greatest value.
    Between([&'a [u8]; 2]),
    /// Takes no room, so it stands in where wider bounds do not fit the page.
    Unbounded,
    /// The [ends](crate::values::ends) of a wide index's columns.
    Columns(&'a [u8]),
    /// The values of one of its rows. No link has this.
    Row(&'a [u8]),
}

/// Bounds that own their bytes.
pub(crate) struct Hull(Vec<u8>);

impl Hull {
    pub fn of(bounds: Bounds<'_>) -> Self {
        let mut bytes = Vec::new();
        bounds.write(&mut bytes);
        Self(bytes)
    }

    pub fn get(&self) -> Bounds<'_> {
        Bounds::read(&mut Reader(&self.0)).expect("they have been written")
    }
}

impl<'a> Bounds<'a> {
    pub fn of(lane: Lane, extremes: [&'a [u8]; 2]) -> Self {
        let values = if lane.has_value() { Span::Between(extremes) } else { Span::Empty };
        Self { lanes: lane.bit(), values, is_fresh: false }
    }

    /// Bounds of the rows of both, in an index that is not wide. They equal `self` if that already holds `other`.
    #[inline]
    pub fn union(self, other: Self, order: &impl Order) -> Self {
        let values = match (self.values, other.values) {
            (Span::Empty, values) | (values, Span::Empty) => values,
            (Span::Between([low, high]), Span::Between([lower, higher])) => Span::Between([
                if order.values(lower, low).is_lt() { lower } else { low },
                if order.values(higher, high).is_gt() { higher } else { high },
            ]),
            _ => Span::Unbounded,
        };
        Self { lanes: self.lanes | other.lanes, values, is_fresh: self.is_fresh || other.is_fresh }
    }

    #[inline(always)]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let flags = reader.u8()?;
        let values = match flags & !(FRESH | 0xf) {
            0 => Span::Empty,
            BETWEEN => Span::Between([reader.field()?, reader.field()?]),
            COLUMNS => Span::Columns(reader.field()?),
            _ => Span::Unbounded,
        };
        Ok(Self { lanes: flags & 0xf, values, is_fresh: flags & FRESH != 0 })
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let flags = self.lanes | if self.is_fresh { FRESH } else { 0 };
        match self.values {
            Span::Empty => out.push(flags),
            Span::Unbounded | Span::Row(_) => out.push(flags | UNBOUNDED),
            Span::Between(extremes) => {
                out.push(flags | BETWEEN);
                extremes.iter().for_each(|value| out.put_field(value));
            }
            Span::Columns(ends) => {
                out.push(flags | COLUMNS);
                out.put_field(ends);
            }
        }
    }
}
