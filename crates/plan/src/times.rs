//! The one table of constants: nanoseconds, as measured on a table in memory. Only their proportions matter.

/// A row of a sequential scan.
pub const SCANNED: f64 = 35.0;
/// Fetching a row by its TID.
pub const FETCH: f64 = 60.0;
/// Coming to another page of the table, and on top of that reading it from the operating system's cache.
pub const PAGE: f64 = 200.0;
pub const MISS: f64 = 2_000.0;
/// An operator of a clause, which the server prices at `cpu_operator_cost`.
pub const OPERATOR: f64 = 8.0;

/// Starting a scan of a btree, one of its entries, and the row that an index-only scan makes of that.
pub const DESCENT: f64 = 2_000.0;
pub const ENTRY: f64 = 20.0;
pub const INDEX_ONLY: f64 = 30.0;

/// A row in an aggregate or in the hash table of a join.
pub const HASHED: f64 = 50.0;
/// A pair of rows that a join tests, and a row for which a nested loop looks up another.
pub const PAIRED: f64 = 40.0;
pub const LOOKED_UP: f64 = 500.0;
/// A comparison of a sort.
pub const COMPARED: f64 = 16.0;
/// Starting a parallel worker.
pub const WORKER: f64 = 2e6;

/// Opening a simenc index, and reading the way to a first leaf.
pub const START: f64 = 8_000.0;
/// Copying and checking one of its pages.
pub const INDEX_PAGE: f64 = 2_000.0;
/// Unpacking a row's TID.
pub const TID: f64 = 25.0;
/// A query to an encoding, with the queue's work on its answer.
pub const PROBE: f64 = 300.0;
/// Starting a search within a leaf that is at hand.
pub const SEARCH: f64 = 2_000.0;
/// Coming to the next series within a leaf, finding the ends of a cell, and one winner of it.
pub const SERIES: f64 = 350.0;
pub const CELL: f64 = 200.0;
pub const PICK: f64 = 200.0;
/// Decoding a run's irregular positions and TIDs, for a cell that starts within it.
pub const DECODING: f64 = 600.0;

/// Sorting so many rows, of which only the first `taken` are wanted.
pub fn sorting(rows: f64, taken: f64) -> f64 {
    let kept = rows.min(2.0 * taken).max(2.0);
    // In random order, the n-th row enters a bounded heap with a chance of `kept` in n.
    COMPARED * (rows + kept * (1.0 + (rows / kept).max(1.0).ln()) * kept.log2())
}
