//! Rebuilds, for a vacuum, the leaves whose runs are *worn* by dead or late rows. The rows of one leaf
//! may lie all over the table, so it gathers the TIDs that many leaves need, and reads those in the
//! table's order.

use std::cmp::Reverse;

use simenc_core::memory::TryGrow;

use super::allowance::Allowance;
use super::batch::{Batch, Reader, Request, Spool};
use super::refit::refit;
use super::tidy::Effort;
use super::wear::{MOST_CANDIDATES, Wear};
use crate::format::leaf::items;
use crate::format::run::Run;
use crate::tree::PageCopy;
use crate::{Block, Order, Pages, Result, Spill, Tree, Versions};

/// So that an offset in a batch fits 32 bits.
const MOST_BYTES: usize = 1 << 30;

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
        let first_table_page = wear.tids.iter().map(|tid| tid.block).min().unwrap_or(0);
        let bytes = (wear.bytes + wear.tids.len() * Batch::BYTES_PER_ROW) as u32;
        self.leaves.try_reserve(1)?;
        self.leaves.push(Worn { gain: Reverse(gain), first_table_page, block, bytes });
        Ok(())
    }
}

/// The first leaves that fit in `memory`, and at least one.
fn take_batch<'a>(leaves: &mut &'a [Worn], memory: usize) -> &'a [Worn] {
    let mut bytes = 0;
    let fitting = leaves.iter().take_while(|leaf| {
        bytes += leaf.bytes as usize;
        bytes <= memory
    });
    leaves.split_off(..fitting.count().max(1)).expect("there are so many")
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Once the allowance of pages is used up, it goes on with what needs no values.
    pub(super) fn mend<S: Spill + Default>(
        &self,
        Backlog { mut leaves, .. }: Backlog,
        table: &mut impl Versions,
        allowance: Allowance<'_>,
    ) -> Result<()> {
        leaves.sort_unstable();
        // The rest is for the backlog, and for values that are longer than they seem.
        let (memory, mut leaves) = ((allowance.memory * 5 / 8).min(MOST_BYTES), &leaves[..]);
        let most_batches = memory / Spool::<S>::BYTES_PER_BATCH;
        let is_readable = !leaves.is_empty() && table.is_readable();
        let mut reader = Reader { pages: &self.pages, table, allowance, last_page: None };
        let settle = |leaves: &[Worn], mut batch: Batch| {
            let mut leaves = leaves.iter().take_while(|_| !(allowance.must_stop)());
            leaves.try_for_each(|leaf| {
                self.settle(&self.snapshot(leaf.block)?, &mut batch, is_readable)
            })
        };
        while !leaves.is_empty() && !(allowance.must_stop)() {
            let first = take_batch(&mut leaves, memory);
            let request = self.request(first, reader.allowance)?;
            let mut pass = Spool::<S>::new(allowance.file_bytes);
            if leaves.is_empty() || most_batches < 2 || !reader.may_go_on() || !pass.add(&request) {
                settle(first, reader.read(request)?)?;
                continue;
            }
            drop(request);
            let mut batches = vec![first];
            while !leaves.is_empty() && batches.len() < most_batches {
                let mut rest = leaves;
                let next = take_batch(&mut rest, memory);
                if !pass.add(&self.request(next, reader.allowance)?) {
                    break;
                }
                batches.push(next);
                leaves = rest;
            }
            pass.read(&mut reader)?;
            for (number, leaves) in batches.into_iter().enumerate() {
                settle(leaves, pass.batch(number)?)?;
            }
        }
        Ok(())
    }

    fn request(&self, leaves: &[Worn], allowance: Allowance<'_>) -> Result<Request> {
        let mut request = Request::default();
        for leaf in leaves.iter().filter(|leaf| leaf.bytes > 0 && allowance.table_pages > 0) {
            if !(allowance.must_stop)() {
                let wear = self.wear(self.snapshot(leaf.block)?.body(), true)?;
                request.tids.try_extend(&wear.tids)?;
                request.bytes += wear.bytes + 2 * wear.tids.len();
            }
        }
        request.tids.sort_unstable_by_key(|tid| tid.to_bits());
        request.tids.shrink_to_fit();
        request.bytes += (allowance.memory / 8).min(MOST_BYTES).min(1024 * request.tids.len());
        Ok(request)
    }

    /// Leaves the leaf to the next vacuum if it changes meanwhile, or if the batch lacks some of its rows.
    fn settle(&self, leaf: &PageCopy, batch: &mut Batch, is_readable: bool) -> Result<()> {
        batch.has_missed = false;
        let mut fitted = Vec::with_capacity(leaf.body().len());
        for item in items(leaf.body()) {
            match item? {
                item if item.is_run() => {
                    refit(&Run::read(item)?, MOST_CANDIDATES, &self.order, batch, &mut fitted)?;
                }
                item => fitted.extend_from_slice(item.bytes),
            }
        }
        let tidied = self.tidy(&fitted, Effort::Thorough, batch)?;
        self.put_tidied(leaf, &tidied, !batch.has_missed || !is_readable)
    }

    /// Gives a leaf its `tidied` body, in two pages if need be, unless it has changed.
    pub(super) fn put_tidied(
        &self,
        leaf: &PageCopy,
        tidied: &[u8],
        is_settled: bool,
    ) -> Result<()> {
        let Some(first) = items(leaf.body()).next() else {
            return self.replace(leaf, &[], true).map(drop);
        };
        if tidied.len() <= self.limits().body {
            if is_settled || tidied != leaf.body() {
                self.replace(leaf, tidied, is_settled)?;
            }
        } else if let Some(halves) = self.cut(tidied, None)? {
            self.split_leaf(leaf, first?.key, halves, is_settled)?;
        } else if let Some(halves) = self.cut(leaf.body(), None)? {
            // Rebuilt, its rows take more than two pages. The next vacuum tries each half by itself.
            self.split_leaf(leaf, first?.key, halves, false)?;
        }
        Ok(())
    }
}
