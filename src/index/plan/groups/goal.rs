//! Reads what a query does with its rows after the joins, if that may need only some of them. All
//! expressions here are in terms of the relation that is being planned.

use simenc_index::proof::Harmless;

use super::needs::may_skip_rows;
use crate::index::chain::{Chain, Varying};
use crate::pg::Expr;
use crate::pg::planner::{Aggregate, Key, Query, Rel};

pub struct Goal<'a> {
    /// The keys of `GROUP BY`, `DISTINCT ON` or `PARTITION BY`.
    pub keys: Vec<Key<'a>>,
    pub task: Task<'a>,
    /// The terms whose sum is a number of rows or of groups.
    pub limit: Vec<Expr<'a>>,
}

pub enum Task<'a> {
    /// With a key, the output is sorted by that first, and the limit counts its rows.
    Aggregates(Vec<Aggregate<'a>>, Option<Key<'a>>),
    /// The first row of each group in an order.
    Distinct(Vec<Key<'a>>),
    /// The first rows, up to the limit.
    Top { order: Vec<Key<'a>>, has_ties: bool, is_window: bool },
}

impl<'a> Goal<'a> {
    pub fn of(rel: Rel<'a>) -> Option<Self> {
        let query = rel.query();
        let (keys, task, limit) = match () {
            _ if !query.only_reads() => return None,
            _ if query.is_aggregated() => {
                let aggregates = query.aggregates(may_skip_rows)?;
                let (first, limit) = first_groups(query).unzip();
                (query.group_keys(), Task::Aggregates(aggregates, first), limit.unwrap_or_default())
            }
            _ if query.has_set_returning_outputs() => return None,
            _ if query.has_windows() => {
                let own = query.ranking()?;
                let task = Task::Top { order: own.order, has_ties: own.has_ties, is_window: true };
                (own.partition, task, vec![own.limit])
            }
            _ if query.has_groups() => {
                (query.distinct_keys(), Task::Distinct(query.sort_keys()), Vec::new())
            }
            _ => {
                let limit = Some(query.limit_expressions()).filter(|terms| !terms.is_empty())?;
                let order = Some(query.sort_keys()).filter(|keys| !keys.is_empty())?;
                (
                    Vec::new(),
                    Task::Top { order, has_ties: query.takes_ties(), is_window: false },
                    limit,
                )
            }
        };
        let mut goal = Self { keys, task, limit };
        (!goal.is_volatile(rel)).then_some(())?;
        goal.translate(rel);
        Some(goal)
    }

    /// Whether any expression that is computed for each row is volatile.
    fn is_volatile(&self, rel: Rel) -> bool {
        let query = rel.query();
        let mut computed = match &self.task {
            Task::Aggregates(all, _) => all.iter().map(|own| own.call).collect(),
            _ => query.outputs(),
        };
        computed.extend(self.keys.iter().map(|key| key.expr));
        computed.extend(rel.clauses(rel.lateral()).iter().map(|clause| clause.expr()));
        query.has_volatile_clause() || computed.into_iter().any(|own| query.is_volatile(own))
    }

    fn translate(&mut self, rel: Rel<'a>) {
        let translate = |expr: &mut Expr<'a>| *expr = rel.translate(*expr);
        let mut keys: Vec<_> = self.keys.iter_mut().collect();
        match &mut self.task {
            Task::Aggregates(all, first) => {
                keys.extend(first);
                for own in all {
                    own.arguments.iter_mut().chain(&mut own.filter).for_each(translate);
                    keys.extend(&mut own.order);
                }
            }
            Task::Distinct(order) | Task::Top { order, .. } => keys.extend(order),
        }
        keys.into_iter().for_each(|key| translate(&mut key.expr));
    }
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
