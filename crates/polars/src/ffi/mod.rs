//! The boundaries with Polars and with Python's Arrow libraries: the only `unsafe` code of this
//! crate. Both pass arrays by the Arrow C data interface, so neither copies them.

#![allow(unsafe_code)]

#[cfg(target_os = "linux")]
mod allocator;
pub mod capsule;
mod import;
pub mod plugin;
