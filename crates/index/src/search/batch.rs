//! Gives consecutive rows one after another, as a btree would. That is quicker than asking the
//! encoding wherever many of them match.

use super::queue::Rank;
use super::{Conditions, Found, Next, Part, Search};
use crate::row::Lane;
use crate::{Block, Fetched, Order, Result, Table};

/// The rows that are decoded at once.
pub(super) const BATCH: usize = 32;

/// Finding a row through the encoding takes about as long as reading this many.
pub(super) const BREAK_EVEN: usize = 16;

/// Rows of one lane that differ in their ranks only by their positions.
#[derive(Default)]
pub(super) struct Batch {
    /// With their positions. The next one is last.
    pub rows: Vec<(i64, Found)>,
    pub leaf: Block,
    pub lane: Lane,
    pub rank: Rank,
    /// Whether their values have to be read, since some may fail the conditions.
    pub is_untested: bool,
    /// So many of the next are known to come before all that is queued, and need no test.
    pub ready: usize,
}

/// Whether a search by position reads the next rows one by one or asks the encoding, judging by how
/// many of the last ones matched.
#[derive(Default)]
pub(super) enum Pace {
    /// The row that is sought is often among the very first, and otherwise often near.
    #[default]
    First,
    Near,
    /// So many rows have been read since the last choice, and so many of those matched.
    Dense {
        read: usize,
        matched: usize,
    },
    Sparse,
}

impl Pace {
    pub const DENSE: Self = Self::Dense { read: 0, matched: 0 };

    #[inline]
    pub fn note(&mut self, is_match: bool) {
        match self {
            Self::Dense { read, matched } => {
                (*read, *matched) = (*read + 1, *matched + usize::from(is_match));
                if *read == 2 * BATCH {
                    *self = if *matched * BREAK_EVEN >= *read { Self::DENSE } else { Self::Sparse };
                }
            }
            Self::Near if is_match => *self = Self::DENSE,
            _ => {}
        }
    }
}

impl<C: Conditions> Search<C> {
    /// The row of the next [step](Self::next), if that takes no work.
    #[inline(always)]
    pub fn next_at_hand(&mut self) -> Option<Found> {
        self.batch.ready = self.batch.ready.checked_sub(1)?;
        (self.found, self.leaf) = (self.found + 1, self.batch.leaf);
        self.batch.rows.pop().map(|(_, found)| found)
    }

    #[inline]
    pub(super) fn next_of_batch(
        &mut self,
        order: &impl Order,
        table: &mut impl Table,
    ) -> Result<Next> {
        self.leaf = self.batch.leaf;
        let is_ordered = self.query.by_position.is_some() || self.query.by_value.is_some();
        while let Some(&(position, _)) = self.batch.rows.last() {
            // A late row, or another run, may lie among these.
            if is_ordered {
                self.batch.rank.place = self.query.place(self.batch.lane, position);
                if self.queue.has_better(&self.batch.rank, order) {
                    let batch = std::mem::take(&mut self.batch);
                    self.queue.push(batch.rank.clone(), Part::Rows(batch), order)?;
                    break;
                }
            }
            let (_, found) = self.batch.rows.pop().expect("it has a row");
            if !self.batch.is_untested {
                if let Some(&(last, _)) = self.batch.rows.first() {
                    self.batch.rank.place = self.query.place(self.batch.lane, last);
                    let is_clear = !(is_ordered && self.queue.has_better(&self.batch.rank, order));
                    self.batch.ready = if is_clear { self.batch.rows.len() } else { 0 };
                }
                return Ok(Next::Row(found));
            }
            let is_match = matches!(
                table.fetch(found.tid),
                Fetched::Value(value) if self.conditions.value(&value).is_eq()
            );
            self.pace.note(is_match);
            if is_match {
                return Ok(Next::Row(found));
            }
        }
        Ok(Next::Working)
    }
}
