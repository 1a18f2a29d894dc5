//! Variable-length values in each form that the server passes them in.

use std::marker::PhantomData;
use std::ops::Deref;
use std::str::FromStr;

use pgrx::pg_sys::{self, Datum, varatt_external, varlena, vartag_external};
use pgrx::varlena::*;

use super::memory::allocate_result;
use crate::error::Result;

const HEADER: usize = pg_sys::VARHDRSZ;

/// The header and the tag of a pointer to an external value.
const POINTER_HEADER: usize = 2;

/// A variable-length datum that lasts for `'a`.
#[derive(Clone, Copy)]
pub struct Varlena<'a>(pub(super) *mut varlena, PhantomData<&'a [u8]>);

/// How a value is held.
pub enum Stored<'a> {
    /// In memory, uncompressed, under a short or a long header. These are its contents.
    Plain(&'a [u8]),
    /// Compressed in memory or held in a TOAST table. These bytes identify it within a command.
    Toasted(&'a [u8]),
    /// Behind an indirect or expanded pointer. Such a pointer does not identify a value.
    Transient,
}

impl<'a> Varlena<'a> {
    /// # Safety
    /// `datum` is a value of a variable-length type that lasts for `'a`.
    #[inline(always)]
    pub(super) unsafe fn new(datum: Datum) -> Self {
        Self(datum.cast_mut_ptr(), PhantomData)
    }

    #[inline(always)]
    pub fn stored(self) -> Stored<'a> {
        // SAFETY: the first byte tells the form, and each form is read within its own size.
        unsafe {
            if self.is_on_disk() {
                Stored::Toasted(std::slice::from_raw_parts(
                    self.0.cast(),
                    size_of::<ToastPointer>(),
                ))
            } else if varatt_is_1b_e(self.0) {
                Stored::Transient
            } else if varatt_is_4b_c(self.0) {
                Stored::Toasted(std::slice::from_raw_parts(self.0.cast(), varsize_4b(self.0)))
            } else {
                Stored::Plain(varlena_to_byte_slice(self.0))
            }
        }
    }

    #[inline(always)]
    pub fn is_on_disk(self) -> bool {
        // SAFETY: an external pointer has a tag.
        unsafe {
            varatt_is_1b_e(self.0)
                && u32::from(vartag_1b_e(self.0)) == vartag_external::VARTAG_ONDISK
        }
    }

    pub(super) fn pointer(self) -> Option<ToastPointer> {
        // SAFETY: an on-disk pointer has exactly this size, and bytes need no alignment.
        self.is_on_disk().then(|| ToastPointer(unsafe { self.0.cast::<[u8; _]>().read() }))
    }

    /// The pointer, if slices of the value can be read without what precedes them.
    pub fn sliceable(self) -> Option<ToastPointer> {
        let pointer = self.pointer()?;
        let stored_size = pointer.fields().va_extinfo & pg_sys::VARLENA_EXTSIZE_MASK;
        (stored_size as usize == pointer.size()).then_some(pointer)
    }

    /// The whole value, uncompressed, under a long header and so aligned as its type asks.
    pub fn detoast(self) -> Detoasted<'a> {
        // SAFETY: this takes every form, and gives the value itself or a copy in the current context.
        let flat = unsafe { pg_sys::pg_detoast_datum(self.0) };
        Detoasted { flat: Self(flat, PhantomData), copied: flat != self.0 }
    }

    /// Parses a `text` value.
    pub fn parse<T: FromStr<Err = simenc_core::Error>>(self) -> Result<T> {
        // No valid name is this long. An error quotes the text, in a database of any encoding.
        const LONGEST: usize = 32;
        let parse = |bytes: &[u8]| match str::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => text.parse(),
            _ => bytes[..bytes.len().min(LONGEST)].escape_ascii().to_string().parse(),
        };
        Ok(match self.stored() {
            Stored::Plain(bytes) => parse(bytes),
            _ => parse(&self.detoast()),
        }?)
    }
}

/// The contents of a value. A copy made for it is freed with it.
pub struct Detoasted<'a> {
    pub(super) flat: Varlena<'a>,
    copied: bool,
}

impl Detoasted<'_> {
    /// Leaves the value to the current context, as a function's result.
    pub fn into_datum(self) -> Datum {
        std::mem::ManuallyDrop::new(self).flat.0.into()
    }
}

impl Deref for Detoasted<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        // SAFETY: the value is plain, and lasts as long as `self`.
        unsafe { varlena_to_byte_slice(self.flat.0) }
    }
}

impl Drop for Detoasted<'_> {
    fn drop(&mut self) {
        if self.copied {
            // SAFETY: the server allocated the copy for `self` alone.
            unsafe { pg_sys::pfree(self.flat.0.cast()) }
        }
    }
}

/// A copy of the pointer to a value in a TOAST table.
pub struct ToastPointer([u8; POINTER_HEADER + size_of::<varatt_external>()]);

impl ToastPointer {
    pub(super) fn fields(&self) -> varatt_external {
        // SAFETY: the fields follow the header without alignment.
        unsafe { self.0[POINTER_HEADER..].as_ptr().cast::<varatt_external>().read_unaligned() }
    }

    /// The number of bytes of the contents.
    pub fn size(&self) -> usize {
        self.fields().va_rawsize as usize - HEADER
    }

    /// Up to `len` bytes of the contents from `start`.
    pub fn slice(&self, start: usize, len: usize) -> Detoasted<'_> {
        let mut pointer = self.0;
        // SAFETY: the copy is a valid pointer. If its value is gone, the server raises an error.
        let slice = unsafe {
            pg_sys::pg_detoast_datum_slice(pointer.as_mut_ptr().cast(), start as i32, len as i32)
        };
        Detoasted { flat: Varlena(slice, PhantomData), copied: true }
    }
}

/// A `simenc`, `bytea` or `text` result.
pub fn new_varlena(contents: &[u8]) -> Result<Datum> {
    let size = HEADER + contents.len();
    let block = allocate_result(size)?;
    // SAFETY: the block has `size` bytes, which the server limits to what a header can state.
    unsafe {
        set_varsize_4b(block.cast(), size as i32);
        block.add(HEADER).copy_from_nonoverlapping(contents.as_ptr(), contents.len());
    }
    Ok(block.into())
}
