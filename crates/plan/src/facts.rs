//! All that a decision rests on.
//!
//! A scan's *range* is the rows of its series and positions, which the index can name without fetching any. A
//! *level* is a bound on the value, and a *filter* any other clause.

use crate::Guess;

#[derive(Clone, Copy, Debug)]
pub struct Table {
    pub rows: f64,
    pub pages: f64,
    /// The share of those that is not in shared buffers.
    pub misses: f64,
    /// How closely it is in the order of the series and in that of the positions, from 0 to 1.
    pub by_series: f64,
    pub by_position: f64,
}

/// A relation, its index and the clauses of one scan.
#[derive(Clone, Copy, Debug)]
pub struct Facts {
    pub table: Table,
    pub index_pages: f64,
    /// Whether the index holds its values, and the share of its rows that the scan then takes without the table.
    pub is_wide: bool,
    pub vouched: f64,
    /// The share of the table's rows that the index has.
    pub indexed: f64,
    /// How many series are wanted, and their share of those rows.
    pub series: f64,
    pub series_share: f64,
    /// The share of a series that is wanted, and in how many stretches.
    pub positions: Guess,
    pub stretches: f64,
    /// The share of the range that passes the levels, if there are any.
    pub levels: Option<Guess>,
    /// Between how many pairs of levels the values are wanted. Noise has values on both sides of such a band.
    pub bands: f64,
    /// The chance that the values are noise.
    pub noise: f64,
    /// The share of the rest that passes the filters.
    pub filters: Guess,
    /// How likely those lie together, from 0 to 1.
    pub clustered: f64,
    /// The chance that a filter compares with a value which no row has.
    pub absent: f64,
    /// The time that testing a row for all the clauses takes, and for only those that the scan leaves to test.
    pub testing: f64,
    pub filtering: f64,
    /// The time that turning the clauses into ranges takes.
    pub preparing: f64,
    pub may_scan_table: bool,
    pub demand: Demand,
}

/// What the plan above does with the rows.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    /// How many rows it takes, or groups if it has so many `groups`. All is infinity.
    pub limit: Guess,
    pub groups: Option<f64>,
    /// The share of the rows that it takes beyond those: ties of the last, or rows that a join drops.
    pub ties: Guess,
    /// Whether it takes all the rows unless they come in its order, and whether it then sorts them.
    pub wants_order: bool,
    pub sorts: bool,
    /// Its time for each row, and what a join that has to keep their order takes on top.
    pub row: f64,
    pub row_in_order: f64,
    /// The share of its rows that are from this relation, which is less than 1 for a partition.
    pub part: f64,
    /// About how often the query runs this scan.
    pub loops: f64,
}

/// How a scan finds its rows.
#[derive(Clone, Debug)]
pub enum Way {
    /// It searches one series, and stops when no more rows are taken.
    Search {
        /// Whether it goes by value, and else by position.
        by_value: bool,
        /// Whether that is the demand's order.
        is_ordered: bool,
        /// The share of the rows that fail a level and come before those that pass.
        ahead: f64,
    },
    Walk(Walk),
}

/// Goes through the series and their buckets. A *cell* is one series in one bucket.
#[derive(Clone, Debug)]
pub struct Walk {
    /// It makes a pass over each index.
    pub passes: f64,
    /// Without any, it gives every row that passes.
    pub picks: Vec<Pick>,
    /// How many rows a pick takes from a cell, or how many buckets are read. `None` is the demand's limit.
    pub limit: Option<Guess>,
    pub limits_buckets: bool,
    /// How many buckets a whole series has, and the time of computing one.
    pub buckets: Guess,
    pub bucketing: f64,
    /// The share of the rows without a value, which are cells of their own.
    pub nulls: f64,
    /// Whether the winners of one cell rule out rows of the next.
    pub is_one_group: bool,
    /// If it gives the totals of its groups, after any winners.
    pub totals: Option<Totals>,
}

#[derive(Clone, Copy, Debug)]
pub struct Totals {
    pub count: f64,
    /// The time of computing their arguments and filters for one row.
    pub computing: f64,
    /// Whether it adds whole runs, and so makes no rows.
    pub by_runs: bool,
    /// Whether the cells of all the series in one bucket are one group.
    pub merges_series: bool,
    /// The share of the rows that is not in doubt.
    pub vouched: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Pick {
    pub by_value: bool,
    /// The share of a cell that ties with its last winner, and is taken too.
    pub ties: f64,
    /// As for a [search](Way::Search).
    pub ahead: f64,
}

/// One of the server's paths, which a scan would replace.
#[derive(Clone, Copy, Debug)]
pub struct Rival {
    pub method: Method,
    /// What it makes of the scan's clauses on the series, on the positions and on the values, and of a filter
    /// whose value may be absent.
    pub series: Reach,
    pub positions: Reach,
    pub levels: Reach,
    pub absent: Reach,
    /// The share of the rows that is left by what else it seeks, and by what else it screens.
    pub sought: Guess,
    pub screened: f64,
    /// The share of the rows that each run is left by join clauses which the scan does not test.
    pub joined: f64,
    /// How much of a whole entry its index takes for a row. Equal keys share one.
    pub entry: f64,
    /// False if it tests no row for the clauses on the position, although it does not seek by each.
    pub is_rechecked: bool,
    /// Whether it reads at least the scan's range, whatever that holds.
    pub is_covered: bool,
    /// Whether it gives the demand's order.
    pub is_ordered: bool,
    /// How often it runs for each run of the scan. That is not 1 if only one of them is within a nested loop.
    pub runs: Guess,
    /// If the scan is, the rows that it would give a join, and those of them that each outer row is tested with.
    pub hashed: f64,
    pub pairs: f64,
    pub workers: f64,
}

impl Rival {
    pub const SEQUENTIAL: Self = Self {
        method: Method::Sequential,
        series: Reach::Filters,
        positions: Reach::Filters,
        levels: Reach::Filters,
        absent: Reach::Filters,
        sought: Guess::exact(1.0),
        screened: 1.0,
        joined: 1.0,
        entry: 1.0,
        is_rechecked: true,
        is_covered: true,
        is_ordered: false,
        runs: Guess::exact(1.0),
        hashed: 0.0,
        pairs: 0.0,
        workers: 0.0,
    };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Method {
    Sequential,
    /// It reads the series one after another or not, and each in the table's order so closely, from 0 to 1.
    Index {
        is_by_series: bool,
        orderliness: f64,
    },
    IndexOnly,
    Bitmap,
    /// A bitmap of whole pages, as BRIN gives.
    Pages,
}

/// How early a rival gets rid of the rows that fail some clauses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// After fetching them.
    Filters,
    /// By their entries in its index.
    Screens,
    /// It never reads those.
    Seeks,
}
