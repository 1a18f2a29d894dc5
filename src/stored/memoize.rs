//! Keeps the planner from caching a lateral join's results by a stored series.
//!
//! A Memoize node hashes all that the inner side takes from the outer, for every row. It detoasts
//! those values to do so, but the planner knows only the width of their pointers. Where one is an
//! encoding, or an array that simenc reads in slices, that costs thousands of times what it saves.
//!
//! The planner offers Memoize only if it can hash each of a relation's `lateral_vars`, and has no
//! other use for that list by the time of the hook. So the hook adds one that has no hash.

use pgrx::pg_sys::JSONOID;

use crate::pg::catalog::{input_function, is_array, is_function_named, support_function};
use crate::pg::planner::{Rel, add_path_hook};
use crate::pg::{Expr, Oid, sql_functions};

// Each function that reads slices of its first or second argument has this as its support function. It
// answers no request. It marks those functions, and makes the planner load the library in time.
sql_functions! {
    simenc_support => |_| Ok(Some(crate::pg::Datum::null())),
}

pub fn install_memoize_guard() {
    add_path_hook(guard);
}

fn guard(rel: Rel) {
    if rel.lateral().is_empty() {
        return;
    }
    // Since version 18, what a flattened subquery computes from the outer side is a key too.
    let computed = rel.lateral_placeholders();
    let is_series = |type_oid| {
        let reads_slices = |node: Expr| slices(node, type_oid);
        is_encoding(type_oid)
            || computed.iter().any(|expr| expr.any(reads_slices))
            || rel.any_in_definition(reads_slices)
    };
    let is_series_key = |node: Expr| node.is_variable() && is_series(node.type_oid());
    if computed.iter().chain(&rel.lateral_variables()).any(|key| key.any(is_series_key)) {
        rel.add_lateral_null(JSONOID);
    }
}

/// By name, since the extension can be in any schema. A mistake only changes the choice of a plan.
fn is_encoding(type_oid: Oid) -> bool {
    is_function_named(input_function(type_oid), c"simenc_in")
}

/// Whether `node` is a call that reads slices of an array of this type.
fn slices(node: Expr, type_oid: Oid) -> bool {
    node.call().is_some_and(|(function, arguments)| {
        arguments.iter().take(2).any(|early| early.declared_type() == type_oid)
            && is_array(type_oid)
            && is_function_named(support_function(function), c"simenc_support")
    })
}
