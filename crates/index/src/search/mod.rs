//! Finds the rows of one series in the order of their values or of their positions.
//!
//! The search is best first. A queue holds pages, ranges of runs and rows, each ranked no worse than
//! any row that it stands for. The best is taken and replaced by its parts until it is a row. No page
//! stays locked or pinned between two steps.

mod batch;
mod cache;
mod extent;
mod found;
mod memory;
mod pages;
mod piece;
mod query;
mod queue;
mod reader;
mod runs;
mod seek;
mod walk;

use std::ops::Range;
use std::rc::Rc;

use batch::{Batch, Pace};
use cache::{CachedPage, PageCache};
pub use extent::Extent;
pub use found::Found;
pub use piece::Piece;
pub use query::{Conditions, Direction, Query};
use queue::Queue;
pub use reader::{Reader, Recipient};
pub use walk::{Contest, Ends, Extreme, Places, Screen, Walk};

use crate::row::{Lane, Place};
use crate::tree::CycleGuard;
use crate::{Block, Lens, Order, Pages, Result, Table, Tree};

/// Finds every row that was in the index when it began, once. It may also find newer ones, or rows
/// that the table does not show, so the caller has to fetch each.
pub struct Search<C> {
    query: Query,
    conditions: C,
    lens: Lens,
    queue: Queue<Part>,
    /// Consecutive rows that are being returned one by one, and so need not pass through the queue.
    batch: Batch,
    pace: Pace,
    cache: PageCache,
    cycle_guard: CycleGuard,
    is_started: bool,
    tests_values: bool,
    /// The bytes of the leaves that the queue may hold, besides those of the cache.
    leaf_bytes: usize,
    /// The leaf that the last step's rows are from.
    leaf: Block,
    found: u64,
    probes: u64,
}

/// What one step of a search has come to.
pub enum Next {
    Row(Found),
    /// No row yet. A step reads at most one page of the index, or one run's rows from the table.
    Working,
    /// The next row may be among those that [`Search::shrink`] gave up, so the search cannot go on.
    Overflow,
    End,
}

enum Part {
    Page(PageLink),
    /// Links of an inner page that a search by position has not come to yet.
    Links {
        page: Rc<CachedPage>,
        links: Range<u16>,
        window: Window,
    },
    Stretch(Stretch),
    Rows(Batch),
    /// A row, and its leaf.
    Row(Found, Block),
    /// Stands for all the parts that were given up.
    Dropped,
}

/// The keys that a part of the search answers for. The windows of all parts are disjoint, so no row is
/// found twice, wherever it moves.
#[derive(Clone, Copy)]
struct Window {
    lane: Lane,
    from: Place,
    until: Place,
    /// The epoch of the copy of the root that this part was reached from.
    epoch: u32,
}

/// The page that had a window's rows when its parent was read.
#[derive(Clone, Copy)]
struct PageLink {
    /// `NO_BLOCK` if it has to be sought from the root.
    block: Block,
    level: u8,
    /// The page that followed it. A split or a merge changes that.
    next: Block,
    window: Window,
    /// The [`CachedPage::number`] of the page that has this link.
    source: u64,
}

/// Consecutive rows of a run.
#[derive(Clone)]
struct Stretch {
    leaf: Rc<CachedPage>,
    /// Where the run is in the leaf's body.
    at: u16,
    lane: Lane,
    /// `None` for those within the query's positions, which are found when they are needed.
    rows: Option<Range<u16>>,
    /// One of them that is known to meet the conditions.
    witness: Option<u16>,
    /// How many successive extremes were dead or beyond a bound, on the way to these rows.
    overshoots: u8,
}

impl<C: Conditions> Search<C> {
    pub fn new(query: Query, conditions: C, lens: Lens) -> Self {
        Self {
            query,
            conditions,
            lens,
            queue: Queue::default(),
            batch: Batch::default(),
            pace: Pace::default(),
            cache: PageCache::default(),
            cycle_guard: CycleGuard::default(),
            is_started: false,
            tests_values: true,
            leaf_bytes: 0,
            leaf: 0,
            found: 0,
            probes: 0,
        }
    }

    /// Begins again, for another query under the same snapshot. From now on it keeps the pages that
    /// it reads, since an old copy still has every row that this snapshot sees.
    pub fn restart(&mut self, query: Query, conditions: C) {
        (self.query, self.conditions) = (query, conditions);
        self.rewind();
        self.cache.is_on = true;
    }

    /// Begins again, to find the same rows in no order and without reading the table. So it also
    /// finds rows whose values fail the conditions, if they share a run with rows that may pass.
    pub fn restart_as_candidates(&mut self) {
        self.rewind();
        (self.query.by_value, self.query.by_position, self.tests_values) = (None, None, false);
    }

    fn rewind(&mut self) {
        self.queue.clear();
        self.batch.rows.clear();
        self.batch.ready = 0;
        (self.pace, self.is_started, self.tests_values) = (Pace::default(), false, true);
        (self.cycle_guard, self.leaf_bytes, self.found, self.probes) = Default::default();
    }

    /// How many pages it has opened, below the root.
    pub fn pages(&self) -> u64 {
        self.cycle_guard.read
    }

    /// How many queries it has put to the encodings, which is most of its own work.
    pub fn probes(&self) -> u64 {
        self.probes
    }

    /// The leaf of the rows that the last step has fetched or given.
    pub fn leaf(&self) -> Block {
        self.leaf
    }

    /// Lets go of the pages that it has kept, so that it notices what has changed in them.
    pub fn forget_pages(&mut self) {
        self.cache.clear();
    }

    /// Takes a step. A row that `table` does not know is passed over without its value, so a search
    /// needs nothing of a dead row. That of a wide index never asks the table.
    #[inline]
    pub fn next(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        table: &mut impl Table,
    ) -> Result<Next> {
        if let Some(found) = self.next_at_hand() {
            return Ok(Next::Row(found));
        }
        let next = match self.batch.rows.is_empty() {
            true => self.open_best(tree, table)?,
            false => self.next_of_batch(&self.lens.order(&tree.order), table)?,
        };
        self.found += u64::from(matches!(next, Next::Row(_)));
        Ok(next)
    }

    fn open_best(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        table: &mut impl Table,
    ) -> Result<Next> {
        if !std::mem::replace(&mut self.is_started, true) {
            self.start(tree)?;
        }
        let order = &self.lens.order(&tree.order);
        let Some((rank, part)) = self.queue.pop(order) else { return Ok(Next::End) };
        match part {
            Part::Row(found, leaf) => {
                self.leaf = leaf;
                return Ok(Next::Row(found));
            }
            Part::Dropped => return Ok(Next::Overflow),
            Part::Rows(batch) => self.batch = batch,
            Part::Page(link) => self.open_page(tree, rank, link)?,
            Part::Links { page, links, window } => {
                let links = links.start.into()..links.end.into();
                self.open_links(&page, links, window, order)?;
            }
            Part::Stretch(stretch) => {
                tree.pages.pause();
                self.leaf = stretch.leaf.page.block;
                self.open_stretch(order, table, rank, stretch)?;
            }
        }
        Ok(Next::Working)
    }
}
