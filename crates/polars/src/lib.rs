//! The native module of the Python package. Polars loads it as an expression plugin, and Python as
//! `simenc._native`. Both convert arguments and report errors; the kernels are `simenc-arrow`'s.

mod chunks;
mod encoding;
mod error;
mod expressions;
mod ffi;
mod groups;
mod options;
mod plain;
mod points;
mod positions;
mod signals;

/// Gives the kernels as many threads as Polars takes for itself.
fn follow_polars_threads() {
    let threads = std::env::var("POLARS_MAX_THREADS").ok().and_then(|threads| threads.parse().ok());
    simenc_arrow::set_threads(threads.unwrap_or(0));
}

#[pyo3::pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::encoding::RawEncoding;

    /// Refuses bad options of a function, as a call would.
    #[pyfunction]
    fn check(function: &str, kwargs: &[u8]) -> crate::error::Result<()> {
        let checks = [crate::expressions::check, crate::points::check, crate::positions::check];
        checks.iter().try_for_each(|check| check(function, kwargs))
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        crate::follow_polars_threads();
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
