//! A table, or a partition of one, whose scans are being planned.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid, PlannerInfo, RangeTblEntry, RelOptInfo};

use super::{Clause, Path, Query, Relids};
use crate::pg::Expr;
use crate::pg::nodes::{any_node, items, list_of};

/// A `RelOptInfo`.
#[derive(Clone, Copy)]
pub struct Rel<'a> {
    pub(super) root: *mut PlannerInfo,
    pub(super) rel: *mut RelOptInfo,
    memory: PhantomData<&'a ()>,
}

impl<'a> Rel<'a> {
    pub(super) fn wrap(root: *mut PlannerInfo, rel: *mut RelOptInfo) -> Self {
        Self { root, rel, memory: PhantomData }
    }

    pub(super) fn node(self) -> &'a RelOptInfo {
        // SAFETY: it lasts for the planning, and the reference only while a field is read.
        unsafe { &*self.rel }
    }

    pub(super) fn entry(self) -> &'a RangeTblEntry {
        // SAFETY: the array has the entry of each base relation.
        unsafe { &**(*self.root).simple_rte_array.add(self.node().relid as usize) }
    }

    pub fn query(self) -> Query<'a> {
        Query::wrap(self.root)
    }

    pub fn table(self) -> Oid {
        self.entry().relid
    }

    /// The table that the query names: this one, or the highest that it is a partition of.
    pub fn named_table(self) -> Oid {
        // SAFETY: if there are children, the array has an entry for each relation, which is null without a parent.
        let parent = unsafe {
            let links = (*self.root).append_rel_array;
            let link = (!links.is_null()).then(|| (*links.add(self.number() as usize)).as_ref());
            // A `UNION ALL` has no OID.
            let link = link.flatten().filter(|link| link.parent_reloid != pg_sys::InvalidOid);
            link.map(|link| pg_sys::find_base_rel(self.root, link.parent_relid as i32))
        };
        parent.map_or(self.table(), |parent| Self::wrap(self.root, parent).named_table())
    }

    /// Whether the server's `set_plain_rel_pathlist` makes its paths, and so considers indexes.
    pub fn is_plain(self) -> bool {
        // SAFETY: it is a relation.
        !self.entry().inh
            && self.entry().tablesample.is_null()
            && !unsafe { pg_sys::is_dummy_rel(self.rel) }
    }

    /// Whether the statement updates, deletes or merges its rows.
    pub fn is_changed(self) -> bool {
        // SAFETY: the planner's state is live.
        let changed = Relids::wrap(unsafe { (*self.root).all_result_relids });
        changed.overlaps(self.relids().union(self.whole()))
    }

    /// Whether it is a partition, or a child of another kind, as a chunk or a branch of a `UNION ALL`
    /// is.
    pub fn is_partition(self) -> bool {
        !self.node().top_parent_relids.is_null()
    }

    pub fn is_joined(self) -> bool {
        self.query().has_joins()
    }

    pub fn relids(self) -> Relids<'a> {
        Relids::wrap(self.node().relids)
    }

    /// The relation that the query names: this one, or the one that it is a partition of.
    pub fn whole(self) -> Relids<'a> {
        let top = self.node().top_parent_relids;
        if top.is_null() { self.relids() } else { Relids::wrap(top) }
    }

    /// Its range table index, which is the `varno` of its columns.
    pub fn number(self) -> u32 {
        self.node().relid
    }

    /// An expression of the [whole](Self::whole), in terms of this relation's own rows. So it says nothing
    /// of those that an outer join or a grouping set fills with NULL.
    pub fn translate(self, expr: Expr<'a>) -> Expr<'a> {
        #[cfg(not(feature = "pg15"))]
        // SAFETY: this copies the expression.
        let expr = unsafe {
            let nulling = (*self.root).outer_join_rels;
            #[cfg(feature = "pg18")]
            let nulling = match (*self.root).group_rtindex {
                0 => nulling,
                groups => pg_sys::bms_add_member(pg_sys::bms_copy(nulling), groups),
            };
            match nulling.is_null() {
                true => expr,
                false => Expr::wrap(pg_sys::remove_nulling_relids(expr.0, nulling, null_mut())),
            }
        };
        if !self.is_partition() {
            return expr;
        }
        #[cfg(feature = "pg15")]
        let (child, parent) = (self.node().relids, self.node().top_parent_relids);
        #[cfg(not(feature = "pg15"))]
        let (child, parent) = (self.rel, self.node().top_parent);
        // SAFETY: this copies the expression, and the relation is a child of that one.
        let translated =
            unsafe { pg_sys::adjust_appendrel_attrs_multilevel(self.root, expr.0, child, parent) };
        // The server's `is_simple_union_all` lets a branch have another collation than the whole.
        Expr::wrap(translated).collated(expr.collation())
    }

    /// Those that it refers to by `LATERAL`, and that each of its paths takes parameters from.
    pub fn lateral(self) -> Relids<'a> {
        Relids::wrap(self.node().lateral_relids)
    }

    /// Its `lateral_vars`: what it takes from those relations.
    pub fn lateral_variables(self) -> Vec<Expr<'a>> {
        // SAFETY: that is a list of expressions.
        unsafe { items(self.node().lateral_vars).map(Expr::wrap).collect() }
    }

    /// Adds a NULL of a type to those. The server's `paraminfo_get_equal_hashops` makes Memoize keys of them.
    pub fn add_lateral_null(self, type_oid: Oid) {
        // SAFETY: `makeNullConst` raises an error for an unknown type. The list may be shared, and is copied.
        unsafe {
            let null = pg_sys::makeNullConst(type_oid, -1, pg_sys::InvalidOid);
            (*self.rel).lateral_vars =
                pg_sys::lappend(pg_sys::list_copy((*self.rel).lateral_vars), null.cast());
        }
    }

    /// The expressions of the `PlaceHolderVar`s that it computes from those relations.
    pub fn lateral_placeholders(self) -> Vec<Expr<'a>> {
        // SAFETY: that is a list of `PlaceHolderInfo`, each with its variable.
        unsafe {
            items::<pg_sys::PlaceHolderInfo>((*self.root).placeholder_list)
                .filter(|&info| !(*info).ph_lateral.is_null())
                .filter(|&info| pg_sys::bms_equal((*info).ph_eval_at, self.node().relids))
                .map(|info| Expr::wrap((*(*info).ph_var).phexpr.cast()))
                .collect()
        }
    }

    /// Whether `test` holds for a node of the functions, the subquery or the `VALUES` that give its rows.
    pub fn any_in_definition(self, test: impl Fn(Expr<'a>) -> bool) -> bool {
        let RangeTblEntry { functions, subquery, values_lists, tablefunc, .. } = *self.entry();
        let trees = [functions.cast(), subquery.cast(), values_lists.cast(), tablefunc.cast()];
        // SAFETY: each is null, a query or a tree of expressions.
        trees.into_iter().any(|tree| unsafe { any_node(tree, &mut |node| test(Expr::wrap(node))) })
    }

    /// The estimated rows of the whole table.
    pub fn tuples(self) -> f64 {
        self.node().tuples
    }

    pub fn pages(self) -> f64 {
        self.node().pages.into()
    }

    /// The share of those that the last vacuum has left all-visible.
    pub fn all_visible(self) -> f64 {
        self.node().allvisfrac
    }

    /// What the plan above needs of it, as `check_index_only` reads that.
    pub fn targets(self) -> Vec<Expr<'a>> {
        // SAFETY: a relation has a target, with a list of expressions.
        unsafe { items((*self.node().reltarget).exprs).map(Expr::wrap).collect() }
    }

    /// The rows that pass its restrictions.
    pub fn rows(self) -> f64 {
        self.node().rows
    }

    /// The same for the [whole](Self::whole), which `set_append_rel_size` has summed by now.
    pub fn whole_rows(self) -> f64 {
        self.query().fewest_rows(self.whole())
    }

    /// The clauses that a scan has to test, if it takes parameters from `outer`.
    pub fn clauses(self, outer: Relids<'a>) -> Vec<Clause<'a>> {
        // SAFETY: these are the lists that `create_scan_plan` joins.
        unsafe {
            let joined = pg_sys::get_baserel_parampathinfo(self.root, self.rel, outer.0).as_ref();
            let mut clauses = Clause::all(self.node().baserestrictinfo);
            clauses.extend(Clause::all(joined.map_or(null_mut(), |joined| joined.ppi_clauses)));
            clauses
        }
    }

    /// The rows that pass them.
    pub fn rows_with(self, outer: Relids) -> f64 {
        // SAFETY: that is null for a scan without parameters.
        let joined =
            unsafe { pg_sys::get_baserel_parampathinfo(self.root, self.rel, outer.0).as_ref() };
        joined.map_or(self.rows(), |joined| joined.ppi_rows)
    }

    /// The join clauses that a scan could test, without the equalities of equivalence classes.
    pub fn join_clauses(self) -> Vec<Clause<'a>> {
        // SAFETY: that is a list of clauses on the relation.
        unsafe {
            let mut clauses = Clause::all(self.node().joininfo);
            clauses.retain(|clause| pg_sys::join_clause_is_movable_to(clause.0, self.rel));
            clauses
        }
    }

    /// `operand IS NOT NULL`, as a clause of this relation.
    pub fn not_null(self, operand: Expr<'a>) -> Clause<'a> {
        // SAFETY: these are the arguments of the server's `make_simple_restrictinfo`, but for the level, which
        // puts it after the policies of row-level security.
        Clause::wrap(unsafe {
            pg_sys::make_restrictinfo(
                self.root,
                operand.is_not_null().0.cast(),
                true,
                false,
                #[cfg(not(feature = "pg15"))]
                false,
                false,
                (*self.root).qual_security_level,
                null_mut(),
                null_mut(),
                null_mut(),
            )
        })
    }

    /// The operators that testing a row for these takes, by the server's `cost_qual_eval`.
    pub fn operators(self, clauses: &[Clause]) -> f64 {
        self.operators_in(Clause::list(clauses))
    }

    /// The same for computing some expressions.
    pub fn operators_of(self, all: &[Expr]) -> f64 {
        self.operators_in(list_of(all.iter().map(|expr| expr.0)))
    }

    fn operators_in(self, list: *mut pg_sys::List) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: this takes a list of clauses or of expressions, and a backend has one thread.
        unsafe {
            pg_sys::cost_qual_eval(&mut cost, list, self.root);
            cost.per_tuple / pg_sys::cpu_operator_cost.max(1e-9)
        }
    }

    /// Under row-level security, a clause that could leak may not be tested before the policies.
    pub fn may_test_first(self, clause: Clause) -> bool {
        // SAFETY: both are the planner's.
        unsafe { pg_sys::restriction_is_securely_promotable(clause.0, self.rel) }
    }

    /// The selectivity of `clauses`: the planner's estimate of the share of the rows that pass them
    /// all.
    pub fn share(self, clauses: &[Clause]) -> f64 {
        if clauses.is_empty() {
            return 1.0;
        }
        let (number, inner) = (self.node().relid as i32, pg_sys::JoinType::JOIN_INNER);
        // SAFETY: columns of other relations count as parameters.
        unsafe {
            pg_sys::clauselist_selectivity(
                self.root,
                Clause::list(clauses),
                number,
                inner,
                null_mut(),
            )
        }
    }

    /// The paths that have been found so far.
    pub fn paths(self) -> Vec<Path<'a>> {
        // SAFETY: that is a list of paths.
        unsafe { items(self.node().pathlist).map(Path::wrap).collect() }
    }

    /// The paths of which each parallel worker would run a part.
    pub fn partial_paths(self) -> Vec<Path<'a>> {
        // SAFETY: that is a list of paths.
        unsafe { items(self.node().partial_pathlist).map(Path::wrap).collect() }
    }
}
