//! The points of a range that a plot needs.

mod borders;
mod encoded;
mod gaps;
mod triangles;

use std::ops::Range;

pub use borders::Axis;

use crate::memory::TryGrow;
use crate::options::named;
use crate::{Error, Result};

named! {
    /// Which points of a bin are kept.
    Method, "method":
    /// Its minimum and its maximum.
    #[default] MinMax = "minmax",
    /// Its first and its last too.
    M4 = "m4"
}

/// A series, of which a plot needs to know only where its values and their extremes are.
pub trait Plotted {
    type Error: From<Error>;

    /// All its positions.
    fn positions(&self) -> Result<Range<usize>, Self::Error>;

    /// Whether a range has more than so many values.
    fn has_more(&self, range: Range<usize>, than: usize) -> bool;

    /// The positions of a range's values.
    fn values(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = u32>;

    /// Gives `take` what lies between each two of the ascending `borders`, in order.
    fn bins(&self, borders: &[usize], take: impl FnMut(Bin)) -> Result<(), Self::Error>;
}

pub struct Bin {
    pub range: Range<usize>,
    /// How many values it has.
    pub count: usize,
    /// The last position of its minimum and of its maximum, if it has a value.
    pub extremes: [u32; 2],
}

/// A request for at most `n_out` positions of `i..j`.
#[derive(Clone, Copy, Debug)]
pub struct Zoom {
    pub i: i64,
    pub j: i64,
    pub n_out: i64,
    pub method: Method,
}

impl Zoom {
    /// The positions, ascending, from bins that hold equally many.
    pub fn by_position<P: Plotted>(self, series: &P) -> Result<Vec<u32>, P::Error> {
        self.pick(series, 0, |range, count| Ok(borders::equally_full(range, count)?))
    }

    /// The same from bins that are equally wide on `axis`.
    pub fn along<A: Axis<Error: From<P::Error>>, P: Plotted>(
        self,
        series: &P,
        axis: &A,
    ) -> Result<Vec<u32>, A::Error> {
        self.pick(series, self.per_bin(), |range, count| borders::equally_wide(axis, range, count))
    }

    /// Refuses an `n_out` that whole bins cannot give.
    pub fn check(self) -> Result<()> {
        let (method, of, n_out) = (self.method.name(), self.per_bin(), self.n_out);
        let is_whole = n_out > 0 && n_out % of as i64 == 0;
        is_whole.then_some(()).ok_or(Error::NotMultiple { method, of, n_out })
    }

    fn per_bin(self) -> usize {
        match self.method {
            Method::MinMax => 2,
            Method::M4 => 4,
        }
    }

    fn clipped<P: Plotted>(self, series: &P) -> Result<Range<usize>, P::Error> {
        let len = series.positions()?.end as i64;
        let start = self.i.clamp(0, len);
        Ok(start as usize..self.j.clamp(start, len) as usize)
    }

    /// `borders` cuts a range into up to so many bins. One of up to `few` values keeps them all.
    fn pick<P: Plotted, E: From<Error> + From<P::Error>>(
        self,
        series: &P,
        few: usize,
        borders: impl FnOnce(Range<usize>, usize) -> Result<Vec<usize>, E>,
    ) -> Result<Vec<u32>, E> {
        let per_bin = self.per_bin();
        self.check()?;
        let range = self.clipped(series)?;
        let most = self.n_out.min(range.len() as i64) as usize;
        if !series.has_more(range.clone(), most) {
            return Ok(every_value(series, range)?);
        }
        let mut picked = Vec::new();
        picked.try_reserve_exact(most).map_err(Error::from)?;
        series.bins(
            &borders(range.clone(), most / per_bin)?,
            |Bin { range, count, extremes }| {
                let extremes = [extremes[0].min(extremes[1]), extremes[0].max(extremes[1])];
                if count <= few {
                    picked.extend(series.values(range).take(count));
                } else if self.method == Method::MinMax {
                    picked.extend_from_slice(&extremes);
                } else {
                    picked.extend(series.values(range.clone()).next());
                    picked.extend_from_slice(&extremes);
                    picked.extend(series.values(range).next_back());
                }
            },
        )?;
        picked.dedup();
        Ok(in_order(picked, range)?)
    }
}

fn every_value(series: &impl Plotted, range: Range<usize>) -> Result<Vec<u32>> {
    let mut all = Vec::new();
    for position in series.values(range.clone()) {
        all.try_push(position)?;
    }
    in_order(all, range)
}

/// Only damaged bytes give positions that are not.
fn in_order(picked: Vec<u32>, range: Range<usize>) -> Result<Vec<u32>> {
    let is_inside = |at: Option<&u32>| at.is_none_or(|&at| range.contains(&(at as usize)));
    let is_sound = picked.is_sorted() && is_inside(picked.first()) && is_inside(picked.last());
    is_sound.then_some(picked).ok_or(Error::DAMAGED)
}
