//! Finds the relations whose rows could give a scan its arguments, in a nested loop.

use std::ffi::c_void;

use pgrx::pg_sys::{self, EquivalenceClass, EquivalenceMember, PlannerInfo, RelOptInfo, Relids};

use super::Candidate;
use crate::pg::enter;
use crate::pg::nodes::items;

/// Their number could grow exponentially with the clauses.
const MOST_SETS: usize = 16;

impl Candidate {
    /// The sets that join clauses on the index's columns need, and unions of those.
    pub(super) fn outer_relations(&self) -> Vec<Relids> {
        // SAFETY: the lists are of clauses. No set is changed, only copies.
        unsafe {
            let (rel, mut sets) = (self.rel, vec![(*self.rel).lateral_relids]);
            let mut clauses: Vec<_> = items((*rel).joininfo)
                .filter(|&clause| pg_sys::join_clause_is_movable_to(clause, rel))
                .collect();
            for column in (0..=self.value()).filter(|_| (*rel).has_eclass_joins) {
                clauses.extend(items(pg_sys::generate_implied_equalities_for_column(
                    self.root,
                    rel,
                    Some(is_member),
                    (&mut (self, column) as *mut (&Self, usize)).cast(),
                    (*rel).lateral_referencers,
                )));
            }
            clauses
                .retain(|&clause| (0..=self.value()).any(|c| self.condition(clause, c).is_some()));
            for clause in clauses {
                let needed = pg_sys::bms_difference((*clause).clause_relids, (*rel).relids);
                for earlier in 0..sets.len() {
                    let set = pg_sys::bms_union(sets[earlier], needed);
                    let is_new = !sets.iter().any(|&known| pg_sys::bms_equal(known, set));
                    if is_new && (earlier == 0 || sets.len() < MOST_SETS) {
                        sets.push(set);
                    }
                }
            }
            sets.split_off(1)
        }
    }

    /// How often a scan is repeated: once for each row of the smallest outer relation.
    pub(super) fn repeats(&self, outer: Relids) -> f64 {
        // SAFETY: the array has a relation or null for each number below its size.
        unsafe {
            let numbers = (1..(*self.root).simple_rel_array_size)
                .filter(|&number| !outer.is_null() && pg_sys::bms_is_member(number, outer));
            let rels =
                numbers.filter_map(|n| (*(*self.root).simple_rel_array.add(n as usize)).as_ref());
            rels.map(|rel| rel.rows).filter(|&rows| rows > 0.0).reduce(f64::min).unwrap_or(1.0)
        }
    }
}

unsafe extern "C-unwind" fn is_member(
    _: *mut PlannerInfo,
    _: *mut RelOptInfo,
    class: *mut EquivalenceClass,
    member: *mut EquivalenceMember,
    sought: *mut c_void,
) -> bool {
    // SAFETY: the planner calls this with the argument that it was given.
    unsafe {
        enter(|| {
            let (candidate, number) = *sought.cast::<(&Candidate, usize)>();
            let column = candidate.column(number);
            Ok(pg_sys::list_member_oid((*class).ec_opfamilies, column.family)
                && [pg_sys::InvalidOid, (*class).ec_collation].contains(&column.collation)
                && candidate.is_column((*member).em_expr.cast(), number))
        })
    }
}
