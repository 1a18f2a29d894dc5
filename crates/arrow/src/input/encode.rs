//! Encodes a series, on several threads if it is long.

use std::ops::Range;

use simenc_core::{Builder, Encoding, Options, Part, Queries, Side, View};

use super::series::{BUFFER, Series};
use crate::{Result, output::threads::pipeline};

/// The number of rows that a thread scans at a time. Their steps stay in its cache.
const PART: usize = 1 << 15;

impl Series<'_> {
    /// Encodes consecutive rows. The bytes do not depend on the threads.
    pub fn encode_on_threads(&self, rows: Range<usize>, options: Options) -> Result<Encoding> {
        let len = rows.len();
        if self.is_keyed && len >= 8 * PART {
            let mut builder = Builder::new(options);
            builder.reserve(len)?;
            let scan = |index: usize, part: &mut Part| {
                let start = rows.start + index * PART;
                self.in_batches(start..rows.end.min(start + PART), |keys, present| {
                    part.extend(keys, present)
                })
            };
            if let Some(built) =
                pipeline(len.div_ceil(PART), len, scan, |part| Ok(part.append_to(&mut builder)?))
            {
                return built.and_then(|()| Ok(builder.finish()?));
            }
        }
        self.encode(rows, options)
    }

    /// Encodes consecutive rows, on this thread.
    pub fn encode(&self, rows: Range<usize>, options: Options) -> Result<Encoding> {
        if !self.is_keyed {
            return self.encode_rows(rows, options);
        }
        let mut builder = Builder::new(options);
        builder.reserve(rows.len())?;
        self.in_batches(rows, |keys, present| match present {
            Some(present) => builder
                .extend_optional(keys.iter().zip(present).map(|(&key, has)| has.then_some(key))),
            None => builder.extend(keys),
        })?;
        Ok(builder.finish()?)
    }

    /// Visits keys, with which of them are present unless all are.
    fn in_batches(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(&[i64], Option<&[bool]>) -> simenc_core::Result<()>,
    ) -> Result<()> {
        let mut keys = vec![0; BUFFER.min(rows.len())];
        for first in rows.clone().step_by(BUFFER) {
            let (keys, mut present) = (&mut keys[..BUFFER.min(rows.end - first)], [true; BUFFER]);
            let has_gap = self.read_keys(first, keys, |_, index| present[index] = false);
            visit(keys, has_gap.then_some(&present))?;
        }
        Ok(())
    }

    /// Encodes rows in any order.
    pub fn encode_rows(
        &self,
        rows: impl ExactSizeIterator<Item = usize>,
        options: Options,
    ) -> Result<Encoding> {
        let mut builder = Builder::new(options);
        builder.reserve(rows.len())?;
        for row in rows {
            builder.push(self.item(row))?;
        }
        Ok(builder.finish()?)
    }

    /// An encoding of the whole series for the queries of `side`.
    pub fn view(&self, side: Side) -> Result<View<Vec<u8>>> {
        Ok(View::open(self.encode_on_threads(0..self.len(), side_options(side))?.into_bytes())?)
    }
}

pub(crate) fn side_options(side: Side) -> Options {
    Options { queries: Queries::of(side), ..Options::default() }
}
