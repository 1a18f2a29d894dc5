//! Finds the buckets of a function of the position that never decreases, without its inverse.
//!
//! An [`Outline`] says roughly what the function does, and so where it is safe to call and how wide its
//! buckets are. [`Borders`] finds them exactly, by calling it.

mod borders;
mod outline;

pub use borders::{Axis, Borders, farthest};
pub use outline::Outline;
