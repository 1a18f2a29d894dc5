//! The functions behind the expressions that pick some rows: peaks, pivots and the points of a plot.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::DataType::{Struct, UInt32};
use serde::Deserialize;
use simenc_arrow::Column;
use simenc_arrow::plugin::{self, Bound, Change, Given, PeakBounds, Peaks, Plot};
use simenc_arrow::plugin::{peak_fields, pivot_fields};
use simenc_core::from_values::peaks::Ruler;

use crate::error::Result;
use crate::groups::{Kernel, kernel_functions};

kernel_functions! {
    find_peaks, find_peaks_in_groups: UInt32 => find_peaks,
    peak_properties, peak_properties_in_groups: Struct(peak_fields()) => peak_properties,
    zigzag, zigzag_in_groups: Struct(pivot_fields()) => zigzag,
    downsample, downsample_in_groups: UInt32 => downsample,
}

/// The nearest float, and the numerator and the denominator unless it is infinite.
#[derive(Deserialize)]
struct Number(f64, Option<(String, String)>);

impl Number {
    fn given(&self) -> Result<Given> {
        Ok(Given::new(self.0, self.1.as_ref())?)
    }
}

#[derive(Deserialize)]
struct PeakOptions {
    /// The least and the most of each property in turn: a number, the place of a column, or neither.
    #[serde(default)]
    bounds: Vec<(Option<Number>, Option<usize>)>,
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
    let numbers = kwargs.bounds.iter().map(|own| own.0.as_ref().map(Number::given).transpose());
    let (numbers, options) = (numbers.collect::<Result<Vec<_>>>()?, kwargs.peaks()?);
    Ok(move |columns: &[Column]| {
        let bound = |at: usize| match (&numbers[at], kwargs.bounds[at].1) {
            (Some(number), _) => Bound::Fixed(number),
            (None, Some(place)) => Bound::Each(&columns[place]),
            (None, None) => Bound::Open,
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
    change: Number,
    relative: bool,
    nan: String,
}

/// The columns are the values and perhaps the lows.
fn zigzag(kwargs: Zigzag) -> Result<impl Kernel> {
    let change = Change { amount: kwargs.change.given()?, is_relative: kwargs.relative };
    let nan = kwargs.nan.parse()?;
    Ok(move |columns: &[Column]| {
        Ok(Arc::new(plugin::zigzag(&columns[0], columns.get(1), &change, nan)?) as ArrayRef)
    })
}

#[derive(Deserialize)]
struct Downsample {
    n_out: i64,
    method: String,
    nan: String,
}

/// The columns are the values and perhaps `x`.
fn downsample(kwargs: Downsample) -> Result<impl Kernel> {
    let (plot, nan) =
        (Plot::new([0, i64::MAX], kwargs.n_out, &kwargs.method)?, kwargs.nan.parse()?);
    Ok(move |columns: &[Column]| {
        Ok(Arc::new(plugin::downsample(&columns[0], plot, columns.get(1), nan)?) as ArrayRef)
    })
}
