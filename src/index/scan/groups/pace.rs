//! Decides when a scan of groups should become a sequential scan of the table.

use crate::index::scan::budget::{scanning, whole_table};
use crate::index::scan::rows::Work;
use crate::pg::executor::Node;

/// The decision is reviewed whenever the scan has lost this share of the time of a sequential scan.
const STEP: f64 = 1.0 / 8.0;
/// The nanoseconds that it may lose before the first review, which has to look up the table's size.
const FIRST: f64 = 20_000.0;

pub struct Pace {
    due: f64,
    /// The loss and the progress at the last review.
    last: (f64, f64),
}

impl Default for Pace {
    fn default() -> Self {
        Self { due: FIRST, last: (0.0, 0.0) }
    }
}

impl Pace {
    /// `loss` is what the scan has cost, less what it has spared the plan above it. It gives up if the
    /// rest of the index, at the pace since the last review, would lose more than reading the table costs.
    #[inline]
    pub fn is_lost(
        &mut self,
        loss: f64,
        progress: impl FnOnce() -> f64,
        node: Node,
        work: Work,
    ) -> bool {
        if loss < self.due {
            return false;
        }
        let table = scanning(whole_table(node), work);
        self.due = self.last.0 + table * STEP;
        if loss < self.due {
            return false;
        }
        let progress = progress();
        let (lost, gained) = (loss - self.last.0, progress - self.last.1);
        (self.due, self.last) = (loss + table * STEP, (loss, progress));
        lost * (1.0 - progress) > table * gained
    }
}
