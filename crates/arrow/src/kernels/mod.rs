//! What users call.

pub(crate) mod build;
pub(crate) mod crossings;
pub(crate) mod downsample;
mod extremes;
pub(crate) mod falls;
pub(crate) mod groups;
pub(crate) mod inspect;
pub(crate) mod neighbours;
pub(crate) mod peaks;
pub(crate) mod query;
pub(crate) mod ranges;
pub(crate) mod rolling;
pub(crate) mod rolling_by;
pub(crate) mod window_starts;
pub(crate) mod windows;
pub(crate) mod within;
