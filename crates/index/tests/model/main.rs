//! The tree against a table that is scanned naively. `MODEL_SEEDS` sets the number of histories.

mod abuse;
mod cells;
mod costs;
mod damage;
mod database;
mod histories;
mod host;
mod reuse;
mod table;
mod totals;
mod walks;
mod wide;
mod workload;
