//! Executes a scan of [groups](crate::index::groups).
//!
//! A [`cursor`] makes a [`pass`] over each index of a [`prepared`] plan. In that, [`cells`] cuts the
//! wanted [`series`] and [`positions`] by the [`buckets`] of each [`function`], and the [`winners`] of each cell are given. Where
//! that spares too little, a cell gives all its rows, or the [`pace`] makes the scan a sequential one.

mod buckets;
mod cells;
mod cursor;
mod explain;
mod function;
mod pace;
mod pass;
mod positions;
mod prepared;
mod series;
mod winners;

pub use cursor::Cursor;
pub use prepared::{Compiled, Prepared};
