//! Decides when a running search has cost so much that a *plain read* of its range would be quicker.
//!
//! It counts work and reads no clock, so a query takes the same steps on every machine.

use crate::times::*;

/// The decision is *reviewed* whenever the search has spent this share of a plain read.
pub const STEP: f64 = 1.0 / 8.0;
pub const LEAST_STEP: f64 = 60_000.0;

/// The most that one dead row can have cost.
const DEAD_ROW: f64 = TID + FETCH + PAGE + MISS + 2.0 * PROBE;

/// What the fetches of a scan have taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Work {
    pub rows: u64,
    /// The pages of the table that it has come to. One counts again whenever another has come between.
    pub pages: u64,
    /// The pages that were not in shared buffers.
    pub misses: u64,
    /// The rows that are dead to everyone, which it will remove from the index.
    pub dead: u64,
    /// The rows that it has taken from the index alone, which are not among the others.
    pub stored: u64,
}

impl Work {
    fn page(self) -> f64 {
        PAGE + MISS * self.misses as f64 / self.pages.max(1) as f64
    }

    /// With so many queries to the encodings and pages of the index.
    #[inline]
    pub fn time(self, probes: u64, index_pages: u64) -> f64 {
        let each = |count: u64, time: f64| count * time as u64;
        let table = each(self.rows, TID + FETCH) + each(self.pages, PAGE) + each(self.misses, MISS);
        (table + each(self.stored, HELD) + each(probes, PROBE) + each(index_pages, INDEX_PAGE))
            as f64
    }
}

/// What reading every row of a range would take.
#[derive(Clone, Copy, Debug)]
pub struct PlainRead {
    pub rows: f64,
    pub time: f64,
    /// Whether that is by a sequential scan of the table, and not by the range's TIDs in their order.
    pub is_sequential: bool,
}

impl PlainRead {
    /// For a range with so many rows and pages, which takes `finding` to name. Rows are in doubt, and pages
    /// are missed, as often as in `work`.
    pub fn of([rows, pages, finding]: [f64; 3], work: Work) -> Self {
        let doubted = (work.rows + 1) as f64 / (work.rows + work.stored + 1) as f64;
        let fetching = rows * (TID + SORTED_TID + FETCH) + pages * work.page();
        let time = finding + doubted * fetching + (1.0 - doubted) * rows * HELD;
        Self { rows, time, is_sequential: false }
    }

    /// Or else a scan of a table with so many rows and pages, if that is quicker with so much `testing` for each row.
    pub fn or_scan(self, [rows, pages]: [f64; 2], testing: f64, work: Work) -> Self {
        let time = rows * (SCANNED + testing) + pages * work.page();
        if time < self.time {
            Self { rows: self.rows.min(rows), time, is_sequential: true }
        } else {
            self
        }
    }

    /// How many of the best rows to keep, if only `missing` more are wanted and that beats a sort of all.
    /// Keeping more costs little, and serves a query that takes their ties too.
    pub fn kept(&self, missing: Option<u64>) -> Option<usize> {
        let missing = missing? as f64;
        (missing <= (self.rows / 8.0).max(64.0))
            .then(|| (2.0 * missing).max(self.rows / 32.0) as usize)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    due: f64,
    least_step: f64,
    /// What had been spent at the last review, and the share of the search that was done.
    last: (f64, f64),
    /// The last arguments of `charge`, and what it has let off so far.
    charged: (f64, u64),
    excused: f64,
}

impl Budget {
    /// A review may read a few pages, so at least so much is spent before each: by a whole scan, by one of many
    /// partitions or a cell of several leaves, and by a search that has those pages at hand.
    pub const SCAN: Self = Self::new(LEAST_STEP);
    pub const PART: Self = Self::new(20_000.0);
    pub const AT_HAND: Self = Self::new(3_000.0);

    const fn new(least_step: f64) -> Self {
        Self { due: least_step, least_step, last: (0.0, 0.0), charged: (0.0, 0), excused: 0.0 }
    }

    /// What counts as spent, of all the `time` so far, in which so many `dead` rows were met. Those are free, since
    /// giving up would leave them to every later scan.
    #[inline]
    pub fn charge(&mut self, time: f64, dead: u64) -> f64 {
        let last = std::mem::replace(&mut self.charged, (time, dead));
        if dead > last.1 {
            self.excused += (time - last.0).clamp(0.0, DEAD_ROW * (dead - last.1) as f64);
        }
        time - self.excused
    }

    #[inline]
    pub fn is_due(&self, spent: f64) -> bool {
        spent >= self.due
    }

    /// Whether it is too early for a review, now that the time of a `plain` read is known.
    pub fn defers(&mut self, spent: f64, plain: f64) -> bool {
        let due = self.last.0 + plain * STEP;
        // An early estimate of the range may be far too large.
        self.due = if spent < due {
            due.min(8.0 * spent)
        } else {
            spent + (plain * STEP).max(self.least_step)
        };
        spent < due
    }

    /// Whether the rest of the search, at its pace since the last review, would take longer than `instead`.
    pub fn is_overrun(&mut self, spent: f64, done: f64, instead: f64) -> bool {
        let last = std::mem::replace(&mut self.last, (spent, done));
        // The range may have more rows than it seems to.
        let left = (1.0 - done).max(done / 4.0);
        (spent - last.0) * left > instead * (done - last.1)
    }
}
