//! The one table of constants: nanoseconds, as measured on a table in memory. Only their proportions matter.

/// A row of a sequential scan.
pub const SCANNED: f64 = 25.0;
/// Fetching a row by its TID.
pub const FETCH: f64 = 50.0;
/// Coming to another page of the table, and on top of that reading it from the operating system's cache.
pub const PAGE: f64 = 200.0;
pub const MISS: f64 = 2_000.0;
/// An operator of a clause, which the server prices at `cpu_operator_cost`.
pub const OPERATOR: f64 = 8.0;

/// Starting a scan of a btree, one of its entries, and the row that an index-only scan makes of that.
pub const DESCENT: f64 = 2_000.0;
pub const ENTRY: f64 = 12.0;
pub const INDEX_ONLY: f64 = 35.0;

/// A row that is looked up in the hash table of an aggregate or a join, and one that a semijoin stores in that.
pub const HASHED: f64 = 55.0;
pub const STORED: f64 = 130.0;
/// A pair of rows that a join tests, and a row for which a nested loop looks up another.
pub const PAIRED: f64 = 35.0;
pub const LOOKED_UP: f64 = 500.0;
/// A row of a sort, and a comparison.
pub const SORTED: f64 = 50.0;
pub const COMPARED: f64 = 16.0;
/// Starting a parallel worker.
pub const WORKER: f64 = 2e6;

/// Making the plan of a scan and beginning its node, beyond what a path of the server takes.
pub const PLANNING: f64 = 15_000.0;
/// Opening a simenc index, and reading the way to a first leaf.
pub const START: f64 = 10_000.0;
/// Copying and checking one of its pages.
pub const INDEX_PAGE: f64 = 2_000.0;
/// Unpacking a row's TID, and sorting it among others.
pub const TID: f64 = 45.0;
pub const SORTED_TID: f64 = 20.0;
/// A row that is made from an index which holds its values, and one whose value is only tested there.
pub const HELD: f64 = 40.0;
pub const HELD_VALUE: f64 = 12.0;
/// A query to an encoding, with the queue's work on its answer.
pub const PROBE: f64 = 600.0;
/// Starting a search within a leaf that is at hand.
pub const SEARCH: f64 = 3_000.0;
/// Coming to the next series within a leaf, finding the ends of a cell, and one winner of it.
pub const SERIES: f64 = 500.0;
pub const CELL: f64 = 450.0;
pub const PICK: f64 = 150.0;
/// Proving that an expression is a bucket and compiling it. Then its calls that find a first border, and those that
/// find where it has a certain value.
pub const PROVING: f64 = 10_000.0;
pub const CALLS_FOR_A_BORDER: f64 = 30.0;
pub const CALLS_FOR_A_BOUND: f64 = 150.0;
/// Decoding a run's irregular positions and TIDs, for a cell that starts within it.
pub const DECODING: f64 = 900.0;

/// A value that is added with its whole run, one that is added by itself, and one total of a cell of a run.
pub const SUMMED: f64 = 1.0;
pub const ADDED: f64 = 12.0;
pub const CUT: f64 = 25.0;
/// Finding a cell's group, and giving a group to the plan above.
pub const GROUP: f64 = 60.0;
pub const GIVEN: f64 = 150.0;
/// A scan with totals calls its buckets at most so often for each row. The plan above calls them once.
pub const CALLS_FOR_A_ROW: f64 = 0.5;

/// Sorting so many rows, of which only the first `taken` are wanted.
pub fn sorting(rows: f64, taken: f64) -> f64 {
    let kept = rows.min(2.0 * taken).max(2.0);
    // In random order, the n-th row enters a bounded heap with a chance of `kept` in n.
    SORTED * rows + COMPARED * kept * (1.0 + (rows / kept).max(1.0).ln()) * kept.log2()
}
