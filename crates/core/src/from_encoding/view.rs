//! A fast encoding opened for queries: the public face of the searches.

use super::{Args, Kind, Query, Resident, positions::Positions, searcher::Searcher};
use crate::per_row::NONE;
use crate::{Error, Header, Isa, Result, Side, Source, fast::Sections, kernel::dispatch};

/// Answers queries in place on a fast encoding: on `&[u8]`, or on any owner of a [`Source`].
///
/// A query decodes at most six blocks of 256 steps and reads a few directory nodes, whatever the
/// range and the data. It allocates nothing. If the bytes are damaged it still ends, in an error
/// or in a position that is inside the range asked about but may be wrong.
#[derive(Clone, Copy, Debug)]
pub struct View<B> {
    bytes: B,
    pub(super) sections: Sections,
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
        Ok(self.searcher(query).answer(query.kind, args)?)
    }

    /// Answers `query` for each of `args` into `answers`. This is faster than single calls: it asks
    /// for memory several queries ahead, and many wide ranges get the table of a [`Resident`].
    ///
    /// # Panics
    /// If the slices differ in length.
    pub fn query_batch(
        &self,
        query: Query,
        args: &[Args],
        answers: &mut [Option<u32>],
    ) -> Result<()> {
        self.resident().query_batch(query, args, answers)
    }

    /// Borrows the view for many queries.
    pub fn resident(&self) -> Resident<&B::Target> {
        View { bytes: &*self.bytes, sections: self.sections, isa: self.isa }.into()
    }

    /// The last minimum and maximum, or [`NONE`], of up to [`BINS`](super::BINS) bins. One lies between
    /// each two `borders`, which ascend strictly within the series.
    pub(crate) fn last_of_bins(&self, borders: &[usize], answers: &mut [[u32; 2]]) -> Result<()> {
        let queries = [Side::Min, Side::Max].map(|side| Query { kind: Kind::Last, side });
        if !self.sections.has_marks() {
            return Ok(self.searcher(queries[0]).last_of_bins(borders, answers)?);
        }
        for (bin, answers) in borders.windows(2).zip(answers) {
            let range = Args::range(bin[0] as i64, bin[1] as i64);
            for (answer, query) in answers.iter_mut().zip(queries) {
                *answer = self.query(query, range)?.unwrap_or(NONE);
            }
        }
        Ok(())
    }

    /// The number of values before a position, which may be the end.
    #[inline]
    pub(crate) fn values_before(&self, position: usize) -> usize {
        match &self.sections.missing {
            Some(missing) if position >= missing.len => missing.kept,
            Some(missing) => missing.rank(&*self.bytes, position).0.min(missing.kept),
            None => position,
        }
    }

    /// The position of the value that has `rank` others before it.
    #[inline]
    pub(crate) fn position_of(&self, rank: usize) -> u32 {
        let Some(missing) = &self.sections.missing else { return rank as u32 };
        dispatch!(self.isa, kernel => Positions::new(kernel, &*self.bytes, missing, rank).select(rank))
            as u32
    }

    #[inline(always)]
    pub(super) fn searcher(&self, Query { side, .. }: Query) -> Searcher<'_, B::Target> {
        Searcher { source: &self.bytes, sections: &self.sections, isa: self.isa, side }
    }
}
