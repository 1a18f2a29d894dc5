//! Tells a join how few rows a custom scan gives it.
//!
//! A path may have fewer rows than its relation, and the server prices what lies directly above it by
//! those. But `final_cost_nestloop` and its siblings give every join path the rows of its relation, so an
//! aggregate or a sort above the join would be priced, and compiled to machine code, for rows that never
//! come. This changes only paths that have such a scan below them.

use std::cell::Cell;

use super::scan::Scanner;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{JoinKind, Path, PathKind, Paths, Query};

thread_local! {
    /// The address of the last query that has been offered such a scan.
    static LAST: Cell<usize> = const { Cell::new(0) };
}

/// Notes that `query` is offered a scan with fewer rows than its relation.
pub fn expect(query: Query) {
    LAST.set(query.address());
}

pub fn correct(query: Query, paths: Paths) {
    if LAST.get() != query.address() {
        return;
    }
    for path in paths.all() {
        let PathKind::Join(kind) = path.kind() else { continue };
        let sides = path.children();
        let share = |side: Path| (side.rows() / all_rows(side).max(1.0)).min(1.0);
        let (outer, inner) = (share(sides[0]), share(sides[1]));
        let counts_inner = !matches!(kind, JoinKind::Semi | JoinKind::Anti);
        let share = outer * if counts_inner { inner } else { 1.0 };
        if share < 1.0 && outer.min(inner) > 0.0 {
            path.set_rows(all_rows(path) * share);
        }
    }
}

/// The rows that a path would have if the scans below it gave all theirs.
fn all_rows(path: Path) -> f64 {
    use PathKind::{Append, Custom, Join, Material, Memoize, MergeAppend};
    let spared = |child: Path| all_rows(child) - child.rows();
    path.rows()
        + match path.kind() {
            Join(_) => path.relation_rows() - path.rows(),
            Custom(name) if name == Scanner::NAME => path.relation_rows() - path.rows(),
            Append | MergeAppend | Material | Memoize | Custom(_) => {
                path.children().into_iter().map(spared).sum()
            }
            _ => 0.0,
        }
}
