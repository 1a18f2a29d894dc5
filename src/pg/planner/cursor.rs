//! Keeps a cursor able to go backward.
//!
//! The server's `PerformCursorOpen` lets a cursor that was declared without `SCROLL` go backward if
//! its plan can, as one that ends in a sort does. A custom scan may put a merge, an incremental sort, a
//! join or a sorted aggregate in the place of that sort. Such a plan gets a `Material` node on top, as
//! `SCROLL` would give it.

use std::cell::Cell;
use std::ffi::{CStr, c_void};

use pgrx::pg_sys::{self, NodeTag, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::{Access, Path};
use crate::pg::enter;
use crate::pg::nodes::{items, list_of};

static mut EARLIER: pg_sys::create_upper_paths_hook_type = None;

thread_local! {
    static SCAN: Cell<&'static CStr> = const { Cell::new(c"") };
}

pub fn install(scan: &'static CStr) {
    SCAN.set(scan);
    // SAFETY: a backend has one thread.
    unsafe {
        EARLIER = pg_sys::create_upper_paths_hook;
        pg_sys::create_upper_paths_hook = Some(materialize);
    }
}

unsafe extern "C-unwind" fn materialize(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: the planner calls this with a relation whose paths are made, and the frame has nothing
    // to drop.
    unsafe {
        if let Some(earlier) = EARLIER {
            earlier(root, stage, input, output, extra);
        }
        if stage != UpperRelationKind::UPPERREL_FINAL || !is_sorted_cursor(&*root) {
            return;
        }
        enter(|| {
            let keep_scrolling = |path: *mut pg_sys::Path| {
                if !hides_scan(path, false) {
                    return path;
                }
                // At no cost, so that the choice among the paths stays the same. The final relation
                // lists the paths of earlier ones, and `create_material_path` wants the path's own.
                let material = &mut (*pg_sys::create_material_path((*path).parent, path)).path;
                (material.startup_cost, material.total_cost) =
                    ((*path).startup_cost, (*path).total_cost);
                material
            };
            (*output).pathlist = list_of(items((*output).pathlist).map(keep_scrolling));
            Ok(())
        });
    }
}

/// The hook is not told the cursor's options. `DECLARE` shows in the portal that runs it, and a
/// function's cursor in the share of the rows that `standard_planner` plans for.
unsafe fn is_sorted_cursor(root: &PlannerInfo) -> bool {
    // SAFETY: the query is there, and the portal is null or running.
    unsafe {
        let (query, portal) = (&*root.parse, pg_sys::ActivePortal.as_ref());
        let is_declared = portal
            .is_some_and(|portal| portal.commandTag == pg_sys::CommandTag::CMDTAG_DECLARE_CURSOR);
        let is_opened =
            query.limitCount.is_null() && root.tuple_fraction == pg_sys::cursor_tuple_fraction;
        (is_declared || is_opened)
            && root.query_level == 1
            && query.commandType == pg_sys::CmdType::CMD_SELECT
            && !query.sortClause.is_null()
            && query.rowMarks.is_null()
    }
}

/// Whether the custom scan is below a node that `ExecSupportsBackwardScan` refuses, and no sort above that.
unsafe fn hides_scan(path: *mut pg_sys::Path, is_hidden: bool) -> bool {
    use NodeTag::*;
    // SAFETY: each node is read as the type of its tag. Paths may be nested as deeply as the query is.
    unsafe {
        pg_sys::check_stack_depth();
        let any = |paths, is_hidden| items(paths).any(|path| hides_scan(path, is_hidden));
        macro_rules! below {
            ($kind:ident, $is_hidden:expr) => {
                hides_scan((*path.cast::<pg_sys::$kind>()).subpath, $is_hidden)
            };
        }
        match (*path).type_ {
            T_LimitPath => below!(LimitPath, is_hidden),
            T_ProjectionPath => below!(ProjectionPath, is_hidden),
            T_SubqueryScanPath => below!(SubqueryScanPath, is_hidden),
            T_AppendPath => any((*path.cast::<pg_sys::AppendPath>()).subpaths, is_hidden),
            T_SortPath => is_hidden && below!(SortPath, true),
            T_MaterialPath => is_hidden && below!(MaterialPath, true),
            T_IncrementalSortPath => below!(SortPath, true),
            T_AggPath => below!(AggPath, true),
            T_GroupPath => below!(GroupPath, true),
            T_GroupingSetsPath => below!(GroupingSetsPath, true),
            T_UpperUniquePath => below!(UpperUniquePath, true),
            T_WindowAggPath => below!(WindowAggPath, true),
            T_MemoizePath => below!(MemoizePath, true),
            T_MergeAppendPath => any((*path.cast::<pg_sys::MergeAppendPath>()).subpaths, true),
            T_NestPath | T_MergePath | T_HashPath => {
                let join = &*path.cast::<pg_sys::JoinPath>();
                hides_scan(join.outerjoinpath, true) || hides_scan(join.innerjoinpath, true)
            }
            _ => match Path::wrap(path).access() {
                Access::Custom(name) if name == SCAN.get() => is_hidden,
                Access::Custom(_) => any((*path.cast::<pg_sys::CustomPath>()).custom_paths, true),
                _ => false,
            },
        }
    }
}
