//! The one reading of a query: what it asks of the scans of one relation.

use std::cell::OnceCell;

use simenc_plan::{Demand, Guess, Market, times};

use super::goal::{Goal, Task};
use super::reason::Reason;
use super::totals::Request;
use crate::pg::Expr;
use crate::pg::planner::{Clause, PathKey, Rel, Relids, Settings};

/// What is assumed of a subquery that is run for each row of an outer one.
const USUAL_LOOPS: f64 = 20.0;
/// The chance that a join drops the rows that come first: if the other side has clauses, and if not.
const DROPPED: [f64; 2] = [0.3, 0.05];

pub struct Reading<'a> {
    pub rel: Rel<'a>,
    /// The order that is worth giving.
    pub order: Vec<PathKey<'a>>,
    /// Whether the rows go straight to the output, so that a `LIMIT` counts them.
    pub is_direct: bool,
    /// If the scans are to give totals.
    pub request: Option<Request<'a>>,
    demand: Demand,
    market: Market,
    goal: OnceCell<Result<Goal<'a>, Reason<'a>>>,
}

impl<'a> Reading<'a> {
    pub fn of(rel: Rel<'a>) -> Self {
        let (query, server, rows) = (rel.query(), Settings::get(), rel.whole_rows());
        let (order, is_grouped, part) =
            (query.order(), query.has_groups(), (rel.rows() / rows).min(1.0));
        let may_drop = rel.is_joined() && !query.keeps_rows_of(rel.whole());
        // The rows or the groups that the server expects to be taken: all for 0, and a share below 1.
        let fraction = if query.has_one_distinct_row() { 1.0 } else { query.tuple_fraction() };
        let may_stop = fraction > 0.0
            && (is_grouped || !query.has_aggregates())
            && !query.has_whole_window()
            && order.starts_with(&query.output_order());
        let keys =
            || query.group_keys().into_iter().chain(query.distinct_keys()).map(|key| key.expr);
        let groups = (may_stop && is_grouped).then(|| query.distinct(keys(), rows));
        let limit = match fraction {
            _ if !may_stop => Guess::exact(f64::INFINITY),
            1.0.. => Guess::exact(query.limit().unwrap_or(fraction)),
            _ if query.may_be_bounded() => Guess::HIDDEN_LIMIT,
            _ => Guess::between(10.0, fraction * rows, rows, 0.3),
        };
        let share = match fraction {
            _ if !may_stop => 1.0,
            1.0.. => (fraction / groups.unwrap_or(rows)).min(1.0),
            // After the server's `adjust_limit_rows_costs`, which takes at least one row.
            _ if query.has_limit() => fraction.max(1.0 / rows.max(1.0)),
            _ => fraction,
        };
        // A hash table can make groups of rows in any order, but not pick the first of each.
        let sorts = !order.is_empty() && (!is_grouped || query.has_distinct_on());
        let is_correlated =
            rel.clauses(rel.lateral()).into_iter().any(|it| query.is_correlated(it.expr()));
        let steps = u8::from(query.is_aggregated() || is_grouped) + u8::from(rel.is_joined());
        let dropped = DROPPED[usize::from(may_drop && !query.restricts_others(rel.whole()))];
        let demand = Demand {
            limit,
            groups: groups.map(|groups| groups * part),
            ties: Guess::between(0.0, 0.0, if may_drop { 1.0 } else { 0.0 }, dropped),
            wants_order: !order.is_empty(),
            sorts,
            row: times::OPERATOR + times::HASHED * f64::from(steps),
            row_in_order: if rel.is_joined() && may_stop { times::LOOKED_UP } else { 0.0 },
            part,
            loops: if is_correlated { USUAL_LOOPS } else { 1.0 },
        };
        // After the server's `cost_sort`, for a sort that fits in memory, and its `cost_agg`.
        let kept = query.limit().map_or(rel.rows(), |limit| rel.rows().min(2.0 * limit)).max(2.0);
        let comparisons =
            if sorts { 2.0 * kept.log2() } else { f64::from(u8::from(demand.wants_order)) };
        let gathered = if query.is_aggregated() { 0.0 } else { share * rel.rows() };
        let market = Market {
            share,
            wants_order: demand.wants_order,
            sorting: server.cpu_operator_cost * rel.rows() * comparisons,
            is_sort_disabled: sorts && !server.enable_sort,
            gathering: server.parallel_setup_cost * part + server.parallel_tuple_cost * gathered,
        };
        let is_direct = !(may_drop || is_grouped || query.has_aggregates() || query.has_windows());
        Self { rel, order, is_direct, request: None, demand, market, goal: OnceCell::new() }
    }

    pub fn with_totals(rel: Rel<'a>, request: Request<'a>) -> Self {
        let goal = OnceCell::from(Ok(request.goal.clone()));
        Self { request: Some(request), goal, ..Self::of(rel) }
    }

    pub fn goal(&self) -> Result<&Goal<'a>, Reason<'a>> {
        self.goal.get_or_init(|| Goal::of(self.rel)).as_ref().map_err(|&reason| reason)
    }

    /// For a scan that takes parameters from `outer`.
    pub fn terms(&self, outer: Relids<'a>) -> (Demand, Market) {
        let (rel, query, mut demand) = (self.rel, self.rel.query(), self.demand);
        if outer.is_within(rel.lateral()) {
            return (demand, self.market);
        }
        // A join has no use for the order of its inner side, and a semijoin stops at the first match.
        demand.limit = Guess::exact(if query.is_probed(rel.whole()) { 1.0 } else { f64::INFINITY });
        (demand.groups, demand.ties, demand.wants_order) = (None, Guess::exact(0.0), false);
        demand.loops *= query.fewest_rows(outer).max(3.0);
        (demand, Market { share: 1.0, wants_order: false, ..self.market })
    }

    /// Whether it has an `ORDER BY … LIMIT` and no more, which a search of one series serves best.
    pub fn is_top(&self) -> bool {
        matches!(
            self.goal(),
            Ok(Goal { task: Task::Top { is_window: false, .. }, branch: None, .. })
        )
    }

    /// The clause that the rows which matter pass, although the query lacks it.
    pub fn assumed(&self) -> Option<(Expr<'a>, Clause<'a>)> {
        // That of a branch is not confirmed until the index has been chosen.
        let value = self
            .goal()
            .ok()
            .filter(|goal| goal.branch.is_none() && self.request.is_none())?
            .only_extremes_of()?;
        let is_safe = !self.rel.is_joined() && value.relation() == Some(self.rel.number());
        is_safe.then(|| (value, self.rel.not_null(value)))
    }
}
