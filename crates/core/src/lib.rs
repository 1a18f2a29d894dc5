//! Encodes a series in about 4 bits per value, and answers from the encoding alone where the
//! minimum or maximum of a range is and where the previous or next smaller or larger value is.
//!
//! ```
//! use simenc_core::{Encoding, Options};
//!
//! let encoding = Encoding::from_numbers(&[2, 5, 3, 4, 4, 4, 2, 1], Options::default())?;
//! let view = encoding.view()?;
//! assert_eq!(view.rlmaxq(2, 8)?, Some(3));
//! assert_eq!(view.rmax_count(2, 8)?, 3);
//! assert_eq!(view.nsv(3)?, Some(6));
//! # Ok::<(), simenc_core::Error>(())
//! ```
//!
//! A [`Builder`] turns values into steps, which say what each value pops from two monotone stacks.
//! A [`Layout`] is a writer and a reader of steps. A [`View`] answers queries in place on the fast
//! layout, through any [`Source`] of bytes. Positions count from 0 and ranges exclude their end.

#![warn(missing_docs)]

#[doc(hidden)]
pub mod bitpack;
mod bits;
mod build;
mod checker;
mod compact;
mod encoding;
mod error;
mod fast;
mod from_encoding;
#[doc(hidden)]
pub mod from_values;
mod header;
mod heap;
mod info;
mod interrupt;
mod kernel;
mod key;
#[doc(hidden)]
pub mod memory;
mod options;
mod per_row;
mod source;
#[doc(hidden)]
pub mod splice;
mod step;
mod transcode;

pub use build::Builder;
#[doc(hidden)]
pub use build::Part;
pub use encoding::Encoding;
pub use error::{Error, Result};
pub use from_encoding::{Args, Kind, Query, Resident, View};
pub use header::{FORMAT, Header};
pub use heap::{Heap, heap};
pub use info::Info;
pub use interrupt::set_interrupt_check;
pub use kernel::Isa;
pub use key::{NAN_KEY, Number, write_keys};
pub use options::{Layout, Nan, Options, Queries, Side, Ties};
pub use source::Source;
pub use transcode::{convert, unpack, validate, verify_checksum};

/// One answer for every position of a series, straight from its keys and without an encoding.
///
/// Both scans look for minima. For maxima, complement the keys (`!key`). A missing value can be
/// given the key `i64::MAX` if no real value has it: then it is only ever the answer for a missing
/// value or for a window of them.
pub mod column {
    pub use crate::per_row::{Keys, NONE, Neighbours, rolling_argmin};
}

/// The most positions a series may have.
pub const MAX_LEN: usize = 1 << 30;

/// Refuses a series longer than [`MAX_LEN`]. Call it first where the length is known in advance.
pub fn check_len(len: usize) -> Result<()> {
    if len > MAX_LEN {
        return Err(Error::TooLong);
    }
    Ok(())
}
