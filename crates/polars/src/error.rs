//! Errors as Python users see them.

use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use simenc_arrow::Error as KernelError;

pub type Result<T> = std::result::Result<T, Error>;

pub enum Error {
    Kernel(KernelError),
    /// The other side of an interface sent what it should not have.
    Interface(String),
}

impl<E: Into<KernelError>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Kernel(error.into())
    }
}

impl Error {
    pub fn interface(error: impl ToString) -> Self {
        Self::Interface(error.to_string())
    }

    pub fn message(&self) -> String {
        match self {
            Self::Kernel(error) => error.to_string(),
            Self::Interface(message) => message.clone(),
        }
    }
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Kernel(KernelError::Type { .. } | KernelError::Incomparable(..)) => {
                PyTypeError::new_err(error.message())
            }
            Error::Kernel(KernelError::Core(simenc_core::Error::OutOfMemory)) => {
                PyMemoryError::new_err(error.message())
            }
            _ => PyValueError::new_err(error.message()),
        }
    }
}
