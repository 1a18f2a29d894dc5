//! The *plain read*, which a search falls back to. It fetches every row of the scan's range in the
//! order of the table, as a bitmap heap scan would, or scans the whole table. It uses no encoding.

use simenc_index::{Next, Search, Tid};

use super::bounds::Bounds;
use super::prepared::Prepared;
use super::rows::Rows;
use super::seen::Seen;
use crate::error::Result;
use crate::index::tree::Tree;
use crate::pg::executor::{Feed, Qual, TableScan};

pub struct Plain<'a> {
    /// The whole table, or a sorted batch of the TIDs that the index names.
    feed: Feed<'a>,
    batch_len: usize,
    conditions: Qual<'a>,
}

impl<'a> Plain<'a> {
    /// A batch may take `bytes`.
    pub fn begin(
        plan: &Prepared<'a>,
        rows: &Rows<'a>,
        is_sequential: bool,
        bytes: usize,
    ) -> Result<Self> {
        let conditions = plan.plain_conditions(is_sequential)?;
        let feed = match is_sequential {
            true => Feed::Table(TableScan::begin(rows.heap)),
            false => Feed::Tids(Vec::new()),
        };
        Ok(Self { feed, batch_len: bytes / size_of::<Tid>(), conditions })
    }

    /// Puts the next row that the scan has to give in the node's slot, if there is one. `search` has
    /// been restarted to find candidates.
    #[inline]
    pub fn next(
        &mut self,
        plan: &Prepared<'a>,
        (tree, search): (&Tree<'a>, &mut Search<Bounds<'a>>),
        rows: &mut Rows<'a>,
        seen: &mut Seen,
    ) -> Result<bool> {
        loop {
            let clauses = (self.conditions, &[plan.filter][..]);
            let outcome = rows.heap.next_passing(&mut self.feed, |tid| seen.contains(tid), clauses);
            plan.node.count(outcome.read, outcome.filtered);
            let Feed::Tids(batch) = &mut self.feed else { return Ok(outcome.is_found) };
            plan.index.count(0, outcome.read as i64, outcome.visible as i64);
            if outcome.is_found {
                return Ok(true);
            }
            while batch.len() < self.batch_len {
                match search.next(tree, rows).map_err(|error| plan.index.error(error))? {
                    Next::Row(tid) => {
                        batch.try_reserve(1)?;
                        batch.push(tid);
                    }
                    Next::Working => {}
                    Next::Overflow | Next::End => break,
                }
            }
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
