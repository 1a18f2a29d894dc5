//! The PostgreSQL extension. It converts arguments and reports errors; the algorithms are the
//! core's. The install script under `sql/` declares what [`functions`] defines, [`index`] is the
//! index, and [`pg`] wraps the server's C interface so that the other modules are safe code.

mod error;
mod functions;
mod index;
mod pg;
mod series;
mod stored;

pgrx::pg_module_magic!(name, version);

// Gives `cargo pgrx install` and `cargo pgrx package` the script that `make install` copies.
pgrx::extension_sql_file!("../sql/simenc--0.4.0.sql", name = "install", bootstrap);

pg::on_load! {
    simenc_core::set_interrupt_check(pg::checkpoint);
    stored::install_cache();
    stored::install_memoize_guard();
    index::install();
}
