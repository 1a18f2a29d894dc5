//! One level of the query that is being planned.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, JoinType, List, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::{Clause, Path, PathKind, Rel, Relids};
use crate::pg::nodes::{items, list_of};
use crate::pg::{Constant, Expr};

/// The planner's settings.
pub struct Settings {
    pub cpu_operator_cost: f64,
    pub cursor_tuple_fraction: f64,
    pub parallel_setup_cost: f64,
    pub parallel_tuple_cost: f64,
    pub enable_indexscan: bool,
    pub enable_seqscan: bool,
    pub enable_sort: bool,
    pub shared_buffers: f64,
    /// In bytes.
    pub work_mem: usize,
    /// Under `old_snapshot_threshold`, a vacuum removes rows that old snapshots see.
    pub expires_snapshots: bool,
}

impl Settings {
    pub fn get() -> Self {
        // SAFETY: a backend has one thread.
        unsafe {
            Self {
                cpu_operator_cost: pg_sys::cpu_operator_cost,
                cursor_tuple_fraction: pg_sys::cursor_tuple_fraction,
                parallel_setup_cost: pg_sys::parallel_setup_cost,
                parallel_tuple_cost: pg_sys::parallel_tuple_cost,
                enable_indexscan: pg_sys::enable_indexscan,
                enable_seqscan: pg_sys::enable_seqscan,
                enable_sort: pg_sys::enable_sort,
                shared_buffers: pg_sys::NBuffers.into(),
                work_mem: pg_sys::work_mem as usize * 1024,
                #[cfg(any(feature = "pg15", feature = "pg16"))]
                expires_snapshots: pg_sys::old_snapshot_threshold >= 0,
                #[cfg(not(any(feature = "pg15", feature = "pg16")))]
                expires_snapshots: false,
            }
        }
    }
}

/// What the server's `ActivePortal` runs while a query is being planned.
#[derive(PartialEq)]
pub enum Statement {
    /// None, or one that plans the query which the client has sent.
    Client,
    Declare,
    /// One that has called a function, or the like.
    Other,
}

impl Statement {
    pub fn running() -> Self {
        use pg_sys::CommandTag::{CMDTAG_DECLARE_CURSOR, CMDTAG_EXECUTE, CMDTAG_EXPLAIN};
        // SAFETY: the portal is null or running.
        match unsafe { pg_sys::ActivePortal.as_ref() }.map(|portal| portal.commandTag) {
            None | Some(CMDTAG_EXECUTE | CMDTAG_EXPLAIN) => Self::Client,
            Some(CMDTAG_DECLARE_CURSOR) => Self::Declare,
            Some(_) => Self::Other,
        }
    }
}

/// One key of an order. The planner makes each only once, so equal keys are the same node.
#[derive(Clone, Copy, PartialEq)]
pub struct PathKey<'a>(pub(super) *mut pg_sys::PathKey, PhantomData<&'a ()>);

impl PathKey<'_> {
    pub(super) fn wrap(raw: *mut pg_sys::PathKey) -> Self {
        Self(raw, PhantomData)
    }

    pub(super) fn list(keys: &[Self]) -> *mut List {
        list_of(keys.iter().map(|key| key.0))
    }
}

/// A `PlannerInfo`.
#[derive(Clone, Copy)]
pub struct Query<'a>(pub(super) *mut PlannerInfo, PhantomData<&'a ()>);

impl<'a> Query<'a> {
    pub(super) fn wrap(raw: *mut PlannerInfo) -> Self {
        Self(raw, PhantomData)
    }

    pub(super) fn root(self) -> &'a PlannerInfo {
        // SAFETY: it lasts for the planning, and the reference only while a field is read.
        unsafe { &*self.0 }
    }

    pub(super) fn parse(self) -> &'a pg_sys::Query {
        // SAFETY: as above.
        unsafe { &*self.root().parse }
    }

    /// It tells this level from any other that is being planned.
    pub fn address(self) -> usize {
        self.0.addr()
    }

    pub fn is_top_level(self) -> bool {
        self.root().query_level == 1
    }

    /// Whether it has subqueries that are computed once for each of its runs.
    pub fn has_init_plans(self) -> bool {
        !self.root().init_plans.is_null()
    }

    /// Whether `standard_planner` allows it workers, which it never does for a cursor that may go backward.
    pub fn may_have_workers(self) -> bool {
        // SAFETY: all the levels share this state, which lasts for the planning.
        unsafe { (*self.root().glob).parallelModeOK }
    }

    pub fn is_select(self) -> bool {
        self.parse().commandType == pg_sys::CmdType::CMD_SELECT
    }

    /// Such as a `UNION` that has not been made an append of its branches.
    pub fn is_set_operation(self) -> bool {
        !self.parse().setOperations.is_null()
    }

    pub fn has_order_by(self) -> bool {
        !self.parse().sortClause.is_null()
    }

    pub fn has_offset(self) -> bool {
        !self.parse().limitOffset.is_null()
    }

    pub fn has_distinct_on(self) -> bool {
        self.parse().hasDistinctOn
    }

    pub fn has_limit(self) -> bool {
        !self.parse().limitCount.is_null()
    }

    /// Such as `FOR UPDATE`.
    pub fn has_locking_clause(self) -> bool {
        !self.parse().rowMarks.is_null()
    }

    /// The order that `ORDER BY`, a grouping or a window wants of the scans and joins.
    pub fn order(self) -> Vec<PathKey<'a>> {
        // SAFETY: that is a list of keys.
        unsafe { items(self.root().query_pathkeys).map(PathKey::wrap).collect() }
    }

    /// The sum of `LIMIT` and `OFFSET`, if it is known and nothing else stands between them and the rows.
    pub fn limit(self) -> Option<f64> {
        Some(self.root().limit_tuples).filter(|&limit| limit > 0.0)
    }

    /// Whether it has `FETCH … WITH TIES`, which takes rows beyond the limit.
    pub fn takes_ties(self) -> bool {
        self.parse().limitOption == pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES
    }

    /// The value that an [inert](Self::is_inert) expression would have now, if the planner can tell.
    pub fn estimate(self, expr: Expr) -> Option<Constant> {
        // SAFETY: the expression is of this level.
        let folded = || Expr::wrap(unsafe { pg_sys::estimate_expression_value(self.0, expr.0) });
        expr.constant().or_else(|| self.is_inert(expr).then(folded)?.constant())
    }

    /// The same for the operand of a clause's comparison with a column, which the server's
    /// `get_restriction_variable` computes as well.
    pub fn estimate_bound(self, bound: Expr) -> Option<Constant> {
        // SAFETY: the expression is of this level.
        Expr::wrap(unsafe { pg_sys::estimate_expression_value(self.0, bound.0) }).constant()
    }

    /// About how many elements an array has.
    pub fn array_length(self, array: Expr) -> f64 {
        // SAFETY: the expression is of this level, and an array.
        unsafe {
            #[cfg(any(feature = "pg15", feature = "pg16"))]
            return pg_sys::estimate_array_length(array.0).into();
            #[cfg(not(any(feature = "pg15", feature = "pg16")))]
            return pg_sys::estimate_array_length(self.0, array.0);
        }
    }

    /// Whether a parallel worker could compute these.
    pub fn is_parallel_safe(self, all: &[Expr]) -> bool {
        // SAFETY: the expressions are of this level.
        unsafe { pg_sys::is_parallel_safe(self.0, list_of(all.iter().map(|expr| expr.0)).cast()) }
    }

    /// The expressions of `LIMIT` and any `OFFSET`, if the leader can compute them at any time. A
    /// subquery in them has become a parameter by now, which the `Limit` node sets before its first row.
    pub fn limit_expressions(self) -> Vec<Expr<'a>> {
        let both = [self.parse().limitCount, self.parse().limitOffset];
        let given: Vec<_> =
            both.into_iter().take_while(|node| !node.is_null()).map(Expr::wrap).collect();
        if given.iter().all(|expr| expr.is_fixed()) { given } else { Vec::new() }
    }

    /// The rows that an outer query's `LIMIT` takes of this one, as a constant.
    pub fn outer_limit(self) -> Option<Expr<'a>> {
        let (rows, int8) = (self.tuple_fraction(), pg_sys::INT8OID);
        (rows >= 1.0 && self.parse().limitCount.is_null() && self.may_be_bounded()).then(|| {
            // SAFETY: the datum is a `bigint`.
            Expr::wrap(
                unsafe {
                    pg_sys::makeConst(
                        int8,
                        -1,
                        pg_sys::InvalidOid,
                        8,
                        (rows as i64).into(),
                        false,
                        true,
                    )
                }
                .cast(),
            )
        })
    }

    /// How much of the result is expected to be read: all for 0, a share below 1, and else so many rows.
    pub fn tuple_fraction(self) -> f64 {
        self.root().tuple_fraction
    }

    /// Whether conditions leave each key of its `DISTINCT` one value. From version 16 on, the server's
    /// `create_final_distinct_paths` then takes only the first row, without telling the scans.
    pub fn has_one_distinct_row(self) -> bool {
        !cfg!(feature = "pg15")
            && !self.parse().distinctClause.is_null()
            && self.root().distinct_pathkeys.is_null()
            // SAFETY: that is a list of sort clauses.
            && unsafe { pg_sys::grouping_is_sortable(self.parse().distinctClause) }
    }

    /// Whether it has `GROUP BY` or `DISTINCT`.
    pub fn has_groups(self) -> bool {
        let query = self.parse();
        !(query.groupClause.is_null()
            && query.groupingSets.is_null()
            && query.distinctClause.is_null())
    }

    pub fn has_aggregates(self) -> bool {
        self.parse().hasAggs
    }

    pub fn has_windows(self) -> bool {
        self.parse().hasWindowFuncs
    }

    /// Whether a window's frame has every row of its partition, so that a `LIMIT` above spares none.
    pub fn has_whole_window(self) -> bool {
        // SAFETY: that is a list of window clauses.
        let mut windows = unsafe {
            items::<pg_sys::WindowClause>(self.parse().windowClause).map(|window| &*window)
        };
        windows.any(|window| {
            let has = |option| window.frameOptions as u32 & option != 0;
            has(pg_sys::FRAMEOPTION_END_UNBOUNDED_FOLLOWING)
                || (window.orderClause.is_null() && !has(pg_sys::FRAMEOPTION_ROWS))
        })
    }

    /// The level that it is a subquery of.
    pub fn outer(self) -> Option<Self> {
        Some(Self::wrap(self.root().parent_root)).filter(|outer| !outer.0.is_null())
    }

    /// Whether it has a `LIMIT`, or is a subquery that `ExecSetTupleBound` may pass one down to.
    pub fn may_be_bounded(self) -> bool {
        !self.parse().limitCount.is_null() || self.outer().is_some_and(Self::may_be_bounded)
    }

    /// Whether any level of the statement changes a table.
    pub fn writes(self) -> bool {
        self.parse().commandType != pg_sys::CmdType::CMD_SELECT
            || self.parse().hasModifyingCTE
            || self.outer().is_some_and(Self::writes)
    }

    /// The order of its `ORDER BY`.
    pub fn output_order(self) -> Vec<PathKey<'a>> {
        // SAFETY: that is a list of keys.
        unsafe { items(self.root().sort_pathkeys).map(PathKey::wrap).collect() }
    }

    /// About how many different values some expressions have in so many rows.
    pub fn distinct(self, keys: impl Iterator<Item = Expr<'a>>, rows: f64) -> f64 {
        let keys = list_of(keys.map(|key| key.0));
        // SAFETY: the expressions are of this level, and the last two arguments are optional.
        unsafe { pg_sys::estimate_num_groups(self.0, keys, rows, null_mut(), null_mut()) }
    }

    /// For a query that `build_minmax_path` has made of one `min` or `max`, how many it makes. No other is
    /// planned after the outer level has listed its aggregates and before it has relations.
    pub fn min_max_siblings(self) -> usize {
        let outer = self.outer().filter(|outer| outer.root().simple_rel_array.is_null());
        // SAFETY: that is a list.
        outer.map_or(0, |outer| unsafe { items::<()>(outer.root().agginfos).len() })
    }

    /// The path of `preprocess_minmax_aggregates`, if that has found an order for each aggregate of this level.
    pub fn min_max_path(self) -> Option<Path<'a>> {
        let grouped = self.root().upper_rels[UpperRelationKind::UPPERREL_GROUP_AGG as usize];
        // SAFETY: that is a list of relations, each with a list of paths.
        unsafe {
            items::<RelOptInfo>(grouped)
                .flat_map(|rel| items((*rel).pathlist).map(Path::wrap))
                .find(|path| path.kind() == PathKind::MinMax)
        }
    }

    /// The relations that are joined, without their partitions.
    pub(super) fn base_rels(self) -> impl Iterator<Item = &'a RelOptInfo> {
        let (root, mut number) = (self.root(), -1);
        // SAFETY: the array has the relation of each member of the set.
        std::iter::from_fn(move || unsafe {
            number = pg_sys::bms_next_member(root.all_baserels, number);
            (number > 0).then(|| &**root.simple_rel_array.add(number as usize))
        })
    }

    /// The smallest of some relations, by which the server's `get_loop_count` counts the runs of a loop.
    pub fn smallest(self, among: Relids) -> Option<Rel<'a>> {
        let is_wanted =
            |rel: &&RelOptInfo| rel.rows > 0.0 && Relids::wrap(rel.relids).overlaps(among);
        let smallest = self.base_rels().filter(is_wanted).min_by(|a, b| a.rows.total_cmp(&b.rows));
        smallest.map(|rel| Rel::wrap(self.0, (&raw const *rel).cast_mut()))
    }

    pub fn fewest_rows(self, among: Relids) -> f64 {
        self.smallest(among).map_or(1.0, Rel::rows)
    }

    /// The subqueries in its `FROM` that have been planned apart.
    pub fn subqueries(self) -> impl Iterator<Item = Self> {
        self.base_rels().filter(|rel| !rel.subroot.is_null()).map(|rel| Self::wrap(rel.subroot))
    }

    /// The rows of the smallest table but one, before the server's `clamp_row_est` makes them at least 1.
    pub fn fewest_unrounded_rows(self, except: Relids) -> f64 {
        let is_single = |rel: &&RelOptInfo| {
            rel.rows <= 1.0 && rel.tuples > 0.0 && !Relids::wrap(rel.relids).overlaps(except)
        };
        let rows = |rel: &RelOptInfo| {
            let view = Rel::wrap(self.0, (&raw const *rel).cast_mut());
            // SAFETY: that is a list of clauses.
            rel.tuples * view.share(&unsafe { Clause::all(rel.baserestrictinfo) })
        };
        self.base_rels().filter(is_single).map(rows).fold(1.0, f64::min)
    }

    /// Whether `rel` is on the inner side of a join of one of these kinds.
    fn is_inner(self, rel: Relids, kinds: &[JoinType::Type], outer: Option<Relids>) -> bool {
        // SAFETY: that is a list of special joins.
        let mut joins = unsafe {
            items::<pg_sys::SpecialJoinInfo>(self.root().join_info_list).map(|join| &*join)
        };
        joins.any(|join| {
            kinds.contains(&join.jointype)
                && rel.is_within(Relids::wrap(join.syn_righthand))
                && outer.is_none_or(|outer| outer.is_within(Relids::wrap(join.syn_lefthand)))
        })
    }

    /// Whether any other relation than `rel` has a clause of its own, is no table, or is joined by more than equalities.
    pub fn restricts_others(self, rel: Relids) -> bool {
        self.base_rels().filter(|other| !Relids::wrap(other.relids).overlaps(rel)).any(|other| {
            !(other.baserestrictinfo.is_null() && other.joininfo.is_null())
                || other.rtekind != pg_sys::RTEKind::RTE_RELATION
        })
    }

    /// Whether `rel` is only asked if it has a match, as by `EXISTS`.
    pub fn is_probed(self, rel: Relids) -> bool {
        self.is_inner(rel, &[JoinType::JOIN_SEMI, JoinType::JOIN_ANTI], None)
    }

    /// Whether every row of `rel` is sure to survive the joins, bar NULL keys: each other relation is
    /// left-joined to it, or is looked up by a foreign key and by nothing else.
    pub fn keeps_rows_of(self, rel: Relids) -> bool {
        let root = self.root();
        let keeps = |other: &RelOptInfo| {
            let others = Relids::wrap(other.relids);
            // SAFETY: these are lists of clauses, of equivalence classes and of foreign keys.
            unsafe {
                if self.is_inner(others, &[JoinType::JOIN_LEFT], Some(rel)) {
                    return !Clause::all(other.joininfo).into_iter().any(Clause::is_pushed_down);
                }
                let joins = items::<pg_sys::EquivalenceClass>(root.eq_classes).filter(|&class| {
                    Relids::wrap((*class).ec_relids).overlaps(others)
                        && !(*class).ec_sources.is_null()
                });
                let joins = joins.count() as i32;
                other.joininfo.is_null()
                    && other.lateral_relids.is_null()
                    && items::<pg_sys::ForeignKeyOptInfo>(root.fkey_list).map(|key| &*key).any(
                        |key| {
                            // A constant in a class becomes a restriction of each of its members.
                            let restrictions = items::<()>(other.baserestrictinfo).len() as i32;
                            key.ref_relid == other.relid
                                && pg_sys::bms_is_member(key.con_relid as i32, rel.0)
                                && (key.nmatched_ec, key.nconst_ec) == (joins, restrictions)
                        },
                    )
            }
        };
        self.base_rels().filter(|other| !Relids::wrap(other.relids).overlaps(rel)).all(keeps)
    }

    pub(super) fn has_joins(self) -> bool {
        self.base_rels().nth(1).is_some()
    }
}
