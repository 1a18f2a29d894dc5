//! What the joins of a query read of one of its relations.

use pgrx::pg_sys::{self, EquivalenceClass, EquivalenceMember, Oid};

use super::{Clause, Rel, Relids};
use crate::pg::Expr;
use crate::pg::nodes::{items, oids};

/// An expression that a join tests, in terms of the [whole](Rel::whole) relation.
pub struct JoinInput<'a> {
    pub expr: Expr<'a>,
    /// If it is only compared for equality: by which btree families, and under which collation.
    pub families: Vec<Oid>,
    pub collation: Oid,
}

impl<'a> Rel<'a> {
    /// Whether a scan that takes parameters from `outer` gives only rows which no join drops: there is no join, or one that
    /// the scan tests whole.
    pub fn has_every_join_with(self, outer: Relids<'a>) -> bool {
        let others = Relids::wrap(self.query().root().all_baserels).without(self.whole());
        // SAFETY: these take sets, and a clause. The top parent is a base relation, with a list of clauses.
        unsafe {
            let whole =
                &*pg_sys::find_base_rel(self.root, pg_sys::bms_singleton_member(self.whole().0));
            let is_tested = |clause: Clause| {
                pg_sys::join_clause_is_movable_into(
                    clause.0,
                    whole.relids,
                    self.whole().union(outer).0,
                )
            };
            others.is_empty()
                || (pg_sys::bms_num_members(others.0) == 1
                    && others.is_within(outer)
                    && Clause::all(whole.joininfo).into_iter().all(is_tested))
        }
    }

    /// All that is tested above a scan which takes parameters from `outer`. `None` if another relation
    /// refers to this one by `LATERAL`.
    pub fn join_inputs(self, outer: Relids<'a>) -> Option<Vec<JoinInput<'a>>> {
        // SAFETY: a relation or its top parent is a base relation. The lists are of clauses, of equivalence
        // classes and of their members.
        unsafe {
            // A partition has only those of its parent's clauses that it could test itself.
            let number = pg_sys::bms_singleton_member(self.whole().0);
            let whole = &*pg_sys::find_base_rel(self.root, number);
            let (relids, available) = (self.whole(), self.whole().union(outer));
            let mut clauses = Clause::all(whole.joininfo);
            // The test of `get_baserel_parampathinfo`, which a scan without parameters does not apply.
            clauses.retain(|clause| {
                outer.0.is_null()
                    || !pg_sys::join_clause_is_movable_into(clause.0, relids.0, available.0)
            });
            let whole_clause = |clause: Clause<'a>| JoinInput {
                expr: clause.expr(),
                families: Vec::new(),
                collation: pg_sys::InvalidOid,
            };
            let mut inputs: Vec<_> = clauses.into_iter().map(whole_clause).collect();
            for class in items::<EquivalenceClass>((*self.root).eq_classes).map(|class| &*class) {
                // With a constant, each member is compared with that in its own scan.
                let joins = !class.ec_sources.is_null()
                    && !Relids::wrap(class.ec_relids).is_within(relids)
                    && (!class.ec_has_const || class.ec_broken);
                let members = items::<EquivalenceMember>(class.ec_members).map(|member| &*member);
                let is_own = |member: &&EquivalenceMember| {
                    joins && !member.em_is_child && Relids::wrap(member.em_relids).overlaps(relids)
                };
                inputs.extend(members.filter(is_own).map(|member| JoinInput {
                    expr: Expr::wrap(member.em_expr.cast()),
                    families: oids(class.ec_opfamilies).collect(),
                    collation: class.ec_collation,
                }));
            }
            whole.lateral_referencers.is_null().then_some(inputs)
        }
    }
}
