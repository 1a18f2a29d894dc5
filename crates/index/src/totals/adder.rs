//! Adds stretches of a piece to the totals of their groups.

use std::ops::Range;

use super::sheet::{Origin, Sheet};
use super::{Mask, Sieve, Total};
use crate::values::key_of;
use crate::{Field, Kind, Piece, Result, Value};

/// What one total takes of each row.
pub enum Input<'a> {
    Column(Origin),
    /// The [bytes](Field::bytes) of a field that is not NULL.
    Constant(Kind, Value),
    /// That of the first sieve that the row passes, and else NULL.
    Case(Vec<(Sieve<'a>, Input<'a>)>),
}

pub struct Adder<'a> {
    filter: Sieve<'a>,
    inputs: Vec<Input<'a>>,
    sheet: Sheet,
    strands: Vec<Strand>,
}

/// Rows of the present piece that one total takes in the same way.
struct Strand {
    total: usize,
    source: Source,
    /// `None` if it has every row.
    rows: Option<Mask>,
}

enum Source {
    /// Columns of the sheet: where their scale gives the values, and where not.
    Scaled(usize),
    Special(usize),
    Constant(Kind, Value),
}

impl<'a> Adder<'a> {
    /// It has an input for each total, and takes only the rows that pass `filter`.
    pub fn new(filter: Sieve<'a>, inputs: Vec<Input<'a>>) -> Self {
        Self { filter, inputs, sheet: Sheet::default(), strands: Vec::new() }
    }

    /// Turns to a piece of an index with these `kinds`, and gives its living rows that pass the filter.
    pub fn open(&mut self, piece: &Piece, kinds: &[Kind]) -> Result<Mask> {
        self.sheet.clear();
        self.filter.sift(piece.living, &mut self.sheet, (piece, kinds))
    }

    /// Says which rows of that piece are to be added.
    pub fn choose(&mut self, piece: &Piece, kinds: &[Kind], rows: Mask) -> Result<()> {
        self.strands.clear();
        let all = Mask::of(piece.rows());
        for (total, input) in self.inputs.iter_mut().enumerate() {
            let mut take = |source, rows: Mask| {
                if !rows.is_empty() {
                    self.strands.push(Strand {
                        total,
                        source,
                        rows: (rows != all).then_some(rows),
                    });
                }
            };
            input.split(rows, &mut self.sheet, (piece, kinds), &mut take)?;
        }
        Ok(())
    }

    /// Adds those that lie within some of the piece's `rows`.
    #[inline]
    pub fn add(&mut self, rows: Range<usize>, totals: &mut [Total]) {
        for strand in &self.strands {
            let (total, mask) = (&mut totals[strand.total], strand.rows.as_ref());
            let count = || mask.map_or(rows.len(), |mask| mask.count(rows.clone()));
            match (&strand.source, total) {
                (_, Total::Count(total)) => *total += count() as u64,
                (&Source::Scaled(at), total) => {
                    self.sheet.column(at).add_to(total, rows.clone(), mask)
                }
                (&Source::Special(at), total) => {
                    let (column, buffer) = (self.sheet.column(at), &mut Value::new());
                    let chosen = rows.clone().filter(|&row| mask.is_none_or(|mask| mask.has(row)));
                    chosen.for_each(|row| total.add(column.kind, column.field(row, buffer)));
                }
                (Source::Constant(kind, bytes), total) if let count @ 1.. = count() => {
                    let field = if kind.has_keys() {
                        Field::Word(key_of(bytes))
                    } else {
                        Field::Bytes(bytes)
                    };
                    total.add_times(*kind, field, count);
                }
                (Source::Constant(..), _) => {}
            }
        }
    }
}

impl Input<'_> {
    fn split(
        &mut self,
        mut rows: Mask,
        sheet: &mut Sheet,
        from: (&Piece, &[Kind]),
        take: &mut impl FnMut(Source, Mask),
    ) -> Result<()> {
        match self {
            _ if rows.is_empty() => {}
            Self::Column(origin) => {
                let at = sheet.decode(*origin, from.0, from.1)?;
                let column = sheet.column(at);
                take(Source::Scaled(at), rows & column.scaled);
                take(Source::Special(at), rows & column.known & !column.scaled);
            }
            Self::Constant(kind, bytes) => take(Source::Constant(*kind, bytes.clone()), rows),
            Self::Case(all) => {
                for (sieve, input) in all {
                    let passing = sieve.sift(rows, sheet, from)?;
                    input.split(passing, sheet, from, take)?;
                    rows = rows & !passing;
                }
            }
        }
        Ok(())
    }
}
