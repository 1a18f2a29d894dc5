//! A subquery in `FROM` that the server plans by itself, as it does a branch of a `UNION ALL` that has a `WHERE`.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, AppendRelInfo, RTEKind};

use super::{Clause, Query, Rel};
use crate::pg::Expr;
use crate::pg::nodes::items;

impl<'a> Query<'a> {
    /// The relation of the query above that this one is probably being planned for. The server's
    /// `set_subquery_pathlist` says so only afterwards, so this is the first subquery without a planner, in the
    /// order of `set_base_rel_sizes`. See [`Self::is_planned_for`].
    pub fn likely_relation(self) -> Option<Rel<'a>> {
        let outer = self.outer()?;
        let mut pending = Vec::from_iter(
            outer.base_rels().map(|rel| rel.relid).filter_map(|number| outer.relation(number)),
        );
        pending.reverse();
        while let Some(rel) = pending.pop() {
            // SAFETY: it is a relation, and that is a list of its query's children.
            unsafe {
                if pg_sys::is_dummy_rel(rel.rel) || rel.node().rtekind != RTEKind::RTE_SUBQUERY {
                    continue;
                } else if rel.entry().inh {
                    let children = items::<AppendRelInfo>(outer.root().append_rel_list)
                        .filter(|&child| (*child).parent_relid == rel.number());
                    let first = pending.len();
                    pending
                        .extend(children.filter_map(|child| outer.relation((*child).child_relid)));
                    pending[first..].reverse();
                } else if rel.node().subroot.is_null() {
                    return Some(rel);
                }
            }
        }
        None
    }

    /// Once the query above has its paths: whether this is its relation with that number.
    pub fn is_planned_for(self, number: u32) -> bool {
        self.outer()
            .and_then(|outer| outer.relation(number))
            .is_some_and(|rel| rel.node().subroot == self.0)
    }

    pub(super) fn relation(self, number: u32) -> Option<Rel<'a>> {
        let root = self.root();
        // SAFETY: the array has a relation or null for each number below its size.
        let rel = (number < root.simple_rel_array_size as u32)
            .then(|| unsafe { *root.simple_rel_array.add(number as usize) });
        rel.filter(|rel| !rel.is_null()).map(|rel| Rel::wrap(self.0, rel))
    }

    /// An expression that reads no relation but `rel`, in terms of this query, which is that relation's. `None`
    /// unless this has all the outputs that it reads, with their types.
    pub fn inside(self, rel: Rel<'a>, expr: Expr<'a>) -> Option<Expr<'a>> {
        let outputs = self.parse().targetList;
        // SAFETY: the list is of target entries, and the last call copies the expression.
        unsafe {
            let is_foreign = |part: Expr| {
                part.relation().is_some_and(|number| {
                    let output = part
                        .column()
                        .and_then(|column| items::<pg_sys::TargetEntry>(outputs).nth(column));
                    number != rel.number()
                        || output.is_none_or(|entry| {
                            (*entry).resjunk
                                || pg_sys::exprType((*entry).expr.cast())
                                    != pg_sys::exprType(part.0)
                        })
                })
            };
            (!expr.any(is_foreign)).then_some(())?;
            let inside = pg_sys::ReplaceVarsFromTargetList(
                expr.0,
                rel.number() as i32,
                0,
                (&raw const *rel.entry()).cast_mut(),
                outputs,
                #[cfg(feature = "pg18")]
                0,
                pg_sys::ReplaceVarsNoMatchOption::REPLACEVARS_REPORT_ERROR,
                0,
                null_mut(),
            );
            Some(Expr::wrap(inside).collated(expr.collation()))
        }
    }
}

impl Rel<'_> {
    /// For a subquery: whether the query above takes its rows as they come, with no clause and no barrier between.
    pub fn is_transparent(self) -> bool {
        // SAFETY: that is a list of clauses.
        let clauses = unsafe { Clause::all(self.node().baserestrictinfo) };
        !self.entry().security_barrier && clauses.into_iter().all(Clause::is_pseudoconstant)
    }
}
