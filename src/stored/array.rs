//! Reads single elements of an array, however it is stored.

use simenc_core::Source;
use simenc_core::memory::{TryGrow, try_to_vec};

use super::{Cached, Site, Sliced};
use crate::error::Result;
use crate::pg::{Answer, ArrayHeader, Call, Datum, Stored, Varlena, array_element};

/// Where elements differ in size, the offset of one in this many is kept.
const STRIDE: usize = 16;

/// The bytes of a bitmap of NULLs for which one count is kept.
const COUNTED: usize = 256;

/// An array in memory up to this size is walked again rather than looked up in the cache.
const SMALL: usize = 8192;

/// Gives the element at an index from 0, which lies within an array of one dimension.
pub type Elements<'a> = &'a mut dyn FnMut(usize) -> Answer;

/// What a call site knows of one array argument.
pub struct Arrays(Site<StoredArray>);

impl Arrays {
    pub fn new(call: &Call, argument: usize) -> Self {
        Self(Site::new(call, argument))
    }

    pub fn with<R>(
        &mut self,
        array: Varlena<'_>,
        work: impl FnOnce(ArrayHeader, Elements<'_>) -> Result<R>,
    ) -> Result<R> {
        if let Some(header) = ArrayHeader::of_expanded(array) {
            let subscript = |index| header.lower_bound + index as i32;
            return work(header, &mut |at| {
                Ok(array_element(array, header.element_type, subscript(at)))
            });
        }
        if let Stored::Plain(bytes) = array.stored() {
            let (header, mut offsets) = (ArrayHeader::read(bytes), Vec::new());
            if header.is_regular() || bytes.len() <= SMALL {
                return work(header, &mut |index| in_whole(header, bytes, &mut offsets, index));
            }
        }
        self.0.with(array, |array| work(array.header, &mut |index| array.get(index)))
    }
}

struct StoredArray {
    header: ArrayHeader,
    contents: Contents,
}

enum Contents {
    /// Uncompressed, with elements of one size. With the number of elements before every
    /// [`COUNTED`] bytes of any bitmap of NULLs, as far as they were needed.
    Sliced(Sliced, Vec<u32>),
    /// With the offsets of every [`STRIDE`]-th element, as far as they were needed.
    Whole(Vec<u8>, Vec<u32>),
}

impl StoredArray {
    #[inline]
    fn get(&mut self, index: usize) -> Answer {
        let header = self.header;
        match &mut self.contents {
            Contents::Sliced(sliced, counts) => {
                let rank =
                    if header.has_nulls { rank(sliced, counts, index)? } else { Some(index) };
                rank.map(|rank| by_rank(header, sliced, rank)).transpose()
            }
            Contents::Whole(bytes, offsets) => in_whole(header, bytes, offsets, index),
        }
    }
}

/// The element that has `rank` others before it, NULLs apart.
#[inline]
fn by_rank<S: Source + ?Sized>(header: ArrayHeader, contents: &S, rank: usize) -> Result<Datum> {
    let (at, size) = header.locate(rank);
    header.element_type.result(size, |out| contents.copy(at, out))
}

/// The number of elements before `index` that are not NULL, unless it is NULL itself.
fn rank(contents: &Sliced, counts: &mut Vec<u32>, index: usize) -> Result<Option<usize>> {
    let ones = |bytes: &[u8]| bytes.iter().map(|byte| byte.count_ones()).sum::<u32>();
    let (mut bytes, block, last) = ([0; COUNTED], index / 8 / COUNTED, index / 8 % COUNTED);
    while counts.len() < block {
        contents.copy(ArrayHeader::BITMAP + counts.len() * COUNTED, &mut bytes);
        counts.try_push(counts.last().unwrap_or(&0) + ones(&bytes))?;
    }
    contents.copy(ArrayHeader::BITMAP + block * COUNTED, &mut bytes[..=last]);
    let (before, bit) = (block.checked_sub(1).map_or(0, |block| counts[block]), 1 << (index % 8));
    let rank = before + ones(&bytes[..last]) + (bytes[last] & (bit - 1)).count_ones();
    Ok((bytes[last] & bit != 0).then_some(rank as usize))
}

/// Unless the array is regular, walks from the nearest known offset, noting those it passes.
fn in_whole(header: ArrayHeader, bytes: &[u8], offsets: &mut Vec<u32>, index: usize) -> Answer {
    if header.is_regular() {
        return by_rank(header, bytes, index).map(Some);
    }
    let known = offsets.len().saturating_sub(1).min(index / STRIDE);
    offsets.try_reserve((index / STRIDE + 1).saturating_sub(offsets.len()))?;
    let elements =
        header.elements(bytes, known * STRIDE, offsets.get(known).map(|&offset| offset as usize));
    let mut found = None;
    for (passed, (offset, element)) in (known * STRIDE..=index).zip(elements) {
        if passed == offsets.len() * STRIDE {
            offsets.push(offset as u32);
        }
        found = element;
    }
    found
        .map(|found| header.element_type.result(found.len(), |out| out.copy_from_slice(found)))
        .transpose()
}

impl Cached for StoredArray {
    fn open(array: Varlena<'_>) -> Result<Self> {
        if let Some(sliced) = array.sliceable().map(Sliced::new).transpose()? {
            let header = ArrayHeader::read(&sliced);
            if header.element_type.fixed_size().is_some() {
                return Ok(Self { header, contents: Contents::Sliced(sliced, Vec::new()) });
            }
        }
        let bytes = try_to_vec(&array.detoast())?;
        Ok(Self {
            header: ArrayHeader::read(&bytes[..]),
            contents: Contents::Whole(bytes, Vec::new()),
        })
    }

    fn held(&self) -> usize {
        match &self.contents {
            Contents::Sliced(sliced, counts) => sliced.held() + size_of_val(&counts[..]),
            Contents::Whole(bytes, offsets) => bytes.len() + size_of_val(&offsets[..]),
        }
    }

    fn is_partial(&self) -> bool {
        matches!(self.contents, Contents::Sliced(..))
    }
}
