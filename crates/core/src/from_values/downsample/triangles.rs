//! MinMaxLTTB, by Van Der Donckt and others (2023): Steinarsson's Largest Triangle Three Buckets, on the
//! extremes of narrower bins.

use std::ops::Range;

use super::{Axis, Method, Plotted, Zoom, every_value};
use crate::{Error, Result};

/// So many points are preselected for each that is wanted.
pub(super) const RATIO: usize = 4;

impl Zoom {
    /// The first and the last value, and between them the most striking point of each bucket. `n_out` is
    /// at least 3, and the method plays no part. `heights` gives the values at some positions.
    pub fn by_triangles<A: Axis<Error: From<P::Error>>, P: Plotted>(
        self,
        series: &P,
        axis: Option<&A>,
        heights: impl FnOnce(&[u32]) -> Result<Vec<f64>, A::Error>,
    ) -> Result<Vec<u32>, A::Error> {
        assert!(self.n_out >= 3, "there is a bucket between the ends");
        let range = self.clipped(series)?;
        let wanted = self.n_out.min(range.len() as i64) as usize;
        let points = self.preselect(series, axis, range, wanted)?;
        if points.len() <= wanted {
            return Ok(points);
        }
        let mut xs = Vec::new();
        xs.try_reserve_exact(points.len()).map_err(Error::from)?;
        for &position in &points {
            xs.push(axis.map_or(Ok(position.into()), |axis| axis.at(position as usize))?);
        }
        if !(xs.is_sorted() && xs[0].is_finite() && xs[xs.len() - 1].is_finite()) {
            return Err(Error::Unsorted.into());
        }
        let ys = heights(&points)?;
        Ok(keep_largest(points, &xs, &ys, wanted))
    }

    fn preselect<A: Axis<Error: From<P::Error>>, P: Plotted>(
        self,
        series: &P,
        axis: Option<&A>,
        range: Range<usize>,
        wanted: usize,
    ) -> Result<Vec<u32>, A::Error> {
        let is_long = series.has_more(range.clone(), ((RATIO + 1) * wanted).saturating_sub(1));
        let ends =
            || series.values(range.clone()).next().zip(series.values(range.clone()).next_back());
        let Some((first, last)) = is_long.then(ends).flatten() else {
            return Ok(every_value(series, range)?);
        };
        let (i, j, n_out) = (i64::from(first) + 1, last.into(), (RATIO * wanted) as i64);
        let inner = Self { i, j, n_out, method: Method::MinMax };
        let mut points = match axis {
            Some(axis) => inner.along(series, axis)?,
            None => inner.by_position(series)?,
        };
        points.try_reserve_exact(2).map_err(Error::from)?;
        points.insert(0, first);
        points.push(last);
        Ok(super::in_order(points, range)?)
    }
}

/// Of each bucket it keeps the point that makes the largest triangle with the one kept before and with the
/// middle of the next bucket. As in tsdownsample, that is midway between its ends, at its mean height.
fn keep_largest(mut points: Vec<u32>, xs: &[f64], ys: &[f64], wanted: usize) -> Vec<u32> {
    let len = points.len();
    let size = (len - 2) as f64 / (wanted - 2) as f64;
    let border = |bucket: usize| match bucket + 2 {
        next if next < wanted => (size * bucket as f64) as usize + 1,
        next if next == wanted => len - 1,
        _ => len,
    };
    let mut kept = 0;
    for bucket in 0..wanted - 2 {
        let [start, next, end] = [bucket, bucket + 1, bucket + 2].map(border);
        let mean = ys[next..end].iter().sum::<f64>() / (end - next) as f64;
        let (run, rise) = ((xs[next] + xs[end - 1]) / 2.0 - xs[kept], mean - ys[kept]);
        // The bits of a magnitude are in its order, with NaN last.
        let area =
            |at: usize| (run * (ys[at] - ys[kept]) - rise * (xs[at] - xs[kept])).abs().to_bits();
        kept = (start..next).rev().max_by_key(|&at| area(at)).unwrap_or(start);
        points[bucket + 1] = points[kept];
    }
    points[wanted - 1] = points[len - 1];
    points.truncate(wanted);
    points
}
