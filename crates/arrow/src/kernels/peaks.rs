//! The peaks of a column, and their properties.

use std::sync::{Arc, LazyLock};

use arrow_array::{ArrayRef, Float64Array, StructArray, UInt32Array};
use arrow_schema::{DataType, Field, Fields};
use simenc_core::from_values::peaks::{Filters, Ruler, Shape, Signal};
use simenc_core::{Isa, Nan, Side};

use crate::input::bounds::{Bound, Measure};
use crate::input::heights::{Floats, Heights};
use crate::{Column, Result, input::integers::Integers};

/// How a column is looked at.
#[derive(Clone, Copy, Debug)]
pub struct Peaks {
    /// [`Side::Min`] negates the values.
    pub side: Side,
    /// What a NaN is.
    pub nan: Nan,
    /// How prominences and widths are measured.
    pub ruler: Ruler,
}

/// The least and the most of each property, which apply in this order.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs, reason = "they are SciPy's")]
pub struct PeakBounds<'a> {
    pub plateau_size: [Bound<'a>; 2],
    pub height: [Bound<'a>; 2],
    pub threshold: [Bound<'a>; 2],
    pub distance: usize,
    pub prominence: [Bound<'a>; 2],
    pub width: [Bound<'a>; 2],
}

/// The positions of the peaks that pass `bounds`.
pub fn find_peaks(values: &Column, options: Peaks, bounds: &PeakBounds<'_>) -> Result<UInt32Array> {
    fn find(
        signal: Signal<'_, impl Measure>,
        ruler: Ruler,
        (bounds, len): (&PeakBounds<'_>, usize),
    ) -> Result<Vec<u32>> {
        let filters = Filters {
            plateau_size: Floats.limits(bounds.plateau_size, len)?,
            height: signal.scale.limits(bounds.height, len)?,
            threshold: signal.scale.limits(bounds.threshold, len)?,
            distance: bounds.distance,
            prominence: signal.scale.limits(bounds.prominence, len)?,
            width: Floats.limits(bounds.width, len)?,
        };
        Ok(signal.find_peaks(Isa::default(), &filters, ruler)?)
    }

    let filters = (bounds, values.len());
    let Heights { ref keys, positions, counts } = Heights::new(values, options.side, options.nan)?;
    let positions = positions.as_deref();
    Ok(UInt32Array::from(match counts {
        Some(scale) => find(Signal { keys, positions, scale }, options.ruler, filters)?,
        None => find(Signal { keys, positions, scale: Floats }, options.ruler, filters)?,
    }))
}

/// A row of [`peak_fields`] for each of `peaks`; null for one that has no value.
pub fn peak_properties(values: &Column, peaks: &Column, options: Peaks) -> Result<StructArray> {
    fn measure(
        signal: Signal<'_, impl Measure>,
        ruler: Ruler,
        peaks: &Column,
    ) -> Result<StructArray> {
        let (peaks, given) = Integers::new(peaks)?.read_all();
        let peaks =
            peaks.into_iter().zip(given).map(|(at, given)| at.try_into().ok().filter(|_| given));
        let shapes = signal.shapes(Isa::default(), ruler, peaks)?;
        let reals = |field: &dyn Fn(&Shape<_>) -> f64| -> ArrayRef {
            Arc::new(Float64Array::from_iter(shapes.iter().map(|shape| shape.as_ref().map(field))))
        };
        let bases = |flank: usize| -> ArrayRef {
            Arc::new(UInt32Array::from_iter(
                shapes.iter().map(|shape| Some(shape.as_ref()?.bases[flank])),
            ))
        };
        let columns = vec![
            reals(&|shape| signal.scale.in_units(shape.prominence)),
            bases(0),
            bases(1),
            reals(&Shape::width),
            reals(&|shape| shape.crossings[0]),
            reals(&|shape| shape.crossings[1]),
        ];
        let nulls = columns[0].nulls().cloned();
        Ok(StructArray::new(peak_fields(), columns, nulls))
    }

    let Heights { ref keys, positions, counts } = Heights::new(values, options.side, options.nan)?;
    let positions = positions.as_deref();
    match counts {
        Some(scale) => measure(Signal { keys, positions, scale }, options.ruler, peaks),
        None => measure(Signal { keys, positions, scale: Floats }, options.ruler, peaks),
    }
}

/// The fields of [`peak_properties`].
pub fn peak_fields() -> Fields {
    static FIELDS: LazyLock<Fields> = LazyLock::new(|| {
        let names = ["prominence", "left_base", "right_base", "width", "left_ip", "right_ip"];
        let data_type =
            |name: &str| if name.ends_with("base") { DataType::UInt32 } else { DataType::Float64 };
        names.into_iter().map(|name| Field::new(name, data_type(name), true)).collect()
    });
    FIELDS.clone()
}
