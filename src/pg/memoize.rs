//! Keeps the planner from caching a lateral join's results by a stored series.
//!
//! A Memoize node hashes all that the inner side takes from the outer, for every row. It detoasts
//! those values to do so, but the planner knows only the width of their pointers. Where one is an
//! encoding, or an array that simenc reads in slices, that costs thousands of times what it saves.
//!
//! The planner offers Memoize only if it can hash each of a relation's `lateral_vars`, and has no
//! other use for that list by the time of the hook. So the hook adds one that has no hash.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, NodeTag, Oid, PlannerInfo, RangeTblEntry, RelOptInfo};

use super::hooks::add_path_hook;
use super::nodes::{any_node, items, node_as};
use super::sql_functions;
use crate::error::Result;

// Each function that reads slices of its first or second argument has this as its support function. It
// answers no request. It marks those functions, and makes the planner load the library in time.
sql_functions! {
    simenc_support => |_| Ok(Some(pg_sys::Datum::null())),
}

pub fn install_memoize_guard() {
    add_path_hook(guard);
}

unsafe fn guard(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    entry: *mut RangeTblEntry,
) -> Result<()> {
    // SAFETY: the planner's lists hold the nodes that `pathnodes.h` says.
    unsafe {
        if (*rel).lateral_relids.is_null() {
            return Ok(());
        }
        // Since version 18, what a flattened subquery computes from the outer side is a key too.
        let computed = items::<pg_sys::PlaceHolderInfo>((*root).placeholder_list)
            .filter(|&info| !(*info).ph_lateral.is_null())
            .filter(|&info| pg_sys::bms_equal((*info).ph_eval_at, (*rel).relids))
            .map(|info| (*(*info).ph_var).phexpr.cast::<Node>());
        let keys = computed.clone().chain([(*rel).lateral_vars.cast()]);
        let uses = computed.chain([
            (*entry).functions.cast(),
            (*entry).subquery.cast(),
            (*entry).values_lists.cast(),
            (*entry).tablefunc.cast(),
        ]);
        let is_series = |type_oid| {
            is_encoding(type_oid)
                || uses.clone().any(|tree| any_node(tree, &mut |node| slices(node, type_oid)))
        };
        let is_series_key = &mut |node: *mut Node| {
            (pgrx::is_a(node, NodeTag::T_Var) || pgrx::is_a(node, NodeTag::T_PlaceHolderVar))
                && is_series(pg_sys::getBaseType(pg_sys::exprType(node)))
        };
        if keys.into_iter().any(|key| any_node(key, is_series_key)) {
            let unhashable = pg_sys::makeNullConst(pg_sys::JSONOID, -1, pg_sys::InvalidOid);
            (*rel).lateral_vars =
                pg_sys::lappend(pg_sys::list_copy((*rel).lateral_vars), unhashable.cast());
        }
    }
    Ok(())
}

fn is_encoding(type_oid: Oid) -> bool {
    let (mut input, mut parameter) = Default::default();
    // SAFETY: this writes the two OIDs, or raises an error for an unknown type.
    unsafe { pg_sys::getTypeInputInfo(type_oid, &mut input, &mut parameter) };
    is_named(input, c"simenc_in")
}

/// Whether `node` is a call that reads slices of an array of this type.
unsafe fn slices(node: *mut Node, type_oid: Oid) -> bool {
    // SAFETY: the arguments of a call are expressions.
    unsafe {
        node_as::<pg_sys::FuncExpr>(node, NodeTag::T_FuncExpr).is_some_and(|call| {
            items(call.args).take(2).any(|early| pg_sys::exprType(early) == type_oid)
                && pg_sys::get_element_type(type_oid) != pg_sys::InvalidOid
                && is_named(pg_sys::get_func_support(call.funcid), c"simenc_support")
        })
    }
}

/// By name, since the extension can be in any schema. A mistake only changes the choice of a plan.
fn is_named(function: Oid, name: &CStr) -> bool {
    // SAFETY: this gives a C string, or null for an unknown function.
    unsafe {
        let found = pg_sys::get_func_name(function);
        !found.is_null() && CStr::from_ptr(found) == name
    }
}
