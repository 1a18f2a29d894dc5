//! What `simenc.Encoding` wraps. Whatever takes linear time releases the GIL.

use std::sync::{Arc, OnceLock};

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use simenc_arrow::plugin::{crossings_view, downsample};
use simenc_core::search::Zoom;
use simenc_core::{Args, Header, Info, Layout, Options, View, convert, heap, unpack, validate};

use crate::error::{Error, Result};
use crate::expressions::{Crossing, crossing_named, query_named};
use crate::ffi::capsule::{self, Answers};

/// Valid bytes, and their view once a query has needed it.
#[pyclass(frozen, module = "simenc._native")]
pub struct RawEncoding {
    bytes: Arc<[u8]>,
    view: OnceLock<View<Arc<[u8]>>>,
}

impl RawEncoding {
    fn of_valid(bytes: &[u8]) -> Self {
        Self { bytes: bytes.into(), view: OnceLock::new() }
    }

    fn view(&self, py: Python<'_>) -> Result<&View<Arc<[u8]>>> {
        if let Some(view) = self.view.get() {
            return Ok(view);
        }
        let fast = match Header::read(&*self.bytes)?.layout {
            Layout::Fast => self.bytes.clone(),
            Layout::Compact => py.detach(|| unpack(&self.bytes))?.into(),
        };
        let view = View::open(fast)?;
        Ok(self.view.get_or_init(|| view))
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
        Ok(py.detach(|| {
            Result::Ok(Self::of_valid(simenc_arrow::encode(&column, options)?.as_bytes()))
        })?)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> Result<Self> {
        Ok(py.detach(|| validate(bytes).map(|()| Self::of_valid(bytes)))?)
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.bytes)
    }

    fn __len__(&self) -> Result<usize> {
        Ok(Header::read(&*self.bytes)?.len)
    }

    #[pyo3(signature = (name, i, j = 0, k = 1))]
    fn query(&self, py: Python<'_>, name: &str, i: i64, j: i64, k: i64) -> Result<Option<u32>> {
        Ok(self.view(py)?.query(query_named(name)?, Args { i, j, k })?)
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
        let (view, (hand, beyond)) = (self.view(py)?, crossing_named(&crossing)?);
        let (values, starts, levels) =
            (capsule::column(values)?, capsule::column(starts)?, capsule::column(levels)?);
        let found = py.detach(|| crossings_view(view, &values, &starts, &levels, hand, beyond));
        Ok(Answers(found.map_err(Error::from)?))
    }

    fn downsample(
        &self,
        py: Python<'_>,
        i: i64,
        j: i64,
        n_out: i64,
        method: &str,
        x: Option<&Bound<'_, PyAny>>,
    ) -> PyResult<Answers> {
        let zoom = Zoom { i, j, n_out, method: method.parse().map_err(Error::from)? };
        let (view, x) = (self.view(py)?, x.map(capsule::column).transpose()?);
        Ok(Answers(py.detach(|| downsample(view, zoom, x.as_ref())).map_err(Error::from)?))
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

    fn convert(&self, py: Python<'_>, queries: Option<&str>, layout: Option<&str>) -> Result<Self> {
        let (queries, layout) =
            (queries.map(str::parse).transpose()?, layout.map(str::parse).transpose()?);
        Ok(Self::of_valid(py.detach(|| convert(&self.bytes, queries, layout))?.as_bytes()))
    }

    fn tree(&self, py: Python<'_>, side: &str) -> Result<(String, Option<String>)> {
        let tree = py.detach(|| heap(&self.bytes, side.parse()?))?;
        Ok((tree.dfuds, tree.colors))
    }
}
