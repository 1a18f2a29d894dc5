//! The planner's hooks for the paths of a relation, of a join, and of a whole level of a query.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;

use pgrx::pg_sys::{
    self, Index, JoinPathExtraData, JoinType, PlannerInfo, RangeTblEntry, RelOptInfo,
    UpperRelationKind,
};

use super::{CustomPlanner, Grouping, Paths, Query, Rel, rejoin};
use crate::pg::enter;

/// Is given a relation whose own paths are made, and whose joins are not.
pub type PathHook = fn(Rel);

static mut EARLIER: pg_sys::set_rel_pathlist_hook_type = None;
static mut EARLIER_JOIN: pg_sys::set_join_pathlist_hook_type = None;
static mut EARLIER_UPPER: pg_sys::create_upper_paths_hook_type = None;
static mut EARLIER_GROUPED: pg_sys::create_upper_paths_hook_type = None;

thread_local! {
    static HAS_GROUPED: Cell<bool> = const { Cell::new(false) };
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
        enter(|| {
            let rel = Rel::wrap(root, rel);
            rel.forget_new_indexes();
            HOOKS.with_borrow(|all| all.iter().for_each(|hook| hook(rel)));
            Ok(())
        });
        if let Some(earlier) = EARLIER {
            earlier(root, rel, index, entry);
        }
    }
}

/// It is called once.
pub(super) fn install<P: CustomPlanner>() {
    // SAFETY: a backend has one thread.
    unsafe {
        EARLIER_JOIN = pg_sys::set_join_pathlist_hook;
        pg_sys::set_join_pathlist_hook = Some(joined::<P>);
        EARLIER_UPPER = pg_sys::create_upper_paths_hook;
        pg_sys::create_upper_paths_hook = Some(finish::<P>);
    }
}

unsafe extern "C-unwind" fn joined<P: CustomPlanner>(
    root: *mut PlannerInfo,
    join: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    // SAFETY: `add_paths_to_joinrel` calls this, and the frame has nothing to drop.
    unsafe {
        enter(|| {
            rejoin::note(root, [join, outer, inner], kind, extra);
            P::joined(Query::wrap(root), Paths::wrap(join));
            Ok(())
        });
        if let Some(earlier) = EARLIER_JOIN {
            earlier(root, join, outer, inner, kind, extra);
        }
    }
}

unsafe extern "C-unwind" fn finish<P: CustomPlanner>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: the planner calls this with a relation whose paths are made, and the frame has nothing
    // to drop.
    unsafe {
        if let Some(earlier) = EARLIER_UPPER {
            earlier(root, stage, input, output, extra);
        }
        if stage == UpperRelationKind::UPPERREL_FINAL {
            enter(|| {
                P::finish(Query::wrap(root), Paths::wrap(output));
                Ok(())
            });
        }
    }
}

impl Query<'_> {
    /// Has [`CustomPlanner::grouped`] called for this level. It has no joins yet.
    ///
    /// That hook is installed only now, and so after those of other libraries. TimescaleDB's
    /// `tsl_pushdown_partial_agg` would discard any path that it finds.
    pub fn expect_grouping<P: CustomPlanner>(self) {
        self.keep_joins();
        if !HAS_GROUPED.replace(true) {
            // SAFETY: a backend has one thread.
            unsafe {
                EARLIER_GROUPED = pg_sys::create_upper_paths_hook;
                pg_sys::create_upper_paths_hook = Some(grouped::<P>);
            }
        }
    }
}

unsafe extern "C-unwind" fn grouped<P: CustomPlanner>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: as above. `create_ordinary_grouping_paths` also calls it for the groups of each partition.
    unsafe {
        if let Some(earlier) = EARLIER_GROUPED {
            earlier(root, stage, input, output, extra);
        }
        if stage == UpperRelationKind::UPPERREL_GROUP_AGG
            && (*output).reloptkind == pg_sys::RelOptKind::RELOPT_UPPER_REL
        {
            enter(|| {
                Query::wrap(root)
                    .keeps_joins()
                    .then(|| P::grouped(Grouping::wrap(root, input, output)));
                Ok(())
            });
        }
    }
}
