//! Searches that an encoding alone cannot answer: by level, for peaks, falls and pivots, and for a plot.
//!
//! For simenc's own crates. This is no part of the public interface. Those that take
//! [keys](crate::column::Keys) look for low ones, under the rules of [`crate::column`].

mod clipped_windows;
mod cut;
mod downsample;
mod every_crossing;
pub mod falls;
mod min_max;
mod monotonic_queue;
mod moving_window;
mod one_crossing;
pub mod peaks;
mod pyramid;
mod sorted;

pub use crate::key::{float_of_key, write_flipped_keys};
pub use clipped_windows::suffix_argmin;
pub use cut::Cut;
pub use downsample::{Axis, Bin, Method, Plotted, Zoom};
pub use every_crossing::{Crossings, all_beyond};
pub use min_max::{Scalar, last_extremes};
pub use monotonic_queue::MonotonicQueue;
pub use moving_window::MovingWindow;
pub use one_crossing::crossing;
pub use pyramid::{Finder, Pyramid};
pub use sorted::{Probe, partition_point};

/// Which way a search goes from its position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Previous,
    Next,
}

/// The bits to invert in a key so that the extreme of `side` is the least.
#[inline]
pub fn flip(side: crate::Side) -> i64 {
    -i64::from(side == crate::Side::Max)
}
