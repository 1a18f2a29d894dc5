//! Splits each aggregate of a query in two: the *totals* that a scan gives for its groups, and what the server makes of those.

use pgrx::pg_sys::{self, BOOLOID, FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID};

use crate::index::columns::kind;
use crate::index::plan::goal::{Goal, Task, ignores_repeats};
use crate::index::plan::reason::Reason;
use crate::index::recipe::{Operation, Total};
use crate::index::timescale;
use crate::pg::Expr;
use crate::pg::access::Column;
use crate::pg::planner::{Aggregate, Maker, Query, Rel};

/// What is asked of one relation, in terms of that.
#[derive(Clone)]
pub struct Request<'a> {
    /// It has the aggregates that the server still computes from rows, which are then the winners.
    pub goal: Goal<'a>,
    pub totals: Vec<Total<Expr<'a>>>,
    /// The filters that read other relations too, and so stay with the server's aggregates.
    pub filters: Vec<Expr<'a>>,
    /// The columns that the plan above has, and what it reads of a group's row.
    pub columns: Vec<Expr<'a>>,
    pub shown: Vec<Expr<'a>>,
    /// Whether the totals may be computed for rows that a join goes on to drop.
    pub is_harmless: bool,
}

pub struct Layout<'a> {
    pub request: Request<'a>,
    /// The placeholder of each total, and then any that marks the winners.
    pub carriers: Vec<Expr<'a>>,
    /// Each call of an aggregate, and what takes its place.
    results: Vec<(Expr<'a>, Expr<'a>)>,
    make: Maker<'a>,
}

/// Which of the server's own it is, and whether it is an average.
fn operation(call: &Aggregate, takes_extremes: bool) -> Option<(Operation, bool)> {
    use pg_sys::*;
    let argument = call.arguments.first().copied();
    (!call.is_distinct && call.order.is_empty()).then_some(())?;
    Some(match u32::from(call.function) {
        F_COUNT_ | F_COUNT_ANY if argument.is_none_or(|counted| Column::like(counted).is_ok()) => {
            (Operation::Count, false)
        }
        F_SUM_INT2 | F_SUM_INT4 | F_SUM_INT8 | F_SUM_FLOAT4 | F_SUM_FLOAT8 | F_SUM_NUMERIC => {
            (Operation::Sum, false)
        }
        F_AVG_INT2 | F_AVG_INT4 | F_AVG_INT8 | F_AVG_FLOAT4 | F_AVG_FLOAT8 | F_AVG_NUMERIC => {
            (Operation::Sum, true)
        }
        function if takes_extremes && call.is_extreme && function < FirstNormalObjectId => {
            kind(argument?.type_oid())?;
            (if call.direction?.descending { Operation::Greatest } else { Operation::Least }, false)
        }
        _ => return None,
    })
}

impl<'a> Layout<'a> {
    /// For the aggregates of `query` over `rel`, which has these `columns`. Unless it `takes_extremes`, those come
    /// from winners.
    pub fn of(
        query: Query<'a>,
        rel: Rel<'a>,
        columns: Vec<Expr<'a>>,
        takes_extremes: bool,
    ) -> Result<Self, Reason<'a>> {
        let (keys, make) = (query.group_keys(), query.maker());
        let is_own = |expr: Expr<'a>| {
            !expr.has_subquery()
                && !expr.any(|it| it.is_variable() && it.relation() != Some(rel.number()))
        };
        if let Some(key) = keys.iter().find(|key| timescale::fills_gaps(key.expr)) {
            return Err(Reason::Key(key.expr));
        } else if !query.only_reads() {
            return Err(Reason::Unrelated);
        } else if !query.passes_on(rel) {
            return Err(Reason::Nullable);
        }
        let shown = [query.shown_columns(), keys.iter().map(|key| key.expr).collect()].concat();
        let is_volatile =
            keys.iter().any(|key| query.is_volatile(key.expr)) || query.has_volatile_clause();
        let goal = Goal {
            keys,
            task: Task::Aggregates(Vec::new(), None),
            limit: Vec::new(),
            branch: None,
        };
        let request = Request {
            goal,
            totals: Vec::new(),
            filters: Vec::new(),
            columns,
            shown,
            is_harmless: true,
        };
        let (mut layout, mut kept) =
            (Self { request, carriers: Vec::new(), results: Vec::new(), make }, Vec::new());
        for call in query.aggregates() {
            let call = call.map_err(Reason::Aggregate)?;
            let argument = call.arguments.first().copied();
            if is_volatile || query.is_volatile(call.call) {
                return Err(Reason::Volatile);
            }
            match operation(&call, takes_extremes) {
                Some((operation, is_average)) if argument.is_none_or(is_own) => {
                    let (filter, above) = if call.filter.is_none_or(is_own) {
                        (call.filter, None)
                    } else {
                        (None, call.filter)
                    };
                    let total = Total { operation, argument, filter };
                    layout.request.is_harmless &=
                        total.inputs().all(|input| query.is_harmless(input));
                    // The scan would compute the argument for rows that the filter rejects.
                    if let Some(above) =
                        above.filter(|_| !total.inputs().all(|input| query.is_harmless(input)))
                    {
                        return Err(Reason::Filter(above));
                    }
                    layout.request.filters.extend(above);
                    let result = layout.result(&call, (total, is_average), above);
                    layout.results.push((call.call, result));
                }
                _ if ignores_repeats(&call) => kept.push(call),
                Some(_) => return Err(Reason::Foreign(call.call)),
                None => return Err(Reason::Aggregate(call.call)),
            }
        }
        if layout.carriers.is_empty() {
            return Err(Reason::Unrelated);
        } else if !kept.is_empty() {
            let is_row = *layout.carriers.push_mut(make.placeholder("is a row", BOOLOID));
            layout.results.extend(
                kept.iter()
                    .map(|aggregate| (aggregate.call, make.restricted(aggregate.call, is_row))),
            );
            layout.request.goal.task = Task::Aggregates(kept, None);
        }
        Ok(layout)
    }

    fn carrier(&mut self, total: Total<Expr<'a>>) -> Expr<'a> {
        let is_same = |a: Option<Expr>, b: Option<Expr>| {
            a.zip(b).map_or(a.is_none() && b.is_none(), |(a, b)| a.is_same(b))
        };
        let known = self.request.totals.iter().position(|other| {
            other.operation == total.operation
                && is_same(other.argument, total.argument)
                && is_same(other.filter, total.filter)
        });
        known.map(|at| self.carriers[at]).unwrap_or_else(|| {
            self.request.totals.push(total);
            *self.carriers.push_mut(
                self.make
                    .placeholder(&format!("total {}", self.request.totals.len()), total.result()),
            )
        })
    }

    /// It has the type and the digits of the server's own final functions.
    fn result(
        &mut self,
        call: &Aggregate<'a>,
        (total, is_average): (Total<Expr<'a>>, bool),
        filter: Option<Expr<'a>>,
    ) -> Expr<'a> {
        let make = self.make;
        let mut sum = |total: Total<Expr<'a>>| {
            let function = match total.result() {
                FLOAT8OID => pg_sys::F_SUM_FLOAT8,
                INT8OID => pg_sys::F_SUM_INT8,
                _ => pg_sys::F_SUM_NUMERIC,
            };
            make.aggregate(function.into(), self.carrier(total), filter)
        };
        let whole = |count| make.cast(pg_sys::F_INT8_FLOAT8, make.or_zero(count));
        match (total.operation, call.call.type_oid()) {
            (Operation::Least | Operation::Greatest, _) => {
                make.aggregate(call.function, self.carrier(total), filter)
            }
            (Operation::Count, _) => whole(sum(total)),
            (_, result) if is_average => {
                let (sum, count) =
                    (sum(total), sum(Total { operation: Operation::Count, ..total }));
                if result == NUMERICOID {
                    return make.call(
                        pg_sys::F_NUMERIC_DIV,
                        &[sum, make.cast(pg_sys::F_NUMERIC_INT8, whole(count))],
                    );
                }
                // Unlike a division, this does not underflow. Its sum starts from 0, and so is never -0.
                let sum = make.call(pg_sys::F_FLOAT8PL, &[make.or_zero(sum), make.double(0.0)]);
                make.call(
                    pg_sys::F_FLOAT8_AVG,
                    &[make.doubles(&[make.or_zero(count), sum, make.double(0.0)])],
                )
            }
            (_, INT8OID) => make.cast(pg_sys::F_INT8_NUMERIC, sum(total)),
            (_, FLOAT4OID) => make.cast(pg_sys::F_FLOAT4_FLOAT8, sum(total)),
            _ => sum(total),
        }
    }

    /// What takes the place of one of the query's aggregates.
    pub fn replacement(&self, call: Expr<'a>) -> Expr<'a> {
        self.results
            .iter()
            .find(|(original, _)| original.is_same(call))
            .expect("it is one of the query's")
            .1
    }
}

impl<'a> Request<'a> {
    pub fn has_winners(&self) -> bool {
        matches!(&self.goal.task, Task::Aggregates(kept, _) if !kept.is_empty())
    }

    /// The same in other terms. `None` if `change` has none for some expression.
    pub fn changed(&self, change: impl Fn(Expr<'a>) -> Option<Expr<'a>>) -> Option<Self> {
        let mut new = self.clone();
        let totals = new
            .totals
            .iter_mut()
            .flat_map(|total| total.argument.iter_mut().chain(&mut total.filter));
        let others = [&mut new.filters, &mut new.columns, &mut new.shown].into_iter().flatten();
        for expr in new.goal.expressions().into_iter().chain(totals).chain(others) {
            *expr = change(*expr)?;
        }
        Some(new)
    }

    /// The columns and the carriers of a row that stands only for itself.
    pub fn of_one_row(&self, make: Maker<'a>) -> Vec<Expr<'a>> {
        let carrier = |&Total { operation, argument, filter }: &Total<Expr<'a>>| {
            let value = match (operation, argument.map(|input| (input, input.type_oid()))) {
                (_, None) => make.double(1.0),
                (Operation::Count, Some((input, _))) => {
                    make.when(input.is_not_null(), make.double(1.0))
                }
                (Operation::Sum, Some((input, INT2OID))) => make.cast(pg_sys::F_INT8_INT2, input),
                (Operation::Sum, Some((input, INT4OID))) => make.cast(pg_sys::F_INT8_INT4, input),
                (Operation::Sum, Some((input, INT8OID))) => {
                    make.cast(pg_sys::F_NUMERIC_INT8, input)
                }
                (Operation::Sum, Some((input, FLOAT4OID))) => {
                    make.cast(pg_sys::F_FLOAT8_FLOAT4, input)
                }
                (_, Some((input, _))) => input,
            };
            filter.map_or(value, |filter| make.when(filter, value))
        };
        let carriers =
            self.totals.iter().map(carrier).chain(self.has_winners().then(|| make.truth()));
        self.columns.iter().copied().chain(carriers).collect()
    }
}
