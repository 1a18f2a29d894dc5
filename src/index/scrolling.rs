//! Keeps a cursor able to go backward.
//!
//! The server's `PerformCursorOpen` lets a cursor that was declared without `SCROLL` go backward if
//! its plan can, as one that ends in a sort does. A custom scan may put a merge, an incremental sort, a
//! join or a sorted aggregate in the place of that sort. Such a plan gets a `Material` node on top, as
//! `SCROLL` would give it.

use super::scan::Scanner;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{Path, PathKind, Paths, Query, Settings, Statement};

pub fn keep(query: Query, paths: Paths) {
    if is_sorted_cursor(query) {
        // At no cost, so that the choice among the paths stays the same.
        paths.replace(|path| if hides_scan(path, false) { path.materialized() } else { path });
    }
}

/// The hook is not told the cursor's options. `DECLARE` shows in the portal that runs it. A function's cursor
/// shows in the share of the rows that `standard_planner` plans for, unless a `LIMIT` or a setting hides that. Then
/// any query of a function may be one. If it is not, `ExecMaterial` only passes the rows on.
fn is_sorted_cursor(query: Query) -> bool {
    let share = Settings::get().cursor_tuple_fraction;
    let is_cursor = || match Statement::running() {
        Statement::Declare => true,
        running if query.has_limit() || share >= 1.0 => {
            running == Statement::Other && !query.may_have_workers()
        }
        _ => query.tuple_fraction() == if share > 0.0 { share } else { 1e-10 },
    };
    query.is_top_level()
        && query.is_select()
        && !query.has_locking_clause()
        && is_cursor()
        && is_sorted(query)
}

fn is_sorted(query: Query) -> bool {
    query.has_order_by() || query.subqueries().any(is_sorted)
}

/// Whether the custom scan is below a node that `ExecSupportsBackwardScan` refuses, and no sort above that.
fn hides_scan(path: Path, is_hidden: bool) -> bool {
    use PathKind::*;
    let below = |is_hidden| path.children().into_iter().any(|child| hides_scan(child, is_hidden));
    match path.kind() {
        Custom(name) if name == Scanner::NAME => is_hidden,
        Limit | Projection | SubqueryScan | Append => below(is_hidden),
        Sort | Material => is_hidden && below(true),
        IncrementalSort | Aggregate | Group | Unique | Window | Memoize | MergeAppend | Join(_)
        | Custom(_) => below(true),
        _ => false,
    }
}
