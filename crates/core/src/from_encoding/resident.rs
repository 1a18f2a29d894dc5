//! A view that answers many queries, and so can afford a table for the wide ones.

use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Args, Kind, Query, View};
use crate::fast::{Last, PAGE, Sections, Summary};
use crate::kernel::{LANES, portable::Portable};
use crate::{Result, Side, Source};

/// In a narrower range the minimum of its whole pages too often lies outside it.
const WIDE: usize = 8 * PAGE;

/// A [`View`] that gives the same answers, several times faster on wide ranges.
///
/// Once enough of those were asked to pay for it, it makes a sparse table over the pages of 8,192
/// positions. That takes 2 to 4% of the encoding's size for each side that is asked about. Two
/// entries give the extreme of the pages that a range touches, which nearly always lies in the range.
/// An encoding with missing values, or a `basic` one with repeats, is queried as by the view.
///
/// ```
/// use simenc_core::{Args, Encoding, Kind, Options, Query, Resident, Side};
///
/// let encoding = Encoding::from_numbers(&[2, 5, 3], Options::default())?;
/// let resident = Resident::from(encoding.view()?);
/// let high = Query { kind: Kind::Last, side: Side::Max };
/// assert_eq!(resident.query(high, Args::range(0, 3))?, Some(1));
/// # Ok::<(), simenc_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Resident<B> {
    view: View<B>,
    /// By side. A table that memory did not allow is empty.
    tables: [OnceLock<Table>; 2],
    /// About how many wide ranges were answered without one.
    missed: AtomicUsize,
}

impl<B> From<View<B>> for Resident<B> {
    fn from(view: View<B>) -> Self {
        Self { view, tables: Default::default(), missed: AtomicUsize::new(0) }
    }
}

impl<B: Deref<Target: Source>> Resident<B> {
    /// The view beneath, which has no table.
    pub fn view(&self) -> &View<B> {
        &self.view
    }

    /// As [`View::query`].
    #[inline(always)]
    pub fn query(&self, query: Query, args: Args) -> Result<Option<u32>> {
        match self.look_up(query, args) {
            Some(found) => Ok(Some(found)),
            None => self.view.query(query, args),
        }
    }

    /// As [`View::query_batch`].
    pub fn query_batch(
        &self,
        query: Query,
        args: &[Args],
        answers: &mut [Option<u32>],
    ) -> Result<()> {
        const AHEAD: usize = 8;
        const CACHE_SIZE: usize = 1 << 20;
        assert_eq!(args.len(), answers.len(), "one answer per query");
        query.check(self.view.header().queries)?;
        let prefetch = self.view.bytes().size() > CACHE_SIZE;
        for (index, answer) in answers.iter_mut().enumerate() {
            if prefetch && let Some(&later) = args.get(index + AHEAD) {
                self.view.searcher(query).prefetch(query.kind, later);
            }
            *answer = self.query(query, args[index])?;
        }
        Ok(())
    }

    #[inline(always)]
    fn look_up(&self, query: Query, Args { i, j, .. }: Args) -> Option<u32> {
        let sections = &self.view.sections;
        let (start, end) = (i.max(0), j.min(sections.header.len as i64));
        if end < start.saturating_add(WIDE as i64) {
            return None;
        }
        let is_last =
            query.kind == Kind::Last || (query.kind == Kind::First && !sections.header.has_ties);
        if !is_last || sections.has_marks() || query.check(sections.header.queries).is_err() {
            return None;
        }
        let table = self.tables[query.side as usize].get().or_else(|| self.miss(query.side))?;
        let (start, end) = (start as usize, end as usize);
        let step = table.last(start / PAGE, (end - 1) / PAGE)?.step();
        (start..end).contains(&step).then_some(step as u32)
    }

    #[cold]
    fn miss(&self, side: Side) -> Option<&Table> {
        let (sections, missed) = (&self.view.sections, self.missed.fetch_add(1, Relaxed));
        let make = || Table::new(&**self.view.bytes(), sections, side).unwrap_or_default();
        (missed > sections.pages() / 4).then(|| self.tables[side as usize].get_or_init(make))
    }
}

/// Row `k` has the summary of the 2^k pages from each one on.
#[derive(Debug, Default)]
struct Table {
    pages: usize,
    rows: Vec<Last>,
}

impl Table {
    fn new<S: Source + ?Sized>(source: &S, sections: &Sections, side: Side) -> Option<Self> {
        let (pages, mut rows) = (sections.pages(), Vec::new());
        let height = pages.ilog2() as usize + 1;
        rows.try_reserve_exact(height * pages).ok()?;
        rows.extend((0..pages).map(|page| {
            let node = sections.tree.node(Portable, source, side as usize, 0, page / LANES);
            Last::of_entry(&node, page % LANES)
        }));
        for row in 1..height {
            for page in 0..pages {
                let below = &rows[(row - 1) * pages..];
                rows.push(below[page].then(below[(page + (1 << (row - 1))).min(pages - 1)]));
            }
        }
        Some(Self { pages, rows })
    }

    /// Summarises pages `first..=last`.
    #[inline(always)]
    fn last(&self, first: usize, last: usize) -> Option<Last> {
        let row = (last + 1 - first).ilog2() as usize;
        let entry = |page: usize| self.rows.get(row * self.pages + page);
        Some(entry(first)?.then(*entry(last + 1 - (1 << row))?))
    }
}
