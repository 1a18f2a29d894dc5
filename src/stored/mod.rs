//! Reads stored values no more than needed: in slices, and through a cache.

mod cache;
mod eviction;
mod sliced;

pub use cache::{Cached, Site, cache_limit, install_cache};
pub use sliced::Sliced;
