//! The server's side of an index access method: its callbacks, and the pages, columns and rows that
//! they work on.

mod buffers;
mod column;
pub(super) mod heap;
mod latest;
mod method;
mod rows;
mod spill;
mod vetting;

pub use buffers::Buffers;
pub use column::{Column, Form, IndexRow, number};
pub use latest::Latest;
pub use method::{AccessMethod, Build, Counts, Vacuum, handler};
pub use rows::Visible;
pub use spill::File;
pub use vetting::vet_new_indexes;
