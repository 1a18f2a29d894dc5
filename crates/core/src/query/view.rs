//! A fast encoding opened for queries: checks arguments, clips ranges and runs the searches.

use super::engine::Engine;
use super::forward::{Equal, Popper};
use super::positions::Positions;
use super::{Args, Kind, Query};
use crate::fast::{Last, Sections, Tied};
use crate::kernel::{Kernel, dispatch};
use crate::{Error, Header, Isa, Result, Side, Source};

/// A search ended outside the place it was asked about.
struct Damaged;

impl From<Damaged> for Error {
    fn from(_: Damaged) -> Self {
        Self::Invalid("the bytes are damaged")
    }
}

type Answer = std::result::Result<Option<u32>, Damaged>;

/// Answers queries in place on a fast encoding: on `&[u8]`, or on any owner of a [`Source`].
///
/// A query decodes at most six blocks of 256 steps and reads a few directory nodes, whatever the
/// range and the data. It allocates nothing. If the bytes are damaged it still ends, in an error
/// or in a position that is inside the range asked about but may be wrong.
#[derive(Clone, Copy, Debug)]
pub struct View<B> {
    bytes: B,
    sections: Sections,
    isa: Isa,
}

impl<B: std::ops::Deref<Target: Source>> View<B> {
    /// Opens `bytes` in constant time, checking the header but not the checksum.
    ///
    /// A compact encoding is refused: [`unpack`](crate::unpack) it first.
    pub fn open(bytes: B) -> Result<Self> {
        Ok(Self { sections: Sections::open(&*bytes)?, bytes, isa: Isa::default() })
    }

    /// Uses the given kernels. The answers do not depend on them.
    pub fn with_isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// What the encoding says about itself.
    pub fn header(&self) -> &Header {
        &self.sections.header
    }

    /// The bytes that were opened.
    pub fn bytes(&self) -> &B {
        &self.bytes
    }

    /// Answers one query: a position or a count, or `None` where there is no such position.
    #[inline(always)]
    pub fn query(&self, query: Query, args: Args) -> Result<Option<u32>> {
        query.check(self.header().queries)?;
        if query.kind == Kind::Kth {
            Error::check_positive("k", args.k)?;
        }
        let searcher = Searcher { source: &*self.bytes, sections: &self.sections, isa: self.isa };
        Ok(searcher.answer(query, args)?)
    }

    /// Answers `query` for each of `args` into `answers`. On an encoding too large for the cache
    /// this is faster than single calls, since it asks for memory several queries ahead.
    ///
    /// # Panics
    /// If the slices differ in length.
    pub fn query_batch(
        &self,
        query: Query,
        args: &[Args],
        answers: &mut [Option<u32>],
    ) -> Result<()> {
        const AHEAD: usize = 8;
        const CACHE_SIZE: usize = 1 << 20;
        assert_eq!(args.len(), answers.len(), "one answer per query");
        query.check(self.header().queries)?;
        let searcher = Searcher { source: &*self.bytes, sections: &self.sections, isa: self.isa };
        let prefetch = <B::Target as Source>::RESIDENT && self.bytes.size() > CACHE_SIZE;
        for (index, answer) in answers.iter_mut().enumerate() {
            if prefetch && let Some(&later) = args.get(index + AHEAD) {
                searcher.prefetch(query, later);
            }
            *answer = self.query(query, args[index])?;
        }
        Ok(())
    }
}

/// A view without its owner, so that the searches are compiled once per kind of source.
struct Searcher<'a, S: ?Sized> {
    source: &'a S,
    sections: &'a Sections,
    isa: Isa,
}

impl<S: Source + ?Sized> Searcher<'_, S> {
    #[inline(always)]
    fn answer(&self, Query { kind, side }: Query, args: Args) -> Answer {
        let Some((first, last)) = self.clip(kind, args) else {
            return Ok((kind == Kind::Count).then_some(0));
        };
        match kind {
            Kind::Last => self.last(side, first, last),
            Kind::First => self.kth(side, first, last, 0),
            Kind::Kth => self.kth(side, first, last, u32::try_from(args.k - 1).unwrap_or(u32::MAX)),
            Kind::Count => self.count(side, first, last),
            Kind::Previous | Kind::PreviousOrEqual => {
                self.previous(side, first, kind != Kind::Previous)
            }
            Kind::Next | Kind::NextOrEqual => self.next(side, first, kind != Kind::Next),
            Kind::Nearest => {
                let found = [self.previous(side, first, false)?, self.next(side, first, false)?];
                Ok(found
                    .into_iter()
                    .flatten()
                    .min_by_key(|&position| position.abs_diff(first as u32)))
            }
        }
    }

    /// The first and last position that a query is about, unless it is about none.
    #[inline(always)]
    fn clip(&self, kind: Kind, Args { i, j, .. }: Args) -> Option<(usize, usize)> {
        let end = if kind.arity() == 1 { i.saturating_add(1) } else { j };
        let (start, end) = (i.max(0), end.min(self.sections.header.len as i64));
        (start < end).then(|| (start as usize, end as usize - 1))
    }

    #[inline(always)]
    fn parts<K: Kernel>(&self, kernel: K, side: Side) -> (Positions<'_, K, S>, Engine<'_, K, S>) {
        let Self { source, sections, .. } = *self;
        (Positions { kernel, source, sections }, Engine { kernel, source, sections, side })
    }

    #[inline]
    fn last(&self, side: Side, first: usize, last: usize) -> Answer {
        dispatch!(self.isa, kernel => {
            let (positions, engine) = self.parts(kernel, side);
            let Some((from, to)) = positions.within(first, last) else { return Ok(None) };
            let step = engine.summarise::<Last>(from.step, to.step).step();
            checked(positions.position(step, to), first..last + 1)
        })
    }

    /// The minimum after `skip` others.
    #[inline]
    fn kth(&self, side: Side, first: usize, last: usize, skip: u32) -> Answer {
        if !self.sections.header.has_ties {
            return if skip == 0 { self.last(side, first, last) } else { Ok(None) };
        }
        dispatch!(self.isa, kernel => {
            let (positions, engine) = self.parts(kernel, side);
            let Some((from, to)) = positions.within(first, last) else { return Ok(None) };
            let tied = engine.summarise::<Tied>(from.step, to.step);
            if skip >= tied.count {
                return Ok(None);
            }
            let mut step = engine.first_minimum(tied.head);
            if skip > 0 {
                step = engine.forward(step, Equal { skip: skip - 1 }).ok_or(Damaged)?;
            }
            checked(positions.position(step, to), first..last + 1)
        })
    }

    #[inline]
    fn count(&self, side: Side, first: usize, last: usize) -> Answer {
        dispatch!(self.isa, kernel => {
            let (positions, engine) = self.parts(kernel, side);
            let Some((from, to)) = positions.within(first, last) else { return Ok(Some(0)) };
            if !self.sections.header.has_ties {
                return Ok(Some(1));
            }
            checked(engine.summarise::<Tied>(from.step, to.step).count as usize, 1..last - first + 2)
        })
    }

    #[inline]
    fn previous(&self, side: Side, position: usize, or_equal: bool) -> Answer {
        dispatch!(self.isa, kernel => {
            let (positions, engine) = self.parts(kernel, side);
            let Some(from) = positions.at(position) else { return Ok(None) };
            let Some(step) = engine.backward(from.step, or_equal) else { return Ok(None) };
            checked(positions.position(step, from), 0..position)
        })
    }

    #[inline]
    fn next(&self, side: Side, position: usize, or_equal: bool) -> Answer {
        dispatch!(self.isa, kernel => {
            let (positions, engine) = self.parts(kernel, side);
            let Some(from) = positions.at(position) else { return Ok(None) };
            let Some(step) = engine.forward(from.step, Popper { or_equal }) else { return Ok(None) };
            checked(positions.position(step, from), position + 1..self.sections.header.len)
        })
    }

    #[inline]
    fn prefetch(&self, Query { kind, side }: Query, args: Args) {
        // Behind marks, finding a position's step would itself wait for memory.
        if self.sections.steps == self.sections.header.len
            && let Some((first, last)) = self.clip(kind, args)
        {
            dispatch!(self.isa, kernel => self.parts(kernel, side).1.prefetch(first, last));
        }
    }
}

#[inline(always)]
fn checked(answer: usize, possible: std::ops::Range<usize>) -> Answer {
    if possible.contains(&answer) { Ok(Some(answer as u32)) } else { Err(Damaged) }
}
