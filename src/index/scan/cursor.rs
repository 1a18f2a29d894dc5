//! Gives a scan's rows one by one: from the search, and from a plain read once that is quicker.

use simenc_index::{Extent, Next, Search, Tid};

use super::best::Best;
use super::bounds::Bounds;
use super::budget::{Budget, DEAD_ROW, Plainly, Progress, spent};
use super::dead::{Dead, FEWEST_SWEPT, MOST_HELD};
use super::plain::Plain;
use super::prepared::Prepared;
use super::rows::{Rows, Work};
use super::seen::Seen;
use crate::error::Result;
use crate::index::tree::{self, Tree};
use crate::pg::access::Buffers;
use crate::pg::executor::{Account, Heap, Qual, Sort};

pub struct Cursor<'a> {
    tree: Tree<'a>,
    rows: Rows<'a>,
    /// It is kept from one rescan to the next, with the pages that it has read.
    search: Option<Search<Bounds<'a>>>,
    /// What the rows of the search still have to be tested for.
    conditions: Option<Qual<'a>>,
    stage: Stage<'a>,
    progress: Progress,
    budget: Budget,
    range: Option<Extent>,
    /// The rows that a plain read would have to skip. `None` if the search goes on to its end, whatever
    /// it costs.
    seen: Option<Seen>,
    dead: Dead,
    account: Account<'a>,
    /// How often it has given up a search.
    pub plain_reads: u64,
}

enum Stage<'a> {
    Unstarted,
    Searching,
    Reading(Plain<'a>),
    /// The next rows in reverse order, and whether no others are left.
    Best(Vec<Tid>, bool),
    Sorted(Sort<'a>),
    Finished,
}

impl<'a> Cursor<'a> {
    pub fn open(plan: &Prepared<'a>) -> Result<Self> {
        plan.node.lock_predicate(plan.index);
        Ok(Self {
            tree: tree::open(plan.index, Buffers::new(plan.index))?,
            rows: Rows::open(plan.node, plan.index, plan.position_and_value()[1]),
            search: None,
            conditions: None,
            stage: Stage::Unstarted,
            progress: Progress::default(),
            budget: Budget::default(),
            range: None,
            seen: None,
            dead: Dead::default(),
            account: Account::new(plan.node),
            plain_reads: 0,
        })
    }

    pub fn heap(&self) -> Heap<'a> {
        self.rows.heap
    }

    /// Puts the next row in the node's slot, if there is one.
    #[inline]
    pub fn next(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        self.rows.current = None;
        loop {
            let is_found = match &mut self.stage {
                Stage::Unstarted => self.start(plan).map(|()| None)?,
                Stage::Searching => self.search(plan)?,
                Stage::Reading(_) => Some(self.read(plan)?),
                Stage::Best(tids, is_all) => match (tids.pop(), *is_all) {
                    (Some(tid), _) => {
                        self.rows.heap.fetch_version(tid);
                        self.seen.get_or_insert_default().add(tid).map(|()| Some(true))?
                    }
                    (None, true) => Some(false),
                    (None, false) => self.give_up(plan, None).map(|()| None)?,
                },
                Stage::Sorted(sort) => Some(sort.next()),
                Stage::Finished => Some(false),
            };
            match is_found {
                Some(false) => self.enter(Stage::Finished),
                Some(true) => self.progress.given += 1,
                None => continue,
            }
            return Ok(is_found == Some(true));
        }
    }

    fn start(&mut self, plan: &Prepared<'a>) -> Result<()> {
        let (order, is_endless) = (plan.recipe.order, plan.recipe.patience.is_endless);
        plan.index.count(1, 0, 0);
        let Some((query, bounds)) =
            Bounds::resolve(&plan.arguments, plan.columns.len() - 2, order)?
        else {
            self.stage = Stage::Finished;
            return Ok(());
        };
        self.conditions = plan.search_conditions()?;
        self.budget = Budget::new(&plan.recipe, self.search.is_some());
        match &mut self.search {
            Some(search) => search.restart(query, bounds),
            None => self.search = Some(Search::new(query, bounds)),
        }
        if !is_endless || order.by_value.is_some() {
            self.seen.get_or_insert_default().clear();
        }
        (self.progress, self.rows.work) = (Progress::default(), Work::default());
        (self.stage, self.range) = (Stage::Searching, None);
        Ok(())
    }

    /// `None` if the search has been given up.
    #[inline]
    fn search(&mut self, plan: &Prepared<'a>) -> Result<Option<bool>> {
        loop {
            let search = self.search.as_mut().expect("the search has started");
            let next =
                search.next(&self.tree, &mut self.rows).map_err(|error| plan.index.error(error))?;
            let is_visible = matches!(next, Next::Row(tid) if self.rows.load(tid));
            let progress = &mut self.progress;
            let mut spent =
                spent(self.rows.work, search.probes(), search.pages()) - progress.excused;
            if !self.rows.dead.is_empty() {
                let excused =
                    (DEAD_ROW * self.dead.note(search, &mut self.rows)).min(spent - progress.spent);
                (progress.excused, spent) = (progress.excused + excused, spent - excused);
                self.dead.sweep(MOST_HELD, (&self.tree, search), &self.rows)?;
            }
            progress.spent = spent;
            match next {
                Next::Row(_) if is_visible => {
                    if let Some(seen) = &mut self.seen {
                        seen.add(self.rows.heap.version())?;
                    }
                    if plan.passes(self.conditions) {
                        return Ok(Some(true));
                    }
                    self.progress.rejected += 1;
                }
                Next::Row(_) => {}
                Next::Working if self.has_room(plan)? && !self.is_overrun(plan)? => {}
                Next::Working | Next::Overflow => {
                    return self.give_up(plan, self.missing(plan)).map(|()| None);
                }
                Next::End => return Ok(Some(false)),
            }
        }
    }

    /// Keeps within the scan's memory, and tells whether the search can go on.
    #[inline]
    fn has_room(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        let search = self.search.as_mut().expect("the search has started");
        let seen = self.seen.as_ref().map_or(0, Seen::bytes);
        if self.account.exceeds(search.held(&self.tree) + seen)? {
            let half = self.account.allowance() / 2;
            search.shrink(&self.tree, half).map_err(|error| plan.index.error(error))?;
            if seen > half {
                // A search by value may yet run out of memory, and then needs to know its rows.
                return Ok(self.seen.take_if(|_| plan.recipe.order.by_value.is_none()).is_some());
            }
        }
        Ok(true)
    }

    #[inline]
    fn is_overrun(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        let patience = plan.recipe.patience;
        if self.progress.spent < self.budget.due || patience.is_endless || self.seen.is_none() {
            return Ok(false);
        }
        let plainly = self.plainly(plan)?;
        if self.budget.defers(self.progress.spent, plainly) {
            return Ok(false);
        }
        let search = self.search.as_mut().expect("the search has started");
        let behind = search.extent_behind(&self.tree).map_err(|error| plan.index.error(error))?;
        self.progress.behind = behind.rows;
        let wanted = (self.missing(plan), patience.rejected);
        Ok(self.budget.is_overrun(self.progress, plainly, plan.recipe.order, wanted))
    }

    fn plainly(&mut self, plan: &Prepared<'a>) -> Result<Plainly> {
        let search = self.search.as_mut().expect("the search has started");
        let range = self.range.map_or_else(|| search.extent(&self.tree), Ok);
        let range = *self.range.insert(range.map_err(|error| plan.index.error(error))?);
        Ok(Plainly::estimate(range, plan.table(), self.rows.work))
    }

    /// How many more rows the query's limit will take.
    fn missing(&self, plan: &Prepared) -> Option<u64> {
        plan.limit()?.checked_sub(self.progress.given).filter(|&missing| missing > 0)
    }

    /// Goes on with a plain read, of which the query will probably take `missing` rows.
    #[cold]
    fn give_up(&mut self, plan: &Prepared<'a>, missing: Option<u64>) -> Result<()> {
        let (plainly, order) = (self.plainly(plan)?, plan.recipe.order);
        let (bytes, given) = (self.account.allowance(), self.progress.given);
        // Each guess is several times the last, so there are few reads before one that sorts all.
        let guess =
            || (4 * given).max(plainly.rows as u64 / 64).clamp(1, Best::capacity(bytes).max(1));
        let missing = missing.or_else(|| {
            plan.recipe.patience.has_hidden_limit.then(guess).filter(|&guess| guess > given)
        });
        self.plain_reads += 1;
        self.seen.as_mut().expect("the search has noted its rows").sort();
        self.search.as_mut().expect("the search has started").restart_as_candidates();
        self.stage =
            Stage::Reading(Plain::begin(plan, &self.rows, plainly.is_sequential, bytes / 4)?);
        if order.keys() == 0 {
            return Ok(());
        }
        let heap = self.rows.heap;
        if let Some(kept) = plainly.kept(missing).filter(|_| missing <= Some(Best::capacity(bytes)))
        {
            let mut best = Best::new(order, plan.position_and_value(), kept, bytes);
            while self.read(plan)? {
                best.put(heap.version())?;
            }
            let (tids, is_all) = best.finish();
            self.enter(Stage::Best(tids, is_all));
        } else {
            let mut sort = Sort::begin(plan.node, heap, &plan.sort_keys(), bytes);
            while self.read(plan)? {
                sort.put();
            }
            sort.sort();
            self.enter(Stage::Sorted(sort));
        }
        Ok(())
    }

    /// Puts the next row of the plain read in the node's slot, if there is one.
    #[inline]
    fn read(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        let (Stage::Reading(plain), Some(search), Some(seen)) =
            (&mut self.stage, &mut self.search, &mut self.seen)
        else {
            unreachable!("a plain read has begun")
        };
        plain.next(plan, (&self.tree, search), &mut self.rows, seen)
    }

    fn enter(&mut self, stage: Stage<'a>) {
        match std::mem::replace(&mut self.stage, stage) {
            Stage::Reading(plain) => plain.end(),
            Stage::Sorted(sort) => sort.end(),
            _ => {}
        }
    }

    /// Starts over for a rescan. The arguments are evaluated again for the next row.
    pub fn restart(&mut self) -> Result<()> {
        self.enter(Stage::Unstarted);
        let Some(search) = &mut self.search else { return Ok(()) };
        self.dead.sweep(FEWEST_SWEPT, (&self.tree, search), &self.rows)
    }
}
