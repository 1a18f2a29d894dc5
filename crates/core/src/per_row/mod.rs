//! Scans that answer the same question for every position. [`crate::column`] exports them, and has their rules.

mod neighbours;
mod rolling;
mod rolling_abreast;

pub use neighbours::Neighbours;
pub use rolling::rolling_argmin;
pub(crate) use rolling::{Least, suffix_minima};

/// Stands for "no such position" among the answers.
pub const NONE: u32 = u32::MAX;

/// Writes the [keys](crate::Number::key) from a position on into a buffer, filling it.
pub type Keys<'a> = &'a dyn Fn(usize, &mut [i64]);

/// The number of keys asked for at once.
const BUFFER: usize = 2048;
