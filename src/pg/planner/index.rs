//! An index of a relation that is being planned.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, EquivalenceClass, EquivalenceMember, IndexOptInfo, IndexPath, Oid, PlannerInfo,
    RelOptInfo,
};
use simenc_index::Direction;

use super::{Clause, PathKey, Rel, Relids};
use crate::pg::access::Column;
use crate::pg::nodes::{items, list_of};
use crate::pg::relation::{began_on_standby, is_simenc, standby_awaits};
use crate::pg::{Expr, enter};

/// An `IndexOptInfo`.
#[derive(Clone, Copy)]
pub struct IndexInfo<'a> {
    pub rel: Rel<'a>,
    pub(super) index: *mut IndexOptInfo,
}

/// The server's `build_index_paths` may ask for the cost of a scan, and then discards its path.
pub unsafe extern "C-unwind" fn give_estimate(
    _: *mut PlannerInfo,
    _: *mut IndexPath,
    _: f64,
    startup: *mut f64,
    total: *mut f64,
    selectivity: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: `cost_index` passes places for the answers.
    unsafe {
        (*startup, *total, *pages) = (1e10, 1e10, 1.0);
        (*selectivity, *correlation) = (1.0, 0.0);
    }
}

impl<'a> Rel<'a> {
    /// The direction of `key`, if that is the order of an expression that is such a `column`.
    pub fn direction(self, key: PathKey, expr: Expr, column: &Column) -> Option<Direction> {
        // SAFETY: the key is the planner's, and its class has a list of members.
        unsafe {
            let (key, class) = (&*key.0, &*(*key.0).pk_eclass);
            // The test of the server's `get_eclass_for_sort_expr`, which goes through the members of all partitions.
            // `add_child_rel_equivalences` has put those after the query's own.
            let members = items::<EquivalenceMember>(class.ec_members).map(|member| &*member);
            let is_member = members.take_while(|member| !member.em_is_child).any(|member| {
                Relids::wrap(member.em_relids) == self.whole()
                    && member.em_datatype == column.input
                    && self.translate(Expr::wrap(member.em_expr.cast())).bare().is_same(expr.bare())
            });
            let is_alike = !class.ec_has_volatile && class.ec_collation == column.collation;
            #[cfg(not(feature = "pg18"))]
            let descending = key.pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
            #[cfg(feature = "pg18")]
            let descending = key.pk_cmptype == pg_sys::CompareType::COMPARE_GT;
            (is_member && is_alike && key.pk_opfamily == column.family)
                .then_some(Direction { descending, nulls_first: key.pk_nulls_first })
        }
    }

    /// Does on a standby what the server's `get_relation_info` does for `indcheckxmin`: it forgets the indexes
    /// that may lack rows of this transaction's snapshots, and has a kept plan made again once those are gone.
    pub(super) fn forget_new_indexes(self) {
        if !began_on_standby() {
            return;
        }
        // SAFETY: the planner has locked the indexes, and nothing is going through their list.
        unsafe {
            let is_new = |index: &IndexInfo| {
                let is_old =
                    |writer| pg_sys::TransactionIdPrecedes(writer, pg_sys::TransactionXmin);
                index.is_simenc() && !standby_awaits(index.oid()).all(is_old)
            };
            for new in Vec::from_iter(self.indexes().filter(is_new)) {
                let indexes = &mut (*self.rel).indexlist;
                *indexes = pg_sys::list_delete_ptr(*indexes, new.index.cast());
                (*(*self.root).glob).transientPlan = true;
            }
        }
    }

    pub fn indexes(self) -> impl Iterator<Item = IndexInfo<'a>> {
        // SAFETY: that is a list of indexes.
        unsafe { items(self.node().indexlist) }.map(move |index| IndexInfo { rel: self, index })
    }
}

impl<'a> IndexInfo<'a> {
    pub fn is_simenc(self) -> bool {
        let index = self.node();
        !(index.amhasgettuple || index.amhasgetbitmap || index.hypothetical)
            && is_simenc(index.relam)
    }

    pub fn is_btree(self) -> bool {
        self.node().relam == pg_sys::BTREE_AM_OID
    }

    pub fn is_brin(self) -> bool {
        self.node().relam == pg_sys::BRIN_AM_OID
    }

    pub fn has_included_columns(self) -> bool {
        self.node().ncolumns > self.node().nkeycolumns
    }

    pub fn key_columns(self) -> usize {
        self.node().nkeycolumns as usize
    }

    /// Whether the server's `check_index_predicates` has found that it has all the rows that the query can want.
    pub fn has_all_rows(self) -> bool {
        self.node().indpred.is_null() || self.node().predOK
    }

    /// Whether it has every row that passes `clauses`, and the predicate of any `other`.
    pub fn has_rows_of(self, clauses: &[Clause], other: Option<Self>) -> bool {
        let (predicate, known) =
            (self.node().indpred, other.map_or(null_mut(), |other| other.node().indpred));
        // SAFETY: both lists are of expressions.
        predicate.is_null()
            || unsafe {
                let known =
                    list_of(clauses.iter().map(|clause| clause.expr().0).chain(items(known)));
                pg_sys::predicate_implied_by(predicate, known, false)
            }
    }

    fn node(self) -> &'a IndexOptInfo {
        // SAFETY: it lasts for the planning, and the reference only while a field is read.
        unsafe { &*self.index }
    }

    pub fn oid(self) -> Oid {
        self.node().indexoid
    }

    pub fn pages(self) -> f64 {
        self.node().pages.into()
    }

    pub fn bytes_for_a_row(self) -> f64 {
        self.pages() * f64::from(pg_sys::BLCKSZ) / self.node().tuples.max(1.0)
    }

    pub fn expression(self, column: usize) -> Expr<'a> {
        // SAFETY: the list has a target entry for each column.
        unsafe {
            let entry = items::<pg_sys::TargetEntry>(self.node().indextlist).nth(column);
            Expr::wrap((*entry.expect("the index has the column")).expr.cast())
        }
    }

    fn is_column(self, operand: Expr, column: usize) -> bool {
        assert!(column < self.node().ncolumns as usize);
        // SAFETY: the operand is an expression, and the index has the column.
        unsafe { pg_sys::match_index_to_operand(operand.0, column as i32, self.index) }
    }

    /// The join clauses that equivalence classes imply for the column with this number.
    pub fn equalities(self, number: usize, column: &Column) -> Vec<Clause<'a>> {
        type Sought<'a> = (IndexInfo<'a>, usize, &'a Column);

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
                    let (index, number, column) = *sought.cast::<Sought<'_>>();
                    Ok(pg_sys::list_member_oid((*class).ec_opfamilies, column.family)
                        && [pg_sys::InvalidOid, (*class).ec_collation].contains(&column.collation)
                        && index.is_column(Expr::wrap((*member).em_expr.cast()), number))
                })
            }
        }
        let (rel, mut sought): (_, Sought<'_>) = (self.rel, (self, number, column));
        if !rel.node().has_eclass_joins {
            return Vec::new();
        }
        // SAFETY: this gives a list of clauses.
        unsafe {
            Clause::all(pg_sys::generate_implied_equalities_for_column(
                rel.root,
                rel.rel,
                Some(is_member),
                (&raw mut sought).cast(),
                rel.node().lateral_referencers,
            ))
        }
    }

    /// Whether it is a partial index whose rows all pass `clause`, by the test of the server's
    /// `check_index_predicates`.
    pub fn implies(self, clause: Clause) -> bool {
        let (predicate, expr) = (self.node().indpred, clause.expr().0);
        // SAFETY: both lists are of expressions.
        !predicate.is_null()
            && unsafe {
                !pg_sys::contain_mutable_functions(expr)
                    && pg_sys::predicate_implied_by(list_of([expr]), predicate, false)
            }
    }

    /// The share of the table's rows that pass `clauses` and that the index has.
    pub fn share(self, clauses: &[Clause]) -> f64 {
        if self.node().indpred.is_null() {
            return self.rel.share(clauses);
        }
        // The estimate of a predicate may be a mere default, while the index's rows have been counted.
        let counted = self.node().tuples / self.rel.tuples().max(1.0);
        self.share_within(clauses) * counted.max(self.share_with_predicate(&[]))
    }

    fn share_with_predicate(self, clauses: &[Clause]) -> f64 {
        // SAFETY: this adds the predicate's expressions, which the estimate takes as it does clauses.
        let all = unsafe {
            Clause::all(pg_sys::add_predicate_to_index_quals(self.index, Clause::list(clauses)))
        };
        self.rel.share(&all)
    }

    /// The share of the index's own rows that pass `clauses`. In a partial index that may be far more than of
    /// the table's, since a query that can use it has clauses that imply its predicate.
    pub fn share_within(self, clauses: &[Clause]) -> f64 {
        if self.node().indpred.is_null() {
            return self.rel.share(clauses);
        }
        let (passing, all) = (self.share_with_predicate(clauses), self.share_with_predicate(&[]));
        if passing < all { passing / all } else { 1.0 }
    }
}
