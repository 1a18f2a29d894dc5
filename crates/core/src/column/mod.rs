//! One answer for every position of a series, straight from its keys and without an encoding.
//!
//! Both scans look for minima. For maxima, complement the keys (`!key`). A missing value can be
//! given the key `i64::MAX` if no real value has it: then it is only ever the answer for a missing
//! value or for a window of them.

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
