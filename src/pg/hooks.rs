//! The planner's hook for the paths of a relation.

use std::cell::RefCell;

use pgrx::pg_sys::{self, Index, PlannerInfo, RangeTblEntry, RelOptInfo};

use super::enter;
use crate::error::Result;

/// Is given a relation whose own paths are made, and whose joins are not.
pub type PathHook = unsafe fn(*mut PlannerInfo, *mut RelOptInfo, *mut RangeTblEntry) -> Result<()>;

static mut EARLIER: pg_sys::set_rel_pathlist_hook_type = None;

thread_local! {
    static HOOKS: RefCell<Vec<PathHook>> = const { RefCell::new(Vec::new()) };
}

/// Has the planner call `hook`, before the hooks of the libraries that were loaded earlier. Those may
/// wrap or replace a relation's paths, as TimescaleDB does to add a chunk's compressed rows, and have
/// to see ours as they see those of the server's `create_index_paths`.
pub fn add_path_hook(hook: PathHook) {
    HOOKS.with_borrow_mut(|hooks| {
        if hooks.is_empty() {
            // SAFETY: a backend has one thread.
            unsafe {
                EARLIER = pg_sys::set_rel_pathlist_hook;
                pg_sys::set_rel_pathlist_hook = Some(run_hooks);
            }
        }
        hooks.push(hook);
    });
}

unsafe extern "C-unwind" fn run_hooks(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: Index,
    entry: *mut RangeTblEntry,
) {
    // SAFETY: the planner calls this with a relation and its entry, and the frame has nothing to drop.
    unsafe {
        enter(|| HOOKS.with_borrow(|all| all.iter().try_for_each(|hook| hook(root, rel, entry))));
        if let Some(earlier) = EARLIER {
            earlier(root, rel, index, entry);
        }
    }
}
