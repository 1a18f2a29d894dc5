//! The columns of one piece, each decoded when it is first needed.

use std::borrow::Cow;
use std::ops::Range;

use simenc_core::Side;
use simenc_core::bitpack::ends;

use super::floats::FloatSum;
use super::total::sum_of;
use super::{Mask, Total};
use crate::format::ints::CHUNK;
use crate::format::leaf::{Item, MAX_ROWS};
use crate::format::run::Run;
use crate::format::section::Legend;
use crate::values::values_of;
use crate::{Field, Kind, Piece, Result, Value};

/// Which column of an index it is. Of the value of one that is not wide, only its NULLs are known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is read as an integer, which is the key of a float.
    Position,
    Value(usize),
}

pub(super) struct Column {
    pub kind: Kind,
    pub legend: Legend<'static>,
    /// The rows that are not NULL, and those of them that the scale gives.
    pub known: Mask,
    pub scaled: Mask,
    pub numbers: [i64; MAX_ROWS],
    /// For decimals, how many digits each shows after the point. For floats, their values once they are needed.
    digits: [i64; MAX_ROWS],
    floats: [f64; MAX_ROWS],
    has_floats: bool,
    /// The piece's rows, from the start of a chunk on.
    pub decoded: Range<usize>,
    /// The value of a loose row.
    loose: Option<Value>,
    is_current: bool,
}

#[derive(Default)]
pub(super) struct Sheet(Vec<(Origin, Box<Column>)>);

impl Sheet {
    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(|(_, column)| column.is_current = false);
    }

    /// The number that a column of the piece has here. It is the same piece until the sheet is cleared.
    #[inline]
    pub fn decode(&mut self, origin: Origin, piece: &Piece, kinds: &[Kind]) -> Result<usize> {
        let at = self.0.iter().position(|(known, _)| *known == origin).unwrap_or(self.0.len());
        if at == self.0.len() {
            self.0.push((origin, Box::new(Column::new())));
        }
        let column = &mut self.0[at].1;
        if !column.is_current {
            column.decode(origin, piece.item(), piece.rows(), kinds)?;
            column.is_current = true;
        }
        Ok(at)
    }

    #[inline]
    pub fn column(&mut self, at: usize) -> &mut Column {
        &mut self.0[at].1
    }
}

impl Column {
    fn new() -> Self {
        Self {
            kind: Kind::Integer,
            legend: Legend::KEYS,
            known: Mask::default(),
            scaled: Mask::default(),
            numbers: [0; _],
            digits: [0; _],
            floats: [0.0; _],
            has_floats: false,
            decoded: 0..0,
            loose: None,
            is_current: false,
        }
    }

    fn decode(
        &mut self,
        origin: Origin,
        item: Item<'_>,
        rows: Range<usize>,
        kinds: &[Kind],
    ) -> Result<()> {
        let (lane, all, none) = (item.key.stream.lane, Mask::of(rows.clone()), Mask::default());
        let decoded = rows.start / CHUNK * CHUNK..rows.end;
        (self.kind, self.legend, self.loose) = (Kind::Integer, Legend::KEYS, None);
        (self.decoded, self.has_floats) = (decoded.clone(), false);
        (self.known, self.scaled) = match origin {
            Origin::Position if !lane.has_position() => (none, none),
            Origin::Position if item.is_run() => {
                Run::read(item)?.positions.decode_at(rows, &mut self.numbers);
                (all, all)
            }
            Origin::Position => {
                self.numbers[0] = item.key.place.position;
                (all, all)
            }
            Origin::Value(_) if kinds.is_empty() => {
                (if lane.has_value() { all } else { none }, none)
            }
            Origin::Value(number) if item.is_run() => {
                let section = Run::read(item)?.section(number, kinds[number])?;
                section.numbers.decode(decoded.start, &mut self.numbers[decoded.clone()]);
                section
                    .digits
                    .inspect(|digits| digits.decode(decoded.start, &mut self.digits[decoded]));
                (self.kind, self.legend) = (kinds[number], section.legend.into_owned());
                let up_to = |last| match last {
                    i64::MAX => all,
                    _ => Mask::between(&self.numbers, rows.clone(), [i64::MIN, last]),
                };
                (up_to(self.legend.last()), up_to(self.legend.top))
            }
            Origin::Value(number) => {
                self.kind = kinds[number];
                self.loose =
                    values_of(item.extremes[0]).nth(number).flatten().map(Value::from_slice);
                (if self.loose.is_some() { all } else { none }, none)
            }
        };
        Ok(())
    }

    #[inline]
    pub fn field<'a>(&'a self, row: usize, buffer: &'a mut Value) -> Field<'a> {
        match &self.loose {
            Some(bytes) => self.kind.field(Some(bytes)),
            None => self.legend.field(self.numbers[row], self.digits[row], buffer),
        }
    }

    /// Bytes that compare as a known value does.
    pub fn value(&self, row: usize) -> Option<Value> {
        self.loose.clone().or_else(|| self.legend.value(self.numbers[row]))
    }

    /// Adds [scaled](Self::scaled) `rows` to a sum or an extreme: all of them, or those of a mask.
    #[inline]
    pub fn add_to(&mut self, total: &mut Total, rows: Range<usize>, mask: Option<&Mask>) {
        #[inline(always)]
        fn chosen<'a, T: Copy>(
            all: &'a [T],
            rows: &Range<usize>,
            mask: Option<&Mask>,
        ) -> Cow<'a, [T]> {
            let Some(mask) = mask else { return all[rows.clone()].into() };
            let mut chosen = Vec::with_capacity(rows.len());
            chosen.extend(mask.within(rows.clone()).map(|row| all[row]));
            chosen.into()
        }
        if mask.is_some_and(|mask| mask.within(rows.clone()).next().is_none()) {
            return;
        }
        let numbers = || chosen(&self.numbers, &rows, mask);
        match total {
            Total::Count(_) => unreachable!("a count reads no value"),
            Total::Integer(sum) => *sum.get_or_insert(0) += sum_of(&numbers()),
            Total::Float(sum) => {
                if !std::mem::replace(&mut self.has_floats, true) {
                    let all = self.decoded.clone();
                    self.legend.floats(&self.numbers[all.clone()], &mut self.floats[all]);
                }
                sum.get_or_insert(FloatSum::ZERO).add_all(&chosen(&self.floats, &rows, mask));
            }
            Total::Decimal(sum) if self.kind == Kind::Integer => {
                sum.get_or_insert_default().add_scaled(sum_of(&numbers()), 0, 0)
            }
            Total::Decimal(sum) => {
                let (scale, shown) =
                    (self.legend.scale, ends(&chosen(&self.digits, &rows, mask))[1]);
                sum.get_or_insert_default().add_scaled(
                    sum_of(&numbers()),
                    scale,
                    (shown as u8).min(scale),
                );
            }
            Total::Extreme(_, side, _) => {
                let numbers = numbers();
                let best = ends(&numbers)[usize::from(*side == Side::Max)];
                let at = (self.kind == Kind::Decimal)
                    .then(|| numbers.iter().position(|&number| number == best));
                let digits = at.flatten().map_or(0, |at| chosen(&self.digits, &rows, mask)[at]);
                total.add(self.kind, self.legend.field(best, digits, &mut Value::new()));
            }
        }
    }
}
