//! Changes the tree: inserts and vacuums, and the sealing and splitting that they need.

mod cut;
mod insert;
pub(crate) mod seal;
mod split;
mod tidy;
mod vacuum;

pub use vacuum::Removed;
