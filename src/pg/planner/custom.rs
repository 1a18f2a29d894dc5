//! Offers the planner a custom scan, and makes its plan.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, CustomPath, List, NodeTag, PlannerInfo, RelOptInfo};

use super::{Clause, Cost, Grouping, Path, PathKey, PathKind, Paths, Query, Rel, Relids, hooks};
use crate::pg::executor::{CustomScan, scan_methods};
use crate::pg::nodes::{items, list_of, new_node};
use crate::pg::{Private, enter};

pub trait CustomPlanner {
    type Scan: CustomScan;

    /// The paths to add to those that the server has made for a relation.
    fn offers<'a>(rel: Rel<'a>) -> Vec<Offer<'a>>;

    /// `clauses` are all that the scan has to test, in the order that they have to be tested in.
    fn plan<'a>(rel: Rel<'a>, private: &Private<'a>, clauses: &[Clause<'a>]) -> Plan<'a>;

    /// The server's `set_join_pathlist_hook`: it has added the paths for one way to make a join.
    fn joined<'a>(query: Query<'a>, paths: Paths<'a>);

    /// For a level that [expects](Query::expect_grouping) it, once the server and other libraries have made its groups.
    fn grouped(grouping: Grouping<'_>);

    /// The server's `create_upper_paths_hook` for `UPPERREL_FINAL`: it has made the paths of a level of the query.
    fn finish<'a>(query: Query<'a>, paths: Paths<'a>);
}

pub struct Offer<'a> {
    pub cost: Cost,
    pub order: Vec<PathKey<'a>>,
    pub outer: Relids<'a>,
    /// Whether a Parallel Append should take it. In any case it has to be right in a worker if its relation's
    /// other scans are. TimescaleDB's `build_on_single_compressed_path` relies on that, and does not ask.
    pub suits_workers: bool,
    /// It names no clause, since the planner may yet translate those to a partition's, and no other relation.
    pub private: Private<'a>,
    /// How many rows it gives, if that is fewer than pass its clauses.
    pub rows: Option<f64>,
}

pub struct Plan<'a> {
    pub private: Private<'a>,
    pub filters: Vec<Clause<'a>>,
}

pub fn install<P: CustomPlanner>() {
    hooks::add_path_hook(add_paths::<P>);
    hooks::install::<P>();
}

struct Methods<P>(PhantomData<P>);

impl<P: CustomPlanner> Methods<P> {
    const PATH: &pg_sys::CustomPathMethods = &pg_sys::CustomPathMethods {
        CustomName: P::Scan::NAME.as_ptr(),
        PlanCustomPath: Some(make_plan::<P>),
        ReparameterizeCustomPathByChild: None,
    };
}

impl<'a> Rel<'a> {
    /// A path whose columns stay as they are, since its node fills some in by their places. It goes only forward.
    pub fn rigid_path<P: CustomPlanner>(self, offer: &Offer<'a>) -> Path<'a> {
        self.custom_path::<P>(offer, 0)
    }

    fn custom_path<P: CustomPlanner>(self, offer: &Offer<'a>, flags: u32) -> Path<'a> {
        let private = offer.private.to_lists().unwrap_or_else(|error| error.raise());
        // SAFETY: both are the planner's.
        let param_info =
            unsafe { pg_sys::get_baserel_parampathinfo(self.root, self.rel, offer.outer.0) };
        let path = pg_sys::Path {
            type_: NodeTag::T_CustomPath,
            pathtype: NodeTag::T_CustomScan,
            parent: self.rel,
            pathtarget: self.node().reltarget,
            param_info,
            parallel_safe: self.node().consider_parallel,
            startup_cost: offer.cost.startup,
            total_cost: offer.cost.total,
            pathkeys: PathKey::list(&offer.order),
            ..Default::default()
        };
        let (custom_private, methods) = (list_of(private), Methods::<P>::PATH);
        let path = Path::wrap(
            new_node(CustomPath { path, flags, custom_private, methods, ..Default::default() })
                .cast(),
        );
        path.set_rows(offer.rows.unwrap_or_else(|| self.rows_with(offer.outer)));
        path
    }
}

fn add_paths<P: CustomPlanner>(view: Rel) {
    for offer in P::offers(view) {
        let (Cost { startup, total }, rel) = (offer.cost, view.rel);
        // SAFETY: the path is complete, and allocated where the planner may free it.
        unsafe {
            let is_useful = pg_sys::add_path_precheck(
                rel,
                #[cfg(feature = "pg18")]
                0,
                startup,
                total,
                PathKey::list(&offer.order),
                offer.outer.0,
            );
            if !is_useful {
                continue;
            }
            let flags =
                pg_sys::CUSTOMPATH_SUPPORT_PROJECTION | pg_sys::CUSTOMPATH_SUPPORT_BACKWARD_SCAN;
            let path = view.custom_path::<P>(&offer, flags);
            // `add_path` would also free the paths that this one beats. But it cannot stand in for them
            // everywhere: `reparameterize_path` takes no custom path. So only the list's order is kept.
            // A Parallel Append takes the list's first, in `get_cheapest_parallel_safe_total_inner`, and
            // all others the cheapest, in `set_cheapest`.
            let is_first = |other: &&Path| other.cost().total <= total || !offer.suits_workers;
            let at = view.paths().iter().take_while(is_first).count();
            (*rel).pathlist = pg_sys::list_insert_nth((*rel).pathlist, at as i32, path.0.cast());
        }
    }
}

/// # Safety
/// `custom_path` has made it.
unsafe fn private_of<'a>(path: *mut CustomPath) -> Private<'a> {
    // SAFETY: it has the two lists.
    unsafe {
        let mut lists = items::<List>((*path).custom_private);
        Private::of([(); 2].map(|()| lists.next().expect("it has both")))
    }
}

impl<'a> Path<'a> {
    /// That of the offer, if `P` has made it.
    pub fn private<P: CustomPlanner>(self) -> Option<Private<'a>> {
        // SAFETY: the name tells its provider.
        (self.kind() == PathKind::Custom(P::Scan::NAME))
            .then(|| unsafe { private_of(self.0.cast()) })
    }
}

unsafe extern "C-unwind" fn make_plan<P: CustomPlanner>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    clauses: *mut List,
    _: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: `create_customscan_plan` calls this with a path of `custom_path`, and with its clauses.
    unsafe {
        enter(|| {
            let made = P::plan(Rel::wrap(root, rel), &private_of(path), &Clause::all(clauses));
            let [custom_private, custom_exprs] = made.private.to_lists()?;
            let mut plan = pg_sys::CustomScan {
                flags: (*path).flags,
                custom_exprs,
                custom_private,
                methods: scan_methods::<P::Scan>(),
                ..Default::default()
            };
            plan.scan.scanrelid = (*rel).relid;
            plan.scan.plan.type_ = NodeTag::T_CustomScan;
            plan.scan.plan.targetlist = targets;
            plan.scan.plan.qual =
                pg_sys::extract_actual_clauses(Clause::list(&made.filters), false);
            Ok(new_node(plan).cast())
        })
    }
}
