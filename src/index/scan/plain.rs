//! The *plain read*, which a scan falls back to. It fetches every row of the scan's range in the
//! order of the table, as a bitmap heap scan would, or scans the whole table. It uses no encoding.

use simenc_index::Tid;

use super::finder::{Finder, Tools};
use super::prepared::Prepared;
use crate::error::Result;
use crate::pg::executor::{Feed, Qual, TableScan};

pub struct Plain<'a> {
    /// The whole table, or a sorted batch of the TIDs that the index names.
    feed: Feed<'a>,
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
        Ok(Self { feed, batch_len: tools.account.allowance() / 4 / size_of::<Tid>(), conditions })
    }

    /// Puts the next row that the scan has to give in the node's slot, if there is one. `finder` has been rewound.
    #[inline]
    pub fn next(
        &mut self,
        plan: &Prepared<'a>,
        finder: &mut dyn Finder<'a>,
        tools: &mut Tools<'a>,
    ) -> Result<bool> {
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
            while batch.len() < self.batch_len && finder.list(plan, tools, batch)? {}
            if batch.is_empty() {
                return Ok(false);
            }
            batch.sort_unstable_by_key(|tid| !tid.to_bits());
        }
    }

    pub fn end(self) {
        self.feed.end();
    }
}
