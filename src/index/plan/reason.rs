//! Why a query does not use an index, in words for its author.

use std::collections::BTreeSet;

use simenc_plan::{Objection, Unknown};

use crate::pg::planner::Rel;
use crate::pg::{Expr, catalog};

#[derive(Clone, Copy)]
pub enum Reason<'a> {
    /// The query asks for nothing that the index is for.
    Unrelated,
    Setting(&'static str),
    Timescale,
    Predicate,
    Locks,
    Volatile,
    SetReturning,
    Window,
    /// A call that needs every row.
    Aggregate(Expr<'a>),
    /// Each of these tells the rows of a series and bucket apart: an aggregate's input, a key, or what a join reads.
    Input(Expr<'a>),
    Key(Expr<'a>),
    Join(Option<Expr<'a>>),
    Filter(Expr<'a>),
    /// The position, which is read so that each is a cell of its own.
    Position(Expr<'a>),
    /// The value, if a clause reads it and is no term.
    Condition(Expr<'a>),
    /// The goal is that of a query above, which this level is not told.
    Subquery,
    /// The `LIMIT` or the k of a window cannot be computed beforehand, or there is none.
    Limit,
    /// Another simenc index has the first value that is asked for.
    OtherLead,
    /// Totals will be tried when the groups are made, and have the reason.
    Later,
    /// What stands against totals: an expression that the index cannot compute, a call that reads another relation, an
    /// outer join, an argument that could fail for rows which a join drops, and parts without the index.
    NotHeld(Expr<'a>),
    Foreign(Expr<'a>),
    Nullable,
    Harmful,
    GroupingSets,
    FewParts,
    /// What the cost model has against it.
    Cost(Objection),
    /// It has been offered, and the server has taken something else.
    Outbid,
}

impl Reason<'_> {
    /// Whether a scan could have given the rows.
    pub fn is_of_cost(self) -> bool {
        matches!(self, Self::Cost(_) | Self::Outbid | Self::FewParts)
    }

    /// The reason and what would help. A `{}` in the first stands for the [name](Self::name).
    pub fn words(self) -> Option<(String, &'static str)> {
        let (reason, help) = match self {
            Self::Unrelated | Self::Later => return None,
            Self::Setting(name) => {
                return Some((format!("{name} rules it out"), "Reset that setting."));
            }
            Self::Timescale => (
                "TimescaleDB needs its own scan of a chunk that is changed, or that is compressed and joined",
                "Compute the extremes in a SELECT or a subquery of their own.",
            ),
            Self::Predicate => (
                "the query does not imply its predicate",
                "Repeat the index's WHERE in the query, with constants.",
            ),
            Self::Locks => (
                "the statement locks or changes all the rows that it reads",
                "Find the rows in a subquery, and lock or change them outside it.",
            ),
            Self::Volatile => (
                "a volatile function is called for each row",
                "Call it outside a subquery that has the aggregates or the LIMIT.",
            ),
            Self::SetReturning => (
                "a set-returning function is called for each row",
                "Call it outside a subquery that has the DISTINCT or the LIMIT.",
            ),
            Self::Window => (
                "a window function needs every row",
                "Only row_number() and rank() gain, over one window and filtered by <= k.",
            ),
            Self::Aggregate(_) => (
                "the aggregate {} needs every row",
                "Ask for extremes, and for counts, sums and averages without DISTINCT or ORDER BY, in a query of their own.",
            ),
            Self::Input(_) => (
                "an aggregate reads {} in a way that the index has no order for",
                "Index that column or expression as the value, or apply the function to the aggregate's result.",
            ),
            Self::Key(_) => (
                "the query groups or sorts by {}, which is not read as a series or a bucket of the position",
                "Use a bucket that the manual lists. A column with few values can be made a series column.",
            ),
            Self::Join(Some(_)) => (
                "a join reads {}, which is not a series column",
                "Join to a subquery that has the aggregates or the LIMIT.",
            ),
            Self::Join(None) => (
                "a LATERAL join reads each row",
                "Join to a subquery that has the aggregates or the LIMIT.",
            ),
            Self::Filter(_) => (
                "an aggregate's FILTER reads {}, and not as a series or a bucket of the position",
                "Move the condition to the WHERE of a query of its own.",
            ),
            Self::Position(_) => (
                "the query reads {} other than through a bucket, so no row can stand for another",
                "Use a bucket that the manual lists, and move a condition to WHERE.",
            ),
            Self::Condition(_) => (
                "the condition on {} is not one that the index can test",
                "Compare the indexed value itself with one of its own type.",
            ),
            Self::Subquery => (
                "the table is read in a subquery that is planned apart from the query above",
                "Aggregate within the subquery. The branches of a UNION ALL need the same types, and no join above.",
            ),
            Self::Limit => (
                "the query takes every row, or has a limit that cannot be computed beforehand",
                "Add a LIMIT that is a constant or a parameter, or a bound on the position or the value.",
            ),
            Self::OtherLead => (
                "another index has the value that is asked for",
                "Nothing is amiss if the plan has that one.",
            ),
            Self::NotHeld(_) => (
                "a total or its condition reads {}, whose values the index does not hold",
                "Name the columns in an index with INCLUDE. The other form gives only counts.",
            ),
            Self::Foreign(_) => (
                "the aggregate {} reads another relation or has a subquery",
                "Join to a subquery that has the aggregates.",
            ),
            Self::Nullable => (
                "the table is on the nullable side of an outer join, or within EXISTS or IN",
                "Join to a subquery that has the aggregates.",
            ),
            Self::Harmful => (
                "an aggregate's argument or FILTER could fail for rows that a join drops",
                "Join to a subquery that has the aggregates, or choose the series by = ANY (ARRAY(SELECT ...)).",
            ),
            Self::GroupingSets => (
                "the query has grouping sets, or a key that returns a set",
                "Compute the finest groups in a subquery, and add those up.",
            ),
            Self::FewParts => (
                "most of the rows are in partitions or chunks that lack the index or are compressed",
                "Index the other partitions, or ask for a range that most of the indexed rows are in.",
            ),
            Self::Cost(Objection::NoGain) => (
                "it would not be clearly quicker than the plan without it",
                "It gains where a group or a range has many more rows than are wanted. Run ANALYZE if that is so.",
            ),
            Self::Cost(Objection::Risk(times, unknown)) => {
                let (cause, help) = risk(unknown);
                return Some((
                    format!(
                        "it could take {times:.0} times as long as the plan without it, {cause}"
                    ),
                    help,
                ));
            }
            Self::Outbid => (
                "another plan costs less",
                "Run ANALYZE. To time the index's plan, set simenc.force.",
            ),
        };
        Some((reason.into(), help))
    }

    /// That of the aggregate, or those of the relation's columns that the expression reads.
    pub fn name(self, rel: Rel) -> Vec<u8> {
        let columns = match self {
            Self::Aggregate(call) | Self::Foreign(call) => {
                return call.aggregate_name().unwrap_or_default();
            }
            Self::Input(expr)
            | Self::Key(expr)
            | Self::Filter(expr)
            | Self::Position(expr)
            | Self::Condition(expr)
            | Self::NotHeld(expr)
            | Self::Join(Some(expr)) => expr.columns(rel.number()),
            _ => Vec::new(),
        };
        let columns = BTreeSet::from_iter(columns.into_iter().filter_map(Expr::column));
        let names = Vec::from_iter(
            columns.into_iter().filter_map(|column| catalog::column_name(rel.table(), column)),
        );
        if names.is_empty() { "an expression".into() } else { names.join(&b" and "[..]) }
    }
}

fn risk(unknown: Option<Unknown>) -> (&'static str, &'static str) {
    const CONSTANTS: &str =
        "Write the bounds and the limit as constants, or set plan_cache_mode to force_custom_plan.";
    match unknown {
        Some(Unknown::Range) => (
            "depending on how wide the range of positions is",
            "Run ANALYZE, and write the bounds as constants or set plan_cache_mode to force_custom_plan.",
        ),
        Some(Unknown::Limit) => ("depending on the limit", CONSTANTS),
        Some(Unknown::Buckets) => (
            "depending on how wide the buckets are",
            "Run ANALYZE, and write their width as a constant.",
        ),
        Some(Unknown::Levels | Unknown::Noise) => (
            "depending on how many rows pass the bounds on the value",
            "It gains from one bound that few rows pass.",
        ),
        Some(Unknown::Filters) => (
            "depending on how many rows pass the filter",
            "Make the filter's column a series column, or its clause the index's predicate.",
        ),
        Some(Unknown::Placement) => (
            "depending on how soon that comes to the wanted rows",
            "Name one series, and make any filter part of the index.",
        ),
        Some(Unknown::Ties) => (
            "if many rows tie or a join drops them",
            "Sort by the value and the position alone, and join after the LIMIT.",
        ),
        Some(Unknown::Rival | Unknown::Loops) => {
            ("if that reads fewer rows than the planner expects", CONSTANTS)
        }
        None => (
            "even if the estimates hold",
            "It gains where a group or a range has many more rows than are wanted.",
        ),
    }
}
