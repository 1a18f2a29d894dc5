//! Finds the rows of any number of series that can win their groups.
//!
//! A [`walker`] makes a [`pass`] over each index of a [`compiled`] plan. In that, [`cells`] cuts the wanted
//! [`series`] and [`positions`] by the [`buckets`] of each [`function`], and the [`winners`] of each cell are
//! given. Where that spares too little, a cell gives all its rows.

mod buckets;
mod cells;
mod compiled;
mod function;
mod pass;
mod positions;
mod series;
mod walker;
mod wanted;
mod winners;

pub use buckets::Buckets;
pub use cells::Cells;
pub use compiled::{Compiled, Verdict};
pub use pass::Pass;
pub use series::{Test as ColumnTest, elements};
pub use walker::Walker;
