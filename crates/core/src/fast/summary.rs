//! Summaries of the minima of a stretch of steps, and how adjacent ones combine.

use std::hint::select_unpredictable;

use simenc_macros::inlined;

use super::{Chunk, Node, Place};
use crate::bits::{highest, low_bits};
use crate::kernel::Kernel;

/// Above every depth; also that of a node's summary over no entries.
const NO_DEPTH: i64 = (u32::MAX >> 1) as i64;

pub(crate) trait Summary: Copy {
    /// The summary of no steps.
    const NONE: Self;
    /// Whether the summary depends on any minimum but the last.
    const NEEDS_FIRST: bool;

    /// `first` is the index of the chunk's page among all steps.
    fn of_chunk<K: Kernel>(chunk: &Chunk<K>, first: usize) -> Self;
    fn of_entry(node: &impl Node, entry: usize) -> Self;
    fn of_entries(node: &impl Node, entries: u32) -> Self;

    fn depth(self) -> i64;
    /// With every depth greater by `amount`.
    fn raised(self, amount: i64) -> Self;
    /// The summary of this stretch followed by `later`.
    fn then(self, later: Self) -> Self;
    /// Whether an earlier step at `depth` would change the summary.
    fn yields_to(self, depth: i64) -> bool;
    /// Whether any part of a later stretch with the summary `later` could change this one.
    fn heeds(self, later: Self) -> bool;
}

/// The least depth and the last step with it, packed so that the better summary is the lesser.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Last(i64);

#[inlined]
impl Last {
    pub(super) const fn new(depth: i64, step: usize) -> Self {
        Self(depth << 32 | !(step as u32) as i64)
    }

    pub fn step(self) -> usize {
        !(self.0 as u32) as usize
    }
}

#[inlined]
impl Summary for Last {
    const NONE: Self = Self::new(NO_DEPTH, 0);
    const NEEDS_FIRST: bool = false;

    fn of_chunk<K: Kernel>(chunk: &Chunk<K>, first: usize) -> Self {
        let (depth, lane) = chunk.last_least();
        Self::new(depth, first + chunk.first() + lane)
    }

    fn of_entry(node: &impl Node, entry: usize) -> Self {
        Self::new((node.key(entry) >> 1).into(), node.last(entry))
    }

    fn of_entries(node: &impl Node, entries: u32) -> Self {
        let (kernel, keys) = (node.kernel(), node.keys());
        let key = kernel.least_word(keys, entries);
        let least = kernel.words_at_most(keys, key | 1) & entries;
        Self::new((key >> 1).into(), node.last(highest(least.into())))
    }

    fn depth(self) -> i64 {
        self.0 >> 32
    }

    fn raised(self, amount: i64) -> Self {
        Self(self.0.wrapping_add(amount << 32))
    }

    fn then(self, later: Self) -> Self {
        Self(self.0.min(later.0))
    }

    fn yields_to(self, depth: i64) -> bool {
        depth < self.depth()
    }

    fn heeds(self, later: Self) -> bool {
        later.depth() <= self.depth()
    }
}

/// Where the minima of a stretch start and, if `COUNTED`, how many they are.
#[derive(Clone, Copy)]
pub(crate) struct Minima<const COUNTED: bool> {
    /// The least `2 * depth + tie`. If it is odd, the first minimum equals an earlier value.
    pub key: i64,
    pub count: u32,
    /// The first minimum, or an entry whose first minimum it is.
    pub head: Place,
}

pub(crate) type First = Minima<false>;
pub(crate) type Tied = Minima<true>;

impl<const COUNTED: bool> Minima<COUNTED> {
    /// Of the `least` lanes, those from the last in `fresh` on.
    #[inline(always)]
    fn minima(least: u64, fresh: u64) -> u64 {
        least & !low_bits(highest(fresh))
    }

    /// The summary of a directory entry that is being written.
    pub fn of_key(key: u32, count: u32) -> Self {
        Self { key: key.into(), count, ..Self::NONE }
    }
}

#[inlined]
impl<const COUNTED: bool> Summary for Minima<COUNTED> {
    const NONE: Self =
        Self { key: 2 * NO_DEPTH + 1, count: 0, head: Place { height: Place::STEP, index: 0 } };
    const NEEDS_FIRST: bool = true;

    fn of_chunk<K: Kernel>(chunk: &Chunk<K>, first: usize) -> Self {
        let (depth, least) = chunk.least();
        let fresh = least & !chunk.ties();
        let minima = Self::minima(least, fresh);
        let head = Place {
            height: Place::STEP,
            index: (first + chunk.first()) as u32 + minima.trailing_zeros(),
        };
        Self {
            key: 2 * depth + i64::from(fresh == 0),
            count: if COUNTED { minima.count_ones() } else { 0 },
            head,
        }
    }

    fn of_entry(node: &impl Node, entry: usize) -> Self {
        let count = if COUNTED { node.count(entry) } else { 0 };
        Self { key: node.key(entry).into(), count, head: node.place(entry) }
    }

    fn of_entries(node: &impl Node, entries: u32) -> Self {
        let (kernel, keys) = (node.kernel(), node.keys());
        let key = kernel.least_word(keys, entries);
        let least = kernel.words_at_most(keys, key | 1) & entries;
        let fresh = kernel.words_at_most(keys, key & !1) & entries;
        let minima = Self::minima(least.into(), fresh.into()) as u32;
        let head = node.place(minima.trailing_zeros() as usize);
        Self { key: key.into(), count: if COUNTED { node.total_count(minima) } else { 0 }, head }
    }

    fn depth(self) -> i64 {
        self.key >> 1
    }

    fn raised(self, amount: i64) -> Self {
        Self { key: self.key + 2 * amount, ..self }
    }

    fn then(self, later: Self) -> Self {
        let continued = select_unpredictable(later.key == self.key | 1, later.count, 0);
        let earlier =
            Self { count: if COUNTED { self.count.wrapping_add(continued) } else { 0 }, ..self };
        select_unpredictable(later.yields_to(self.depth()), earlier, later)
    }

    fn yields_to(self, depth: i64) -> bool {
        2 * depth < self.key
    }

    fn heeds(self, later: Self) -> bool {
        later.key < (self.key | 1) + i64::from(COUNTED)
    }
}
