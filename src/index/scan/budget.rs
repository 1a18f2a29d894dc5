//! Decides when a search has cost so much that a [plain read](super::plain) of its range would be
//! quicker.
//!
//! It counts work and reads no clock, so a query takes the same steps on every machine. The constants
//! are nanoseconds, as measured on a table in memory. Only their proportions matter.

use simenc_index::Extent;

use super::rows::Work;
use crate::index::recipe::{Ordered, Recipe};
use crate::pg::executor::Node;

const FETCH: u64 = 60;
/// Pinning another page of the table.
const PAGE: u64 = 150;
/// Reading a page from the operating system's cache.
const MISS: u64 = 2_000;
/// A query to an encoding, with the queue's work on its answer.
const PROBE: u64 = 300;
/// Copying and checking a page of the index.
const INDEX_PAGE: u64 = 2_000;
/// A row of a sequential scan, and one of a sort.
const SCANNED: f64 = 35.0;
const SORTED: f64 = 150.0;

/// The decision is *reviewed* whenever the search has spent this share of a plain read.
const STEP: f64 = 1.0 / 8.0;
/// The least work between two reviews, since a review reads a few pages.
const LEAST_STEP: u64 = 60_000;
/// The same for a partition, since the time that a query can spare is shared by all.
const LEAST_STEP_IF_ONE_OF_MANY: u64 = 20_000;
/// The same for a rescanned search by value, which has those pages cached and whose range may be small.
const LEAST_STEP_IF_REPEATED: u64 = 5_000;

/// How far a search has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub spent: u64,
    /// What it has spent on dead rows, on top of that.
    pub excused: u64,
    pub given: u64,
    /// The rows that have failed the filter.
    pub rejected: u64,
    /// The rows of the range that a search by position has passed.
    pub behind: f64,
}

pub fn spent(work: Work, probes: u64, index_pages: u64) -> u64 {
    work.rows * FETCH
        + work.pages * PAGE
        + work.misses * MISS
        + probes * PROBE
        + index_pages * INDEX_PAGE
}

/// The most that one dead row can have cost. A search is not charged for those that it will remove, since
/// giving up would leave them to every later one.
pub const DEAD_ROW: u64 = FETCH + PAGE + MISS + PROBE;

pub fn whole_table(node: Node) -> Extent {
    let (pages, rows) = node.table().size();
    Extent { pages, rows: rows.unwrap_or(pages * 100.0) }
}

/// What reading a page of the table takes, if it is missed as often as in `work`.
fn page(work: Work) -> f64 {
    PAGE as f64 + (MISS * work.misses) as f64 / work.pages.max(1) as f64
}

/// What a sequential scan takes.
pub fn scanning(table: Extent, work: Work) -> f64 {
    table.rows * SCANNED + table.pages * page(work)
}

/// What a plain read of the range would take.
#[derive(Clone, Copy)]
pub struct Plainly {
    pub rows: f64,
    pub cost: f64,
    /// Whether that is by a sequential scan of the table, and not by the range's TIDs in their order.
    pub is_sequential: bool,
}

impl Plainly {
    /// `table` is the whole table, if it may be scanned. Pages are missed as often as in `work`.
    pub fn estimate(range: Extent, table: Option<Extent>, work: Work) -> Self {
        let fetching = range.rows * FETCH as f64 + range.pages * page(work);
        let scanning = table.map_or(f64::MAX, |all| {
            scanning(Extent { rows: all.rows.max(range.rows), ..all }, work)
        });
        Self { rows: range.rows, cost: fetching.min(scanning), is_sequential: scanning < fetching }
    }

    /// How many of the best rows to keep, if only `missing` more are wanted and that beats a sort of all.
    /// Keeping more costs little, and serves a query that takes their ties too.
    pub fn kept(&self, missing: Option<u64>) -> Option<usize> {
        let missing = missing? as f64;
        (missing <= (self.rows / 8.0).max(64.0))
            .then(|| (2.0 * missing).max(self.rows / 32.0) as usize)
    }
}

#[derive(Default)]
pub struct Budget {
    /// The search is reviewed when it has spent this much.
    pub due: u64,
    least_step: u64,
    last: Progress,
}

impl Budget {
    pub fn new(recipe: &Recipe, is_repeated: bool) -> Self {
        let least_step = match recipe.order.by_value {
            Some(_) if is_repeated => LEAST_STEP_IF_REPEATED,
            _ if recipe.patience.is_one_of_many => LEAST_STEP_IF_ONE_OF_MANY,
            _ => LEAST_STEP,
        };
        Self { due: least_step, least_step, last: Progress::default() }
    }

    /// Whether it is too early for a review, now that the range is known.
    pub fn defers(&mut self, spent: u64, plainly: Plainly) -> bool {
        let step = (plainly.cost * STEP) as u64;
        let is_early = spent < self.last.spent + step;
        self.due =
            if is_early { self.last.spent + step } else { spent + step.max(self.least_step) };
        is_early
    }

    /// Whether the rest of the search, at its pace since the last review, would take longer than a plain
    /// read. `missing` more rows are wanted, and the planner has allowed for a share of `rejected` ones.
    pub fn is_overrun(
        &mut self,
        now: Progress,
        plainly: Plainly,
        order: Ordered,
        (missing, rejected): (Option<u64>, f32),
    ) -> bool {
        let last = std::mem::replace(&mut self.last, now);
        let rest =
            |left: f64, gained: f64| (now.spent - last.spent) as f64 * left / gained.max(1e-9);
        // The range may have more rows than it seems to.
        let left = |done: f64| (plainly.rows - done).max(done / 4.0).max(1.0);
        let allowed = f64::from(rejected) * plainly.rows;
        let done = |at: Progress, allowed: f64| at.given as f64 + (at.rejected as f64).min(allowed);
        let to_limit = missing.map_or(f64::MAX, |missing| {
            let left = missing as f64 + (allowed - now.rejected as f64).max(0.0);
            rest(left, done(now, allowed) - done(last, allowed))
        });
        let passed = |at: Progress| done(at, f64::MAX).max(at.behind);
        let to_end = rest(left(passed(now)), passed(now) - passed(last));
        let alternative = match plainly.kept(missing) {
            _ if order.keys() == 0 => plainly.cost,
            // The last rows may be the hardest to find, so the search has to be clearly ahead.
            Some(_) if order.by_value.is_some() => plainly.cost / 2.0,
            Some(_) => plainly.cost,
            // It sorts only the rows that pass.
            None => plainly.cost + plainly.rows * SORTED * now.given as f64 / passed(now).max(1.0),
        };
        to_limit.min(to_end) > alternative
    }
}
