//! The server's side of an index access method: its callbacks, and the pages, columns and rows that
//! they work on.

mod buffers;
mod column;
mod conflict;
mod harmless;
pub(super) mod heap;
mod heap_pages;
mod latest;
mod method;
mod rows;
mod spill;
mod vacuum;
mod vetting;

pub use buffers::Buffers;
pub(super) use column::Words;
pub use column::{Column, Form, IndexRow, number};
pub use latest::Latest;
pub use method::{AccessMethod, Build, handler};
pub use rows::Visible;
pub use spill::File;
pub use vacuum::{Counts, Vacuum};
pub use vetting::{depend_on_orders, vet_new_indexes};
