//! Keeps the init plans of a subquery following the outer row.
//!
//! They are attached to the subquery's top node. If `set_plan_references` removes that, as it does an `Append` of one
//! child, they move to a node that `finalize_plan` has not told of their parameters. A rescan then keeps their old
//! results. The server's own plans mostly have a sort or an aggregate there, which a scan may make needless.

use super::scan::Scanner;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{Path, PathKind, Query};

/// For the top path of a level. It adds a `Material` node, which only passes the rows on, where that is needed.
pub fn kept<'a>(query: Query<'a>, path: Path<'a>) -> Path<'a> {
    let is_at_risk = !query.is_top_level() && query.has_init_plans() && may_be_removed(path);
    if is_at_risk && has_scan(path) { path.materialized() } else { path }
}

fn may_be_removed(path: Path) -> bool {
    match path.kind() {
        PathKind::Projection => may_be_removed(path.children()[0]),
        PathKind::Append | PathKind::MergeAppend => path.children().len() == 1,
        kind => kind == PathKind::SubqueryScan,
    }
}

fn has_scan(path: Path) -> bool {
    path.kind() == PathKind::Custom(Scanner::NAME) || path.children().into_iter().any(has_scan)
}
