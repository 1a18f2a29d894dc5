//! What the index needs of the database, which is called its *host*. A host reports its own failures by
//! unwinding.

use std::cmp::Ordering;
use std::ops::{Deref, RangeInclusive};

use crate::{Kind, Result, Tid, Value};

/// The number of a page.
pub type Block = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    Shared,
    Exclusive,
}

/// Pages of bytes, each as long as what was written to it.
pub trait Pages {
    /// Holds the page's lock.
    type Page<'a>: Deref<Target = [u8]>
    where
        Self: 'a;

    /// The most bytes of a page: 1,024 to 32,768.
    fn capacity(&self) -> usize;

    /// The number of pages, at this moment.
    fn count(&self) -> Block;

    /// Gives an error for a page that does not exist.
    fn lock(&self, block: Block, lock: Lock) -> Result<Self::Page<'_>>;

    /// A new, empty page at the end, locked exclusively.
    fn allocate(&self) -> (Block, Self::Page<'_>);

    /// Notes that a page is free, as in a free space map. The note may get lost, and may outlast the
    /// page's reuse.
    fn recycle(&self, block: Block);

    /// Takes one such note, and locks its page exclusively. It passes over any that it would have to
    /// wait for, since the caller holds other pages.
    fn recycled(&self) -> Option<(Block, Self::Page<'_>)>;

    /// Changes up to three pages, so that after a crash all are changed or none.
    fn write<'a>(&'a self, changes: &mut [Change<'_, Self::Page<'a>>]);

    /// Called often, and with no page locked, so that the host can cancel or throttle the work.
    fn pause(&self);
}

/// A change of a page that is locked exclusively.
pub struct Change<'a, P> {
    pub page: &'a mut P,
    pub len: usize,
    /// Offsets, and the bytes that go there. They cover all that the page grows by.
    pub pieces: [(usize, &'a [u8]); 2],
}

/// The total orders of series and of values. These are called with pages locked.
pub trait Order {
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering;

    fn values(&self, a: &[u8], b: &[u8]) -> Ordering;

    /// A number with the order of the value, for all values or for none. It makes sealing faster.
    fn key(&self, _value: &[u8]) -> Option<i64> {
        None
    }

    /// What the values are, if they are numbers. Their bounds then get some slack as they are widened.
    fn kind(&self) -> Option<Kind> {
        None
    }
}

/// The table's visibility map. It is called with no page locked.
pub trait Map {
    /// Whether every snapshot sees all the rows that these pages of the table have at this moment.
    fn are_all_visible(&mut self, blocks: RangeInclusive<u32>) -> bool;
}

/// Reads the values that the index does not keep. It is called with no page locked.
pub trait Table {
    fn fetch(&mut self, tid: Tid) -> Fetched;
}

/// The table as a writer of the index sees it: with every row that any snapshot can see. It is called
/// with no page locked.
pub trait Versions {
    /// Whether it can read any values at all.
    fn is_readable(&mut self) -> bool;

    /// The TID may have been reused for another row by now. So before this computes anything that could
    /// fail on a row, it pins the row and asks `is_indexed`.
    fn fetch(&mut self, tid: Tid, is_indexed: &dyn Fn() -> bool) -> Fetched;

    /// Keeps those of the sorted `tids` whose rows nobody can see any more. A replica must not show
    /// them either, by the time that it replays the next write.
    fn keep_dead(&mut self, tids: &mut Vec<Tid>);
}

pub enum Fetched {
    /// The value that the row was indexed with.
    Value(Value),
    /// In a search, the row is not visible. Otherwise its value cannot be read now.
    Unknown,
    /// Nothing is left of the row, so that nobody can see it again.
    Gone,
}
