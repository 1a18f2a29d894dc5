//! What a scan costs. The server prices the table's pages as it does for a btree, so that the two
//! compare fairly. The constants count operators, of which the server charges a btree 170 to start
//! and 10 for a row, and follow the measured times in the same proportion.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Cost, IndexClause, IndexPath, List, NodeTag, PlannerInfo, Relids};

use super::Candidate;
use super::clauses::Conditions;
use crate::pg::enter;
use crate::pg::index::condition::{Ordered, Test};
use crate::pg::nodes::{items, list_of, new_node, node_as};

/// Copying and checking the pages on the way down.
const START: f64 = 400.0;
/// Unpacking a row's address.
const ROW: f64 = 14.0;
/// The queries and fetches that find a row beyond a level, on top of that.
const ROW_BEYOND_LEVEL: f64 = 100.0;
/// Those that find the row with the next value.
const ROW_BY_VALUE: f64 = 250.0;
/// A row that is read to test its value.
const ROW_SIFTED: f64 = 30.0;
/// A row that another index reads and then rejects.
const ROW_FILTERED: f64 = 30.0;

impl Candidate {
    pub(super) fn costed(
        &self,
        conditions: &Conditions,
        order: Ordered,
        keys: *mut List,
        outer: Relids,
    ) -> pg_sys::Path {
        let clauses = list_of(conditions.iter().map(|&(rinfo, condition)| {
            let (indexquals, indexcol) = (list_of([rinfo]), condition.column as i16);
            let type_ = NodeTag::T_IndexClause;
            new_node(IndexClause { type_, rinfo, indexquals, indexcol, ..Default::default() })
        }));
        let (none, forward) = (null_mut(), pg_sys::ScanDirection::ForwardScanDirection);
        // SAFETY: the path serves only to be costed, which calls `estimate`.
        unsafe {
            let (root, index, repeats) = (self.root, self.index, self.repeats(outer));
            let IndexPath { mut path, indexselectivity, .. } = *pg_sys::create_index_path(
                root, index, clauses, none, none, keys, forward, false, outer, repeats, false,
            );
            let rows = (indexselectivity * (*self.rel).tuples).max(1.0);
            let sifted = self.sifted(conditions, order, indexselectivity * (*self.rel).tuples)
                * ROW_SIFTED
                * pg_sys::cpu_operator_cost;
            path.total_cost += sifted;
            if order.by_value.is_some() {
                path.startup_cost += sifted;
                path.total_cost += rows * ROW_BY_VALUE * pg_sys::cpu_operator_cost;
                // No row comes before a leaf has been read to its end.
                let leaf = random_page_cost(index) / repeats;
                path.startup_cost = (path.startup_cost + leaf).min(path.total_cost);
            } else if has_range(conditions, self.value()) {
                path.total_cost += rows * ROW_BEYOND_LEVEL * pg_sys::cpu_operator_cost;
            }
            path
        }
    }

    /// The rows that are read because the extremes say nothing: those of the runs that have values on
    /// both sides of a band, or of the bound that an order of values starts from. In noise that is
    /// every run, and in a smooth series only those near the level. This is their geometric mean.
    unsafe fn sifted(&self, conditions: &Conditions, order: Ordered, found: f64) -> f64 {
        let levels = conditions.iter().filter(|(_, own)| own.column == self.value());
        let has = |tests: [Test; 3]| levels.clone().any(|(_, own)| tests.contains(&own.test));
        let lower = has([Test::Greater, Test::AtLeast, Test::Equal]);
        let upper = has([Test::Less, Test::AtMost, Test::Equal]);
        if !order.by_value.map_or(lower && upper, |way| if way.descending { upper } else { lower })
        {
            return 0.0;
        }
        // SAFETY: the list is of clauses.
        let share = unsafe { self.share(list_of(levels.map(|&(clause, _)| clause))) }.max(1e-10);
        found / share * share.min(1.0 - share).sqrt()
    }

    /// The planner's own estimate for a list of clauses.
    unsafe fn share(&self, clauses: *mut List) -> f64 {
        let inner = pg_sys::JoinType::JOIN_INNER;
        // SAFETY: the clauses are on the relation.
        unsafe {
            pg_sys::clauselist_selectivity(
                self.root,
                clauses,
                (*self.rel).relid as i32,
                inner,
                null_mut(),
            )
        }
    }

    /// The share of the table's rows that meet the clauses, which are conditions.
    unsafe fn selectivity(&self, clauses: *mut List) -> f64 {
        // SAFETY: the lists are of clauses.
        let (conditions, all) = unsafe {
            let all = self.share(pg_sys::add_predicate_to_index_quals(self.index, clauses));
            (self.conditions(items(clauses)).unwrap_or_default(), all)
        };
        // Opposite bounds on two columns of one type, as in `starts <= t AND ends > t`, are far from
        // independent. Like the two bounds of a range, they exclude different rows.
        let sides = [self.position(), self.value()].map(|column| {
            let mut own = conditions
                .iter()
                .filter(|(_, own)| own.column == column && own.test.has_argument());
            own.next().filter(|(_, first)| first.test != Test::Equal && own.next().is_none())
        });
        let is_upper = |test| matches!(test, Test::Less | Test::AtMost);
        match sides {
            [Some(a), Some(b)]
                if is_upper(a.1.test) != is_upper(b.1.test)
                    && self.columns.position.input == self.columns.value.input =>
            {
                // SAFETY: as above.
                let [a, b] = [a.0, b.0].map(|clause| unsafe { self.share(list_of([clause])) });
                all * ((a + b - 1.0).max(pg_sys::DEFAULT_RANGE_INEQ_SEL) / (a * b)).min(1.0)
            }
            _ => all,
        }
    }

    /// Corrects the cost of the first row from an index that has this order and has to filter by the
    /// other column. The planner takes the rows that pass to be spread evenly. In a series they come
    /// in spells, so the first may be the next row or the last. It is charged their geometric mean.
    pub(super) fn charge_filtering_rivals(
        &self,
        own: &Conditions,
        order: Ordered,
        keys: *mut List,
    ) {
        if !has_range(own, if order.by_value.is_some() { self.position() } else { self.value() }) {
            return;
        }
        // SAFETY: the list is of paths, and is sorted by their total costs, which stay.
        unsafe {
            let first = items::<pg_sys::PathKey>(keys).next();
            for path in items::<pg_sys::Path>((*self.rel).pathlist) {
                if let Some(IndexPath { path, indexselectivity, .. }) =
                    node_as(path, NodeTag::T_IndexPath)
                    && items(path.pathkeys).next() == first
                {
                    let passed = (*indexselectivity * (*self.rel).tuples).sqrt();
                    let cost = passed * ROW_FILTERED * pg_sys::cpu_operator_cost;
                    path.startup_cost = path.startup_cost.max(cost).min(path.total_cost);
                }
            }
        }
    }
}

fn has_range(conditions: &Conditions, column: usize) -> bool {
    let mut tests =
        conditions.iter().filter(|(_, own)| own.column == column).map(|(_, own)| own.test);
    tests.any(Test::has_argument)
}

unsafe fn random_page_cost(index: *mut pg_sys::IndexOptInfo) -> Cost {
    let mut cost = 0.0;
    // SAFETY: this writes the costs that it is given a place for.
    unsafe { pg_sys::get_tablespace_page_costs((*index).reltablespace, &mut cost, null_mut()) };
    cost
}

/// The index's own share of the cost, for rows in the order of their positions.
pub unsafe extern "C-unwind" fn estimate(
    root: *mut PlannerInfo,
    path: *mut IndexPath,
    repeats: f64,
    startup: *mut Cost,
    total: *mut Cost,
    selectivity: *mut f64,
    correlation: *mut f64,
    pages: *mut f64,
) {
    // SAFETY: the planner calls this with a path of `costed`, and places for the answers.
    unsafe {
        enter(|| {
            let index = (*path).indexinfo;
            let clauses = list_of(items::<IndexClause>((*path).indexclauses).map(|c| (*c).rinfo));
            let rel = &*(*index).rel;
            let candidate = Candidate::new(root, (*index).rel, index).expect("it was a candidate");
            *selectivity = candidate.selectivity(clauses);
            let (rows, size) = ((*selectivity * rel.tuples).max(1.0), (*index).pages);
            *pages = ((rows / (*index).tuples.max(1.0)).min(1.0) * f64::from(size)).ceil().max(1.0);
            let read = match repeats > 1.0 {
                true => {
                    pg_sys::index_pages_fetched(*pages * repeats, size, size.into(), root) / repeats
                }
                false => *pages,
            };
            let mut arguments = pg_sys::QualCost::default();
            pg_sys::cost_qual_eval(&mut arguments, clauses, root);
            *startup = START * pg_sys::cpu_operator_cost + arguments.startup + arguments.per_tuple;
            *total =
                *startup + read * random_page_cost(index) + rows * ROW * pg_sys::cpu_operator_cost;
            // What the server takes for a btree on the series and the position.
            *correlation =
                first_correlation(root, index) * if (*index).ncolumns > 2 { 0.75 } else { 1.0 };
            Ok(())
        });
    }
}

/// How closely the table follows the order of the index's first column.
unsafe fn first_correlation(root: *mut PlannerInfo, index: *mut pg_sys::IndexOptInfo) -> f64 {
    let (mut column, mut slot) =
        (pg_sys::VariableStatData::default(), pg_sys::AttStatsSlot::default());
    let (kind, numbers) =
        (pg_sys::STATISTIC_KIND_CORRELATION as i32, pg_sys::ATTSTATSSLOT_NUMBERS as i32);
    // SAFETY: this kind of statistic is one number. Both are released as `selfuncs.h` asks.
    unsafe {
        let first =
            items::<pg_sys::TargetEntry>((*index).indextlist).next().expect("it has columns");
        pg_sys::examine_variable(root, (*first).expr.cast(), 0, &mut column);
        let Some(release) = column.freefunc.filter(|_| !column.statsTuple.is_null()) else {
            return 0.0;
        };
        let row = column.statsTuple;
        let is_known = pg_sys::get_attstatsslot(&mut slot, row, kind, pg_sys::InvalidOid, numbers);
        let correlation = if is_known && slot.nnumbers > 0 { (*slot.numbers).into() } else { 0.0 };
        pg_sys::free_attstatsslot(&mut slot);
        pg_sys::ffi::pg_guard_ffi_boundary(|| release(row));
        correlation
    }
}
