//! Changes the tree: inserts, vacuums and the sweeps after searches, and the steps that they share.

mod allowance;
mod batch;
mod cut;
mod insert;
mod mend;
mod merge;
mod reading;
mod refit;
mod refresh;
mod remove;
mod repack;
pub(crate) mod seal;
mod split;
mod sweep;
mod tidy;
mod vacuum;
mod wear;

pub use allowance::Allowance;
pub use remove::Removed;
pub use sweep::DeadRows;
pub use vacuum::Compacted;
