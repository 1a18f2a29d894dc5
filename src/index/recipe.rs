//! What the planner tells the executor.
//!
//! A plan may be copied and sent to workers, and the server rewrites its expressions. So a recipe travels as
//! bytes, in which each expression is its number in the plan's `custom_exprs`.

use pgrx::pg_sys::{FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID};
use serde::{Deserialize, Serialize};
use simenc_index::Direction;

use super::order::{Ordered, direction};
use super::subject::Role;
use crate::pg::{Expr, Oid, Private};

#[derive(Clone, Serialize, Deserialize)]
pub struct Recipe<E> {
    pub series: Vec<E>,
    pub position: E,
    /// Each value column, after the OID of the index that has it. The first is the *lead*.
    pub values: Vec<(u32, E)>,
    /// The clauses that narrow the scan. A path has none yet, since the planner may still translate those.
    pub terms: Vec<Narrowed<E>>,
    /// A column that the scan may take for not NULL, since the query's aggregates ignore the other rows.
    pub assumed: Option<E>,
    pub way: Way<E>,
    /// The terms whose sum is the number of rows that are wanted: of a search, as a hint, or of each pick.
    pub limit: Vec<E>,
    /// Whether a parallel worker could not compute the limit or the buckets, and has to do without.
    pub needs_leader: bool,
    /// Whether the filter is, so that no row may be tested twice. The scan then has no picks.
    pub is_volatile: bool,
    /// Whether its one index holds all the columns that it reads. Its filter then lacks what the index's predicate implies.
    pub is_covered: bool,
    /// Whether its rows could be those of a cursor that is updated by `WHERE CURRENT OF`.
    pub may_be_current: bool,
    pub fallback: Fallback,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Narrowed<E> {
    pub column: Role,
    pub clause: E,
    /// Whether the scan tests it, so that the filter lacks it.
    pub is_exact: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Way<E> {
    /// Gives all the rows of one series, in an order.
    Search(Ordered),
    /// Goes through any number of series, and gives only the rows that can win their groups.
    Walk(Groups<E>),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Groups<E> {
    /// Without any, the scan gives every row that passes its clauses.
    pub picks: Vec<Pick>,
    /// Each function of a column whose extreme is wanted, with the pick that finds it.
    pub risings: Vec<(E, Pick)>,
    pub buckets: Vec<E>,
    /// If set, the limit does not count rows, but the distinct values of the first bucket in this order.
    #[serde(with = "direction")]
    pub limits_buckets: Option<Direction>,
    /// Whether all the rows are of one group, so that the winners of one cell rule out rows of the next.
    pub is_one_group: bool,
    /// Whether the buckets or the limit have an argument that may raise an error or have an effect. The plan
    /// above would not compute that before it had a row, so neither does the scan.
    pub waits_for_row: bool,
    /// Whether a filter that reads only series columns is the same for all the rows of a series.
    pub skips_series: bool,
    /// If the groups are those of the query above, the number that this one has to have among its relations.
    pub branch: Option<u32>,
    /// What it gives after the winners of any picks.
    pub totals: Option<Totals<E>>,
}

/// The scan gives one row for a whole group, with its totals in further columns. If it has picks, one more column is
/// true for the rows that are winners, and stand only for themselves.
#[derive(Clone, Serialize, Deserialize)]
pub struct Totals<E> {
    pub all: Vec<Total<E>>,
    /// The values of the lead's index, in their order.
    pub held: Vec<E>,
    /// If not, a group has the rows of all the series.
    pub reads_series: bool,
    /// Whether the plan above reads more of a group's row than its key.
    pub needs_row: bool,
    /// Whether the totals and the filter can be [sifted](super::sift), so that it adds whole runs.
    pub by_runs: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Total<E> {
    pub operation: Operation,
    /// Only a count may have none.
    pub argument: Option<E>,
    pub filter: Option<E>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Operation {
    Count,
    Sum,
    Least,
    Greatest,
}

/// One kind of winner: the first rows of a cell in some order. `min(v), max(v)` has two picks.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Pick {
    /// The number of the value column that it orders by.
    pub value: usize,
    /// If this has no key, any row of the cell will do.
    pub order: Ordered,
    /// Whether it also takes the rows that tie with the last.
    pub has_ties: bool,
    /// Whether it also takes the first rows of those whose value is not NULL.
    pub skips_nulls: bool,
}

/// What the scan needs to know to give up for a plain read. Times are nanoseconds.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Fallback {
    /// If not, it gives up only when its memory runs out. The plan that it replaces would stop early too.
    pub is_allowed: bool,
    pub is_partition: bool,
    /// Whether there is a `LIMIT` that the scan cannot compute, but that the server's sort would be told.
    pub has_hidden_limit: bool,
    /// The share of its rows that a cursor is expected to take of a search by value, and otherwise 0.
    pub share: f32,
    /// The time of testing a row of the table for the scan's terms, and that of a row in the plan above.
    pub testing: f32,
    pub above: f32,
    /// About how many series are wanted, and how many pages of the table they have for each row.
    pub series: f32,
    pub pages_for_a_row: f32,
}

impl<E> Groups<E> {
    pub fn every_row() -> Self {
        Self {
            picks: Vec::new(),
            risings: Vec::new(),
            buckets: Vec::new(),
            limits_buckets: None,
            is_one_group: false,
            waits_for_row: false,
            skips_series: false,
            branch: None,
            totals: None,
        }
    }

    pub fn map<F>(self, mut change: impl FnMut(E) -> F) -> Groups<F> {
        let Self {
            picks, limits_buckets, is_one_group, waits_for_row, skips_series, branch, ..
        } = self;
        let risings = self.risings.into_iter().map(|(call, pick)| (change(call), pick)).collect();
        let buckets = self.buckets.into_iter().map(&mut change).collect();
        let totals =
            self.totals.map(|Totals { all, held, reads_series, needs_row, by_runs }| Totals {
                all: all.into_iter().map(|total| total.map(&mut change)).collect(),
                held: held.into_iter().map(change).collect(),
                reads_series,
                needs_row,
                by_runs,
            });
        Groups {
            picks,
            risings,
            buckets,
            limits_buckets,
            is_one_group,
            waits_for_row,
            skips_series,
            branch,
            totals,
        }
    }
}

impl<E> Total<E> {
    pub fn map<F>(self, mut change: impl FnMut(E) -> F) -> Total<F> {
        Total {
            operation: self.operation,
            argument: self.argument.map(&mut change),
            filter: self.filter.map(change),
        }
    }

    pub fn inputs(self) -> impl Iterator<Item = E> {
        self.argument.into_iter().chain(self.filter)
    }
}

impl Total<Expr<'_>> {
    /// The type of its column. The server adds counts quickest as doubles, which are exact up to 2^53.
    pub fn result(self) -> Oid {
        match (self.operation, self.argument.map(Expr::type_oid)) {
            (Operation::Count, _) | (_, None) | (Operation::Sum, Some(FLOAT4OID)) => FLOAT8OID,
            (Operation::Sum, Some(INT2OID | INT4OID)) => INT8OID,
            (Operation::Sum, Some(INT8OID)) => NUMERICOID,
            (_, Some(typed)) => typed,
        }
    }
}

impl<E> Recipe<E> {
    /// That of a search. A walk gives its rows in none.
    pub fn order(&self) -> Ordered {
        if let Way::Search(order) = self.way { order } else { Ordered::default() }
    }

    pub fn totals(&self) -> Option<&Totals<E>> {
        if let Way::Walk(groups) = &self.way { groups.totals.as_ref() } else { None }
    }

    /// Whether it orders by the value column with this number, or has a term on that.
    pub fn asks_about(&self, value: usize) -> bool {
        self.terms.iter().any(|term| term.column == Role::Value(value))
            || match &self.way {
                Way::Search(order) => order.by_value.is_some(),
                Way::Walk(groups) => groups.picks.iter().any(|pick| {
                    pick.value == value && (pick.order.by_value.is_some() || pick.skips_nulls)
                }),
            }
    }

    fn map<F>(self, mut change: impl FnMut(E) -> F) -> Recipe<F> {
        let Self { needs_leader, is_volatile, is_covered, may_be_current, fallback, .. } = self;
        let term = |Narrowed { column, clause, is_exact }| Narrowed {
            column,
            clause: change(clause),
            is_exact,
        };
        Recipe {
            terms: self.terms.into_iter().map(term).collect(),
            series: self.series.into_iter().map(&mut change).collect(),
            position: change(self.position),
            values: self.values.into_iter().map(|(index, value)| (index, change(value))).collect(),
            assumed: self.assumed.map(&mut change),
            limit: self.limit.into_iter().map(&mut change).collect(),
            way: match self.way {
                Way::Search(order) => Way::Search(order),
                Way::Walk(groups) => Way::Walk(groups.map(change)),
            },
            needs_leader,
            is_volatile,
            is_covered,
            may_be_current,
            fallback,
        }
    }
}

impl<'a> Recipe<Expr<'a>> {
    pub fn pack(self) -> Private<'a> {
        let mut expressions = Vec::new();
        let numbered = self.map(|expr| {
            expressions.push(expr);
            expressions.len() - 1
        });
        Private { bytes: postcard::to_allocvec(&numbered).expect("it is plain data"), expressions }
    }

    pub fn unpack(private: &Private<'a>) -> Self {
        let numbered: Recipe<usize> =
            postcard::from_bytes(&private.bytes).expect("it has been packed");
        numbered.map(|number| private.expressions[number])
    }
}
