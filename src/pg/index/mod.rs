//! The index, as the server sees it. The tree itself is `simenc_index`.
//!
//! [`method`] is the access method, which builds and maintains the index. It offers no scans, since
//! the server's cannot ask for the order of a later column. Instead [`plan`] adds paths of its own,
//! and [`scan`] executes them. The other modules give the tree its pages, orders and rows.

mod buffers;
mod columns;
mod condition;
mod heap;
mod inspect;
mod latest;
mod method;
mod plan;
mod relation;
mod scan;

pub use inspect::{Info, check, info};
pub use method::access_method;

type Tree = simenc_index::Tree<buffers::Buffers, columns::Columns>;

pub fn install() {
    method::install();
    plan::install();
    scan::install();
}
