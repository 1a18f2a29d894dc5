//! Searches beyond the queries: by level, for peaks and pivots, and for a plot. Most of them read values.
//!
//! For simenc's own crates. This is no part of the public interface. Those that take
//! [keys](crate::column::Keys) look for low ones, under the rules of [`crate::column`].

mod crossing;
mod crossings;
mod cut;
mod downsample;
mod ends;
pub mod peaks;
mod pyramid;
mod slider;
mod sliding;
mod sorted;
mod suffixes;
pub mod zigzag;

pub use crate::key::{float_of_key, write_flipped_keys};
pub use crossing::crossing;
pub use crossings::{Crossings, all_beyond};
pub use cut::Cut;
pub use downsample::{Axis, Bin, Method, Plotted, Zoom};
pub use ends::{Scalar, last_extremes};
pub use pyramid::{Finder, Pyramid};
pub use slider::Slider;
pub use sliding::Sliding;
pub use sorted::{Probe, partition_point};
pub use suffixes::suffix_argmin;

/// Which way a search goes from its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hand {
    Previous,
    Next,
}

/// The bits to invert in a key so that the extreme of `side` is the least.
#[inline]
pub fn flip(side: crate::Side) -> i64 {
    -i64::from(side == crate::Side::Max)
}
