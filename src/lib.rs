//! The PostgreSQL extension. It converts arguments and reports errors; the algorithms are the
//! core's. The install script under `sql/` declares each function, and [`pg`] wraps the server's
//! C interface so that the other modules are safe code.

mod aggregate;
mod build;
mod cache;
mod error;
mod fallible;
mod inspect;
mod io;
mod pg;
mod queries;
mod series;
mod sliced;
mod value_at;
mod window;

pgrx::pg_module_magic!(name, version);

// Gives `cargo pgrx install` and `cargo pgrx package` the script that `make install` copies.
pgrx::extension_sql_file!("../sql/simenc--0.1.0.sql", name = "install", bootstrap);
