//! The functions of the index.

use simenc_index::FORMAT;

use crate::index::{self, Info};
use crate::pg::{Answer, Call, Datum, sql_functions};

sql_functions! {
    simenc_handler => |_| Ok(Some(index::access_method())),
    simenc_index_info => info,
    simenc_index_check => |call| index::check(call.oid(0)).map(|()| Some(Datum::null())),
    // Only an upgrade script declares this.
    simenc_index_add_dependencies => |call| {
        index::add_dependencies(call.oid(0));
        Ok(Some(Datum::null()))
    },
}

fn info(call: &mut Call) -> Answer {
    let parts = index::info(call.oid(0))?;
    let sum = |count: fn(&Info) -> u64| parts.iter().map(count).sum::<u64>();
    let (rows, bytes) = (sum(|part| part.summary.rows), sum(|part| part.bytes));
    call.record([
        Some(parts.iter().map(|part| part.format).min().unwrap_or(FORMAT).into()),
        Some(rows.into()),
        Some(bytes.into()),
        (rows > 0).then(|| (bytes as f64 / rows as f64).to_bits().into()),
        Some(sum(|part| part.summary.runs).into()),
        Some(sum(|part| part.summary.loose_rows).into()),
        Some(sum(|part| part.summary.dead_rows).into()),
        parts.iter().map(|part| i32::from(part.summary.levels)).max().map(Datum::from),
    ])
}
