//! What users call. Each module exports the symbols of some SQL functions.

mod aggregate;
mod build;
mod downsample;
mod extremes;
mod index;
mod inspect;
mod io;
mod levels;
mod queries;
mod value_at;
mod window;
mod window_levels;
