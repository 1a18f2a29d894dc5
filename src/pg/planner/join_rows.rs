//! Tells a join how few rows a custom scan gives it.
//!
//! A path may have fewer rows than its relation, and the server prices what lies directly above it by
//! those. But `final_cost_nestloop` and its siblings give every join path the rows of its relation, so an
//! aggregate or a sort above the join would be priced, and compiled to machine code, for rows that never
//! come. This changes only paths that have such a scan below them.

use std::cell::Cell;
use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, JoinPathExtraData, JoinType, NodeTag, Path, PlannerInfo, RelOptInfo};

use super::Access;
use crate::pg::enter;
use crate::pg::nodes::items;

static mut EARLIER: pg_sys::set_join_pathlist_hook_type = None;

thread_local! {
    /// The last query that has been offered such a scan, and the scan's name.
    static LAST: Cell<(*mut PlannerInfo, &'static CStr)> = const { Cell::new((null_mut(), c"")) };
}

pub fn install() {
    // SAFETY: a backend has one thread.
    unsafe {
        EARLIER = pg_sys::set_join_pathlist_hook;
        pg_sys::set_join_pathlist_hook = Some(correct);
    }
}

pub fn expect(root: *mut PlannerInfo, scan: &'static CStr) {
    LAST.set((root, scan));
}

unsafe extern "C-unwind" fn correct(
    root: *mut PlannerInfo,
    joined: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    // SAFETY: `add_paths_to_joinrel` calls this with a list of paths, and the frame has nothing to drop.
    unsafe {
        if LAST.get().0 == root {
            enter(|| {
                for path in items::<Path>((*joined).pathlist).filter(|&path| is_join(path)) {
                    let join = &*path.cast::<pg_sys::JoinPath>();
                    let share = |side: *mut Path| ((*side).rows / all_rows(side).max(1.0)).min(1.0);
                    let (outer, inner) = (share(join.outerjoinpath), share(join.innerjoinpath));
                    let counts_inner =
                        !matches!(join.jointype, JoinType::JOIN_SEMI | JoinType::JOIN_ANTI);
                    let share = outer * if counts_inner { inner } else { 1.0 };
                    if share < 1.0 && outer.min(inner) > 0.0 {
                        (*path).rows = pg_sys::clamp_row_est(all_rows(path) * share);
                    }
                }
                Ok(())
            });
        }
        if let Some(earlier) = EARLIER {
            earlier(root, joined, outer, inner, kind, extra);
        }
    }
}

/// # Safety
/// `path` is a path.
unsafe fn is_join(path: *mut Path) -> bool {
    // SAFETY: every node starts with its tag.
    let tag = unsafe { (*path).type_ };
    matches!(tag, NodeTag::T_NestPath | NodeTag::T_MergePath | NodeTag::T_HashPath)
}

/// The rows that a path would have if the scans below it gave all theirs.
///
/// # Safety
/// `path` is a path.
unsafe fn all_rows(path: *mut Path) -> f64 {
    // SAFETY: each node is read as the type of its tag.
    unsafe {
        let own = &*path;
        let nominal = own.param_info.as_ref().map_or((*own.parent).rows, |joined| joined.ppi_rows);
        let spared = |below: *mut Path| all_rows(below) - (*below).rows;
        let spared_by_all = |paths| items(paths).map(spared).sum::<f64>();
        own.rows
            + match own.type_ {
                _ if is_join(path) => nominal - own.rows,
                NodeTag::T_AppendPath => {
                    spared_by_all((*path.cast::<pg_sys::AppendPath>()).subpaths)
                }
                NodeTag::T_MergeAppendPath => {
                    spared_by_all((*path.cast::<pg_sys::MergeAppendPath>()).subpaths)
                }
                NodeTag::T_MaterialPath => spared((*path.cast::<pg_sys::MaterialPath>()).subpath),
                NodeTag::T_MemoizePath => spared((*path.cast::<pg_sys::MemoizePath>()).subpath),
                NodeTag::T_CustomPath => match super::Path::wrap(path).access() {
                    Access::Custom(name) if name == LAST.get().1 => nominal - own.rows,
                    _ => spared_by_all((*path.cast::<pg_sys::CustomPath>()).custom_paths),
                },
                _ => 0.0,
            }
    }
}
