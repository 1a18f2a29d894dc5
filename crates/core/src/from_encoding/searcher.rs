//! Turns a query into searches: clips its range, maps positions to steps, and checks the answer.

use simenc_macros::inlined;

use super::engine::Engine;
use super::forward::{Equal, Popper};
use super::positions::Positions;
use super::range::SHORT;
use super::{Args, Kind};
use crate::fast::{First, Last, Marks, PAGE, Sections, Tied};
use crate::kernel::{Kernel, dispatch};
use crate::{Error, Isa, Side, Source};

/// A search ended outside the place it was asked about.
pub(super) struct Damaged;

impl From<Damaged> for Error {
    fn from(_: Damaged) -> Self {
        Self::DAMAGED
    }
}

/// One side of a view, without the owner of its bytes.
pub(super) struct Searcher<'a, S: ?Sized> {
    pub source: &'a S,
    pub sections: &'a Sections,
    pub isa: Isa,
    pub side: Side,
}

#[inlined]
impl<'a, S: Source + ?Sized> Searcher<'a, S> {
    pub fn answer(&self, kind: Kind, args: Args) -> Result<Option<u32>, Damaged> {
        if kind == Kind::Nearest {
            let found =
                [self.answer_simple(Kind::Previous, args)?, self.answer_simple(Kind::Next, args)?];
            return Ok(found
                .into_iter()
                .flatten()
                .min_by_key(|&position| args.i.abs_diff(position.into())));
        }
        self.answer_simple(kind, args)
    }

    fn answer_simple(&self, kind: Kind, args: Args) -> Result<Option<u32>, Damaged> {
        let nothing = Ok((kind == Kind::Count).then_some(0));
        let Some((first, last)) = self.clip(kind, args) else { return nothing };
        let skip =
            if kind == Kind::Kth { u32::try_from(args.k - 1).unwrap_or(u32::MAX) } else { 0 };
        let found = match &self.sections.missing {
            Some(missing) => self.search_positions(missing, kind, first, last, skip),
            None => self.search_values(kind, first, last, skip),
        };
        let Some(found) = found else { return nothing };
        let possible = match kind {
            Kind::Count => 1..last - first + 2,
            Kind::Previous | Kind::PreviousOrEqual => 0..first,
            Kind::Next | Kind::NextOrEqual => last + 1..self.sections.header.len,
            _ => first..last + 1,
        };
        if possible.contains(&found) { Ok(Some(found as u32)) } else { Err(Damaged) }
    }

    /// The first and last position that a query is about, unless it is about none.
    fn clip(&self, kind: Kind, Args { i, j, .. }: Args) -> Option<(usize, usize)> {
        let end = if kind.arity() == 1 { i.saturating_add(1) } else { j };
        let (start, end) = (i.max(0), end.min(self.sections.header.len as i64));
        (start < end).then(|| (start as usize, end as usize - 1))
    }

    /// Searches among the positions that have a value.
    #[inline(never)]
    fn search_positions(
        &self,
        missing: &Marks,
        kind: Kind,
        first: usize,
        last: usize,
        skip: u32,
    ) -> Option<usize> {
        dispatch!(self.isa, kernel => {
            let positions = Positions::new(kernel, self.source, missing, likely_start(kind, first));
            let (start, end) = (positions.ranks(first).0, positions.ranks(last).1.min(missing.kept));
            if start >= end {
                return None;
            }
            let found = self.search_values(kind, start, end - 1, skip)?;
            Some(if kind == Kind::Count { found } else { positions.select(found) })
        })
    }

    fn search_values(&self, kind: Kind, first: usize, last: usize, skip: u32) -> Option<usize> {
        match &self.sections.repeats {
            Some(repeats) => self.search_runs(repeats, kind, first, last),
            None => self.search(kind, first, last, skip),
        }
    }

    /// Searches a `basic` encoding, in which a step stands for a run of equal values. Both of its
    /// queries answer with the last value of a run.
    #[inline(never)]
    fn search_runs(&self, repeats: &Marks, kind: Kind, first: usize, last: usize) -> Option<usize> {
        dispatch!(self.isa, kernel => {
            let positions = Positions::new(kernel, self.source, repeats, likely_start(kind, first));
            let (first_run, end) = (positions.ranks(first).1.checked_sub(1)?, positions.ranks(last).1.min(repeats.kept));
            let last_run = end.checked_sub(1).filter(|&last_run| first_run <= last_run)?;
            let run = if kind == Kind::Last { self.last(first_run, last_run) } else { self.previous(first_run, false)? };
            Some(if run == last_run { last } else { positions.select(run + 1).wrapping_sub(1) })
        })
    }

    /// A step, or a count, for steps `first..=last`. `skip` is the number of ties to pass over.
    fn search(&self, kind: Kind, first: usize, last: usize, skip: u32) -> Option<usize> {
        let has_ties = self.sections.header.has_ties;
        match kind {
            Kind::Last => Some(self.last(first, last)),
            Kind::First | Kind::Kth if has_ties => self.kth(first, last, skip),
            Kind::First | Kind::Kth => (skip == 0).then(|| self.last(first, last)),
            Kind::Count => Some(if has_ties { self.count(first, last) } else { 1 }),
            Kind::Previous | Kind::PreviousOrEqual => self.previous(first, kind != Kind::Previous),
            Kind::Next | Kind::NextOrEqual => self.next(first, kind != Kind::Next),
            Kind::Nearest => unreachable!("it is answered by two searches"),
        }
    }

    fn engine<K: Kernel>(&self, kernel: K) -> Engine<'a, K, S> {
        Engine { kernel, source: self.source, sections: self.sections, side: self.side }
    }

    fn last(&self, first: usize, last: usize) -> usize {
        dispatch!(self.isa, choose kernel => self.engine(kernel).summarise::<Last>(first, last).step())
    }

    #[inline]
    fn count(&self, first: usize, last: usize) -> usize {
        dispatch!(self.isa, choose kernel => self.engine(kernel).summarise::<Tied>(first, last).count as usize)
    }

    #[inline]
    fn kth(&self, first: usize, last: usize, skip: u32) -> Option<usize> {
        dispatch!(self.isa, kernel => {
            let engine = self.engine(kernel);
            let step = engine.first_minimum(engine.summarise::<First>(first, last).head);
            let Some(skip) = skip.checked_sub(1) else { return Some(step) };
            // Any more extreme value that ends this search lies past the range.
            let step = (step < last).then_some(step)?;
            engine.forward(step, Equal { skip }).filter(|&step| step <= last)
        })
    }

    #[inline]
    fn previous(&self, step: usize, or_equal: bool) -> Option<usize> {
        dispatch!(self.isa, kernel => self.engine(kernel).backward(step, or_equal))
    }

    #[inline]
    fn next(&self, step: usize, or_equal: bool) -> Option<usize> {
        dispatch!(self.isa, kernel => self.engine(kernel).forward(step, Popper { or_equal }))
    }

    /// [`Kind::Last`] of both sides between each two `borders`, in an encoding without marks.
    #[inline(never)]
    pub fn last_of_bins(&self, borders: &[usize], answers: &mut [[u32; 2]]) -> Result<(), Damaged> {
        dispatch!(self.isa, choose kernel => self.engine(kernel).last_of_bins(borders, answers));
        let bins = answers.iter().zip(borders).zip(&borders[1..]);
        let is_sound = bins.fold(true, |all, ((&[a, b], &start), &end)| {
            all & (start as u32 <= a.min(b)) & (a.max(b) < end as u32)
        });
        is_sound.then_some(()).ok_or(Damaged)
    }

    /// Asks for the memory that a query is likely to read.
    pub fn prefetch(&self, kind: Kind, args: Args) {
        let Self { source, sections, side, .. } = *self;
        let Some((first, last)) = self.clip(kind, args) else { return };
        // Behind marks, finding a position's step would itself wait for memory. And between pages
        // far apart, the tree nearly always decides.
        if sections.has_marks() || last - first > 16 * PAGE {
            return;
        }
        let is_short = last - first < SHORT;
        for step in [first, last].into_iter().take(2 - usize::from(is_short)) {
            if let Some(page) = sections.regular_page(source, step / PAGE) {
                page.prefetch_step(source, step % PAGE);
                if !is_short {
                    page.prefetch_directory(source, side);
                }
            }
        }
    }
}

/// Where the positions start that a query from `first` is most likely about.
#[inlined]
fn likely_start(kind: Kind, first: usize) -> usize {
    if matches!(kind, Kind::Previous | Kind::PreviousOrEqual) {
        first.saturating_sub(63)
    } else {
        first
    }
}
