//! `value_at`: `a[i]` without detoasting the whole array for every row.

use simenc_core::{Source, memory::try_to_vec};

use crate::error::Result;
use crate::pg::{Answer, ArrayHeader, Call, Stored, Varlena, array_element, sql_functions};
use crate::stored::{Cached, Site, Sliced};

sql_functions! {
    simenc_value_at => value_at,
}

/// Where elements differ in size, the offset of one in this many is kept.
const STRIDE: usize = 16;

fn value_at(call: &mut Call) -> Answer {
    let Ok(subscript) = i32::try_from(call.bigint(1)) else { return Ok(None) };
    call.with_site(
        |call| Ok((Site::<StoredArray>::new(call)?, call.result_type())),
        |call, (site, element_type)| {
            let array = call.varlena(0);
            match array.stored() {
                Stored::Toasted(_) => site.with(array, |array| array.get(subscript)),
                Stored::Plain(_) | Stored::Transient => {
                    Ok(array_element(array, *element_type, subscript))
                }
            }
        },
    )
}

struct StoredArray {
    header: ArrayHeader,
    contents: Contents,
}

enum Contents {
    /// Uncompressed, with each element where its index says.
    Sliced(Sliced),
    /// With the offsets of every [`STRIDE`]-th element, as far as they were needed.
    Whole(Vec<u8>, Vec<u32>),
}

impl StoredArray {
    fn get(&mut self, subscript: i32) -> Answer {
        let header = self.header;
        let index = usize::try_from(i64::from(subscript) - i64::from(header.lower_bound));
        let Some(index) = index.ok().filter(|&index| header.dimensions == 1 && index < header.len)
        else {
            return Ok(None);
        };
        let element_type = header.element_type;
        match (&mut self.contents, header.locate(index)) {
            (Contents::Sliced(sliced), Some((at, size))) => {
                element_type.result(size, |out| sliced.copy(at, out)).map(Some)
            }
            (Contents::Whole(bytes, _), Some((at, size))) => {
                element_type.result(size, |out| bytes.copy(at, out)).map(Some)
            }
            (Contents::Whole(bytes, offsets), None) => {
                let element = walk_to(header, bytes, offsets, index)?;
                element
                    .map(|element| {
                        element_type.result(element.len(), |out| out.copy_from_slice(element))
                    })
                    .transpose()
            }
            (Contents::Sliced(_), None) => {
                unreachable!("only an array whose elements can be located is sliced")
            }
        }
    }
}

/// Walks to element `index` from the nearest known offset, noting those it passes.
fn walk_to<'a>(
    header: ArrayHeader,
    bytes: &'a [u8],
    offsets: &mut Vec<u32>,
    index: usize,
) -> Result<Option<&'a [u8]>> {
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
    Ok(found)
}

impl Cached for StoredArray {
    fn open(array: Varlena<'_>) -> Result<Self> {
        if let Some(sliced) = array.sliceable().map(Sliced::new).transpose()? {
            let header = ArrayHeader::read(&sliced);
            if header.locate(0).is_some() {
                return Ok(Self { header, contents: Contents::Sliced(sliced) });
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
            Contents::Sliced(sliced) => sliced.held(),
            Contents::Whole(bytes, offsets) => bytes.len() + size_of_val(&offsets[..]),
        }
    }

    fn is_partial(&self) -> bool {
        matches!(self.contents, Contents::Sliced(_))
    }
}
