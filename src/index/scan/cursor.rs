//! Gives a scan's rows one by one: from its finder, and from a plain read once that is quicker.

use simenc_index::Found;
use simenc_plan::{Budget, PlainRead, Work, times};

use super::best::Best;
use super::dead::Dead;
use super::finder::{Finder, Outlook, Progress, Tools};
use super::plain::Plain;
use super::prepared::Prepared;
use super::rows::Rows;
use super::search::Searcher;
use super::stored::Stored;
use super::walk::Walker;
use crate::error::Result;
use crate::index::recipe::Way;
use crate::pg::executor::{Account, Heap, Sort, Source};
use crate::pg::planner::Settings;

pub struct Cursor<'a> {
    finder: Box<dyn Finder<'a> + 'a>,
    tools: Tools<'a>,
    /// The position and the lead's value.
    sources: [Source<'a>; 2],
    stage: Stage<'a>,
    budget: Budget,
    /// The table's pages and rows, which take a system call.
    table: Option<(f64, Option<f64>)>,
    given: u64,
    /// How often it has given up.
    pub plain_reads: u64,
}

enum Stage<'a> {
    Unstarted,
    Finding,
    Reading(Plain<'a>),
    /// The next rows in reverse order, and the read that has to be repeated if others are left.
    Best(Vec<Found>, Option<PlainRead>),
    Sorted(Sort<'a>),
    Finished,
}

impl<'a> Cursor<'a> {
    pub fn open(plan: &Prepared<'a>) -> Result<Self> {
        let (node, subjects) = (plan.node, &plan.subjects);
        plan.indexes.iter().for_each(|&index| node.lock_predicate(index));
        let sources = [&subjects.position, &subjects.values[0].subject].map(|it| plan.source(it));
        if plan.is_index_only {
            node.lock_predicate_of_table();
        }
        let trees = plan.open_trees()?;
        let stored = plan.is_index_only.then(|| Box::new(Stored::new(plan, trees[0].clone())));
        let rows = Rows::open(node, plan.indexes[0], sources[1], stored);
        Ok(Self {
            finder: match plan.recipe.way {
                Way::Search(_) => Box::new(Searcher::new(trees[0].clone())),
                Way::Walk(_) => Box::new(Walker::new(plan, trees)),
            },
            tools: Tools { rows, dead: Dead::default(), account: Account::new(node), seen: None },
            sources,
            stage: Stage::Unstarted,
            budget: Budget::default(),
            table: None,
            given: 0,
            plain_reads: 0,
        })
    }

    pub fn heap(&self) -> Heap<'a> {
        self.tools.rows.heap
    }

    /// Puts the next row in the node's slot, if there is one.
    #[inline]
    pub fn next(&mut self, plan: &Prepared<'a>) -> Result<bool> {
        self.tools.rows.current = None;
        loop {
            let is_found = match &mut self.stage {
                Stage::Unstarted => self.start(plan).map(|()| None)?,
                Stage::Finding => self.find(plan)?,
                Stage::Reading(_) => Some(self.read(plan)?),
                Stage::Best(best, again) => match (best.pop(), *again) {
                    (Some(found), _) => {
                        match plan.is_index_only {
                            true => assert!(self.tools.rows.load(&found), "a visible row is gone"),
                            false => self.tools.rows.heap.fetch_version(found.tid),
                        }
                        self.tools
                            .seen
                            .get_or_insert_default()
                            .add(found.tid)
                            .map(|()| Some(true))?
                    }
                    (None, None) => Some(false),
                    (None, Some(read)) => self.give_up(plan, read, None).map(|()| None)?,
                },
                Stage::Sorted(sort) => Some(sort.next()),
                Stage::Finished => Some(false),
            };
            match is_found {
                Some(false) => self.enter(Stage::Finished),
                Some(true) => self.given += 1,
                None => continue,
            }
            return Ok(is_found == Some(true));
        }
    }

    fn start(&mut self, plan: &Prepared<'a>) -> Result<()> {
        if plan.recipe.fallback.is_allowed || plan.recipe.order().by_value.is_some() {
            self.tools.seen.get_or_insert_default().clear();
        }
        (self.given, self.tools.rows.work) = (0, Work::default());
        (self.stage, self.budget) = match self.finder.start(plan, &mut self.tools)? {
            Some(budget) => (Stage::Finding, budget),
            None => (Stage::Finished, Budget::default()),
        };
        Ok(())
    }

    /// `None` if the finder has been given up.
    #[inline]
    fn find(&mut self, plan: &Prepared<'a>) -> Result<Option<bool>> {
        let read = loop {
            if plan.recipe.fallback.is_allowed
                && self.tools.seen.is_some()
                && let Some(time) = self.finder.spent(&self.tools)
            {
                let spent = self.budget.charge(time, self.tools.rows.work.dead);
                if self.budget.is_due(spent)
                    && let Some(read) = self.review(plan, spent)?
                {
                    break read;
                }
            }
            match self.finder.step(plan, &mut self.tools)? {
                Progress::Row => return Ok(Some(true)),
                Progress::End => return Ok(Some(false)),
                Progress::Working => {}
                Progress::Overflow => {
                    let range = self.finder.outlook(plan)?.range;
                    break self.plain_read(plan, range);
                }
            }
        };
        self.give_up(plan, read, self.missing(plan)).map(|()| None)
    }

    fn plain_read(&mut self, plan: &Prepared<'a>, range: [f64; 3]) -> PlainRead {
        let (work, testing) = (self.tools.rows.work, plan.recipe.fallback.testing.into());
        let read = PlainRead::of(range, work);
        if plan.recipe.is_covered || !Settings::get().enable_seqscan {
            return read;
        }
        let (pages, rows) = *self.table.get_or_insert_with(|| plan.node.table().size());
        read.or_scan([rows.unwrap_or(pages * 100.0), pages], testing, work)
    }

    /// The plain read, if that is quicker than what is left of the search.
    #[cold]
    fn review(&mut self, plan: &Prepared<'a>, spent: f64) -> Result<Option<PlainRead>> {
        let Outlook { range, beyond, done } = self.finder.outlook(plan)?;
        let read = self.plain_read(plan, range);
        if self.budget.defers(spent, read.time) {
            return Ok(None);
        }
        let (order, missing, given) = (plan.recipe.order(), self.missing(plan), self.given as f64);
        let instead = match read.kept(missing) {
            _ if order.keys() == 0 => read.time + beyond * (read.rows / range[0].max(1.0)),
            // The last rows may be the hardest to find, so the search has to be clearly ahead.
            Some(_) if order.by_value.is_some() => read.time / 2.0,
            Some(_) => read.time,
            // It sorts only the rows that pass.
            None => read.time + times::sorting((given / done).min(read.rows), f64::MAX) / 2.0,
        };
        let expected = f64::from(plan.recipe.fallback.share) * read.rows - given;
        let missing = missing.or((expected >= 1.0).then_some(expected as u64));
        let done = missing.map_or(done, |missing| done.max(given / (given + missing as f64)));
        Ok(self.budget.is_overrun(spent, done, instead).then_some(read))
    }

    /// How many more rows the query's limit will take of a search.
    fn missing(&self, plan: &Prepared) -> Option<u64> {
        let Way::Search(_) = plan.recipe.way else { return None };
        (plan.limit()? as u64).checked_sub(self.given).filter(|&missing| missing > 0)
    }

    /// Goes on with a plain read, of which the query will probably take `missing` rows.
    #[cold]
    fn give_up(
        &mut self,
        plan: &Prepared<'a>,
        read: PlainRead,
        missing: Option<u64>,
    ) -> Result<()> {
        let (order, bytes, given) =
            (plan.recipe.order(), self.tools.account.allowance(), self.given);
        // A row of an index-only scan keeps its leaf.
        let room = [bytes, if plan.is_index_only { pgrx::pg_sys::BLCKSZ as usize } else { 0 }];
        // Each guess is several times the last, so there are few reads before one that sorts all.
        let guess = || (4 * given).max(read.rows as u64 / 64).clamp(1, Best::capacity(room).max(1));
        let missing = missing.or_else(|| {
            plan.recipe.fallback.has_hidden_limit.then(guess).filter(|&guess| guess > given)
        });
        self.plain_reads += 1;
        self.tools.rows.current = None;
        self.tools.seen.as_mut().expect("the finder has noted its rows").sort();
        self.finder.rewind(&mut self.tools)?;
        self.stage = Stage::Reading(Plain::begin(plan, &self.tools, read.is_sequential)?);
        if order.keys() == 0 {
            return Ok(());
        }
        let (heap, sources) = (self.heap(), self.sources);
        if let Some(kept) = read.kept(missing).filter(|_| missing <= Some(Best::capacity(room))) {
            let mut best = Best::new(order, &sources, kept, room);
            while self.read(plan)? {
                let Stage::Reading(plain) = &mut self.stage else { unreachable!("it is reading") };
                best.put(plain.last.take().unwrap_or_else(|| heap.version().into()))?;
            }
            let (best, is_all) = best.finish();
            self.tools.rows.current = None;
            self.enter(Stage::Best(best, (!is_all).then_some(read)));
        } else {
            let keys = sources.into_iter().rev().zip(order.directions());
            let keys = Vec::from_iter(keys.filter_map(|(source, way)| Some((source, way?))));
            let mut sort = Sort::begin(plan.node, heap, &keys, bytes);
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
        let Stage::Reading(plain) = &mut self.stage else { unreachable!("a plain read has begun") };
        plain.next(plan, &mut *self.finder, &mut self.tools)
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
        self.finder.stop(&mut self.tools)
    }
}
