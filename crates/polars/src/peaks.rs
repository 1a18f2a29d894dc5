//! The arguments of `find_peaks` and `peak_properties`.

use serde::Deserialize;
use simenc_arrow::Column;
use simenc_arrow::plugin::{self, Bound, Peaks};
use simenc_core::search::peaks::{Bounds, Filters, Ruler};

use crate::chunks::{Chunks, chunk};
use crate::error::Result;

/// The fields of a [`Bound`].
type Given = Bounds<(f64, Option<(String, String)>)>;

#[derive(Default, Deserialize)]
struct GivenFilters {
    plateau_size: Given,
    height: Given,
    threshold: Given,
    distance: usize,
    prominence: Given,
    width: Given,
}

#[derive(Deserialize)]
pub struct Options {
    #[serde(default)]
    filters: GivenFilters,
    reach: Option<usize>,
    rel_height: f64,
    side: String,
    nan: String,
}

impl Options {
    fn peaks(&self) -> Result<Peaks> {
        let ruler = Ruler { reach: self.reach, rel_height: self.rel_height };
        Ok(Peaks { side: self.side.parse()?, nan: self.nan.parse()?, ruler })
    }
}

pub fn find_peaks(columns: &[Column], kwargs: Options) -> Chunks {
    let (options, given) = (kwargs.peaks()?, kwargs.filters);
    let real = |pair: Given| pair.map(|bound| bound.map(|(nearest, _)| nearest));
    let exact = |pair: Given| {
        pair.map(|bound| bound.map(|(nearest, fraction)| Bound { nearest, fraction }))
    };
    let filters = Filters {
        plateau_size: real(given.plateau_size),
        height: exact(given.height),
        threshold: exact(given.threshold),
        distance: given.distance,
        prominence: exact(given.prominence),
        width: real(given.width),
    };
    chunk(plugin::find_peaks(&columns[0], options, &filters)?)
}

pub fn peak_properties(columns: &[Column], kwargs: Options) -> Chunks {
    chunk(plugin::peak_properties(&columns[0], &columns[1], kwargs.peaks()?)?)
}
