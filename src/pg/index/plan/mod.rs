//! Offers the planner the scans that an index can do.

mod clauses;
mod cost;
mod joins;
mod order;

use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, CustomPath, IndexOptInfo, List, Node, NodeTag, PlannerInfo, RangeTblEntry, RelOptInfo,
    Relids, RestrictInfo,
};

pub use self::cost::estimate;
use super::columns::Columns;
use super::condition::{Ordered, Recipe};
use super::relation::{Index, NO_LOCK, Opened, is_simenc};
use super::scan;
use crate::error::Result;
use crate::pg::enter;
use crate::pg::hooks::add_path_hook;
use crate::pg::nodes::{Methods, items, list_of, new_node};

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: scan::NAME.as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

pub fn install() {
    add_path_hook(add_paths);
}

/// An index of the relation that is being planned. The pointers last for the planning.
struct Candidate {
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: *mut IndexOptInfo,
    columns: Columns,
}

unsafe fn add_paths(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    entry: *mut RangeTblEntry,
) -> Result<()> {
    // SAFETY: the planner's lists hold the nodes that `pathnodes.h` says.
    unsafe {
        let is_usable = |&index: &*mut IndexOptInfo| {
            !((*index).amhasgettuple || (*index).amhasgetbitmap || (*index).hypothetical)
                && ((*index).indpred.is_null() || (*index).predOK)
                && is_simenc((*index).relam)
                && can_scan(rel, entry)
        };
        for index in items((*rel).indexlist).filter(is_usable) {
            let Some(candidate) = Candidate::new(root, rel, index) else { continue };
            candidate.add_paths((*rel).lateral_relids, true);
            candidate
                .outer_relations()
                .into_iter()
                .for_each(|outer| candidate.add_paths(outer, false));
        }
    }
    Ok(())
}

/// Whether the relation's rows may come from an index at all.
unsafe fn can_scan(rel: *mut RelOptInfo, entry: *mut RangeTblEntry) -> bool {
    // SAFETY: the planner passed both.
    unsafe {
        // Under this setting a vacuum removes rows that old snapshots see, and an index has to notice.
        #[cfg(any(feature = "pg15", feature = "pg16"))]
        if pg_sys::old_snapshot_threshold >= 0 {
            return false;
        }
        let names_cursor = |clause: *mut RestrictInfo| {
            pgrx::is_a((*clause).clause.cast(), NodeTag::T_CurrentOfExpr)
        };
        // Version 18 can forget that a path is disabled, so none is offered.
        pg_sys::enable_indexscan
            && !(*entry).inh
            && (*entry).tablesample.is_null()
            && !pg_sys::is_dummy_rel(rel)
            && !items((*rel).baserestrictinfo).any(names_cursor)
    }
}

impl Candidate {
    unsafe fn new(
        root: *mut PlannerInfo,
        rel: *mut RelOptInfo,
        index: *mut IndexOptInfo,
    ) -> Option<Self> {
        // SAFETY: the planner has locked the index.
        let opened = Opened::new(unsafe { (*index).indexoid }, NO_LOCK)?;
        Some(Self { root, rel, index, columns: Columns::of(Index(opened.0)).ok()? })
    }

    fn position(&self) -> usize {
        self.columns.series.len()
    }

    fn value(&self) -> usize {
        self.position() + 1
    }

    fn expression(&self, column: usize) -> *mut Node {
        // SAFETY: the list has an entry for each column.
        unsafe {
            let entry = items::<pg_sys::TargetEntry>((*self.index).indextlist).nth(column);
            (*entry.expect("the index has the column")).expr.cast()
        }
    }

    /// Adds the paths that take parameters from the `outer` relations.
    fn add_paths(&self, outer: Relids, may_order: bool) {
        // SAFETY: these are the clauses that the planner gives the plan of such a path.
        let clauses = unsafe {
            let joined = pg_sys::get_baserel_parampathinfo(self.root, self.rel, outer).as_ref();
            items((*self.rel).baserestrictinfo)
                .chain(items(joined.map_or(null_mut(), |joined| joined.ppi_clauses)))
        };
        let Some(conditions) = self.conditions(clauses) else { return };
        let (order, keys) = if may_order { self.order() } else { (Ordered::default(), null_mut()) };
        if !keys.is_null() {
            self.charge_filtering_rivals(&conditions, order, keys);
            self.add_path(self.costed(&conditions, order, keys, outer), order);
        }
        // Rows come in the order of their positions at no cost.
        if !conditions.is_empty() && (keys.is_null() || order.by_value.is_some()) {
            let order = Ordered::default();
            self.add_path(self.costed(&conditions, order, null_mut(), outer), order);
        }
    }

    /// The path has no conditions, since the planner may yet translate its clauses to a partition's.
    fn add_path(&self, path: pg_sys::Path, order: Ordered) {
        // SAFETY: the path is complete, and allocated where the planner may free it.
        unsafe {
            let recipe = Recipe { index: (*self.index).indexoid, order, conditions: Vec::new() };
            let (type_, pathtype) = (NodeTag::T_CustomPath, NodeTag::T_CustomScan);
            let path = new_node(CustomPath {
                path: pg_sys::Path { type_, pathtype, ..path },
                flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
                custom_private: recipe.to_list(),
                methods: &METHODS.0,
                ..Default::default()
            });
            pg_sys::add_path(self.rel, path.cast());
        }
    }
}

unsafe extern "C-unwind" fn make_plan(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    clauses: *mut List,
    _: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: the planner calls this with a path of `add_path`, and with its clauses in the order
    // that they have to be tested in.
    unsafe {
        enter(|| {
            let mut recipe = Recipe::from_list((*path).custom_private);
            let candidate = items::<IndexOptInfo>((*rel).indexlist)
                .find(|&index| (*index).indexoid == recipe.index)
                .and_then(|index| Candidate::new(root, rel, index))
                .expect("the path's index is the relation's");
            let conditions = candidate.conditions(items(clauses)).expect("they name a series");
            let (answered, own): (Vec<_>, _) = conditions.into_iter().unzip();
            recipe.conditions = own;
            let filters = list_of(items(clauses).filter(|clause| !answered.contains(clause)));
            let columns =
                [candidate.value(), candidate.position()].map(|c| candidate.expression(c));
            let answered = answered.iter().map(|&clause| (*clause).clause.cast());

            let mut plan = pg_sys::CustomScan {
                flags: (*path).flags,
                custom_exprs: list_of(columns.into_iter().chain(answered)),
                custom_private: recipe.to_list(),
                methods: &scan::METHODS.0,
                ..Default::default()
            };
            plan.scan.scanrelid = (*rel).relid;
            plan.scan.plan.type_ = NodeTag::T_CustomScan;
            plan.scan.plan.targetlist = targets;
            plan.scan.plan.qual = pg_sys::extract_actual_clauses(filters, false);
            Ok(new_node(plan).cast())
        })
    }
}
