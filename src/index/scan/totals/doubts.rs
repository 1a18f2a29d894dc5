//! The rows that only the table can tell of. They wait, so that a page is visited once for many series.

use simenc_index::Tid;

use super::Tools;
use super::groups::Head;
use crate::error::Result;
use crate::index::scan::prepared::Prepared;
use crate::index::scan::walk::Verdict;

/// Each with the number of its group.
#[derive(Default)]
pub struct Doubts(Vec<(Tid, u32)>);

impl Doubts {
    #[inline]
    pub fn add(&mut self, tid: Tid, group: u32) -> Result<()> {
        self.0.try_reserve(1)?;
        self.0.push((tid, group));
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// Adds those that are visible and pass the filter to their groups.
    pub(super) fn settle<'a>(plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<()> {
        let Tools { compiled, inputs, rows, groups, doubts, .. } = tools;
        // Those of one series are mostly in order already.
        doubts.0.sort_by_key(|(tid, _)| tid.block);
        for (tid, group) in doubts.0.drain(..) {
            rows.current = None;
            if rows.load_from_table(tid) && compiled.judge(plan.node) == Verdict::Passes {
                if let Head::Empty = groups.head(group as usize) {
                    groups.set_head(group as usize, Head::Row(tid));
                }
                groups.add(group as usize, |totals| inputs.add_row(totals))?;
            }
            rows.dead.clear();
        }
        Ok(())
    }
}
