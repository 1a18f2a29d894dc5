//! Encodes short lists and NumPy arrays of plain numbers, for which making an Arrow array would take
//! longer than the build. They mean what `simenc._inputs` says; any other input goes through that.

use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyFloat, PyInt, PyList};
use simenc_core::{Encoding, Number, Options};

/// Longer ones are built without the GIL.
const SHORT: usize = 4096;

type Built = Option<simenc_core::Result<Encoding>>;

/// `None` unless they are few, and all floats or all integers of 64 bits.
pub fn of_list(list: &Bound<'_, PyList>, options: Options) -> Built {
    let floats = list.iter().map(|item| Some(item.cast_exact::<PyFloat>().ok()?.value()));
    let integers = list.iter().map(|item| item.cast_exact::<PyInt>().ok()?.extract::<i64>().ok());
    (list.len() <= SHORT).then(|| of_all(floats, options).or_else(|| of_all(integers, options)))?
}

/// `array` is exactly an `ndarray`. `None` unless it is short, flat and of a common dtype.
pub fn of_array(array: &Bound<'_, PyAny>, options: Options) -> PyResult<Built> {
    let py = array.py();
    if array.getattr(intern!(py, "ndim"))?.extract::<usize>()? != 1 || array.len()? > SHORT {
        return Ok(None);
    }
    let dtype = array.getattr(intern!(py, "dtype"))?;
    if !dtype.getattr(intern!(py, "isnative"))?.is_truthy()? {
        return Ok(None);
    }
    let kind = dtype.getattr(intern!(py, "kind"))?.extract::<char>()?;
    let bytes = array.call_method0(intern!(py, "tobytes"))?.cast_into::<PyBytes>()?;
    let bytes = bytes.as_bytes();
    Ok(match (kind, bytes.len().checked_div(array.len()?)) {
        ('f', Some(8)) => of_bytes(bytes, f64::from_ne_bytes, options),
        ('f', Some(4)) => of_bytes(bytes, f32::from_ne_bytes, options),
        ('i', Some(8)) => of_bytes(bytes, i64::from_ne_bytes, options),
        ('i', Some(4)) => of_bytes(bytes, i32::from_ne_bytes, options),
        _ => None,
    })
}

fn of_bytes<N: Number, const SIZE: usize>(
    bytes: &[u8],
    read: impl Fn([u8; SIZE]) -> N,
    options: Options,
) -> Built {
    let numbers: Vec<_> = bytes.as_chunks().0.iter().map(|&bytes| read(bytes)).collect();
    Some(Encoding::from_numbers(&numbers, options))
}

fn of_all<N: Number>(values: impl Iterator<Item = Option<N>>, options: Options) -> Built {
    Some(Encoding::from_numbers(&values.collect::<Option<Vec<_>>>()?, options))
}
