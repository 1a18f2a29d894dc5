//! The window function interface, `windowapi.h`, which pgrx has no bindings for.

use std::ffi::{c_int, c_void};
use std::str::FromStr;

use pgrx::pg_sys::{self, Datum, ffi::pg_guard_ffi_boundary};

use super::{Call, Varlena};
use crate::error::{Error, Result};

type WindowObject = *mut c_void;

const WINDOW_SEEK_HEAD: c_int = 1;

unsafe extern "C-unwind" {
    fn WinGetPartitionLocalMemory(window: WindowObject, size: usize) -> *mut c_void;
    fn WinGetCurrentPosition(window: WindowObject) -> i64;
    fn WinGetPartitionRowCount(window: WindowObject) -> i64;
    fn WinGetFuncArgCurrent(window: WindowObject, argument: c_int, is_null: *mut bool) -> Datum;
    fn WinGetFuncArgInPartition(
        window: WindowObject,
        argument: c_int,
        position: c_int,
        seek: c_int,
        set_mark: bool,
        is_null: *mut bool,
        is_out: *mut bool,
    ) -> Datum;
}

/// The partition of the row that a window function is called for.
pub struct Window<'a> {
    object: WindowObject,
    call: &'a Call,
}

impl<'a> Window<'a> {
    pub fn of(call: &'a Call) -> Result<Self> {
        // SAFETY: the context is null or a node.
        unsafe {
            let context = (*call.0).context;
            let is_window = pgrx::is_a(context, pg_sys::NodeTag::T_WindowObjectData);
            is_window.then_some(Self { object: context.cast(), call }).ok_or(Error::Context)
        }
    }

    /// True for the first row of each partition that it is asked about.
    pub fn is_new(&self) -> bool {
        // SAFETY: the server gives each function and partition its own zeroed block.
        unsafe {
            !pg_guard_ffi_boundary(|| WinGetPartitionLocalMemory(self.object, 1))
                .cast::<bool>()
                .replace(true)
        }
    }

    /// The current row, from 0.
    pub fn position(&self) -> i64 {
        // SAFETY: this reads a field of a valid window object, and cannot raise an error.
        unsafe { WinGetCurrentPosition(self.object) }
    }

    pub fn rows(&self) -> usize {
        // SAFETY: the window object is valid, and the call is guarded.
        unsafe { pg_guard_ffi_boundary(|| WinGetPartitionRowCount(self.object)) as usize }
    }

    /// The first argument at `row` of the partition. It lasts until the next row is asked for.
    pub fn value_at(&self, row: usize) -> Option<Datum> {
        let (mut is_null, mut is_out) = (false, false);
        // SAFETY: the window object is valid, the function has an argument, and the call is guarded.
        let datum = unsafe {
            pg_guard_ffi_boundary(|| {
                WinGetFuncArgInPartition(
                    self.object,
                    0,
                    row as c_int,
                    WINDOW_SEEK_HEAD,
                    false,
                    &mut is_null,
                    &mut is_out,
                )
            })
        };
        (!is_null).then_some(datum)
    }

    /// An argument at the current row.
    pub fn argument(&self, index: usize) -> Option<Datum> {
        assert!(index < self.call.arity(), "the function has the argument");
        let mut is_null = false;
        // SAFETY: the window object is valid, the function has the argument, and the call is guarded.
        let datum = unsafe {
            pg_guard_ffi_boundary(|| {
                WinGetFuncArgCurrent(self.object, index as c_int, &mut is_null)
            })
        };
        (!is_null).then_some(datum)
    }

    /// Parses a `text` argument at the current row.
    pub fn option<T: FromStr<Err = simenc_core::Error>>(&self, index: usize) -> Result<Option<T>> {
        // SAFETY: the argument is `text`, and lasts for the row.
        self.argument(index).map(|datum| unsafe { Varlena::new(datum) }.parse()).transpose()
    }
}
