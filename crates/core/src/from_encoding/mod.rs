//! The queries that an encoding answers alone. Each is a search on the depths of one side's stack.
//!
//! Let `d[p]` be the depth after step `p`, and `t[p]` be 1 if it ties. In the words of the min side:
//!
//! | query | on depths |
//! | --- | --- |
//! | previous smaller | last `p < i` with `d[p] < d[i]`; `d[i] + t[i]` to allow an equal one |
//! | next smaller | first `p > i` with `2 d[p] + t[p] <= 2 d[i]`; `2 d[i] + 1` to allow an equal one |
//! | minima of a range | of the steps with the least depth, those from the last with `t = 0` on |

mod backward;
mod bins;
mod edge;
mod engine;
mod forward;
mod named;
mod positions;
mod range;
mod resident;
mod searcher;
mod view;

pub(crate) use bins::BINS;
pub use resident::Resident;
pub use view::View;

use crate::{Queries, Result, Side, Ties};

/// What is asked, apart from the side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The first position of the extreme of `i..j`.
    First,
    /// The last position of the extreme of `i..j`.
    Last,
    /// The `k`-th position, from 1, of the extreme of `i..j`.
    Kth,
    /// The number of positions of the extreme of `i..j`.
    Count,
    /// The nearest position before `i` with a more extreme value.
    Previous,
    /// The nearest position before `i` with an equal or more extreme value.
    PreviousOrEqual,
    /// The nearest position after `i` with a more extreme value.
    Next,
    /// The nearest position after `i` with an equal or more extreme value.
    NextOrEqual,
    /// The nearer of [`Kind::Previous`] and [`Kind::Next`]; the former at equal distance.
    Nearest,
}

impl Kind {
    /// Every kind.
    pub const VALUES: &[Self] = &[
        Self::First,
        Self::Last,
        Self::Kth,
        Self::Count,
        Self::Previous,
        Self::PreviousOrEqual,
        Self::Next,
        Self::NextOrEqual,
        Self::Nearest,
    ];

    /// The kind that looks for the nearest more extreme value in one direction.
    pub fn neighbour(next: bool, or_equal: bool) -> Self {
        match (next, or_equal) {
            (false, false) => Self::Previous,
            (false, true) => Self::PreviousOrEqual,
            (true, false) => Self::Next,
            (true, true) => Self::NextOrEqual,
        }
    }

    /// How many of `i`, `j` and `k` it takes.
    pub fn arity(self) -> usize {
        match self {
            Self::Kth => 3,
            Self::First | Self::Last | Self::Count => 2,
            _ => 1,
        }
    }
}

impl From<Ties> for Kind {
    fn from(ties: Ties) -> Self {
        match ties {
            Ties::First => Self::First,
            Ties::Last => Self::Last,
        }
    }
}

/// A query, without its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Query {
    /// What is asked.
    pub kind: Kind,
    /// Whether of minima and smaller values, or of maxima and larger ones.
    pub side: Side,
}

impl Query {
    /// The name that SQL and Python use.
    pub fn name(self) -> &'static str {
        let names = match self.kind {
            Kind::First => ["rlminq", "rlmaxq"],
            Kind::Last => ["rminq", "rmaxq"],
            Kind::Kth => ["rkminq", "rkmaxq"],
            Kind::Count => ["rmin_count", "rmax_count"],
            Kind::Previous => ["psv", "plv"],
            Kind::PreviousOrEqual => ["psv with or_equal", "plv with or_equal"],
            Kind::Next => ["nsv", "nlv"],
            Kind::NextOrEqual => ["nsv with or_equal", "nlv with or_equal"],
            Kind::Nearest => ["nsn", "nln"],
        };
        names[self.side as usize]
    }

    /// The query that [`Query::name`] calls so.
    pub fn from_name(name: &str) -> Option<Self> {
        let sides = |&kind| Side::VALUES.iter().map(move |&side| Self { kind, side });
        Kind::VALUES.iter().flat_map(sides).find(|query| query.name() == name)
    }

    /// Refuses the query unless an encoding of `queries` answers it.
    #[inline]
    pub fn check(self, queries: Queries) -> Result<()> {
        if queries == Queries::All {
            return Ok(());
        }
        queries.require(self.name(), self.side, matches!(self.kind, Kind::Last | Kind::Previous))
    }
}

/// The arguments of a query; it ignores those it does not take.
///
/// Positions count from 0. A range `i..j` excludes `j` and is clipped to the series.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Args {
    /// The position, or the start of the range.
    pub i: i64,
    /// The end of the range.
    pub j: i64,
    /// Which of the ties, from 1.
    pub k: i64,
}

impl Args {
    /// The arguments of a neighbour query.
    #[inline]
    pub fn at(i: i64) -> Self {
        Self::range(i, i)
    }

    /// The arguments of a range query.
    #[inline]
    pub fn range(i: i64, j: i64) -> Self {
        Self { i, j, k: 1 }
    }
}
