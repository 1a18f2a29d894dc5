//! What a plot needs, from the encoding alone.

use std::ops::{Deref, Range};

use super::{Bin, Plotted};
use crate::from_encoding::BINS;
use crate::{Error, Result, Source, View, interrupt};

fn ranks(view: &View<impl Deref<Target: Source>>, range: Range<usize>) -> Range<usize> {
    view.values_before(range.start)..view.values_before(range.end)
}

impl<B: Deref<Target: Source>> Plotted for View<B> {
    type Error = Error;

    fn positions(&self) -> Result<Range<usize>> {
        self.header().queries.require_both("downsample")?;
        Ok(0..self.header().len)
    }

    fn has_more(&self, range: Range<usize>, than: usize) -> bool {
        ranks(self, range).len() > than
    }

    fn values(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = u32> {
        ranks(self, range).map(|rank| self.position_of(rank))
    }

    fn bins(&self, borders: &[usize], mut take: impl FnMut(Bin)) -> Result<()> {
        let mut extremes = [[0; 2]; BINS];
        for first in (0..borders.len() - 1).step_by(BINS) {
            interrupt::check();
            let borders = &borders[first..borders.len().min(first + BINS + 1)];
            self.last_of_bins(borders, &mut extremes[..borders.len() - 1])?;
            for (bin, &extremes) in borders.windows(2).zip(&extremes) {
                let count = ranks(self, bin[0]..bin[1]).len();
                take(Bin { range: bin[0]..bin[1], count, extremes });
            }
        }
        Ok(())
    }
}
