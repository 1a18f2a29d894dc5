//! Why a kernel refuses its input.

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a kernel refused its input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error(transparent)]
    Core(#[from] simenc_core::Error),
    #[error("expected {expected}, got dtype {found}")]
    Type { expected: &'static str, found: String },
    #[error("the arguments have {0} and {1} rows; they must have the same number, or one")]
    Lengths(usize, usize),
    #[error("{0}")]
    Argument(&'static str),
    #[error("dtype {0} does not compare with dtype {1}; cast one of them")]
    Incomparable(String, String),
    #[error("{argument}: {cause}")]
    Of { argument: &'static str, cause: Box<Error> },
    #[error(
        "by must ascend, but steps back at row {0} of its column or group; sort the rows by it first"
    )]
    Descends(usize),
    #[error(
        "a relative change needs positive values, unlike row {0} of its column or group, or of low, high or start; pass relative=False for a difference"
    )]
    NotPositive(usize),
}

impl Error {
    /// Names the argument that it is about.
    pub(crate) fn of(self, argument: &'static str) -> Self {
        Self::Of { argument, cause: self.into() }
    }
}

impl From<std::collections::TryReserveError> for Error {
    fn from(error: std::collections::TryReserveError) -> Self {
        Self::Core(error.into())
    }
}
