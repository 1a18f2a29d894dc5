//! The bytes of pages. `docs/index-format.md` describes them. No reader here trusts what it reads.

pub(crate) mod bounds;
pub(crate) mod bytes;
pub(crate) mod inner;
pub(crate) mod ints;
pub(crate) mod leaf;
mod numbers;
pub(crate) mod packed;
pub(crate) mod page;
pub(crate) mod run;
pub(crate) mod scaling;
pub(crate) mod section;
pub(crate) mod wide;
