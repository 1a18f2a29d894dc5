//! Makes the joins of a query again, with a [copy](super::copies) in the place of one relation.

use std::collections::HashMap;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, JoinPathExtraData, JoinType, List, PlannerInfo, RelOptInfo, SpecialJoinInfo,
};

use super::{Notes, Path, Query, Rel};
use crate::pg::Expr;
use crate::pg::nodes::new_node;

/// One call of the server's `add_paths_to_joinrel`.
#[derive(Clone, Copy)]
struct Join {
    result: *mut RelOptInfo,
    sides: [*mut RelOptInfo; 2],
    kind: JoinType::Type,
    /// That of an inner join is on the server's stack.
    info: SpecialJoinInfo,
    clauses: *mut List,
}

thread_local! {
    /// For each level that wants them, its joins in their order. So each side is complete before it is first used.
    static JOINS: Notes<HashMap<usize, Vec<Join>>> = const { Notes::new() };
}

/// # Safety
/// These are the arguments of a `set_join_pathlist_hook`.
pub(super) unsafe fn note(
    root: *mut PlannerInfo,
    [result, outer, inner]: [*mut RelOptInfo; 3],
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    // SAFETY: the caller vouches for all. The genetic search, which has a private state, frees its relations.
    unsafe {
        if (*result).reloptkind == pg_sys::RelOptKind::RELOPT_JOINREL
            && (*root).join_search_private.is_null()
        {
            let join = Join {
                result,
                sides: [outer, inner],
                kind,
                info: *(*extra).sjinfo,
                clauses: (*extra).restrictlist,
            };
            Notes::if_any(&JOINS, Query::wrap(root), |all| {
                all.get_mut(&root.addr()).map(|joins| joins.push(join))
            });
        }
    }
}

impl<'a> Query<'a> {
    /// Has its joins noted from now on, and [`CustomPlanner::grouped`](super::CustomPlanner::grouped) called for it.
    pub(super) fn keep_joins(self) {
        Notes::with(&JOINS, self, |all| _ = all.entry(self.address()).or_default());
    }

    pub(super) fn keeps_joins(self) -> bool {
        Notes::if_any(&JOINS, self, |all| all.contains_key(&self.address()).then_some(())).is_some()
    }

    /// A copy of `top`, which is all the relations joined. It has the paths that take the `paths` of a `copy` in the place of
    /// that one's original. Each join passes the `further` columns on, and the last gives `columns` before them.
    pub(super) fn rejoin(
        self,
        (copy, paths): (Rel<'a>, &[Path<'a>]),
        further: &[Expr<'a>],
        (top, columns): (Rel<'a>, &[Expr<'a>]),
    ) -> Option<Rel<'a>> {
        let joins = Notes::if_any(&JOINS, self, |all| all.remove(&self.address()))?;
        let original = self.relation(copy.number())?;
        let rows = |path: &Path| path.rows() / original.rows_with(path.outer());
        let share = paths.iter().map(rows).fold(1.0, f64::min);
        let mut copies = HashMap::from([(original.rel, copy.rel)]);
        // SAFETY: the calls are the server's own, but for relations that have more columns and fewer rows. No index
        // proves those unique, since a copy may give a row twice.
        unsafe {
            (*copy.rel).indexlist = null_mut();
            (*copy.rel).rows = pg_sys::clamp_row_est(original.rows() * share);
            paths.iter().for_each(|path| pg_sys::add_path(copy.rel, path.0));
            let is_ready = |rel: *mut RelOptInfo| {
                let has_paths = !(*rel).pathlist.is_null();
                (has_paths && (*rel).cheapest_total_path.is_null())
                    .then(|| pg_sys::set_cheapest(rel));
                has_paths
            };
            for Join { result, mut sides, kind, info, clauses } in joins.iter().copied() {
                let Some(side) = sides.iter_mut().find(|side| copies.contains_key(*side)) else {
                    continue;
                };
                *side = copies[side];
                if !is_ready(*side) {
                    continue;
                }
                let result = *copies.entry(result).or_insert_with(|| {
                    let joined = Rel::wrap(self.0, result);
                    let given = if result == top.rel { columns.to_vec() } else { joined.targets() };
                    let copy = joined.with(&[&given, further].concat(), &[]).rel;
                    (*copy).rows = pg_sys::clamp_row_est(joined.rows() * share);
                    copy
                });
                pg_sys::add_paths_to_joinrel(
                    self.0,
                    result,
                    sides[0],
                    sides[1],
                    kind,
                    new_node(info),
                    clauses,
                );
            }
            Notes::with(&JOINS, self, |all| all.insert(self.address(), joins));
            copies
                .get(&top.rel)
                .copied()
                .filter(|&rel| is_ready(rel))
                .map(|rel| Rel::wrap(self.0, rel))
        }
    }

    /// Whether no outer join can fill the columns of `rel` with NULL, and no semijoin hides its rows.
    pub fn passes_on(self, rel: Rel) -> bool {
        // SAFETY: that is a list of special joins.
        let mut joins = unsafe {
            crate::pg::nodes::items::<SpecialJoinInfo>(self.root().join_info_list).map(|it| &*it)
        };
        let has = |side| rel.relids().overlaps(super::Relids::wrap(side));
        !joins.any(|join| {
            has(join.syn_righthand)
                || (join.jointype == JoinType::JOIN_FULL && has(join.syn_lefthand))
        })
    }
}
