//! What a query does with its rows after the joins, if that may need only some of them. All expressions here
//! are in terms of the relation that is being planned.

use simenc_index::proof::Harmless;

use super::reason::Reason;
use super::winner::{Leader, Winner};
use crate::index::chain::{Chain, Varying};
use crate::pg::Expr;
use crate::pg::planner::{Aggregate, Clause, Key, Query, Ranking, Rel};

#[derive(Clone)]
pub struct Goal<'a> {
    /// The keys of `GROUP BY`, `DISTINCT ON` or `PARTITION BY`.
    pub keys: Vec<Key<'a>>,
    pub task: Task<'a>,
    /// The terms whose sum is a number of rows or of groups.
    pub limit: Vec<Expr<'a>>,
    /// If it is the goal of the query above, the number that this one has there.
    pub branch: Option<u32>,
}

#[derive(Clone)]
pub enum Task<'a> {
    /// With a key, the output is sorted by that first, and the limit counts its rows.
    Aggregates(Vec<Aggregate<'a>>, Option<Key<'a>>),
    /// The first row of each group in an order.
    Distinct(Vec<Key<'a>>),
    /// The first rows, up to the limit.
    Top { order: Vec<Key<'a>>, has_ties: bool, is_window: bool },
}

impl<'a> Goal<'a> {
    pub fn of(rel: Rel<'a>) -> Result<Self, Reason<'a>> {
        let mut goal = Self::of_query(rel.query()).or_else(|reason| match reason {
            Reason::Unrelated => Self::of_query_above(rel).unwrap_or(Err(reason)),
            _ => Err(reason),
        })?;
        // A branch's goal is in terms of its outputs by now.
        let clauses = rel.clauses(rel.lateral()).into_iter().map(Clause::expr);
        let is_volatile = |expr| rel.query().is_volatile(expr);
        if rel.query().has_volatile_clause() || clauses.into_iter().any(is_volatile) {
            return Err(Reason::Volatile);
        }
        goal.expressions().into_iter().for_each(|expr| *expr = rel.translate(*expr));
        Ok(goal)
    }

    fn of_query(query: Query<'a>) -> Result<Self, Reason<'a>> {
        let mut computed = query.outputs();
        let (keys, task, limit) = match () {
            _ if !query.only_reads() && query.has_order_by() => return Err(Reason::Locks),
            _ if !query.only_reads() => return Err(Reason::Unrelated),
            _ if query.is_aggregated() => {
                let checked = |call: Result<Aggregate<'a>, _>| match call {
                    Ok(it) if ignores_repeats(&it) => Ok(it),
                    Ok(Aggregate { call, .. }) | Err(call) => Err(Reason::Aggregate(call)),
                };
                let all: Vec<_> = query.aggregates().map(checked).collect::<Result<_, _>>()?;
                computed = all.iter().map(|aggregate| aggregate.call).collect();
                let (first, limit) = first_groups(query).unzip();
                (query.group_keys(), Task::Aggregates(all, first), limit.unwrap_or_default())
            }
            _ if query.has_set_returning_outputs() => return Err(Reason::SetReturning),
            _ if query.has_windows() => {
                let Ranking { partition, order, limit, has_ties } =
                    query.ranking().ok_or(Reason::Window)?;
                (partition, Task::Top { order, has_ties, is_window: true }, vec![limit])
            }
            _ if query.has_groups() => {
                (query.distinct_keys(), Task::Distinct(query.sort_keys()), Vec::new())
            }
            _ if !query.has_order_by() => return Err(Reason::Unrelated),
            _ => {
                let limit = Some(query.limit_expressions()).filter(|terms| !terms.is_empty());
                let task = Task::Top {
                    order: query.sort_keys(),
                    has_ties: query.takes_ties(),
                    is_window: false,
                };
                (Vec::new(), task, limit.ok_or(Reason::Limit)?)
            }
        };
        computed.extend(keys.iter().map(|key| key.expr));
        match computed.into_iter().any(|expr| query.is_volatile(expr)) {
            true => Err(Reason::Volatile),
            false => Ok(Self { keys, task, limit, branch: None }),
        }
    }

    /// For a query that only passes its rows on, to one that has nothing else but other branches of a `UNION ALL`.
    fn of_query_above(rel: Rel<'a>) -> Option<Result<Self, Reason<'a>>> {
        let query = rel.query();
        let branch = query
            .likely_relation()
            .filter(|_| query.only_reads())
            .filter(|_| !(query.has_limit() || query.has_offset() || rel.is_joined()))?;
        let is_volatile = || {
            branch.query().has_volatile_clause()
                || query.outputs().into_iter().any(|it| query.is_volatile(it))
        };
        (branch.is_transparent() && !branch.is_joined() && !is_volatile()).then_some(())?;
        let mut goal = match Self::of_query(branch.query()) {
            Ok(goal) => Self { branch: Some(branch.number()), ..goal },
            refused => return Some(refused),
        };
        (!goal.limit.iter().any(|term| term.is_bound_to_its_level())).then_some(())?;
        for expr in goal.expressions() {
            (!expr.is_bound_to_its_level()).then_some(())?;
            *expr = query.inside(branch, branch.translate(*expr))?;
        }
        Some(Ok(goal))
    }

    /// All that may read a row.
    pub fn expressions(&mut self) -> Vec<&mut Expr<'a>> {
        let (mut all, mut keys) = (Vec::new(), Vec::from_iter(&mut self.keys));
        match &mut self.task {
            Task::Aggregates(aggregates, first) => {
                keys.extend(first);
                for aggregate in aggregates {
                    all.extend(aggregate.arguments.iter_mut().chain(&mut aggregate.filter));
                    keys.extend(&mut aggregate.order);
                }
            }
            Task::Distinct(order) | Task::Top { order, .. } => keys.extend(order),
        }
        all.into_iter().chain(keys.into_iter().map(|key| &mut key.expr)).collect()
    }

    /// What it takes the first rows by, in the order of the query.
    pub fn picked_by(&self) -> Vec<Expr<'a>> {
        match &self.task {
            Task::Aggregates(all, _) => {
                let of_leader =
                    |call| Leader::of(call).map(|it| it.skipped.unwrap_or(it.order[0].expr));
                all.iter()
                    .filter_map(|call| {
                        Winner::of(call).map(|it| it.key).or_else(|| of_leader(call))
                    })
                    .collect()
            }
            Task::Distinct(order) | Task::Top { order, .. } => {
                order.iter().map(|key| key.expr).collect()
            }
        }
    }

    /// If it has nothing but extremes of one expression over all the rows, that one. The rows where it is NULL
    /// then do not matter, as the server's `build_minmax_path` assumes too.
    pub fn only_extremes_of(&self) -> Option<Expr<'a>> {
        let Task::Aggregates(all, _) = &self.task else { return None };
        let argument = *all.first()?.arguments.first()?;
        let is_alike = |it: &Aggregate| it.is_extreme && it.arguments[0].is_same(argument);
        (self.keys.is_empty() && all.iter().all(is_alike)).then_some(argument)
    }
}

/// Whether an aggregate gives the same on any rows that include some winners.
pub fn ignores_repeats(call: &Aggregate) -> bool {
    call.is_extreme || call.is_distinct || Winner::of(call).is_some() || Leader::of(call).is_some()
}

/// The first key of `ORDER BY` and the terms of `LIMIT`, if the groups beyond those may be left incomplete.
/// The server still computes their outputs, so none may be able to fail on a wrong aggregate.
fn first_groups<'a>(query: Query<'a>) -> Option<(Key<'a>, Vec<Expr<'a>>)> {
    let limit = Some(query.limit_expressions()).filter(|terms| !terms.is_empty())?;
    let is_aggregate = Expr::is_aggregate;
    let is_harmless = |output: Expr<'a>| {
        !output.any(is_aggregate)
            || Chain::from(output, &is_aggregate, &Varying::with(output, is_aggregate)).is_some_and(
                |chain| chain.is_column() || chain.prove::<Harmless>(Expr::constant).is_some(),
            )
    };
    let first = *query.sort_keys().first().filter(|key| !key.expr.any(is_aggregate))?;
    (query.outputs_each_group() && query.outputs().into_iter().all(is_harmless))
        .then_some((first, limit))
}
