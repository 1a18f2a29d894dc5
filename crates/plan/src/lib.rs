//! Decides whether a scan of a simenc index is worth offering, and when a running one should give up.
//!
//! All here is a pure function of plain [`Facts`]. What the planner cannot know is a [`Guess`], and each
//! combination of those is a *scenario*. One model gives the time of a scan and of a [`Rival`] in a scenario,
//! from the [`times`] that the executor's [`Budget`] counts with too, and one rule gives the [`Verdict`].
//!
//! This crate is simenc's own, and promises no interface.

mod bids;
mod budget;
mod facts;
mod guess;
mod histogram;
mod model;
#[cfg(test)]
mod tests;
pub mod times;
mod verdict;

pub use bids::{Bid, Cost, Market};
pub use budget::{Budget, PlainRead, Work};
pub use facts::{Demand, Facts, Method, Pick, Reach, Rival, Table, Totals, Walk, Way};
pub use guess::{Guess, Unknown};
pub use histogram::Histogram;
pub use verdict::{Objection, Verdict};
