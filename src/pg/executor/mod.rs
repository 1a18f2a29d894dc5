//! The executor's side of a custom scan of a table.
//!
//! All that is made from a [`Node`] lives in the query's memory, and is kept only by the node's scan.

mod account;
mod callbacks;
mod collections;
mod explain;
mod filter;
mod history;
mod node;
mod operand;
mod probe;
mod rows;
mod sort;

pub use account::Account;
pub(super) use callbacks::scan_methods;
pub use callbacks::{CustomScan, install};
pub use explain::Explain;
pub use filter::{Feed, TableScan};
pub use history::History;
pub use node::{Node, Qual};
pub use operand::{Comparand, Operand, Source};
pub use probe::Probe;
pub use rows::Heap;
pub use sort::Sort;
