//! Counts, sums and extremes of the rows of a [`Piece`](crate::Piece), without making those rows.
//!
//! An [`Adder`] decodes the columns that it needs into a [`sheet`]. A [`Sieve`] makes a [`Mask`] of the rows that pass
//! some conditions, and each [`Total`] takes in those of its [`Input`]. Sums of [`floats`] are compensated, and all
//! others are exact.

mod adder;
mod digits;
mod floats;
mod mask;
mod sheet;
mod sieve;
mod total;

pub use adder::{Adder, Input};
pub use mask::Mask;
pub use sheet::Origin;
pub use sieve::{Band, Sieve};
pub use total::Total;
