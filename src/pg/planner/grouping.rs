//! What one level of a query does with its rows after the joins: aggregates, windows and orders.

use std::collections::HashSet;

use pgrx::pg_sys::{self, InvalidOid, List, NodeTag, Oid, PlannerInfo, SortGroupClause};
use simenc_index::Direction;

use super::Query;
use crate::pg::nodes::{any_node, cells, items, list_of, node_as};
use crate::pg::{Expr, Shape, Symbol};

/// An entry of `GROUP BY`, `DISTINCT`, `PARTITION BY` or `ORDER BY`.
#[derive(Clone, Copy)]
pub struct Key<'a> {
    pub expr: Expr<'a>,
    pub equality: Oid,
    /// `None` unless it sorts by the default order of its type.
    pub direction: Option<Direction>,
}

#[derive(Clone)]
pub struct Aggregate<'a> {
    pub call: Expr<'a>,
    pub function: Oid,
    /// Whether nothing but the first element of its result is read.
    pub is_cut_to_one: bool,
    pub arguments: Vec<Expr<'a>>,
    pub order: Vec<Key<'a>>,
    pub filter: Option<Expr<'a>>,
    pub is_distinct: bool,
    pub collation: Oid,
    /// Whether it declares itself to be the first of its arguments in an order, as `min` and `max` do.
    pub is_extreme: bool,
    /// That order, if it is the type's default one.
    pub direction: Option<Direction>,
    pub transition: Option<Symbol>,
}

/// The one window of a query whose functions all number its rows.
pub struct Ranking<'a> {
    pub partition: Vec<Key<'a>>,
    pub order: Vec<Key<'a>>,
    /// The outer query takes no row whose number is above this.
    pub limit: Expr<'a>,
    /// Whether that number is a `rank`, and not a `row_number`.
    pub has_ties: bool,
}

/// Whether an ordering operator is the default `<` or `>` of the expression's type.
fn direction(expr: Expr, operator: Oid, nulls_first: bool) -> Option<Direction> {
    let wanted = pg_sys::TYPECACHE_LT_OPR | pg_sys::TYPECACHE_GT_OPR;
    // SAFETY: the type exists, and its entry lasts for the session.
    let entry = unsafe { &*pg_sys::lookup_type_cache(expr.type_oid(), wanted as i32) };
    (operator != InvalidOid && [entry.lt_opr, entry.gt_opr].contains(&operator))
        .then_some(Direction { descending: operator == entry.gt_opr, nulls_first })
}

/// # Safety
/// `clauses` is a list of `SortGroupClause` that refer to `targets`.
unsafe fn keys<'a>(clauses: *mut List, targets: *mut List) -> Vec<Key<'a>> {
    // SAFETY: the caller vouches for both lists.
    unsafe {
        let key = |clause: *mut SortGroupClause| {
            let expr = Expr::wrap(pg_sys::get_sortgroupclause_expr(clause, targets));
            let SortGroupClause { eqop, sortop, nulls_first, .. } = *clause;
            Key { expr, equality: eqop, direction: direction(expr, sortop, nulls_first) }
        };
        items(clauses).map(key).collect()
    }
}

impl<'a> Aggregate<'a> {
    /// `None` for an ordered-set aggregate.
    fn of(call: &'a mut pg_sys::Aggref, is_cut_to_one: bool) -> Option<Self> {
        // Every field is named, so that one of a new version has to be judged before this compiles.
        let pg_sys::Aggref {
            aggfnoid,
            aggkind,
            args,
            aggorder,
            aggdistinct,
            aggfilter,
            inputcollid,
            // Only an ordered-set aggregate has these.
            aggdirectargs: _,
            // These follow from the function and its arguments.
            aggtype: _,
            aggcollid: _,
            aggtranstype: _,
            aggargtypes: _,
            aggstar: _,
            aggvariadic: _,
            // `SS_replace_correlation_vars` has made a parameter of an outer level's.
            agglevelsup: _,
            // These say how it is computed, and not from what.
            #[cfg(not(feature = "pg15"))]
                aggpresorted: _,
            aggsplit: _,
            aggno: _,
            aggtransno: _,
            xpr: _,
            location: _,
        } = *call;
        // SAFETY: its arguments are target entries, and it has a row in `pg_aggregate` with these columns.
        unsafe {
            let given = items::<pg_sys::TargetEntry>(args).filter(|&entry| !(*entry).resjunk);
            let arguments: Vec<_> = given.map(|entry| Expr::wrap((*entry).expr.cast())).collect();
            let cache = pg_sys::SysCacheIdentifier::AGGFNOID as i32;
            let row = pg_sys::SearchSysCache1(cache, aggfnoid.into());
            assert!(!row.is_null(), "an aggregate has its row");
            let column = |number| {
                Oid::from(pg_sys::SysCacheGetAttr(cache, row, number, &mut false).value() as u32)
            };
            let [transition, operator] = [AGGTRANSFN, AGGSORTOP].map(column);
            pg_sys::ReleaseSysCache(row);
            (aggkind as u8 == b'n').then(|| Self {
                direction: arguments
                    .first()
                    .and_then(|&argument| direction(argument, operator, false)),
                is_extreme: operator != InvalidOid && arguments.len() == 1,
                function: aggfnoid,
                is_cut_to_one,
                arguments,
                order: keys(aggorder, args),
                filter: (!aggfilter.is_null()).then(|| Expr::wrap(aggfilter.cast())),
                is_distinct: !aggdistinct.is_null(),
                collation: inputcollid,
                transition: Symbol::of(transition),
                call: Expr::wrap((&raw mut *call).cast()),
            })
        }
    }
}

/// Columns of `pg_aggregate`.
const AGGTRANSFN: i16 = 4;
const AGGSORTOP: i16 = 16;

impl<'a> Query<'a> {
    fn keys(self, clauses: *mut List) -> Vec<Key<'a>> {
        // SAFETY: the callers pass the query's own clauses.
        unsafe { keys(clauses, self.parse().targetList) }
    }

    /// With those of all grouping sets.
    pub fn group_keys(self) -> Vec<Key<'a>> {
        self.keys(self.parse().groupClause)
    }

    pub fn distinct_keys(self) -> Vec<Key<'a>> {
        self.keys(self.parse().distinctClause)
    }

    pub fn sort_keys(self) -> Vec<Key<'a>> {
        self.keys(self.parse().sortClause)
    }

    /// Whether its rows go into groups, or all into one.
    pub fn is_aggregated(self) -> bool {
        let query = self.parse();
        query.hasAggs
            || !(query.groupClause.is_null() && query.groupingSets.is_null())
            || self.root().hasHavingQual
    }

    /// Whether each of those groups becomes one row, of which only `LIMIT` drops any.
    pub fn outputs_each_group(self) -> bool {
        let query = self.parse();
        [query.groupingSets, query.distinctClause].iter().all(|list| list.is_null())
            && !(self.root().hasHavingQual || query.hasWindowFuncs || query.hasTargetSRFs)
    }

    pub fn has_set_returning_outputs(self) -> bool {
        self.parse().hasTargetSRFs
    }

    /// With those that only a clause such as `ORDER BY` needs.
    pub fn outputs(self) -> Vec<Expr<'a>> {
        // SAFETY: that is a list of target entries.
        unsafe {
            items::<pg_sys::TargetEntry>(self.parse().targetList)
                .map(|entry| Expr::wrap((*entry).expr.cast()))
                .collect()
        }
    }

    /// The columns that the outputs and `HAVING` read, other than within an aggregate.
    pub fn shown_columns(self) -> Vec<Expr<'a>> {
        let both = list_of([self.parse().targetList.cast(), self.parse().havingQual]);
        Expr::wrap(both.cast()).variables()
    }

    /// The nodes of one kind in the outputs and in `HAVING`.
    ///
    /// # Safety
    /// `tag` is that of `T`.
    unsafe fn computed<T>(self, tag: NodeTag) -> Vec<&'a mut T> {
        let (query, mut found) = (self.parse(), Vec::new());
        // SAFETY: both are trees of expressions.
        unsafe {
            let both = list_of([query.targetList.cast(), query.havingQual]);
            any_node(both.cast(), &mut |node| {
                found.extend(node_as(node, tag));
                false
            });
        }
        found
    }

    /// An ordered-set aggregate is an `Err` with its call.
    pub fn aggregates(self) -> impl Iterator<Item = Result<Aggregate<'a>, Expr<'a>>> {
        // SAFETY: that is its tag.
        let calls = unsafe { self.computed::<pg_sys::Aggref>(NodeTag::T_Aggref) };
        // SAFETY: that is its tag.
        let elements =
            unsafe { self.computed::<pg_sys::SubscriptingRef>(NodeTag::T_SubscriptingRef) };
        let arrays = elements
            .into_iter()
            .filter_map(|node| Expr::wrap((&raw mut *node).cast()).first_element_of());
        let cut = HashSet::<usize>::from_iter(arrays.map(Expr::address));
        calls.into_iter().map(move |call| {
            let whole = Expr::wrap((&raw mut *call).cast());
            Aggregate::of(call, cut.contains(&whole.address())).ok_or(whole)
        })
    }

    /// The server's `find_window_run_conditions` has copied the outer query's limit to this level.
    pub fn ranking(self) -> Option<Ranking<'a>> {
        // SAFETY: that is its tag.
        let calls = unsafe { self.computed::<pg_sys::WindowFunc>(NodeTag::T_WindowFunc) };
        let name =
            |call: &pg_sys::WindowFunc| Symbol::of(call.winfnoid)?.builtin().map(String::from);
        let number = calls.first()?.winref;
        let numbers_rows = |call: &&mut pg_sys::WindowFunc| {
            call.winref == number
                && matches!(
                    name(call).as_deref(),
                    Some("window_row_number" | "window_rank" | "window_dense_rank")
                )
        };
        // SAFETY: that is a list of window clauses.
        let window = unsafe {
            let mut all =
                items::<pg_sys::WindowClause>(self.parse().windowClause).map(|window| &*window);
            all.find(|window| window.winref == number).filter(|_| calls.iter().all(numbers_rows))?
        };
        let (limit, has_ties) =
            run_conditions(window, &calls).into_iter().find_map(|(call, limit)| {
                let has_ties = name(call).as_deref().filter(|&name| name != "window_dense_rank")?
                    == "window_rank";
                limit.is_fixed().then_some((limit, has_ties))
            })?;
        // Every field is named, as those of an aggregate are.
        let pg_sys::WindowClause {
            partitionClause,
            orderClause,
            // A function that numbers rows has no frame.
            frameOptions: _,
            startOffset: _,
            endOffset: _,
            startInRangeFunc: _,
            endInRangeFunc: _,
            inRangeColl: _,
            inRangeAsc: _,
            inRangeNullsFirst: _,
            // These have been read above.
            #[cfg(any(feature = "pg15", feature = "pg16"))]
                runCondition: _,
            winref: _,
            // These say how it was written.
            type_: _,
            name: _,
            refname: _,
            copiedOrder: _,
        } = *window;
        let (partition, order) = (self.keys(partitionClause), self.keys(orderClause));
        Some(Ranking { partition, order, limit, has_ties })
    }

    /// Whether a clause of `WHERE` or of a join is [volatile](Self::is_volatile).
    pub fn has_volatile_clause(self) -> bool {
        self.is_volatile(Expr::wrap(self.parse().jointree.cast()))
    }

    /// Unlike the server's `contain_volatile_functions`, this also looks into planned subqueries, and into
    /// the `InitPlan`s that those run again whenever they are rescanned.
    pub fn is_volatile(self, expr: Expr) -> bool {
        let mut pending = vec![expr.0];
        while let Some(tree) = pending.pop() {
            // SAFETY: the tree is an expression, a query or a list of subplans. `build_subplan` has listed a
            // subquery's planner under its number, from 1, and `SS_process_sublinks` has left only a
            // parameter where that query had an `InitPlan`.
            let is_volatile = unsafe {
                let planners = cells((*self.root().glob).subroots);
                let mut is_unknown = |node| {
                    node_as::<pg_sys::SubPlan>(node, NodeTag::T_SubPlan).is_some_and(|plan| {
                        let cell = planners.get(plan.plan_id as usize - 1);
                        let planner =
                            cell.and_then(|cell| cell.ptr_value.cast::<PlannerInfo>().as_ref());
                        pending.extend(
                            planner.iter().flat_map(|it| [it.parse.cast(), it.init_plans.cast()]),
                        );
                        planner.is_none()
                    })
                };
                Expr::wrap(tree).calls_volatile() || any_node(tree, &mut is_unknown)
            };
            if is_volatile {
                return true;
            }
        }
        false
    }
}

/// The functions that have an upper bound, with that. A function that only rises gets no other.
fn run_conditions<'a, 'b>(
    window: &pg_sys::WindowClause,
    calls: &'b [&'a mut pg_sys::WindowFunc],
) -> Vec<(&'b pg_sys::WindowFunc, Expr<'a>)> {
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    // SAFETY: that is a list of operations on a window function.
    unsafe {
        let _ = calls;
        let bound = |condition| {
            let Shape::Operation(operation) = Expr::wrap(condition).shape() else { return None };
            [0, 1].into_iter().find_map(|side| {
                let call = node_as(operation.operands[side].0, NodeTag::T_WindowFunc)?;
                Some((&*call, operation.operands[1 - side]))
            })
        };
        items(window.runCondition).filter_map(bound).collect()
    }
    #[cfg(not(any(feature = "pg15", feature = "pg16")))]
    // SAFETY: that is a list of such conditions.
    unsafe {
        let _ = (window, Shape::Other);
        let bounds = |call: &'b &mut pg_sys::WindowFunc| {
            items::<pg_sys::WindowFuncRunCondition>(call.runCondition)
                .map(move |run| (&**call, Expr::wrap((*run).arg.cast())))
        };
        calls.iter().flat_map(bounds).collect()
    }
}
