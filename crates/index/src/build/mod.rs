//! Builds an index from all the rows of a table, within a limit of memory.

mod load;
mod sort;
mod tape;

pub use sort::Sorter;
pub use tape::Spill;
