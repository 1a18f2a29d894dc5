//! The boundary with the server: the only `unsafe` code of the extension.
//!
//! The server reports an error by `longjmp`. pgrx guards each of its bindings and turns the jump
//! into a panic, which runs Rust's destructors up to the function's entry and is raised again there.
//! A function that pgrx has no binding for needs the same guard, `pg_guard_ffi_boundary`.

#![allow(unsafe_code)]

mod allocator;
mod array;
mod call;
mod memory;
mod order;
mod types;
mod varlena;
mod window;

pub use allocator::checkpoint;
pub use array::{Array, ArrayHeader, array_element};
pub(crate) use call::sql_functions;
pub use call::{Answer, Call};
pub use memory::{Scratch, new_result};
pub use order::{Native, NumberSink, Order, SortSupport};
pub use pgrx::pg_sys::Datum;
use pgrx::{pg_guard, pg_sys};
pub use types::{Type, Value};
pub use varlena::{Stored, ToastPointer, Varlena, new_varlena};
pub use window::Window;

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    simenc_core::set_interrupt_check(checkpoint);
    crate::cache::define_setting();
}

/// Differs between any two statements or transactions that did not start in the same microsecond.
pub fn statement_stamp() -> [i64; 2] {
    // SAFETY: these are the declarations of `access/xact.h`. Each returns a global and cannot
    // raise an error, so the calls do without pgrx's guard, which would cost more than they do.
    unsafe extern "C-unwind" {
        safe fn GetCurrentStatementStartTimestamp() -> pg_sys::TimestampTz;
        safe fn GetCurrentTransactionStartTimestamp() -> pg_sys::TimestampTz;
    }
    [GetCurrentStatementStartTimestamp(), GetCurrentTransactionStartTimestamp()]
}
