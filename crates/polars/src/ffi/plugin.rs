//! Version 0.1 of Polars' plugin interface.
//!
//! It is a thin envelope around the Arrow C data interface. Speaking it directly, rather than through
//! `pyo3-polars`, keeps a second copy of Polars out of the wheel and the build, and leaves no dtype
//! that this library was not compiled for.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::ArrayRef;
use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_schema::{DataType, Field};
use serde::de::DeserializeOwned;
use simenc_arrow::Column;

use super::import;
use crate::error::{Error, Result};

/// The type of a result, given that of the first argument.
type OutputType = fn(&DataType) -> DataType;

/// Exports `name: output type => maker` entries: an [`OutputType`], and what makes a function of columns
/// from its options. It also defines `check`, which refuses the pickled options if the name is one of those.
macro_rules! plugin_functions {
    ($($name:ident: $data_type:expr => $function:expr,)+) => {
    pub fn check(name: &str, kwargs: &[u8]) -> $crate::error::Result<()> {
        match name {
            $(stringify!($name) => $crate::ffi::plugin::made(kwargs, $function).map(drop),)+
            _ => Ok(()),
        }
    }
    $(
        #[allow(unsafe_code)]
        const _: () = {
            use arrow_array::ffi::FFI_ArrowSchema;
            use $crate::ffi::plugin::{self, SeriesExport};

            #[unsafe(export_name = concat!("_polars_plugin_", stringify!($name)))]
            unsafe extern "C" fn call(
                inputs: *mut SeriesExport,
                count: usize,
                kwargs: *const u8,
                kwargs_len: usize,
                output: *mut SeriesExport,
                _context: *const u64,
            ) {
                // SAFETY: only Polars calls this, as its interface says.
                unsafe { plugin::call(inputs, count, (kwargs, kwargs_len), output, $data_type, $function) }
            }

            #[unsafe(export_name = concat!("_polars_plugin_field_", stringify!($name)))]
            unsafe extern "C" fn field(
                inputs: *const FFI_ArrowSchema,
                count: usize,
                output: *mut FFI_ArrowSchema,
                _kwargs: *const u8,
                _kwargs_len: usize,
            ) {
                // SAFETY: only Polars calls this, as its interface says.
                unsafe { plugin::field(inputs, count, output, $data_type) }
            }
        };
    )+};
}

pub(crate) use plugin_functions;

/// A Series. Its receiver moves the arrays out, and then releases the rest.
#[repr(C)]
pub struct SeriesExport {
    field: *mut FFI_ArrowSchema,
    arrays: *mut *mut FFI_ArrowArray,
    len: usize,
    release: Option<unsafe extern "C" fn(*mut SeriesExport)>,
    private_data: *mut c_void,
}

impl Drop for SeriesExport {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: an export is released once, by its owner.
            unsafe { release(self) }
        }
    }
}

/// What an export of ours points into.
struct Exported {
    field: FFI_ArrowSchema,
    /// Never dropped, since the receiver moves them out without marking them released.
    _arrays: Vec<std::mem::ManuallyDrop<FFI_ArrowArray>>,
    pointers: Vec<*mut FFI_ArrowArray>,
}

impl SeriesExport {
    fn new(field: FFI_ArrowSchema, chunks: &[ArrayRef]) -> Self {
        unsafe extern "C" fn release(export: *mut SeriesExport) {
            // SAFETY: `new` made the export, and clearing `release` keeps this from running twice.
            unsafe {
                drop(Box::from_raw((*export).private_data.cast::<Exported>()));
                (*export).release = None;
            }
        }
        let export =
            |chunk: &ArrayRef| std::mem::ManuallyDrop::new(FFI_ArrowArray::new(&chunk.to_data()));
        let mut arrays: Vec<_> = chunks.iter().map(export).collect();
        let pointers = arrays.iter_mut().map(|array| &raw mut **array).collect();
        let exported = Box::leak(Box::new(Exported { field, _arrays: arrays, pointers }));
        Self {
            field: &raw mut exported.field,
            arrays: exported.pointers.as_mut_ptr(),
            len: chunks.len(),
            release: Some(release),
            private_data: std::ptr::from_mut(exported).cast(),
        }
    }

    fn into_column(self) -> Result<Column> {
        // SAFETY: an export has a schema and `len` arrays of it, which are ours to move out.
        let column = unsafe {
            let arrays =
                (0..self.len).map(|index| FFI_ArrowArray::from_raw(*self.arrays.add(index)));
            import::column(&*self.field, arrays.collect())?
        };
        // Polars has no dtype of fixed-size bytes. It passes Objects so, as bare addresses.
        let field = import::item(column.field().data_type()).unwrap_or(column.field());
        if matches!(field.data_type(), DataType::FixedSizeBinary(_))
            && field.extension_type_name().is_none()
        {
            return Err(simenc_arrow::Error::Type {
                expected: "a native dtype",
                found: "Object".into(),
            }
            .into());
        }
        Ok(column)
    }
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_version() -> u32 {
    const MAJOR: u32 = 0;
    const MINOR: u32 = 1;
    crate::follow_polars_threads();
    MAJOR << 16 | MINOR
}

#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_last_error_message() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

/// Keeps the message of an error or a panic for Polars, which asks for it if it gets no output.
fn reporting(work: impl FnOnce() -> Result<()>) {
    let message = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(())) => return,
        Ok(Err(error)) => error.message(),
        Err(_) => "simenc met an internal error, described on standard error".into(),
    };
    LAST_ERROR.set(CString::new(message.replace('\0', "\\0")).unwrap_or_default());
}

/// A result is named after the first argument, as Polars' own are.
fn output_field(name: &str, data_type: DataType) -> Result<FFI_ArrowSchema> {
    Field::new(name, data_type, true).try_into().map_err(Error::interface)
}

/// The function that has these pickled options.
pub fn made<K: DeserializeOwned, F>(kwargs: &[u8], make: fn(K) -> Result<F>) -> Result<F> {
    make(serde_pickle::from_slice(kwargs, Default::default()).map_err(Error::interface)?)
}

/// # Safety
/// `inputs` points to `count` exports that the caller gives up, `kwargs` is a pointer and a length,
/// and `output` points to an empty export.
pub unsafe fn call<K: DeserializeOwned, F: Fn(&[Column]) -> Result<Vec<ArrayRef>>>(
    inputs: *mut SeriesExport,
    count: usize,
    kwargs: (*const u8, usize),
    output: *mut SeriesExport,
    output_type: OutputType,
    make: fn(K) -> Result<F>,
) {
    reporting(|| {
        // Every input is taken before any error is looked at, so that none leaks.
        // SAFETY: each export is read once.
        let columns: Vec<_> =
            (0..count).map(|index| unsafe { inputs.add(index).read() }.into_column()).collect();
        let columns = columns.into_iter().collect::<Result<Vec<_>>>()?;
        let first =
            columns.first().ok_or(Error::interface("the function has no argument"))?.field();
        // SAFETY: the bytes last for the call.
        let kwargs = unsafe { std::slice::from_raw_parts(kwargs.0, kwargs.1) };
        let export = SeriesExport::new(
            output_field(first.name(), output_type(first.data_type()))?,
            &made(kwargs, make)?(&columns)?,
        );
        // SAFETY: an empty export needs no drop.
        unsafe { output.write(export) };
        Ok(())
    });
}

/// # Safety
/// `inputs` points to `count` schemas that stay the caller's, and `output` to an empty one.
pub unsafe fn field(
    inputs: *const FFI_ArrowSchema,
    count: usize,
    output: *mut FFI_ArrowSchema,
    output_type: OutputType,
) {
    reporting(|| {
        // SAFETY: the schemas last for the call, and an empty one needs no drop.
        unsafe {
            let first = std::slice::from_raw_parts(inputs, count).first();
            let name = first.and_then(FFI_ArrowSchema::name).unwrap_or_default();
            let input = first.and_then(|first| DataType::try_from(first).ok());
            output.write(output_field(name, output_type(&input.unwrap_or(DataType::Null)))?);
        }
        Ok(())
    });
}
