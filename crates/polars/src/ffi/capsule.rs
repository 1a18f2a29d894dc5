//! The Arrow PyCapsule protocol.

use std::ffi::CStr;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, UInt32Array};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyTuple};
use simenc_arrow::Column;
use simenc_arrow::plugin::{Sampled, Strides, masked};

use super::import;
use crate::error::{Error, Result};

/// Imports an object with `__arrow_c_stream__` or `__arrow_c_array__`, or a pair of such: values, and
/// booleans that tell which of them are present.
pub fn column(object: &Bound<'_, PyAny>) -> PyResult<Column> {
    if let Ok(pair) = object.cast::<PyTuple>() {
        let (values, present) = (column(&pair.get_item(0)?)?, column(&pair.get_item(1)?)?);
        return Ok(masked(&values, &present).map_err(Error::from)?);
    }
    if object.hasattr("__arrow_c_stream__")? {
        let capsule = object.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: a capsule of this name holds a stream. Moving it out marks it released there.
        return Ok(read_stream(unsafe {
            FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast())
        })?);
    }
    let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
        object.call_method0("__arrow_c_array__")?.extract()?;
    let (schema, array) = (
        schema.pointer_checked(Some(c"arrow_schema"))?,
        array.pointer_checked(Some(c"arrow_array"))?,
    );
    // SAFETY: capsules of these names hold an array and its schema. Moving marks them released.
    unsafe {
        let (schema, array) = (
            FFI_ArrowSchema::from_raw(schema.as_ptr().cast()),
            FFI_ArrowArray::from_raw(array.as_ptr().cast()),
        );
        if schema.release().is_none() || array.is_released() {
            return Err(Error::interface("the Arrow array was already consumed").into());
        }
        Ok(import::column(&schema, vec![array])?)
    }
}

/// The same, or a `Strided` of `python/simenc/_types.py`.
pub fn sampled(object: &Bound<'_, PyAny>) -> PyResult<Sampled> {
    type Strided<'py> = (Bound<'py, PyAny>, isize, usize, Option<(Bound<'py, PyAny>, i64)>);
    if !object.cast::<PyTuple>().is_ok_and(|fields| fields.len() == 4) {
        return column(object).map(Sampled::from);
    }
    let (stored, step, len, times): Strided<'_> = object.extract()?;
    let times =
        times.map(|(typed, factor)| column(&typed).map(|typed| (typed, factor))).transpose()?;
    Ok(Sampled::new(column(&stored)?, Strides { step, len, times }).map_err(Error::from)?)
}

fn read_stream(mut stream: FFI_ArrowArrayStream) -> Result<Column> {
    let (Some(_), Some(get_schema), Some(get_next)) =
        (stream.release(), stream.get_schema(), stream.get_next())
    else {
        return Err(Error::interface("the Arrow stream was already consumed"));
    };
    let (mut schema, mut arrays) = (FFI_ArrowSchema::empty(), Vec::new());
    // SAFETY: the stream is live, and fills what it is given unless it reports an error. Its arrays
    // have its schema, and its message is null or a C string that lasts until the next call.
    unsafe {
        let mut status = get_schema(&mut stream, &mut schema);
        while status == 0 {
            let mut array = FFI_ArrowArray::empty();
            status = get_next(&mut stream, &mut array);
            if status == 0 && array.is_released() {
                return import::column(&schema, arrays);
            }
            arrays.push(array);
        }
        let message = stream
            .get_last_error()
            .map(|get| get(&mut stream))
            .filter(|message| !message.is_null());
        let message =
            message.map(|message| CStr::from_ptr(message).to_string_lossy()).unwrap_or_default();
        Err(Error::interface(format!("the Arrow stream failed with code {status}: {message}")))
    }
}

/// Answers, for any library that takes Arrow arrays.
#[pyclass(frozen, module = "simenc._native")]
pub struct Answers(pub UInt32Array);

#[pymethods]
impl Answers {
    /// The protocol allows a producer to ignore the requested schema.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        drop(requested_schema);
        let (array, schema) =
            arrow_array::ffi::to_ffi(&self.0.to_data()).map_err(Error::interface)?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, array, c"arrow_array")?,
        ))
    }
}
