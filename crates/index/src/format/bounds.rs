//! What an inner entry knows of the rows below it. Bounds may be loose, but never too tight.

use super::bytes::{Reader, Writer};
use crate::row::Lane;
use crate::{Order, Result};

const BETWEEN: u8 = 1 << 4;
const UNBOUNDED: u8 = 1 << 5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bounds<'a> {
    /// The set of lanes that have rows.
    pub lanes: u8,
    pub values: Span<'a>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Span<'a> {
    #[default]
    Empty,
    /// The least and the greatest value.
    Between([&'a [u8]; 2]),
    /// Takes no room, so it stands in where wider bounds do not fit the page.
    Unbounded,
}

impl<'a> Bounds<'a> {
    pub fn of(lane: Lane, extremes: [&'a [u8]; 2]) -> Self {
        let values = if lane.has_value() { Span::Between(extremes) } else { Span::Empty };
        Self { lanes: lane.bit(), values }
    }

    /// Bounds of the rows of both. They equal `self` if that already holds `other`.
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
        Self { lanes: self.lanes | other.lanes, values }
    }

    #[inline(always)]
    pub fn read(reader: &mut Reader<'a>) -> Result<Self> {
        let flags = reader.u8()?;
        let values = match flags & !0xf {
            0 => Span::Empty,
            BETWEEN => Span::Between([reader.field()?, reader.field()?]),
            _ => Span::Unbounded,
        };
        Ok(Self { lanes: flags & 0xf, values })
    }

    pub fn write(self, out: &mut Vec<u8>) {
        match self.values {
            Span::Empty => out.push(self.lanes),
            Span::Unbounded => out.push(self.lanes | UNBOUNDED),
            Span::Between(extremes) => {
                out.push(self.lanes | BETWEEN);
                extremes.iter().for_each(|value| out.put_field(value));
            }
        }
    }
}
