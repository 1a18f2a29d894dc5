//! Typed views of the planner's nodes, and the means to offer it a custom scan.
//!
//! A view wraps a pointer into the planner's memory, which its lifetime `'a` stands for. The `wrap`
//! that makes one takes any lifetime, so its caller ties that to another view or to a callback.

mod branch;
mod clause;
mod copies;
mod custom;
mod grouping;
mod hooks;
mod index;
mod inert;
mod joined;
mod make;
mod notes;
mod path;
mod path_tree;
mod query;
mod regroup;
mod rejoin;
mod rel;
mod reviewed;
mod statistics;

pub use clause::{Clause, Relids};
pub use custom::{CustomPlanner, Offer, Plan, install};
pub use grouping::{Aggregate, Key, Ranking};
pub use hooks::add_path_hook;
pub use index::IndexInfo;
pub(super) use index::give_estimate;
pub use make::Maker;
pub use notes::Notes;
pub use path::{Access, IndexScan, Path};
pub use path_tree::{JoinKind, PathKind, Paths};
pub use query::{PathKey, Query, Settings, Statement};
pub use regroup::Grouping;
pub use rel::Rel;
use simenc_plan::Cost;
pub use statistics::Statistics;
