//! A simenc index of a relation that is being planned.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, AttStatsSlot, EquivalenceClass, EquivalenceMember, IndexOptInfo, IndexPath, NodeTag, Oid,
    PlannerInfo, RelOptInfo,
};
use simenc_index::Direction;

use super::{Clause, Cost, PathKey, Rel, Relids};
use crate::pg::access::Column;
use crate::pg::nodes::{items, list_of, new_node};
use crate::pg::relation::is_simenc;
use crate::pg::{Expr, enter};

/// An `IndexOptInfo`.
#[derive(Clone, Copy)]
pub struct IndexInfo<'a> {
    pub rel: Rel<'a>,
    pub(super) index: *mut IndexOptInfo,
}

/// The index's own part of a scan, as the server's `amcostestimate` gives it.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub cost: Cost,
    pub selectivity: f64,
    pub correlation: f64,
}

thread_local! {
    static ESTIMATE: Cell<Option<Estimate>> = const { Cell::new(None) };
}

/// The server's `build_index_paths` may ask this too, and then discards its path.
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
    let unusable = Cost { startup: 1e10, total: 1e10 };
    let given =
        ESTIMATE.take().unwrap_or(Estimate { cost: unusable, selectivity: 1.0, correlation: 0.0 });
    // SAFETY: `cost_index` passes places for the answers.
    unsafe {
        (*startup, *total, *pages) = (given.cost.startup, given.cost.total, 1.0);
        (*selectivity, *correlation) = (given.selectivity, given.correlation);
    }
}

impl<'a> IndexInfo<'a> {
    /// Those that have all the rows that the query can want.
    pub fn all(rel: Rel<'a>) -> impl Iterator<Item = Self> {
        // SAFETY: that is a list of indexes.
        let all = unsafe { items(rel.node().indexlist) }.map(move |index| Self { rel, index });
        all.filter(|own| {
            let index = own.node();
            !(index.amhasgettuple || index.amhasgetbitmap || index.hypothetical)
                && (index.indpred.is_null() || index.predOK)
                && is_simenc(index.relam)
        })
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

    pub fn expression(self, column: usize) -> Expr<'a> {
        // SAFETY: the list has a target entry for each column.
        unsafe {
            let entry = items::<pg_sys::TargetEntry>(self.node().indextlist).nth(column);
            Expr::wrap((*entry.expect("the index has the column")).expr.cast())
        }
    }

    pub fn is_column(self, operand: Expr, column: usize) -> bool {
        assert!(column < self.node().ncolumns as usize);
        // SAFETY: the operand is an expression, and the index has the column.
        unsafe { pg_sys::match_index_to_operand(operand.0, column as i32, self.index) }
    }

    /// The direction of `key`, if that is the order of the column with this number.
    pub fn direction(self, key: PathKey, number: usize, column: &Column) -> Option<Direction> {
        // SAFETY: the key is the planner's, and this looks for a class without making one.
        unsafe {
            let key = &*key.0;
            let class = pg_sys::get_eclass_for_sort_expr(
                self.rel.root,
                self.expression(number).0.cast(),
                #[cfg(feature = "pg15")]
                null_mut(),
                (*key.pk_eclass).ec_opfamilies,
                column.input,
                column.collation,
                0,
                self.rel.node().relids,
                false,
            );
            #[cfg(not(feature = "pg18"))]
            let descending = key.pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
            #[cfg(feature = "pg18")]
            let descending = key.pk_cmptype == pg_sys::CompareType::COMPARE_GT;
            (class == key.pk_eclass && key.pk_opfamily == column.family)
                .then_some(Direction { descending, nulls_first: key.pk_nulls_first })
        }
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
        let (passing, all) = (self.share(clauses), self.share(&[]));
        if passing < all { passing / all } else { 1.0 }
    }

    /// The cost of reading the index's pages for so many rows, in each of `repeats` scans. This is how
    /// the server's `genericcostestimate` counts them.
    pub fn page_cost(self, rows: f64, repeats: f64) -> f64 {
        let (index, mut each) = (self.node(), 0.0);
        let size = f64::from(index.pages);
        let pages = ((rows / index.tuples.max(1.0)).min(1.0) * size).ceil().max(1.0);
        // SAFETY: the first writes the costs that it is given a place for, and the second computes.
        unsafe {
            pg_sys::get_tablespace_page_costs(index.reltablespace, &mut each, null_mut());
            let repeated =
                || pg_sys::index_pages_fetched(pages * repeats, index.pages, size, self.rel.root);
            each * if repeats > 1.0 { repeated() / repeats } else { pages }
        }
    }

    /// The cost of computing the operands of `clauses` once.
    pub fn operand_cost(self, clauses: &[Clause]) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: this takes a list of clauses.
        unsafe { pg_sys::cost_qual_eval(&mut cost, Clause::list(clauses), self.rel.root) };
        cost.startup + cost.per_tuple
    }

    /// Adds to `own` what the server's `cost_index` charges any index scan for the table's pages, the
    /// filters and the output, if the index answers `conditions`.
    pub fn scan_cost(
        self,
        conditions: &[Clause],
        outer: Relids,
        repeats: f64,
        own: Estimate,
    ) -> Cost {
        let clauses = list_of(conditions.iter().map(|clause| {
            let rinfo = clause.0;
            let (type_, indexquals) = (NodeTag::T_IndexClause, list_of([rinfo]));
            new_node(pg_sys::IndexClause { type_, rinfo, indexquals, ..Default::default() })
        }));
        let (root, none) = (self.rel.root, null_mut());
        let forward = pg_sys::ScanDirection::ForwardScanDirection;
        ESTIMATE.set(Some(own));
        // SAFETY: the path serves only to be costed.
        let path = unsafe {
            (*pg_sys::create_index_path(
                root, self.index, clauses, none, none, none, forward, false, outer.0, repeats,
                false,
            ))
            .path
        };
        Cost { startup: path.startup_cost, total: path.total_cost }
    }

    /// How closely the table follows the order of a column, from -1 to 1.
    pub fn correlation(self, column: usize) -> f64 {
        let (kind, wanted) = (pg_sys::STATISTIC_KIND_CORRELATION, pg_sys::ATTSTATSSLOT_NUMBERS);
        // SAFETY: the slot has so many numbers.
        let read = |slot: &AttStatsSlot| (slot.nnumbers > 0).then(|| unsafe { *slot.numbers });
        self.statistic(column, kind, wanted, read).flatten().map_or(0.0, f64::from)
    }

    /// About how many different values a column has in the whole table.
    pub fn distinct(self, column: usize) -> f64 {
        // SAFETY: this reads the statistics that it is given.
        self.examine(column, |all| unsafe { pg_sys::get_variable_numdistinct(all, &mut false) })
    }

    /// The share of the table's rows in which a column is NULL, or 0 without statistics.
    pub fn nulls(self, column: usize) -> f64 {
        // SAFETY: `examine_variable` gives a row of `pg_statistic`, or none.
        self.examine(column, |all| unsafe {
            let row =
                pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(all.statsTuple);
            row.as_ref().map_or(0.0, |row| row.stanullfrac.into())
        })
    }

    /// The bounds of the histogram of the column with this number, if it has the number form.
    pub fn histogram(self, number: usize, column: &Column) -> Vec<i64> {
        let (kind, wanted) = (pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::ATTSTATSSLOT_VALUES);
        let read = |slot: &AttStatsSlot| {
            // SAFETY: the slot has so many values.
            let bounds = (0..slot.nvalues as usize).map(|at| unsafe { *slot.values.add(at) });
            bounds.filter_map(|bound| column.key(bound)).collect()
        };
        self.statistic(number, kind, wanted, read).unwrap_or_default()
    }

    fn statistic<T>(
        self,
        column: usize,
        kind: u32,
        wanted: u32,
        read: impl FnOnce(&AttStatsSlot) -> T,
    ) -> Option<T> {
        let mut slot = AttStatsSlot::default();
        // SAFETY: the slot is released as `lsyscache.h` asks.
        self.examine(column, |all| unsafe {
            let (row, any) = (all.statsTuple, pg_sys::InvalidOid);
            let is_known = !row.is_null()
                && pg_sys::get_attstatsslot(&mut slot, row, kind as i32, any, wanted as i32);
            let result = is_known.then(|| read(&slot));
            pg_sys::free_attstatsslot(&mut slot);
            result
        })
    }

    fn examine<T>(self, column: usize, read: impl FnOnce(&mut pg_sys::VariableStatData) -> T) -> T {
        let mut all = pg_sys::VariableStatData::default();
        // SAFETY: the statistics are released as `selfuncs.h` asks.
        unsafe {
            pg_sys::examine_variable(self.rel.root, self.expression(column).0, 0, &mut all);
            let (result, row) = (read(&mut all), all.statsTuple);
            if let Some(release) = all.freefunc.filter(|_| !row.is_null()) {
                pg_sys::ffi::pg_guard_ffi_boundary(|| release(row));
            }
            result
        }
    }
}
