//! Reads stored values no more than needed: in slices, and through a cache.

mod array;
mod cache;
mod encoding;
mod eviction;
mod memoize;
mod sliced;

pub use array::{Arrays, Elements};
use cache::cache_limit;
pub use cache::{Cached, Site, install_cache};
pub use encoding::{Encodings, Visitor};
pub use memoize::install_memoize_guard;
pub use sliced::Sliced;
