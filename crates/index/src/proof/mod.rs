//! Proves what an expression does to the order of a column. Where it has no proof, the answer is no.
//!
//! Such an expression is a chain of [`Step`]s. Each calls a function with the last one's result, and otherwise
//! with [`Argument`]s that are fixed for a scan. A function counts only if [`rules`] has a row for its exact
//! signature. One [`fold`] over the steps gathers what is known, and each of the [`claims`] asks for a part of
//! that. [`periodic`] has the functions of a time that start over.
//!
//! The fold finds a [`Domain`] of inputs, and these *laws*, which `examples/laws.rs` lists for a real server:
//!
//! 1. Within the domain the result never falls. With a [`Clock`] that holds for two inputs that have the same
//!    period, or that are [far apart](Course::reach).
//! 2. Within the domain of a [`Course`], nothing raises an error, and no result is NULL. A clock has to
//!    [return](Clock::returns) too.
//! 3. A *tame* chain also orders each input outside the domain against each within it, unless it raises an error.
//! 4. Between two inputs of a [`Bucket`] whose results have the same bytes, all results have those bytes.

mod arguments;
mod claims;
mod clock;
mod decimals;
mod domain;
mod fold;
mod outline;
mod periodic;
mod rules;
#[cfg(test)]
mod tests;

pub use arguments::{Argument, Field, Type, Unit};
pub use claims::{Bucket, Claim, Comparable, Course, Harmless, Rising};
pub use clock::{Clock, Transition};
pub use domain::Domain;
pub use fold::{Start, Step};
pub use periodic::Periodic;
pub use rules::{Library, Rule, Signature};
