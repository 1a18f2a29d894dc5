//! The missing rows at which a plot should break its line.

use std::ops::Range;

use super::{Axis, Plotted, Zoom, borders, triangles::RATIO};
use crate::{Error, memory::TryGrow};

impl Zoom {
    /// The first missing position of each bin of the extremes, ascending. With `has_triangles` those bins
    /// lie between the first value and the last, and what lies beyond each of these is one more.
    pub fn gaps<A: Axis<Error: From<P::Error>>, P: Plotted>(
        self,
        series: &P,
        axis: Option<&A>,
        has_triangles: bool,
    ) -> Result<Vec<u32>, A::Error> {
        let (range, n_out) = (self.clipped(series)?, self.n_out as usize);
        let (binned, count) = if has_triangles {
            let values = || series.values(range.clone()).map(|at| at as usize);
            let ends = values().next().zip(values().next_back());
            let between = ends.map_or(range.end..range.end, |(first, last)| first + 1..last);
            (between, n_out.saturating_mul(RATIO / 2))
        } else {
            (range.clone(), n_out / self.per_bin())
        };
        let mut borders = match (axis, count.min(binned.len())) {
            (_, 0) => vec![binned.start],
            (Some(axis), count) => borders::equally_wide(axis, binned, count)?,
            (None, count) => borders::equally_full(binned, count)?,
        };
        borders.try_reserve_exact(2).map_err(Error::from)?;
        borders.insert(0, range.start);
        borders.push(range.end);
        let mut gaps = Vec::new();
        for bin in borders.windows(2) {
            gaps.try_extend(first_missing(series, bin[0]..bin[1]).as_slice())?;
        }
        Ok(gaps)
    }
}

fn first_missing(series: &impl Plotted, mut range: Range<usize>) -> Option<u32> {
    let is_whole = |rows: Range<usize>| series.has_more(rows.clone(), rows.len() - 1);
    if range.is_empty() || is_whole(range.clone()) {
        return None;
    }
    while range.len() > 1 {
        let middle = range.start + range.len() / 2;
        range = if is_whole(range.start..middle) { middle..range.end } else { range.start..middle };
    }
    Some(range.start as u32)
}
