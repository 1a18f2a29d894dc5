//! The symbols' probabilities, as the coder looks them up.

use std::{borrow::Borrow, num::NonZeroU32};

use constriction::stream::model::{DecoderModel, EncoderModel, EntropyModel};

use super::symbol::SYMBOLS;
use super::weights::{PRECISION, Weights};
use crate::Result;

/// A symbol's share of the quantiles.
#[derive(Clone, Copy)]
struct Share {
    start: u32,
    size: NonZeroU32,
}

pub(super) struct Model {
    /// Where each symbol's share starts, and once more the total.
    starts: [u32; SYMBOLS + 1],
    /// For each `quantile >> shift`, the share that the least such quantile is in.
    lookup: Vec<(Share, u8)>,
    shift: u32,
}

impl Model {
    /// Takes time for a lookup table in proportion to the steps that it will `decode`.
    pub fn new(weights: &Weights, decode: usize) -> Result<Self> {
        let lookup_bits = decode.clamp(1, 2048).ilog2();
        let mut model =
            Self { starts: [0; _], lookup: Vec::new(), shift: PRECISION as u32 - lookup_bits };
        model.lookup.try_reserve(1 << lookup_bits)?;
        for (symbol, size) in weights.0.into_iter().enumerate() {
            let start = model.starts[symbol];
            model.starts[symbol + 1] = start + size;
            if let Some(size) = NonZeroU32::new(size)
                && (model.lookup.len() << model.shift) < (start + size.get()) as usize
            {
                let slots = (start + size.get()).div_ceil(1 << model.shift);
                model.lookup.resize(slots as usize, (Share { start, size }, symbol as u8));
            }
        }
        Ok(model)
    }

    #[inline(always)]
    fn share(&self, symbol: usize) -> Option<Share> {
        let start = self.starts[symbol];
        NonZeroU32::new(self.starts[symbol + 1] - start).map(|size| Share { start, size })
    }

    #[cold]
    fn search(&self, quantile: u32) -> (Share, u8) {
        let symbol = self.starts.partition_point(|&start| start <= quantile) - 1;
        (self.share(symbol).expect("the shares cover every quantile"), symbol as u8)
    }
}

impl EntropyModel<PRECISION> for Model {
    type Symbol = usize;
    type Probability = u32;
}

impl EncoderModel<PRECISION> for Model {
    #[inline(always)]
    fn left_cumulative_and_probability(
        &self,
        symbol: impl Borrow<usize>,
    ) -> Option<(u32, NonZeroU32)> {
        self.share(*symbol.borrow()).map(|share| (share.start, share.size))
    }
}

impl DecoderModel<PRECISION> for Model {
    #[inline(always)]
    fn quantile_function(&self, quantile: u32) -> (usize, u32, NonZeroU32) {
        let (mut share, mut symbol) = self.lookup[quantile as usize >> self.shift];
        if quantile - share.start >= share.size.get() {
            (share, symbol) = self.search(quantile);
        }
        (symbol.into(), share.start, share.size)
    }
}
