//! The *plain read*, which a scan falls back to. It fetches every row of the scan's range in the
//! order of the table, as a bitmap heap scan would, or scans the whole table. It uses no encoding. That of an
//! index-only scan takes the rows of its range as the index has them.

use simenc_index::{Found, Tid};

use super::finder::{Finder, Tools};
use super::prepared::Prepared;
use crate::error::Result;
use crate::pg::executor::{Feed, Qual, TableScan};

pub struct Plain<'a> {
    /// The whole table, or a sorted batch of the TIDs that the index names.
    feed: Feed<'a>,
    /// The rows that the finder has last listed.
    listed: Vec<Found>,
    /// That of an index-only scan which is in the slot.
    pub last: Option<Found>,
    batch_len: usize,
    conditions: Qual<'a>,
}

impl<'a> Plain<'a> {
    pub fn begin(plan: &Prepared<'a>, tools: &Tools<'a>, is_sequential: bool) -> Result<Self> {
        let conditions = plan.conditions(is_sequential)?;
        let feed = match is_sequential {
            true => Feed::Table(TableScan::begin(tools.rows.heap)),
            false => Feed::Tids(Vec::new()),
        };
        Ok(Self {
            feed,
            listed: Vec::new(),
            last: None,
            batch_len: tools.account.allowance() / 4 / size_of::<Tid>(),
            conditions,
        })
    }

    /// Puts the next row that the scan has to give in the node's slot, if there is one. `finder` has been rewound.
    #[inline]
    pub fn next(
        &mut self,
        plan: &Prepared<'a>,
        finder: &mut dyn Finder<'a>,
        tools: &mut Tools<'a>,
    ) -> Result<bool> {
        if plan.is_index_only {
            return self.next_of_index(plan, finder, tools);
        }
        loop {
            let seen = tools.seen.as_mut().expect("the finder has noted its rows");
            let clauses = (self.conditions, &plan.filter[..]);
            let outcome =
                tools.rows.heap.next_passing(&mut self.feed, |tid| seen.contains(tid), clauses);
            plan.node.count(outcome.read, outcome.filtered);
            let Feed::Tids(batch) = &mut self.feed else { return Ok(outcome.is_found) };
            plan.indexes[0].count(0, outcome.read as i64, outcome.visible as i64);
            if outcome.is_found {
                return Ok(true);
            }
            let mut has_more = true;
            while has_more && batch.len() < self.batch_len {
                has_more = finder.list(plan, tools, &mut self.listed)?;
                batch.try_reserve(self.listed.len())?;
                batch.extend(self.listed.drain(..).map(|found| found.tid));
            }
            if batch.is_empty() {
                return Ok(false);
            }
            batch.sort_unstable_by_key(|tid| !tid.to_bits());
        }
    }

    fn next_of_index(
        &mut self,
        plan: &Prepared<'a>,
        finder: &mut dyn Finder<'a>,
        tools: &mut Tools<'a>,
    ) -> Result<bool> {
        loop {
            let Some(found) = self.listed.pop() else {
                tools.rows.dead.clear();
                if !finder.list(plan, tools, &mut self.listed)? && self.listed.is_empty() {
                    return Ok(false);
                }
                self.listed.reverse();
                continue;
            };
            let is_seen =
                tools.seen.as_mut().expect("the finder has noted its rows").contains(found.tid);
            if !is_seen && tools.rows.load(&found) && self.conditions.holds() {
                if plan.filter.iter().all(|part| part.holds()) {
                    self.last = Some(found);
                    return Ok(true);
                }
                plan.node.count(0, 1);
            }
        }
    }

    pub fn end(self) {
        self.feed.end();
    }
}
