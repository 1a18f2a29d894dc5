//! The points of a range that a plot needs.

use std::ops::Deref;

use arrow_array::UInt32Array;
use simenc_core::from_values::{Method, Plotted, Zoom};
use simenc_core::{Error::OtherLength, Error::OtherValues, Error::UnknownOption};
use simenc_core::{Nan, Options, Queries, View, memory::TryGrow};

use super::build::encode;
use crate::input::plotted::{Encoded, Scanned};
use crate::input::{coordinates::Coordinates, sampled::Sampled, series::Series};
use crate::{Column, Error, Result};

/// Which points are wanted.
#[derive(Clone, Copy, Debug)]
pub struct Plot {
    zoom: Zoom,
    has_triangles: bool,
    has_gaps: bool,
}

impl Plot {
    /// At most `n_out` of the positions `i..j`, and if it `has_gaps` a missing one for each bin.
    pub fn new([i, j]: [i64; 2], n_out: i64, name: &str, has_gaps: bool) -> Result<Self> {
        let has_triangles = name.eq_ignore_ascii_case("minmaxlttb");
        if has_triangles && n_out < 3 {
            return Err(Error::Argument("n_out must be at least 3 for method 'minmaxlttb'"));
        }
        let valid = "'minmax', 'm4', 'minmaxlttb'";
        let unknown = |_| UnknownOption { option: "method", value: name.into(), valid };
        let method = if has_triangles { Method::MinMax } else { name.parse().map_err(unknown)? };
        let zoom = Zoom { i, j, n_out, method };
        if !has_triangles {
            zoom.check()?;
        }
        Ok(Self { zoom, has_triangles, has_gaps })
    }

    fn of(
        self,
        series: &impl Plotted<Error = Error>,
        [x, values]: [Option<&Sampled>; 2],
    ) -> Result<UInt32Array> {
        let x = x.map(|x| Coordinates::new(x, Nan::Skip, "numbers or times as x")).transpose()?;
        let mut points = match &x {
            _ if self.has_triangles => self.triangles(series, x.as_ref(), values)?,
            Some(x) => self.zoom.along(series, x)?,
            None => self.zoom.by_position(series)?,
        };
        if self.has_gaps {
            points.try_extend(&self.zoom.gaps(series, x.as_ref(), self.has_triangles)?)?;
            points.sort_unstable();
        }
        Ok(points.into())
    }

    fn triangles(
        self,
        series: &impl Plotted<Error = Error>,
        x: Option<&Coordinates<'_>>,
        values: Option<&Sampled>,
    ) -> Result<Vec<u32>> {
        let values = values.ok_or(Error::Argument("method 'minmaxlttb' needs the values"))?;
        // Whether a NaN is missing is for the series to say.
        let values = Coordinates::new(values, Nan::Largest, "numbers or times for 'minmaxlttb'")?;
        let heights = |positions: &[u32]| values.gather(positions)?.ok_or(OtherValues.into());
        self.zoom.by_triangles(series, x, heights)
    }
}

/// The bins are equally wide in `x`, which ascends, or else hold equally many positions.
pub fn downsample(
    values: &Column,
    plot: Plot,
    x: Option<&Column>,
    nan: Nan,
) -> Result<UInt32Array> {
    if x.is_some_and(|x| x.len() != values.len()) {
        return Err(Error::Argument("x must have as many rows as the values"));
    }
    let series = Series::new(values, nan)?;
    let sampled =
        [x, plot.has_triangles.then_some(values)].map(|column| column.cloned().map(Sampled::from));
    let sampled = sampled.each_ref().map(Option::as_ref);
    if series.is_keyed {
        return plot.of(&Scanned::new(values, series), sampled);
    }
    let encoding = encode(values, Options { queries: Queries::Basic, nan, ..Options::default() })?;
    plot.of(&Encoded(&encoding.view()?), sampled)
}

/// The same for the series of `view`. It reads `values` only for triangles, and then only a few.
pub fn downsample_view(
    view: &View<impl Deref<Target = [u8]> + Sync>,
    plot: Plot,
    x: Option<&Sampled>,
    values: Option<&Sampled>,
) -> Result<UInt32Array> {
    let len = view.header().len;
    match x.into_iter().chain(values).find(|column| column.len() != len) {
        Some(other) => Err(OtherLength(len, other.len()).into()),
        None => plot.of(&Encoded(view), [x, values]),
    }
}
