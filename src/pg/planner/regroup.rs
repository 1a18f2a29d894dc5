//! Adds a path that makes a query's groups by other aggregates, of other columns.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, AggClauseCosts, AggSplit, AggStrategy, List, PlannerInfo, RelOptInfo};

use super::{Path, Query, Rel, Relids};
use crate::pg::Expr;
use crate::pg::nodes::{items, list_of, new_node};

unsafe extern "C-unwind" {
    fn preprocess_aggrefs(root: *mut PlannerInfo, clause: *mut pg_sys::Node);
    fn get_agg_clause_costs(
        root: *mut PlannerInfo,
        split: AggSplit::Type,
        costs: *mut AggClauseCosts,
    );
}

/// The step from the joined rows of a query to its groups, for which the server has made its paths.
#[derive(Clone, Copy)]
pub struct Grouping<'a> {
    root: *mut PlannerInfo,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    memory: PhantomData<&'a ()>,
}

impl<'a> Grouping<'a> {
    pub(super) fn wrap(
        root: *mut PlannerInfo,
        input: *mut RelOptInfo,
        output: *mut RelOptInfo,
    ) -> Self {
        Self { root, input, output, memory: PhantomData }
    }

    pub fn query(self) -> Query<'a> {
        Query::wrap(self.root)
    }

    /// `apply_scanjoin_target_to_paths` has given it the keys, and the columns that the aggregates read.
    fn input(self) -> Rel<'a> {
        Rel::wrap(self.root, self.input)
    }

    /// Whether it has no grouping sets, and no key that returns a set.
    pub fn is_simple(self) -> bool {
        // SAFETY: it is an expression.
        let returns_set = |expr: Expr| unsafe { pg_sys::expression_returns_set(expr.0) };
        self.query().parse().groupingSets.is_null()
            && !self.input().targets().into_iter().any(returns_set)
    }

    /// The columns that are read above the scans of one relation.
    pub fn columns_of(self, rel: Rel<'a>) -> Vec<Expr<'a>> {
        if rel.rel != self.input {
            return rel.targets();
        }
        let mut all = Vec::<Expr>::new();
        for column in self.input().targets().into_iter().flat_map(Expr::variables) {
            if !all.iter().any(|known| known.is_same(column)) {
                all.push(column);
            }
        }
        all
    }

    /// Offers to take the `paths` of a `copy` of one relation, which has `further` columns after [its own](Self::columns_of).
    /// Each aggregate is replaced by what `change` gives for it, which has the same result. `discount` multiplies the cost.
    pub fn offer(
        self,
        (copy, paths): (Rel<'a>, &[Path<'a>]),
        further: &[Expr<'a>],
        change: &dyn Fn(Expr<'a>) -> Expr<'a>,
        discount: Option<f64>,
    ) -> Option<()> {
        let (query, input) = (self.query(), self.input());
        let (top, paths) = match query.has_joins() {
            true => {
                let top = query.rejoin((copy, paths), further, (input, &self.columns_of(input)))?;
                (top, top.paths())
            }
            false => (copy, paths.to_vec()),
        };
        let whole = paths.into_iter().filter(|path| path.outer().is_empty());
        let path = whole.min_by(|a, b| a.cost().total.total_cmp(&b.cost().total))?;
        // SAFETY: the path has all that the input's target reads, and the further columns. The new aggregates have the
        // types of the old. Under the old target they are found by the nodes above, as any `Append` names its columns anew.
        unsafe {
            let target = pg_sys::copy_pathtarget(input.node().reltarget);
            further
                .iter()
                .for_each(|column| pg_sys::add_column_to_pathtarget(target, column.0.cast(), 0));
            let target = pg_sys::set_pathtarget_cost_width(self.root, target);
            let rows = pg_sys::create_projection_path(self.root, top.rel, path.0, target);
            let groups = self.aggregate(Path::wrap(rows.cast()), change)?;
            let named = &mut *Rel::wrap(self.root, self.output)
                .append(&[groups], Relids::wrap(null_mut()))
                .0;
            if let Some(discount) = discount {
                let least = Rel::wrap(self.root, self.output)
                    .paths()
                    .iter()
                    .map(|it| it.node().startup_cost)
                    .fold(named.total_cost, f64::min);
                (named.startup_cost, named.total_cost) = (least * discount, least * discount);
            }
            pg_sys::add_path(self.output, named);
        }
        Some(())
    }

    /// After the server's `add_paths_to_grouping_rel`.
    fn aggregate(self, rows: Path<'a>, change: &dyn Fn(Expr<'a>) -> Expr<'a>) -> Option<Path<'a>> {
        let (query, mut costs) = (self.query(), AggClauseCosts::default());
        #[cfg(feature = "pg15")]
        let keys = query.parse().groupClause;
        #[cfg(not(feature = "pg15"))]
        let keys = query.root().processed_groupClause;
        // SAFETY: all is of this level, and `HAVING` is a list by now. The copy of the level takes the notes on the new
        // aggregates, which `ExecInitAgg` wants to be numbered without gaps.
        unsafe {
            let changed = |list: *mut List| {
                list_of(items(list).map(|expr| Expr::wrap(expr).with_aggregates(change).0))
            };
            let (target, having) = (
                pg_sys::copy_pathtarget((*self.output).reltarget),
                changed(query.parse().havingQual.cast()),
            );
            (*target).exprs = changed((*target).exprs);
            let level = new_node(PlannerInfo {
                agginfos: null_mut(),
                aggtransinfos: null_mut(),
                numOrderedAggs: 0,
                ..*self.root
            });
            let (both, totals) = (list_of([(*target).exprs, having]), &raw mut costs);
            pg_guard_ffi_boundary(|| {
                preprocess_aggrefs(level, both.cast());
                get_agg_clause_costs(level, AggSplit::AGGSPLIT_SIMPLE, totals);
            });
            let can_hash = !keys.is_null()
                && (*level).numOrderedAggs == 0
                && pg_sys::grouping_is_hashable(keys);
            let (strategy, input) = if query.parse().groupClause.is_null() {
                (AggStrategy::AGG_PLAIN, rows.0)
            } else if can_hash && pg_sys::enable_hashagg {
                (AggStrategy::AGG_HASHED, rows.0)
            } else {
                pg_sys::grouping_is_sortable(keys).then_some(())?;
                let order = pg_sys::make_pathkeys_for_sortclauses(
                    self.root,
                    keys,
                    query.root().processed_tlist,
                );
                let sorted =
                    || pg_sys::create_sort_path(self.root, self.output, rows.0, order, -1.0).cast();
                (AggStrategy::AGG_SORTED, if order.is_null() { rows.0 } else { sorted() })
            };
            let groups =
                query.distinct(query.group_keys().into_iter().map(|key| key.expr), rows.rows());
            let target = pg_sys::set_pathtarget_cost_width(self.root, target);
            let split = AggSplit::AGGSPLIT_SIMPLE;
            let path = pg_sys::create_agg_path(
                level,
                self.output,
                input,
                target,
                strategy,
                split,
                keys,
                having,
                &costs,
                groups,
            );
            Some(Path::wrap(path.cast()))
        }
    }
}
