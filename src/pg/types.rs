//! Values of a type that is known only at run time.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, Oid};

use super::Varlena;
use super::memory::new_result;
use crate::error::Result;

/// How the values of a type are stored.
#[derive(Clone, Copy, PartialEq)]
pub struct Type {
    pub(super) oid: Oid,
    /// -1 for a variable-length value, -2 for a C string.
    pub(super) len: i16,
    pub(super) by_value: bool,
    pub(super) align: std::ffi::c_char,
}

/// A datum that is not NULL, with the memory it points to.
pub struct Value<'a> {
    pub(super) datum: Datum,
    /// Holds the copy of a value that does not borrow; words, to align it for any type.
    _copy: Vec<u64>,
    borrowed: PhantomData<&'a [u8]>,
}

impl Value<'_> {
    /// It lasts as long as the value.
    #[inline]
    pub fn datum(&self) -> Datum {
        self.datum
    }
}

impl Type {
    pub fn of(oid: Oid) -> Self {
        let mut found = Self { oid, len: 0, by_value: false, align: 0 };
        // SAFETY: this writes the three fields, or raises an error for an unknown type.
        unsafe {
            pg_sys::get_typlenbyvalalign(oid, &mut found.len, &mut found.by_value, &mut found.align)
        };
        found
    }

    pub fn oid(self) -> Oid {
        self.oid
    }

    /// In the database's encoding.
    pub(super) fn name(self) -> Vec<u8> {
        // SAFETY: the type exists, so this gives a C string in the current context.
        let name = unsafe { CStr::from_ptr(pg_sys::format_type_be(self.oid)) };
        name.to_bytes().to_vec()
    }

    /// The distance between two elements of an array, given the size of the first.
    #[inline]
    pub fn stride(self, size: usize) -> usize {
        let alignment = match self.align as u8 {
            pg_sys::TYPALIGN_DOUBLE => pg_sys::ALIGNOF_DOUBLE as usize,
            pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT as usize,
            pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT as usize,
            _ => 1,
        };
        (size + alignment - 1) & !(alignment - 1)
    }

    /// The size of every value, if they all have the same.
    pub fn fixed_size(self) -> Option<usize> {
        self.len.try_into().ok()
    }

    /// The array element that `bytes` start with.
    #[inline]
    pub fn element(self, bytes: &[u8]) -> &[u8] {
        let size = match self.len {
            -1 => {
                let mut header =
                    [u32::from_ne_bytes(*bytes.first_chunk().expect("an element has a header"))];
                // SAFETY: an element is never external, so its size is in its first four bytes.
                unsafe { pgrx::varsize_any(header.as_mut_ptr().cast()) }
            }
            -2 => CStr::from_bytes_until_nul(bytes).expect("an element ends").count_bytes() + 1,
            len => len as usize,
        };
        &bytes[..size]
    }

    /// An [element](Type::element) where it lies in an aligned array.
    #[inline]
    pub(super) fn borrow(self, element: &[u8]) -> Value<'_> {
        let datum = match (self.by_value, element) {
            (true, &[a]) => (a as i8).into(),
            (true, &[a, b]) => i16::from_ne_bytes([a, b]).into(),
            (true, &[a, b, c, d]) => i32::from_ne_bytes([a, b, c, d]).into(),
            (true, _) => {
                i64::from_ne_bytes(element.try_into().expect("a datum has at most 8 bytes")).into()
            }
            (false, _) => element.as_ptr().into(),
        };
        Value { datum, _copy: Vec::new(), borrowed: PhantomData }
    }

    /// An array element of `size` bytes that `fill` writes, as a function's result.
    pub fn result(self, size: usize, fill: impl FnOnce(&mut [u8])) -> Result<Datum> {
        if !self.by_value {
            return new_result(size, 0, fill);
        }
        let element = &mut [0; size_of::<Datum>()][..size];
        fill(element);
        Ok(self.borrow(element).datum)
    }

    /// A detoasted copy of an argument of this type, which outlives the argument's row.
    #[inline(always)]
    pub fn copy(self, datum: Datum) -> Result<Value<'static>> {
        if self.by_value {
            return Ok(Value { datum, _copy: Vec::new(), borrowed: PhantomData });
        }
        self.copy_bytes(datum)
    }

    fn copy_bytes(self, datum: Datum) -> Result<Value<'static>> {
        // SAFETY: `datum` is of this type, so it points to as many bytes as the type says.
        // The copy has room for them, and a vector's heap memory stays put when it is moved.
        unsafe {
            let flat = (self.len == -1).then(|| Varlena::new(datum).detoast());
            let datum = flat.as_ref().map_or(datum, |flat| flat.flat.0.into());
            let (size, mut copy) = (self.size(datum), Vec::<u64>::new());
            copy.try_reserve_exact(size.div_ceil(8))?;
            copy.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(datum.cast_mut_ptr(), size);
            Ok(Value { datum: copy.as_ptr().into(), _copy: copy, borrowed: PhantomData })
        }
    }

    /// A copy of a value of this type, as a function's result.
    #[inline]
    pub fn give(self, value: &Value<'_>) -> Result<Datum> {
        if self.by_value { Ok(value.datum) } else { self.read(self.bytes(value)) }
    }

    /// The bytes of a value of this type, of which there is at least one.
    pub fn bytes<'a>(self, value: &'a Value<'_>) -> &'a [u8] {
        // SAFETY: a value is a datum without padding, or points to as many bytes as its type says.
        unsafe {
            match self.by_value {
                true => {
                    std::slice::from_raw_parts((&raw const value.datum).cast(), size_of::<Datum>())
                }
                false => {
                    std::slice::from_raw_parts(value.datum.cast_mut_ptr(), self.size(value.datum))
                }
            }
        }
    }

    /// The value that has these [bytes](Type::bytes), in the current context.
    pub fn read(self, bytes: &[u8]) -> Result<Datum> {
        self.result(bytes.len(), |out| out.copy_from_slice(bytes))
    }

    /// # Safety
    /// `datum` points to a value of this type.
    unsafe fn size(self, datum: Datum) -> usize {
        // SAFETY: the type says how the value tells its size.
        unsafe {
            match self.len {
                -1 => pgrx::varsize_any(datum.cast_mut_ptr()),
                -2 => CStr::from_ptr(datum.cast_mut_ptr()).count_bytes() + 1,
                len => len as usize,
            }
        }
    }
}
