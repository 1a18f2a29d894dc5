//! Finds what a plot needs: in one pass over a column that has keys, or from an encoding on several threads.

use std::ops::{Deref, Range};

use arrow_array::Array;
use arrow_buffer::{ArrowNativeType, ScalarBuffer};
use arrow_schema::DataType;
use simenc_core::from_values::{Bin, Plotted, Scalar, last_extremes};
use simenc_core::{Isa, View, check_len};

use super::masked::Masked;
use super::series::Series;
use crate::output::{answers::QUERY_WORK, threads::map_parts};
use crate::{Column, Error, Result};

type Piece = Masked<8>;

/// Fewer rows are not worth opening a column for [`extremes_of`].
const LONG: usize = 1024;

/// [`last_extremes`] of some rows.
type FindExtremes<'a> = Box<dyn Fn(Range<usize>) -> Option<[(i64, usize); 2]> + Send + Sync + 'a>;

/// For an array of plain numbers or times.
fn extremes_of(array: &dyn Array) -> Option<FindExtremes<'_>> {
    fn of<N: ArrowNativeType + Scalar>(array: &dyn Array) -> FindExtremes<'_> {
        let data = array.to_data();
        let values = ScalarBuffer::<N>::new(data.buffers()[0].clone(), data.offset(), data.len());
        Box::new(move |rows| last_extremes(Isa::default(), &values[rows]))
    }
    use DataType::*;
    Some(match array.data_type() {
        Float64 => of::<f64>(array),
        Float32 => of::<f32>(array),
        Int64 | Timestamp(..) | Duration(_) => of::<i64>(array),
        Int32 | Date32 => of::<i32>(array),
        Int16 => of::<i16>(array),
        _ => return None,
    })
}

pub(crate) struct Scanned<'a> {
    column: &'a Column,
    series: Series<'a>,
    chunks: Vec<Option<FindExtremes<'a>>>,
}

impl<'a> Scanned<'a> {
    /// `series` is that of the column, and has keys.
    pub fn new(column: &'a Column, series: Series<'a>) -> Self {
        let chunks = column
            .chunks()
            .iter()
            .map(|chunk| (chunk.len() >= LONG).then(|| extremes_of(chunk))?);
        Self { column, series, chunks: chunks.collect() }
    }

    /// A bit for each of up to 64 rows that has a value.
    fn present_word(&self, rows: Range<usize>) -> u64 {
        let mut word = u64::MAX >> (64 - rows.len());
        if self.series.may_miss() {
            self.series
                .read_keys(rows.start, &mut [0; 64][..rows.len()], |_, at| word &= !(1 << at));
        }
        word
    }

    fn present_words(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = (usize, u64)> {
        let end = range.end;
        range.step_by(64).map(move |first| (first, self.present_word(first..end.min(first + 64))))
    }

    fn bin(&self, range: Range<usize>, piece: &mut Piece) -> Bin {
        let (mut count, mut start) = (0, range.start);
        let [mut low, mut high] = [(i64::MAX, 0), (i64::MIN, 0)];
        let mut note = |first: usize, values, [least, greatest]: [(i64, usize); 2]| {
            count += values;
            low = if least.0 <= low.0 { (least.0, first + least.1) } else { low };
            high = if greatest.0 >= high.0 { (greatest.0, first + greatest.1) } else { high };
        };
        for (chunk, rows) in self.column.pieces(range.clone()) {
            let (nulls, end) = (self.column.chunks()[chunk].nulls(), start + rows.len());
            let is_whole =
                nulls.is_none_or(|nulls| nulls.slice(rows.start, rows.len()).null_count() == 0);
            match self.chunks[chunk].as_ref().filter(|_| is_whole).and_then(|find| find(rows)) {
                Some(found) => note(start, end - start, found),
                None => {
                    for first in (start..end).step_by(Piece::ROWS) {
                        let values = piece.read(&self.series, first..end.min(first + Piece::ROWS));
                        present_extremes(piece)
                            .into_iter()
                            .for_each(|found| note(first, values, found));
                    }
                }
            }
            start = end;
        }
        Bin { range, count, extremes: [low.1 as u32, high.1 as u32] }
    }
}

fn present_extremes(piece: &Piece) -> Option<[(i64, usize); 2]> {
    // A missing row has the key of an earlier or a later one, and the latter would have been found.
    let settle = |(key, last): (i64, usize)| {
        (0..=last).rfind(|&at| piece.keys()[at] == key && piece.has_value(at)).map(|at| (key, at))
    };
    let [low, high] = last_extremes(Isa::default(), piece.keys())?;
    Some([settle(low)?, settle(high)?])
}

/// Finds the bins between `borders` in parts, with so much `work` for all.
fn in_parts(
    borders: &[usize],
    work: usize,
    find: impl Fn(&[usize], &mut Vec<Bin>) -> Result<()> + Sync,
) -> Result<impl Iterator<Item = Bin>> {
    let parts = map_parts(borders.len() - 1, work, |numbers| {
        let mut bins = Vec::new();
        bins.try_reserve_exact(numbers.len())?;
        find(&borders[numbers.start..=numbers.end], &mut bins).map(|()| bins)
    });
    Ok(parts?.into_iter().flatten())
}

impl Plotted for Scanned<'_> {
    type Error = Error;

    fn positions(&self) -> Result<Range<usize>> {
        check_len(self.series.len())?;
        Ok(0..self.series.len())
    }

    fn has_more(&self, range: Range<usize>, than: usize) -> bool {
        let mut count = 0;
        range.len() > than
            && self.present_words(range).any(|(_, word)| {
                count += word.count_ones() as usize;
                count > than
            })
    }

    fn values(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = u32> {
        self.present_words(range).flat_map(|(first, word)| {
            let bits = word.trailing_zeros()..64 - word.leading_zeros();
            bits.filter(move |at| word >> at & 1 == 1).map(move |at| first as u32 + at)
        })
    }

    fn bins(&self, borders: &[usize], take: impl FnMut(Bin)) -> Result<()> {
        let work = (borders[borders.len() - 1] - borders[0]) / 8;
        let find = |borders: &[usize], bins: &mut Vec<Bin>| {
            let mut piece = Piece::new();
            bins.extend(borders.windows(2).map(|bin| self.bin(bin[0]..bin[1], &mut piece)));
            Ok(())
        };
        in_parts(borders, work, find).map(|bins| bins.for_each(take))
    }
}

pub(crate) struct Encoded<'a, B>(pub &'a View<B>);

impl<B: Deref<Target = [u8]> + Sync> Plotted for Encoded<'_, B> {
    type Error = Error;

    fn positions(&self) -> Result<Range<usize>> {
        Ok(self.0.positions()?)
    }

    fn has_more(&self, range: Range<usize>, than: usize) -> bool {
        self.0.has_more(range, than)
    }

    fn values(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = u32> {
        self.0.values(range)
    }

    fn bins(&self, borders: &[usize], take: impl FnMut(Bin)) -> Result<()> {
        let find = |borders: &[usize], bins: &mut Vec<Bin>| {
            Ok(self.0.bins(borders, |bin| bins.push(bin))?)
        };
        in_parts(borders, 2 * QUERY_WORK * borders.len(), find).map(|bins| bins.for_each(take))
    }
}
