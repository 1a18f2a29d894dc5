//! Reads the server's flat arrays in place.

use pgrx::pg_sys::{self, Datum, Oid};
use simenc_core::{Number, Source};

use super::varlena::Detoasted;
use super::{Type, Value, Varlena};
use crate::error::{Error, Result};

/// The start of an array. Offsets count from after the varlena header, like a value's contents.
#[derive(Clone, Copy)]
pub struct ArrayHeader {
    /// 0 for an empty array. The other fields hold no meaning above 1.
    pub dimensions: i32,
    pub element_type: Type,
    pub len: usize,
    pub lower_bound: i32,
    pub has_nulls: bool,
    data: usize,
}

impl ArrayHeader {
    /// Where any bitmap of NULLs starts: after `ArrayType` and one dimension.
    pub const BITMAP: usize = 20;

    pub fn read<S: Source + ?Sized>(contents: &S) -> Self {
        let mut bytes = [0; Self::BITMAP];
        contents.copy(0, &mut bytes);
        let [dimensions, data_offset, oid, len, lower_bound] =
            std::array::from_fn(|index| i32::from_ne_bytes(bytes.as_chunks().0[index]));
        let has_nulls = data_offset != 0;
        let data = if has_nulls { data_offset as usize - pg_sys::VARHDRSZ } else { Self::BITMAP };
        let element_type = Type::of(Oid::from(oid as u32));
        Self { dimensions, element_type, len: len as usize, lower_bound, has_nulls, data }
    }

    /// That of an array that PL/pgSQL holds taken apart. It has no offsets.
    pub fn of_expanded(array: Varlena<'_>) -> Option<Self> {
        // SAFETY: an expanded pointer to an array leads to its header, which has `ndims` bounds.
        unsafe {
            if !pgrx::varatt_is_1b_e(array.0)
                || !pgrx::vartag_is_expanded(pgrx::vartag_1b_e(array.0).into())
            {
                return None;
            }
            let header =
                &*pg_sys::DatumGetEOHP(array.0.into()).cast::<pg_sys::ExpandedArrayHeader>();
            let (dimensions, element_type) = (header.ndims, Type::of(header.element_type));
            let (len, lower_bound) =
                if dimensions > 0 { (*header.dims as usize, *header.lbound) } else { (0, 0) };
            Some(Self { dimensions, element_type, len, lower_bound, has_nulls: true, data: 0 })
        }
    }

    /// Whether an element's place follows from its index alone.
    #[inline]
    pub fn is_regular(&self) -> bool {
        self.element_type.fixed_size().is_some() && !self.has_nulls
    }

    /// Where the element with `rank` others before it lies, and its size, which all must share.
    #[inline]
    pub fn locate(&self, rank: usize) -> (usize, usize) {
        let size = self.element_type.fixed_size().expect("the elements have one size");
        (self.data + rank * self.element_type.stride(size), size)
    }

    /// The elements from `index` on, each with its offset. `offset` is that of element `index`, or
    /// `None` to start at the first.
    pub fn elements(
        self,
        contents: &[u8],
        index: usize,
        offset: Option<usize>,
    ) -> impl Iterator<Item = (usize, Option<&[u8]>)> {
        let mut next = offset.unwrap_or(self.data);
        (index..self.len).map(move |index| {
            let offset = next;
            let element = self
                .is_present(contents, index)
                .then(|| self.element_type.element(&contents[offset..]));
            next += element.map_or(0, |element| self.element_type.stride(element.len()));
            (offset, element)
        })
    }

    #[inline]
    fn is_present(&self, contents: &[u8], index: usize) -> bool {
        !self.has_nulls || contents[Self::BITMAP + index / 8] >> (index % 8) & 1 == 1
    }
}

/// A whole array of at most one dimension.
pub struct Array<'a> {
    pub header: ArrayHeader,
    contents: Detoasted<'a>,
}

impl<'a> Array<'a> {
    pub fn detoast(array: Varlena<'a>) -> Result<Self> {
        let contents = array.detoast();
        let header = ArrayHeader::read(&*contents);
        if header.dimensions > 1 {
            return Err(Error::Dimensions(header.dimensions));
        }
        Ok(Self { header, contents })
    }

    pub fn values(&self) -> impl Iterator<Item = Option<Value<'_>>> {
        let elements = self.header.elements(&self.contents, 0, None);
        elements.map(|(_, element)| element.map(|element| self.header.element_type.borrow(element)))
    }

    /// Whether each element is not NULL.
    pub fn presence(&self) -> impl Iterator<Item = bool> {
        let (header, contents) = (self.header, &*self.contents);
        (0..header.len).map(move |index| header.is_present(contents, index))
    }

    /// The elements that are not NULL, of an array whose type is `N`.
    pub fn numbers<N: Number + bytemuck::Pod>(&self) -> &[N] {
        let data = self.contents.get(self.header.data..).unwrap_or_default();
        // The server aligns the data of a detoasted array for its element type.
        if data.is_empty() { &[] } else { bytemuck::cast_slice(data) }
    }
}

/// `array[subscript]` by the server's own function, which also takes expanded arrays.
pub fn array_element(array: Varlena<'_>, element_type: Type, subscript: i32) -> Option<Datum> {
    let Type { len, by_value, align, .. } = element_type;
    let (mut subscript, mut is_null) = (subscript, false);
    // SAFETY: `array` has elements of this type. The result may point into it, as that of the
    // server's own subscripting does.
    let element = unsafe {
        pg_sys::array_get_element(
            array.0.into(),
            1,
            &mut subscript,
            -1,
            len.into(),
            by_value,
            align,
            &mut is_null,
        )
    };
    (!is_null).then_some(element)
}
