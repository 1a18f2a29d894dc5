//! The points of a range that a plot needs, from the encoding alone.
//!
//! The bins are those of the tsdownsample library, to the last rounding, so that both pick the same.

use std::cmp::Ordering;
use std::ops::{Deref, Range};

use super::{Probe, partition_point};
use crate::memory::TryGrow;
use crate::options::named;
use crate::query::BINS;
use crate::{Error, Result, Source, View, interrupt};

named! {
    /// Which points of a bin are kept.
    Method, "method":
    /// Its minimum and its maximum.
    #[default] MinMax = "minmax",
    /// Its first and its last too.
    M4 = "m4"
}

/// The ascending coordinates of the positions.
pub trait Axis {
    type Error: From<Error>;

    fn at(&self, position: usize) -> Result<f64, Self::Error>;

    /// Compares a coordinate with `edge` cast to the coordinates' own type, and tells their distance.
    fn compare(&self, position: usize, edge: f64) -> Result<(Ordering, f64), Self::Error>;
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
    pub fn by_position(self, view: &View<impl Deref<Target: Source>>) -> Result<Vec<u32>> {
        self.pick(view, 0, |Range { start, end }, count| {
            let (size, mut borders) = ((end - start - 1) as f64 / count as f64, Vec::new());
            borders.try_reserve_exact(count + 1)?;
            borders.push(start);
            let border = |bin| start + (size * f64::from(bin)) as u32 as usize + 1;
            borders.extend((1..count as u32 + 1).map(border));
            Ok(borders)
        })
    }

    /// The same from bins that are equally wide on `axis`.
    pub fn along<A: Axis>(
        self,
        view: &View<impl Deref<Target: Source>>,
        axis: &A,
    ) -> Result<Vec<u32>, A::Error> {
        self.pick(view, self.per_bin(), |range, count| borders_along(axis, range, count))
    }

    fn per_bin(self) -> usize {
        match self.method {
            Method::MinMax => 2,
            Method::M4 => 4,
        }
    }

    /// `borders` cuts a range into up to so many bins. One of up to `few` values keeps them all.
    fn pick<E: From<Error>>(
        self,
        view: &View<impl Deref<Target: Source>>,
        few: usize,
        borders: impl FnOnce(Range<usize>, usize) -> Result<Vec<usize>, E>,
    ) -> Result<Vec<u32>, E> {
        let (header, per_bin) = (view.header(), self.per_bin());
        if self.n_out < 1 || self.n_out % per_bin as i64 != 0 {
            let method = self.method.name();
            return Err(Error::NotMultiple { method, of: per_bin, n_out: self.n_out }.into());
        }
        header.queries.require_both("downsample")?;
        let clip = |position: i64| position.clamp(0, header.len as i64) as usize;
        let (range, mut picked) = (clip(self.i)..clip(self.j), Vec::new());
        let ranks =
            |range: Range<usize>| view.values_before(range.start)..view.values_before(range.end);
        let values = ranks(range.clone());
        picked.try_reserve_exact(values.len().min(self.n_out as usize)).map_err(Error::from)?;
        if values.len() as i64 <= self.n_out {
            picked.extend(values.map(|rank| view.position_of(rank)));
            return Ok(in_order(picked, range)?);
        }

        let borders = borders(range.clone(), self.n_out as usize / per_bin)?;
        let mut extremes = [[0; 2]; BINS];
        for first in (0..borders.len() - 1).step_by(BINS) {
            interrupt::check();
            let borders = &borders[first..borders.len().min(first + BINS + 1)];
            view.last_of_bins(borders, &mut extremes[..borders.len() - 1])?;
            for (bin, &[min, max]) in borders.windows(2).zip(&extremes) {
                let values = ranks(bin[0]..bin[1]);
                if values.len() <= few {
                    picked.extend(values.map(|rank| view.position_of(rank)));
                } else if self.method == Method::MinMax {
                    picked.extend_from_slice(&[min.min(max), min.max(max)]);
                } else {
                    let [first, last] =
                        [values.start, values.end - 1].map(|at| view.position_of(at));
                    picked.extend_from_slice(&[first, min.min(max), min.max(max), last]);
                }
            }
        }
        picked.dedup();
        Ok(in_order(picked, range)?)
    }
}

/// Only damaged bytes give positions that are not.
fn in_order(picked: Vec<u32>, range: Range<usize>) -> Result<Vec<u32>> {
    let is_inside = |at: Option<&u32>| at.is_none_or(|&at| range.contains(&(at as usize)));
    let is_sound = picked.is_sorted() && is_inside(picked.first()) && is_inside(picked.last());
    is_sound.then_some(picked).ok_or(Error::DAMAGED)
}

fn borders_along<A: Axis>(
    axis: &A,
    range: Range<usize>,
    count: usize,
) -> Result<Vec<usize>, A::Error> {
    let (mut start, last) = (range.start, range.end - 1);
    let (from, to) = (axis.at(start)?, axis.at(last)?);
    if !(from.is_finite() && to.is_finite() && from <= to) {
        return Err(Error::Unsorted.into());
    }
    let (step, mut borders) = (to / count as f64 - from / count as f64, vec![start]);
    for bin in 1..=count {
        // In two halves, which cannot overflow.
        let half = step * (bin as f64 / 2.0);
        let edge = from + half + half + 1e-12;
        if start > last || axis.compare(start, edge)?.0.is_ge() {
            continue;
        }
        let reached = start
            + partition_point(last - start, |offset| {
                let (ordering, distance) = axis.compare(start + offset, edge)?;
                Ok::<_, A::Error>(Probe { is_below: ordering.is_lt(), distance })
            })?;
        let end = reached + usize::from(axis.compare(reached, edge)?.0.is_le());
        borders.try_push(end)?;
        start = end;
    }
    if borders.len() == 1 {
        borders.push(range.end);
    }
    Ok(borders)
}
