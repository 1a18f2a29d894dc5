//! The rows that only the table can tell of. They wait, so that a page is visited once for many series.

use simenc_index::Tid;

use super::Tools;
use super::groups::Head;
use crate::error::Result;
use crate::index::scan::prepared::Prepared;
use crate::index::scan::walk::Verdict;

/// The bits of a group's number. An offset, which is below the server's `MaxHeapTuplesPerPage`, has those up to 32.
const GROUP_BITS: u32 = 21;

/// Each word has a block, an offset and the number of a group.
#[derive(Default)]
pub struct Doubts(Vec<u64>);

impl Doubts {
    /// It is settled before there are more groups than this, and those of one more piece.
    pub const MOST_GROUPS: usize = 1 << (GROUP_BITS - 1);

    #[inline]
    pub fn add(&mut self, Tid { block, offset }: Tid, group: u32) -> Result<()> {
        if self.0.len() == self.0.capacity() {
            self.0.try_reserve_exact(1024 + self.0.len() / 8)?;
        }
        // No row has a greater offset.
        if offset >> (32 - GROUP_BITS) == 0 {
            self.0
                .push(u64::from(block) << 32 | u64::from(offset) << GROUP_BITS | u64::from(group));
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    /// Adds those that are visible and pass the filter to their groups.
    pub(super) fn settle<'a>(plan: &Prepared<'a>, tools: &mut Tools<'a>) -> Result<()> {
        let Tools { compiled, inputs, rows, groups, doubts, .. } = tools;
        doubts.0.sort_unstable();
        let tid_of = |word: u64| Tid {
            block: (word >> 32) as u32,
            offset: (word as u32 >> GROUP_BITS) as u16,
        };
        for page in doubts.0.chunk_by(|&a, &b| tid_of(a).block == tid_of(b).block) {
            for (at, &word) in page.iter().enumerate() {
                let (tid, group) = (tid_of(word), word as u32 % (1 << GROUP_BITS));
                if at == 1 {
                    rows.heap.warm(page[1..].iter().map(|&word| tid_of(word).offset));
                }
                rows.current = None;
                if rows.load_from_table(tid) && compiled.judge(plan.node) == Verdict::Passes {
                    if let Head::Empty = groups.head(group as usize) {
                        groups.set_head(group as usize, Head::Row(tid));
                    }
                    groups.add(group as usize, |totals| inputs.add_row(totals))?;
                }
                rows.dead.clear();
            }
        }
        doubts.0.clear();
        Ok(())
    }
}
