//! The executor's side of a custom scan of a table.
//!
//! All that is made from a [`Node`] lives in the query's memory, which its lifetime `'a` stands for.
//!
//! Within a node, an expression with a subquery has one compiled copy that runs. A second could keep a stale hash
//! table, as [`subplans`] explains. So [`Node::compile`] and its kin refuse a subquery, and the few ways to compile
//! one say so.

mod account;
mod callbacks;
mod carriers;
mod collections;
mod explain;
mod filler;
mod filter;
mod history;
mod node;
mod operand;
mod probe;
mod rows;
mod sort;
mod spare;
mod subplans;
mod tid_sort;
mod variables;
mod visibility;

pub use account::Account;
pub(super) use callbacks::scan_methods;
pub use callbacks::{CustomScan, RunningScan, install};
pub use carriers::Carriers;
pub use explain::Explain;
pub use filler::Target;
pub use filter::{Feed, TableScan};
pub use history::History;
pub use node::{Node, Qual};
pub use operand::{Comparand, Operand, Source};
pub use probe::Probe;
pub use rows::Heap;
pub use sort::Sort;
pub use spare::Spare;
pub use tid_sort::TidSort;
pub use variables::Variables;
pub use visibility::VisibilityMap;
