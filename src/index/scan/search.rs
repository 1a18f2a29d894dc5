//! Finds all the rows of one series, best first.

use std::rc::Rc;

use simenc_index::{Extent, Found, Next, Search};
use simenc_plan::Budget;

use super::bounds::{Argument, Limits};
use super::dead::{FEWEST_SWEPT, MOST_HELD};
use super::finder::{Finder, Outlook, Progress, Tools};
use super::prepared::Prepared;
use super::seen::Seen;
use crate::error::Result;
use crate::index::tree::Tree;
use crate::pg::executor::Qual;

pub struct Searcher<'a> {
    tree: Rc<Tree<'a>>,
    /// It is kept from one rescan to the next, with the pages that it has read.
    search: Option<Search<Limits<'a>>>,
    /// What its rows still have to be tested for, before the filter.
    conditions: Option<Qual<'a>>,
    range: Option<Extent>,
    /// The visible rows that it has found.
    found: u64,
}

impl<'a> Searcher<'a> {
    pub fn new(tree: Rc<Tree<'a>>) -> Self {
        Self { tree, search: None, conditions: None, range: None, found: 0 }
    }

    /// Keeps within the scan's memory, and tells whether the search can go on.
    #[inline]
    fn has_room(&mut self, plan: &Prepared, tools: &mut Tools) -> Result<bool> {
        let search = self.search.as_mut().expect("it has started");
        let seen = tools.seen.as_ref().map_or(0, Seen::bytes);
        if tools.account.exceeds(search.held(&self.tree) + seen)? {
            let half = tools.account.allowance() / 2;
            search.shrink(&self.tree, half).map_err(tools.rows.error())?;
            if seen > half {
                // A search by value may yet run out of memory, and then needs to know its rows.
                return Ok(tools
                    .seen
                    .take_if(|_| plan.recipe.order().by_value.is_none())
                    .is_some());
            }
        }
        Ok(true)
    }
}

impl<'a> Finder<'a> for Searcher<'a> {
    fn start(&mut self, plan: &Prepared<'a>, _: &mut Tools<'a>) -> Result<Option<Budget>> {
        let (order, series) = (plan.recipe.order(), plan.subjects.series.len());
        plan.indexes[0].count(1, 0, 0);
        let Some((query, bounds)) = Limits::resolve(&plan.arguments, series, order)? else {
            return Ok(None);
        };
        let is_lossy = plan.arguments.iter().any(Argument::is_lossy);
        self.conditions = is_lossy.then(|| plan.conditions(true)).transpose()?;
        (self.range, self.found) = Default::default();
        // A rescanned search has the pages for a review at hand, and by value its range may be small.
        let budget = match order.by_value {
            Some(_) if self.search.is_some() => Budget::AT_HAND,
            _ if plan.recipe.fallback.is_partition => Budget::PART,
            _ => Budget::SCAN,
        };
        match &mut self.search {
            Some(search) => search.restart(query, bounds),
            None => self.search = Some(Search::new(query, bounds, plan.lens(&self.tree, 0))),
        }
        Ok(Some(budget))
    }

    #[inline]
    fn step(&mut self, plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<Progress> {
        let Tools { rows, dead, seen, .. } = tools;
        let search = self.search.as_mut().expect("it has started");
        let (is_visible, otherwise) = match search.next_at_hand() {
            Some(found) => (rows.load(&found), Some(Progress::Working)),
            None => match search.next(&self.tree, rows).map_err(rows.error())? {
                Next::Row(found) => (rows.load(&found), Some(Progress::Working)),
                Next::Working => (false, None),
                Next::Overflow => (false, Some(Progress::Overflow)),
                Next::End => (false, Some(Progress::End)),
            },
        };
        if !rows.dead.is_empty() {
            dead.note(search, rows);
            dead.sweep(MOST_HELD, (&self.tree, search), rows)?;
        }
        Ok(match otherwise {
            _ if is_visible => {
                seen.iter_mut().try_for_each(|seen| seen.add(rows.heap.version()))?;
                self.found += 1;
                let is_wanted = self.conditions.is_none_or(Qual::holds);
                let passes = is_wanted && plan.filter[0].holds();
                plan.node.count(0, u64::from(is_wanted && !passes));
                if passes { Progress::Row } else { Progress::Working }
            }
            Some(step) => step,
            None if self.has_room(plan, tools)? => Progress::Working,
            None => Progress::Overflow,
        })
    }

    fn spent(&self, tools: &Tools<'a>) -> Option<f64> {
        self.search.as_ref().map(|it| tools.rows.work.time(it.probes(), it.pages()))
    }

    fn outlook(&mut self, plan: &Prepared<'a>) -> Result<Outlook> {
        let error = |error| plan.indexes[0].error(error);
        let search = self.search.as_mut().expect("it has started");
        let range = self.range.map_or_else(|| search.extent(&self.tree), Ok).map_err(error)?;
        self.range = Some(range);
        let behind = search.extent_behind(&self.tree).map_err(error)?.rows.max(self.found as f64);
        Ok(Outlook {
            range: [range.rows, range.pages, 0.0],
            beyond: 0.0,
            done: behind / range.rows.max(1.0),
        })
    }

    fn rewind(&mut self, _: &mut Tools<'a>) -> Result<()> {
        self.search.iter_mut().for_each(Search::restart_as_candidates);
        Ok(())
    }

    fn list(
        &mut self,
        _: &Prepared<'a>,
        tools: &mut Tools<'a>,
        rows: &mut Vec<Found>,
    ) -> Result<bool> {
        let search = self.search.as_mut().expect("it has started");
        loop {
            match search.next(&self.tree, &mut tools.rows).map_err(tools.rows.error())? {
                Next::Row(found) => {
                    rows.try_reserve(1)?;
                    rows.push(found);
                }
                Next::Working => return Ok(true),
                Next::Overflow | Next::End => return Ok(false),
            }
        }
    }

    fn stop(&mut self, tools: &mut Tools<'a>) -> Result<()> {
        let Some(search) = &mut self.search else { return Ok(()) };
        tools.dead.sweep(FEWEST_SWEPT, (&self.tree, search), &tools.rows)
    }
}
