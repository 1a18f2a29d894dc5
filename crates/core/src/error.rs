//! Everything that can go wrong.

use std::collections::TryReserveError;

use crate::{FORMAT, MAX_LEN, Queries};

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages describe the variants")]
pub enum Error {
    #[error("unknown {option} value \"{value}\"; valid values are {valid}")]
    UnknownOption { option: &'static str, value: Box<str>, valid: &'static str },
    #[error("{name} must be at least 1, got {value}")]
    NotPositive { name: &'static str, value: i64 },
    #[error("{what} needs an encoding built with queries = {needs}; this one has '{built}'")]
    Unsupported { what: &'static str, needs: &'static str, built: Queries },
    #[error("a compact encoding must be unpacked before it is queried")]
    Packed,
    #[error("a series holds at most {MAX_LEN} values")]
    TooLong,
    #[error("invalid encoding: {0}")]
    Invalid(&'static str),
    #[error("the encoding has format {0}, but this version of simenc reads formats up to {FORMAT}")]
    NewerFormat(u8),
    #[error("out of memory")]
    OutOfMemory,
    #[error("the encoding has {0} positions, but there are {1} values")]
    OtherLength(usize, usize),
    #[error("a value is missing where the encoding has one, so it was not built from these values")]
    OtherValues,
    #[error("n_out must be a positive multiple of {of} for method '{method}', got {n_out}")]
    NotMultiple { method: &'static str, of: usize, n_out: i64 },
    #[error("x must ascend, and be finite and never missing")]
    Unsorted,
}

impl Error {
    /// Refuses an argument below 1.
    pub fn check_positive(name: &'static str, value: i64) -> Result<()> {
        if value < 1 {
            return Err(Self::NotPositive { name, value });
        }
        Ok(())
    }

    pub(crate) const DAMAGED: Self = Self::Invalid("the bytes are damaged");
    pub(crate) const CUT_SHORT: Self = Self::Invalid("the bytes are cut short");
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}
