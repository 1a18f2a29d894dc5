//! Conditions on the columns of a piece. A row passes only where SQL's logic gives true, so there is no `NOT`: the
//! host puts that into the conditions below it.

use std::cmp::Ordering;

use super::Mask;
use super::sheet::{Column, Origin, Sheet};
use crate::{Kind, Piece, Result, farthest};

type Test<'a, R> = Box<dyn Fn(&[u8]) -> R + 'a>;

pub enum Sieve<'a> {
    /// The value is within any of some bands.
    Within(Origin, Vec<Band<'a>>),
    /// It is not NULL, and within none.
    Outside(Origin, Vec<Band<'a>>),
    Null(Origin),
    /// It is asked about the bytes of the series.
    Series(Test<'a, bool>),
    All(Vec<Sieve<'a>>),
    Any(Vec<Sieve<'a>>),
}

/// A range of values.
pub struct Band<'a> {
    /// Says of the bytes of a value whether it is too small to pass, passes, or is too great.
    judge: Test<'a, Ordering>,
    /// For each scale that it has met, the least and the greatest number that passes.
    known: Vec<(u8, [i64; 2])>,
}

impl<'a> Band<'a> {
    pub fn new(judge: impl Fn(&[u8]) -> Ordering + 'a) -> Self {
        Self { judge: Box::new(judge), known: Vec::new() }
    }

    /// Numbers rise with their values, so two searches find those that pass for all the runs of one scale.
    fn numbers(&mut self, column: &Column) -> [i64; 2] {
        let legend = &column.legend;
        if let Some(&(_, numbers)) = self.known.iter().find(|(scale, _)| *scale == legend.scale) {
            return numbers;
        }
        let judge = |number| (self.judge)(&legend.scaled_value(number));
        let last_while = |from: i64, holds: fn(Ordering) -> bool| {
            holds(judge(from)).then(|| farthest(from, !from, None, |number| holds(judge(number))))
        };
        let ends = last_while(i64::MAX, Ordering::is_ge).zip(last_while(i64::MIN, Ordering::is_le));
        self.known.push_mut((legend.scale, ends.map_or([1, 0], Into::into))).1
    }

    fn sift(&mut self, column: &Column, among: Mask) -> Mask {
        let is_within = |row| column.value(row).is_some_and(|value| (self.judge)(&value).is_eq());
        let (others, scaled) =
            ((among & column.known & !column.scaled).select(is_within), among & column.scaled);
        if scaled.is_empty() {
            return others;
        }
        others
            | scaled & Mask::between(&column.numbers, column.decoded.clone(), self.numbers(column))
    }
}

impl Sieve<'_> {
    /// Those `among` the rows of a piece that pass.
    pub(super) fn sift(
        &mut self,
        among: Mask,
        sheet: &mut Sheet,
        from: (&Piece, &[Kind]),
    ) -> Result<Mask> {
        let (is_outside, none) = (matches!(self, Self::Outside(..)), Mask::default());
        Ok(match self {
            _ if among.is_empty() => none,
            Self::Within(origin, bands) | Self::Outside(origin, bands) => {
                let at = sheet.decode(*origin, from.0, from.1)?;
                let column = sheet.column(at);
                let within =
                    bands.iter_mut().fold(none, |all, band| all | band.sift(column, among));
                if is_outside { among & column.known & !within } else { within }
            }
            Self::Null(origin) => {
                let at = sheet.decode(*origin, from.0, from.1)?;
                among & !sheet.column(at).known
            }
            Self::Series(passes) if passes(from.0.item().key.stream.series) => among,
            Self::Series(_) => none,
            Self::All(all) => {
                all.iter_mut().try_fold(among, |left, sieve| sieve.sift(left, sheet, from))?
            }
            Self::Any(all) => all.iter_mut().try_fold(none, |found, sieve| {
                sieve.sift(among & !found, sheet, from).map(|more| found | more)
            })?,
        })
    }
}
