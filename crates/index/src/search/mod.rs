//! Finds the rows of one series in the order of their values or of their positions.
//!
//! The search is best first. A queue holds pages, ranges of runs and rows, each ranked no worse than
//! any row that it stands for. The best is taken and replaced by its parts until it is a row. No page
//! stays locked or pinned between two steps.

mod pages;
mod query;
mod queue;
mod runs;

use std::ops::Range;
use std::rc::Rc;

pub use query::{Conditions, Direction, Query};
use queue::{Queue, Rank};

use crate::row::{Lane, Place};
use crate::tree::{Odometer, Snapshot};
use crate::{Block, Order, Pages, Result, Table, Tid, Tree};

/// Finds every row that was in the index when it began, once. It may also find newer ones, or rows
/// that the table does not show, so the caller has to fetch each.
pub struct Search<C> {
    query: Query,
    conditions: C,
    queue: Queue<Part>,
    odometer: Odometer,
    is_started: bool,
    /// The rows that it has given.
    found: u64,
}

enum Part {
    /// A page, and those that splits have put between it and `stop`.
    Page {
        block: Block,
        level: u8,
        stop: Block,
        lane: Lane,
    },
    Stretch(Stretch),
    /// Rows that all meet the conditions, the next one last.
    Rows(Vec<Place>, Lane),
    Row(Tid),
}

/// Consecutive rows of a run.
#[derive(Clone)]
struct Stretch {
    leaf: Rc<Snapshot>,
    /// Where the run is in the leaf's body.
    at: u16,
    /// `None` for those within the query's positions, which are found when they are needed.
    rows: Option<Range<u16>>,
    /// One of them that is known to meet the conditions.
    witness: Option<u16>,
    /// How many extremes in a row have gone beyond a bound, on the way to these rows.
    overshoots: u8,
}

impl<C: Conditions> Search<C> {
    pub fn new(query: Query, conditions: C) -> Self {
        Self {
            query,
            conditions,
            queue: Queue::default(),
            odometer: Odometer::default(),
            is_started: false,
            found: 0,
        }
    }

    /// The next row. A row that `table` does not know is passed over without its value, so a search
    /// needs nothing of a dead row.
    pub fn next(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        table: &mut impl Table,
    ) -> Result<Option<Tid>> {
        if !std::mem::replace(&mut self.is_started, true) {
            self.start(tree)?;
        }
        let next = self.advance(tree, table)?;
        self.found += 1;
        Ok(next)
    }

    fn advance(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        table: &mut impl Table,
    ) -> Result<Option<Tid>> {
        while let Some((rank, part)) = self.queue.pop(&tree.order) {
            match part {
                Part::Row(tid) => return Ok(Some(tid)),
                Part::Rows(mut places, lane) => {
                    let place = places.pop().expect("no empty list is queued");
                    if let Some(next) = places.last() {
                        let rank = Rank { place: self.query.place(lane, next.position), ..rank };
                        self.queue.push(rank, Part::Rows(places, lane), &tree.order)?;
                    }
                    return Ok(Some(place.tid));
                }
                Part::Page { block, level, stop, lane } => {
                    self.open_page(tree, rank, (block, level), stop, lane)?
                }
                Part::Stretch(stretch) => {
                    tree.pages.pause();
                    self.open_stretch(&tree.order, table, rank, stretch)?;
                }
            }
        }
        Ok(None)
    }

    /// About how many bytes the search holds at most. In the order of values, that grows with the
    /// rows found.
    pub fn held(&self, tree: &Tree<impl Pages, impl Order>) -> usize {
        self.queue.held() + self.odometer.read as usize * tree.pages.capacity()
    }

    /// Finds the remaining rows in any order, which takes no more memory.
    pub fn abandon_order(&mut self) {
        (self.query.by_value, self.query.by_position) = (None, None);
        self.queue.become_stack();
    }
}
