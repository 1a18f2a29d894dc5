//! The positions or the TIDs of a run, in either of the two ways to pack them.

use std::ops::Range;

use super::bytes::Reader;
use super::ints::{CHUNK, Ints};
use super::leaf::Item;
use super::packed::Packed;
use crate::Result;

pub(crate) enum Numbers<'a> {
    Coded(Packed<'a>),
    Wide(Ints<'a>),
}

impl<'a> Numbers<'a> {
    /// The item's key tells the `first`.
    #[inline(always)]
    pub fn read(reader: &mut Reader<'a>, item: &Item<'_>, first: i64) -> Result<Self> {
        match item.is_wide() {
            true => Ints::read(reader, item.rows).map(Self::Wide),
            false => Packed::read(reader, first, item.rows).map(Self::Coded),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> i64 {
        match self {
            Self::Coded(numbers) => numbers.get(index),
            Self::Wide(numbers) => numbers.get(index),
        }
    }

    #[inline]
    pub fn iter(&self, indexes: Range<usize>) -> impl Iterator<Item = i64> {
        match self {
            Self::Coded(numbers) => either::Left(numbers.iter(indexes.start).take(indexes.len())),
            Self::Wide(numbers) => either::Right(numbers.to_vec(indexes).into_iter()),
        }
    }

    pub fn to_vec(&self, indexes: Range<usize>) -> Vec<i64> {
        match self {
            Self::Coded(_) => self.iter(indexes).collect(),
            Self::Wide(numbers) => numbers.to_vec(indexes),
        }
    }

    /// Puts those of `indexes` at their places in `out`, and perhaps some before them.
    #[inline]
    pub fn decode_at(&self, indexes: Range<usize>, out: &mut [i64]) {
        let start = indexes.start / CHUNK * CHUNK;
        match self {
            Self::Coded(numbers) => out[indexes.clone()]
                .iter_mut()
                .zip(numbers.iter(indexes.start))
                .for_each(|(out, number)| *out = number),
            Self::Wide(numbers) => numbers.decode(start, &mut out[start..indexes.end]),
        }
    }

    /// Of ascending numbers, how many are `is_before`.
    #[inline]
    pub fn partition_point(&self, is_before: impl Fn(i64) -> bool) -> usize {
        match self {
            Self::Coded(numbers) => numbers.partition_point(is_before),
            Self::Wide(numbers) => numbers.partition_point(is_before),
        }
    }
}
