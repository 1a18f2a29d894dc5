//! The clauses of a query, and sets of its relations.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, NodeTag, RestrictInfo};

use crate::pg::nodes::{items, list_of};
use crate::pg::{Expr, Shape};

/// A `RestrictInfo`. Two are equal if they are the same node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Clause<'a>(pub(super) *mut RestrictInfo, PhantomData<&'a ()>);

impl<'a> Clause<'a> {
    pub(super) fn wrap(raw: *mut RestrictInfo) -> Self {
        Self(raw, PhantomData)
    }

    /// # Safety
    /// `list` is a list of `RestrictInfo`.
    pub(super) unsafe fn all(list: *const List) -> Vec<Self> {
        // SAFETY: the caller vouches for the list.
        unsafe { items(list).map(Self::wrap).collect() }
    }

    pub(super) fn list(clauses: &[Self]) -> *mut List {
        list_of(clauses.iter().map(|clause| clause.0))
    }

    fn node(self) -> &'a RestrictInfo {
        // SAFETY: it lasts for the planning, and the reference only while a field is read.
        unsafe { &*self.0 }
    }

    pub fn expr(self) -> Expr<'a> {
        Expr::wrap(self.node().clause.cast())
    }

    /// Whether it has no column of this query, so that the planner tests it once, above the scan.
    pub fn is_pseudoconstant(self) -> bool {
        self.node().pseudoconstant
    }

    pub fn is_current_of(self) -> bool {
        // SAFETY: the clause is a node.
        unsafe { pgrx::is_a(self.node().clause.cast(), NodeTag::T_CurrentOfExpr) }
    }

    /// Whether it says the same. A join's equality is made anew for each path, and either way round.
    pub fn is_like(self, other: Self) -> bool {
        let class = self.node().parent_ec;
        self == other
            || (!class.is_null() && class == other.node().parent_ec)
            || self.expr().is_same(other.expr())
    }

    /// Whether the server estimates it as an equality, for which it need not know the other operand.
    pub fn is_equality(self) -> bool {
        let (Shape::Operation(call) | Shape::Any(call)) = self.expr().shape() else { return false };
        // SAFETY: the operator exists.
        u32::from(unsafe { pg_sys::get_oprrest(call.operator) }) == pg_sys::F_EQSEL
    }

    /// Whether a hash join or a merge join could use it.
    pub fn is_equijoin(self) -> bool {
        let node = self.node();
        node.can_join
            && (node.hashjoinoperator != pg_sys::InvalidOid || !node.mergeopfamilies.is_null())
    }

    /// False only for the `ON` clause of an outer join.
    pub(super) fn is_pushed_down(self) -> bool {
        self.node().is_pushed_down
    }

    pub fn relations(self) -> Relids<'a> {
        Relids::wrap(self.node().clause_relids)
    }
}

/// A set of the query's relations. No operation changes a set in place.
#[derive(Clone, Copy)]
pub struct Relids<'a>(pub(super) pg_sys::Relids, PhantomData<&'a ()>);

impl Relids<'_> {
    pub(super) fn wrap(raw: pg_sys::Relids) -> Self {
        Self(raw, PhantomData)
    }

    pub fn is_empty(self) -> bool {
        self.is_within(Self::wrap(null_mut()))
    }

    pub fn union(self, other: Self) -> Self {
        // SAFETY: both are sets.
        Self::wrap(unsafe { pg_sys::bms_union(self.0, other.0) })
    }

    pub fn without(self, other: Self) -> Self {
        // SAFETY: both are sets.
        Self::wrap(unsafe { pg_sys::bms_difference(self.0, other.0) })
    }

    pub fn is_within(self, other: Self) -> bool {
        // SAFETY: both are sets.
        self.0.is_null() || unsafe { pg_sys::bms_is_subset(self.0, other.0) }
    }

    pub fn overlaps(self, other: Self) -> bool {
        // SAFETY: both are sets.
        !self.0.is_null() && unsafe { pg_sys::bms_overlap(self.0, other.0) }
    }
}

impl PartialEq for Relids<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.is_within(*other) && other.is_within(*self)
    }
}
