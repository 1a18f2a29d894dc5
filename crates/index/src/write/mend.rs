//! Mends worn leaves for a vacuum. The rows of one leaf may lie all over the table, so it gathers the TIDs
//! that many leaves need, as far as its memory goes, and reads those in the table's order.

use std::cmp::Reverse;
use std::ops::Range;

use simenc_core::memory::TryGrow;

use super::refit::refit;
use super::tidy::Effort;
use super::vacuum::Allowance;
use super::wear::{MOST_CANDIDATES, Wear};
use crate::format::leaf::items;
use crate::format::run::Run;
use crate::tree::Snapshot;
use crate::{Block, Fetched, Order, Pages, Result, Table, Tid, Tree, Value, Versions};

/// The leaves to mend.
pub(super) struct Backlog {
    leaves: Vec<Worn>,
    most: usize,
}

/// Ordered by what a fetch gains, in a few classes, and within those as the table is. So the leaves of
/// a batch tend to share their pages of the table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Worn {
    gain: Reverse<u32>,
    first_table_page: u32,
    block: Block,
    /// The memory that it takes in a batch.
    bytes: u32,
}

impl Backlog {
    /// If `memory` does not hold all, it keeps those that gain most.
    pub fn new(memory: usize) -> Self {
        Self { leaves: Vec::new(), most: (memory / 2 / size_of::<Worn>()).max(64) }
    }

    pub fn add(&mut self, block: Block, wear: &Wear) -> Result<()> {
        if self.leaves.len() == self.most {
            self.leaves.select_nth_unstable(self.most / 2);
            self.leaves.truncate(self.most / 2);
        }
        let gain = (64 * wear.flaws)
            .checked_div(wear.tids.len())
            .map_or(u32::MAX, |gain| (gain + 1).ilog2() / 2);
        let first_table_page = wear.tids.first().map_or(0, |tid| tid.block);
        let bytes = (wear.bytes + wear.tids.len() * Batch::BYTES_PER_ROW) as u32;
        self.leaves.try_reserve(1)?;
        self.leaves.push(Worn { gain: Reverse(gain), first_table_page, block, bytes });
        Ok(())
    }
}

/// The rows that some leaves need, and their values.
#[derive(Default)]
struct Batch {
    /// Those of each leaf are together, and sorted.
    tids: Vec<Tid>,
    /// One for each TID.
    slots: Vec<Slot>,
    values: Vec<u8>,
}

#[derive(Clone, Copy)]
enum Slot {
    Unread,
    Unknown,
    Gone,
    Value { start: u32, len: u16 },
}

impl Batch {
    /// Apart from its value.
    const BYTES_PER_ROW: usize = size_of::<Tid>() + size_of::<Slot>() + size_of::<u64>();
    /// So that an offset fits its slot.
    const MOST_BYTES: usize = 1 << 30;

    /// Reads up to `allowance.table_pages`, which it counts down, and keeps up to `bytes` of values.
    fn read(
        &mut self,
        pages: &impl Pages,
        table: &mut impl Versions,
        allowance: &mut Allowance<'_>,
        bytes: usize,
    ) -> Result<()> {
        let (mut order, mut last) = (Vec::new(), None);
        order.try_reserve_exact(self.tids.len())?;
        order.extend((0..).zip(&self.tids).map(|(at, tid)| u64::from(tid.block) << 32 | at));
        order.sort_unstable();
        self.slots.try_reserve_exact(self.tids.len())?;
        self.slots.resize(self.tids.len(), Slot::Unread);
        self.values.try_reserve_exact(bytes)?;
        for at in order.into_iter().map(|entry| entry as u32 as usize) {
            let tid = self.tids[at];
            if last.replace(tid.block) != Some(tid.block) {
                pages.pause();
                if allowance.table_pages == 0 || (allowance.must_stop)() {
                    break;
                }
                allowance.table_pages -= 1;
            }
            // Only a vacuum frees TIDs for reuse, and this one has removed those that it will free.
            self.slots[at] = match table.fetch(tid, &|| true) {
                Fetched::Value(value) if self.values.len() + value.len() > bytes => break,
                Fetched::Value(value) => {
                    let start = self.values.len() as u32;
                    self.values.extend_from_slice(&value);
                    Slot::Value { start, len: value.len() as u16 }
                }
                Fetched::Unknown => Slot::Unknown,
                Fetched::Gone => Slot::Gone,
            };
        }
        Ok(())
    }
}

/// The part of a batch that one leaf has asked for.
struct Share<'a> {
    batch: &'a Batch,
    rows: Range<usize>,
    /// Whether it has had every row that it was asked for.
    is_complete: bool,
}

impl Table for Share<'_> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        let at = self.batch.tids[self.rows.clone()].binary_search(&tid);
        match at.map_or(Slot::Unread, |at| self.batch.slots[self.rows.start + at]) {
            Slot::Value { start, len } => Fetched::Value(Value::from_slice(
                &self.batch.values[start as usize..][..len.into()],
            )),
            Slot::Gone => Fetched::Gone,
            slot => {
                self.is_complete &= matches!(slot, Slot::Unknown);
                Fetched::Unknown
            }
        }
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Once the allowance of pages is used up, it goes on with what needs no values.
    pub(super) fn mend(
        &self,
        Backlog { mut leaves, .. }: Backlog,
        table: &mut impl Versions,
        mut allowance: Allowance<'_>,
    ) -> Result<()> {
        leaves.sort_unstable();
        // The rest is for the backlog, and for values that are longer than they seem.
        let (memory, mut leaves) = ((allowance.memory * 5 / 8).min(Batch::MOST_BYTES), &leaves[..]);
        let is_readable = !leaves.is_empty() && table.is_readable();
        while !leaves.is_empty() {
            let mut bytes = 0;
            let fitting = leaves.iter().take_while(|leaf| {
                bytes += leaf.bytes as usize + size_of::<usize>();
                bytes <= memory
            });
            let taken = leaves.split_off(..fitting.count().max(1)).expect("there are so many");
            let (mut batch, mut ends, mut bytes) = (Batch::default(), vec![0], 0);
            for leaf in taken {
                if leaf.bytes > 0 && allowance.table_pages > 0 && !(allowance.must_stop)() {
                    let wear = self.wear(self.snapshot(leaf.block)?.body(), is_readable)?;
                    batch.tids.try_extend(&wear.tids)?;
                    bytes += wear.bytes;
                }
                ends.push(batch.tids.len());
            }
            batch.tids.shrink_to_fit();
            let bytes = bytes + (memory / 4).min(1024 * batch.tids.len());
            batch.read(&self.pages, table, &mut allowance, bytes)?;
            for (leaf, rows) in taken.iter().zip(ends.windows(2)) {
                if (allowance.must_stop)() {
                    return Ok(());
                }
                let mut share = Share { batch: &batch, rows: rows[0]..rows[1], is_complete: true };
                self.settle(&self.snapshot(leaf.block)?, &mut share, is_readable)?;
            }
        }
        Ok(())
    }

    /// Leaves the leaf to the next vacuum if it changes meanwhile, or if the batch lacks some of its rows.
    fn settle(&self, leaf: &Snapshot, share: &mut Share<'_>, is_readable: bool) -> Result<()> {
        let Some(first) = items(leaf.body()).next() else {
            return self.replace(leaf, &[], true).map(drop);
        };
        let mut fitted = Vec::with_capacity(leaf.body().len());
        for item in items(leaf.body()) {
            match item? {
                item if item.is_run() => {
                    refit(&Run::read(item)?, MOST_CANDIDATES, &self.order, share, &mut fitted)?;
                }
                item => fitted.extend_from_slice(item.bytes),
            }
        }
        let tidied = self.tidy(&fitted, Effort::Thorough, share)?;
        let is_settled = share.is_complete || !is_readable;
        if tidied.len() <= self.limits().body {
            if is_settled || tidied != leaf.body() {
                self.replace(leaf, &tidied, is_settled)?;
            }
        } else if let Some(halves) = self.cut(&tidied, None)? {
            self.split_leaf(leaf, first?.key, halves, is_settled)?;
        } else if let Some(halves) = self.cut(leaf.body(), None)? {
            // Rebuilt, its rows take more than two pages. The next vacuum tries each half by itself.
            self.split_leaf(leaf, first?.key, halves, false)?;
        }
        Ok(())
    }
}
