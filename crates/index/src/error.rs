//! Everything that can go wrong.

use std::collections::TryReserveError;

use crate::{Block, Tid, WIDE_FORMAT};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each message is worded to follow the name of the index.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("has a damaged page at block {0}")]
    Page(Block),
    #[error("is damaged: {0}")]
    Damaged(&'static str),
    #[error("does not match row ({},{}) of its table: {problem}", .tid.block, .tid.offset)]
    Mismatch { tid: Tid, problem: &'static str },
    #[error(
        "does not match its table: it has {found} visible rows in place of that one's {wanted}"
    )]
    Rows { found: u64, wanted: u64 },
    #[error("has format {0}, but this version of simenc reads those up to {WIDE_FORMAT}")]
    OtherFormat(u32),
    #[error("cannot hold a {what} of {size} bytes; the most is {limit}")]
    TooLarge { what: &'static str, size: usize, limit: usize },
    #[error("ran out of memory")]
    OutOfMemory,
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

impl From<simenc_core::Error> for Error {
    fn from(error: simenc_core::Error) -> Self {
        match error {
            simenc_core::Error::OutOfMemory => Self::OutOfMemory,
            _ => Self::Damaged("a run's encoding is invalid"),
        }
    }
}
