//! The functions behind the expressions that pick some rows: peaks, pivots and the points of a plot.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::DataType::{Struct, UInt32};
use serde::Deserialize;
use simenc_arrow::Column;
use simenc_arrow::plugin::{self, Bound, PeakBounds, Peaks, Plot};
use simenc_arrow::plugin::{peak_fields, pivot_fields};
use simenc_core::from_values::peaks::Ruler;

use crate::error::Result;
use crate::groups::{Kernel, kernel_functions};
use crate::options::{Number, Operand};

kernel_functions! {
    find_peaks, find_peaks_in_groups: UInt32 => find_peaks,
    peak_properties, peak_properties_in_groups: Struct(peak_fields()) => peak_properties,
    zigzag, zigzag_in_groups: Struct(pivot_fields()) => zigzag,
    downsample, downsample_in_groups: UInt32 => downsample,
}

#[derive(Deserialize)]
struct PeakOptions {
    /// The least and the most of each property in turn.
    #[serde(default)]
    bounds: Vec<Operand>,
    #[serde(default)]
    apart: usize,
    reach: Option<usize>,
    rel_height: f64,
    edges: bool,
    side: String,
    nan: String,
}

impl PeakOptions {
    fn peaks(&self) -> Result<Peaks> {
        let ruler = Ruler { reach: self.reach, rel_height: self.rel_height, edges: self.edges };
        Ok(Peaks { side: self.side.parse()?, nan: self.nan.parse()?, ruler })
    }
}

fn find_peaks(kwargs: PeakOptions) -> Result<impl Kernel> {
    let options = kwargs.peaks()?;
    Ok(move |columns: &[Column]| {
        let bound = |at: usize| match &kwargs.bounds[at] {
            Operand(Some(Number(given)), _) => Bound::Fixed(given),
            Operand(None, Some(place)) => Bound::Each(&columns[*place]),
            Operand(None, None) => Bound::Open,
        };
        let [plateau_size, height, threshold, prominence, width] =
            std::array::from_fn(|pair| [2 * pair, 2 * pair + 1].map(bound));
        let distance = kwargs.apart;
        let bounds = PeakBounds { plateau_size, height, threshold, distance, prominence, width };
        Ok(Arc::new(plugin::find_peaks(&columns[0], options, &bounds)?) as ArrayRef)
    })
}

fn peak_properties(kwargs: PeakOptions) -> Result<impl Kernel> {
    let options = kwargs.peaks()?;
    Ok(move |columns: &[Column]| {
        Ok(Arc::new(plugin::peak_properties(&columns[0], &columns[1], options)?) as ArrayRef)
    })
}

#[derive(Deserialize)]
struct Zigzag {
    change: Operand,
    /// The place of that column.
    low: Option<usize>,
    relative: bool,
    nan: String,
}

fn zigzag(kwargs: Zigzag) -> Result<impl Kernel> {
    let nan = kwargs.nan.parse()?;
    Ok(move |columns: &[Column]| {
        let lows = kwargs.low.map(|place| &columns[place]);
        let change = kwargs.change.change(columns, kwargs.relative);
        Ok(Arc::new(plugin::zigzag(&columns[0], lows, change, nan)?) as ArrayRef)
    })
}

#[derive(Deserialize)]
struct Downsample {
    n_out: i64,
    method: String,
    gaps: bool,
    nan: String,
}

/// The columns are the values and perhaps `x`.
fn downsample(kwargs: Downsample) -> Result<impl Kernel> {
    let (plot, nan) =
        (Plot::new([0, i64::MAX], kwargs.n_out, &kwargs.method, kwargs.gaps)?, kwargs.nan.parse()?);
    Ok(move |columns: &[Column]| {
        Ok(Arc::new(plugin::downsample(&columns[0], plot, columns.get(1), nan)?) as ArrayRef)
    })
}
