//! What has to be known of TimescaleDB. A chunk inherits from its hypertable, and its heap has only
//! those of its rows that are not compressed.

use std::ffi::CStr;

use crate::pg::catalog::{self, Catalog};
use crate::pg::planner::Rel;
use crate::pg::{Expr, Oid, Symbol};

const SCHEMA: &CStr = c"_timescaledb_catalog";

/// Whether a function is in one of its libraries.
pub fn has(function: &Symbol) -> bool {
    function.library == "timescaledb"
}

pub fn is_hypertable(table: Oid) -> bool {
    Catalog::open(SCHEMA, c"hypertable")
        .and_then(|all| all.names_table([c"schema_name", c"table_name"], table))
        .unwrap_or(false)
}

/// Whether TimescaleDB would mishandle a custom scan of the relation.
pub fn needs_builtin_scan(rel: Rel) -> bool {
    let is_changed = rel.is_changed();
    if !(is_changed || rel.is_joined() || rel.query().writes())
        || !catalog::has_schema(SCHEMA)
        || !catalog::inherits(rel.table())
    {
        return false;
    }
    // Before an UPDATE, DELETE or MERGE, its `decompress_chunk_walker` looks for the scans whose rows
    // have to be decompressed, and knows only the built-in kinds. In a join, it passes the cheapest
    // path of a partly compressed chunk to `reparameterize_path`, which takes no custom path. And a
    // statement that decompresses rows gives some kinds of scan the snapshot from before and others that
    // from after, so any change in its plan could count those rows twice.
    is_changed
        || Catalog::open(SCHEMA, c"compression_settings")
            .and_then(|compressed| compressed.has_key(c"relid", rel.table()))
            .unwrap_or(true)
}

/// Whether a key calls `time_bucket_gapfill`. TimescaleDB's `plan_add_gapfill` then wraps the paths that it finds, and no
/// later one.
pub fn fills_gaps(key: Expr) -> bool {
    key.any(|part| {
        part.function()
            .is_some_and(|(function, _)| has(&function) && function.name.contains("gapfill"))
    })
}
