//! The index, as the server uses it. The tree itself is `simenc_index`.
//!
//! [`method`] is the access method, which builds and maintains the index. It has no `amgettuple`, since
//! an index scan cannot ask for the order of the last column within a range of the one before it.
//! Instead [`plan`] adds custom paths, and [`scan`] executes their [`recipe`]s. `README.md` beside this says
//! what those may leave out, and why.

mod advice;
mod chain;
mod columns;
mod condition;
mod init_plans;
mod inspect;
mod join_rows;
mod method;
mod narrowing;
mod order;
mod plan;
mod recipe;
mod scan;
mod scrolling;
mod sift;
mod subject;
mod tally;
mod timescale;
mod tree;
mod vacuum;

pub use inspect::{Info, check, info};

use crate::pg::relation::Opened;
use crate::pg::{Datum, Oid, access, executor, planner, settings};

/// A value of type `index_am_handler`.
pub fn access_method() -> Datum {
    access::handler::<method::Method>()
}

/// Gives an index of 0.2.0 the dependencies that a new one has.
pub fn add_dependencies(index: Oid) {
    Opened::shared(index)
        .as_ref()
        .and_then(Opened::as_index)
        .into_iter()
        .for_each(access::depend_on_orders);
}

pub fn install() {
    settings::install();
    access::vet_new_indexes::<method::Method>();
    planner::install::<plan::Planner>();
    executor::install::<scan::Scanner>();
}
