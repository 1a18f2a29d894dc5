//! What users call. Each module exports the symbols of some SQL functions.

mod aggregate;
mod build;
mod index;
mod inspect;
mod io;
mod queries;
mod value_at;
mod window;
