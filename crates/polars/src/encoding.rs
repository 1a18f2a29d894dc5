//! What `simenc.Encoding` wraps. Whatever takes linear time releases the GIL.

use std::sync::{Arc, OnceLock};

use pyo3::types::{PyBytes, PyDict, PyInt, PyString, PyTuple};
use pyo3::{IntoPyObjectExt, prelude::*};
use simenc_arrow::plugin::{Plot, crossings_view, downsample_view};
use simenc_core::{Args, Encoding, Header, Info, Layout, Options, Resident, View};
use simenc_core::{convert, heap, memory::try_to_vec, unpack, validate, verify_checksum};

use crate::error::{Error, Result};
use crate::expressions::query_named;
use crate::ffi::capsule::{self, Answers};
use crate::positions::{Crossing, crossing_named};
use crate::{plain, signals::interruptibly};

/// Shared between an encoding and its view.
#[derive(Clone)]
struct Bytes(Arc<Vec<u8>>);

impl std::ops::Deref for Bytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

/// Bytes whose checksum holds, and their view once a query has needed it.
#[pyclass(frozen, module = "simenc._native")]
pub struct RawEncoding {
    bytes: Bytes,
    resident: OnceLock<Box<Resident<Bytes>>>,
}

impl From<Encoding> for RawEncoding {
    fn from(encoding: Encoding) -> Self {
        Self::of_bytes(encoding.into_bytes())
    }
}

impl RawEncoding {
    fn of_bytes(mut bytes: Vec<u8>) -> Self {
        bytes.shrink_to_fit();
        Self { bytes: Bytes(bytes.into()), resident: OnceLock::new() }
    }

    #[inline]
    fn resident(&self, py: Python<'_>) -> PyResult<&Resident<Bytes>> {
        if let Some(resident) = self.resident.get() {
            return Ok(resident);
        }
        let fast = match Header::read(&*self.bytes).map_err(Error::from)?.layout {
            Layout::Fast => self.bytes.clone(),
            Layout::Compact => {
                Bytes(interruptibly(py, || unpack(&self.bytes))?.into_owned().into())
            }
        };
        let view = View::open(fast).map_err(Error::from)?;
        Ok(self.resident.get_or_init(|| Box::new(view.into())))
    }

    fn view(&self, py: Python<'_>) -> PyResult<&View<Bytes>> {
        self.resident(py).map(Resident::view)
    }
}

#[pymethods]
impl RawEncoding {
    #[new]
    fn new(
        py: Python<'_>,
        values: &Bound<'_, PyAny>,
        queries: &str,
        layout: &str,
        nan: &str,
    ) -> PyResult<Self> {
        let (options, column) =
            (Options::parse(queries, layout, nan).map_err(Error::from)?, capsule::column(values)?);
        interruptibly(py, || simenc_arrow::encode(&column, options).map(Self::from))
    }

    /// `values` is exactly a list or an `ndarray`. Gives `None` unless they are a few plain numbers.
    #[staticmethod]
    fn of_plain(
        values: &Bound<'_, PyAny>,
        queries: &str,
        layout: &str,
        nan: &str,
    ) -> PyResult<Option<Self>> {
        let options = Options::parse(queries, layout, nan).map_err(Error::from)?;
        let built = match values.cast() {
            Ok(list) => plain::of_list(list, options),
            Err(_) => plain::of_array(values, options)?,
        };
        Ok(built.transpose().map_err(Error::from)?.map(Self::from))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8], is_validated: bool) -> PyResult<Self> {
        interruptibly(py, || {
            if is_validated { validate(bytes) } else { verify_checksum(bytes).map(drop) }?;
            try_to_vec(bytes).map(Self::of_bytes)
        })
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.bytes)
    }

    fn __len__(&self) -> Result<usize> {
        Ok(Header::read(&*self.bytes)?.len)
    }

    /// Answers for arguments that are plain integers, and leaves others to `general`, which is given
    /// this encoding, the name and the arguments.
    #[pyo3(signature = (general, name, *arguments))]
    fn query<'py>(
        this: &Bound<'py, Self>,
        general: &Bound<'py, PyAny>,
        name: &Bound<'py, PyString>,
        arguments: &Bound<'py, PyTuple>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut numbers = [0, 0, 1];
        for (number, argument) in numbers.iter_mut().zip(arguments.iter_borrowed()) {
            match argument.cast_exact::<PyInt>().ok().and_then(|plain| plain.extract().ok()) {
                Some(plain) => *number = plain,
                None => return general.call1((this, name, arguments)),
            }
        }
        let ([i, j, k], query, py) = (numbers, query_named(name.to_str()?)?, this.py());
        let found = this.get().resident(py)?.query(query, Args { i, j, k });
        found.map_err(Error::from)?.into_bound_py_any(py)
    }

    fn query_batch(
        &self,
        py: Python<'_>,
        name: &str,
        arguments: Vec<Bound<'_, PyAny>>,
    ) -> PyResult<Answers> {
        let (view, query) = (self.view(py)?, query_named(name)?);
        let arguments = arguments.iter().map(capsule::column).collect::<PyResult<Vec<_>>>()?;
        Ok(Answers(
            py.detach(|| simenc_arrow::query_view(view, query, &arguments)).map_err(Error::from)?,
        ))
    }

    fn crossings(
        &self,
        py: Python<'_>,
        crossing: Crossing,
        values: &Bound<'_, PyAny>,
        starts: &Bound<'_, PyAny>,
        levels: &Bound<'_, PyAny>,
    ) -> PyResult<Answers> {
        let (view, (direction, beyond)) = (self.view(py)?, crossing_named(&crossing)?);
        let (values, starts, levels) =
            (capsule::sampled(values)?, capsule::column(starts)?, capsule::column(levels)?);
        let found =
            py.detach(|| crossings_view(view, &values, &starts, &levels, direction, beyond));
        Ok(Answers(found.map_err(Error::from)?))
    }

    fn downsample(
        &self,
        py: Python<'_>,
        range: [i64; 2],
        options: (i64, String, bool),
        x: Option<&Bound<'_, PyAny>>,
        values: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Answers> {
        let (n_out, method, gaps) = options;
        let (view, plot) =
            (self.view(py)?, Plot::new(range, n_out, &method, gaps).map_err(Error::from)?);
        let (x, values) =
            (x.map(capsule::sampled).transpose()?, values.map(capsule::sampled).transpose()?);
        let found = py.detach(|| downsample_view(view, plot, x.as_ref(), values.as_ref()));
        Ok(Answers(found.map_err(Error::from)?))
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (info, dict) = (Info::read(&*self.bytes).map_err(Error::from)?, PyDict::new(py));
        dict.set_item("length", info.header.len)?;
        dict.set_item("queries", info.header.queries.name())?;
        dict.set_item("layout", info.header.layout.name())?;
        dict.set_item("format", info.header.format)?;
        dict.set_item("bytes", info.bytes)?;
        dict.set_item("payload_bits", info.payload_bits)?;
        dict.set_item("directory_bits", info.directory_bits)?;
        dict.set_item("bits_per_value", info.bits_per_value())?;
        Ok(dict)
    }

    fn convert(
        &self,
        py: Python<'_>,
        queries: Option<&str>,
        layout: Option<&str>,
    ) -> PyResult<Self> {
        interruptibly(py, || {
            let (queries, layout) =
                (queries.map(str::parse).transpose()?, layout.map(str::parse).transpose()?);
            convert(&self.bytes, queries, layout).map(Self::from)
        })
    }

    fn tree(&self, py: Python<'_>, side: &str) -> PyResult<(String, Option<String>)> {
        let tree = interruptibly(py, || heap(&self.bytes, side.parse()?))?;
        Ok((tree.dfuds, tree.colors))
    }
}
