//! Typed views of the planner's nodes, and the means to offer it a custom scan.
//!
//! A view wraps a pointer into the planner's memory, which its lifetime `'a` stands for. The `wrap`
//! that makes one takes any lifetime, so its caller ties that to another view or to a callback.

mod clause;
mod custom;
mod grouping;
mod hooks;
mod index;
mod inert;
mod joined;
mod path;
mod path_tree;
mod query;
mod rel;
mod reviewed;

pub use clause::{Clause, Relids};
pub use custom::{CustomPlanner, Offer, Plan, install};
pub use grouping::{Aggregate, Key};
pub use hooks::add_path_hook;
pub(super) use index::give_estimate;
pub use index::{Estimate, IndexInfo};
pub use path::{Access, Cost, IndexScan, Path};
pub use path_tree::{JoinKind, PathKind, Paths};
pub use query::{PathKey, Query, Settings, is_declaring_cursor};
pub use rel::Rel;
