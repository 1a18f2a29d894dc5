//! Where the server enters Rust, and where errors leave it.
//!
//! The server reports an error by `longjmp`. pgrx guards each of its bindings and turns the jump
//! into a panic, which runs Rust's destructors up to [`enter`]. A function that pgrx has no binding
//! for needs the same guard, `pg_guard_ffi_boundary`.
//!
//! pgrx keeps only part of such an error, and reads its text as UTF-8. So a [`Witness`] copies the
//! error as it is raised, and [`enter`] raises that copy.

use std::any::Any;
use std::ffi::{c_char, c_int, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::{null, null_mut};

use pgrx::pg_sys::panic::{CaughtError, pgrx_extern_c_guard};
use pgrx::pg_sys::{self, ErrorContextCallback, ErrorData, MemoryContext};

use crate::error::{Error, Result};

/// Without pgrx's guard: these are called where no Rust frame is there to unwind to.
mod unguarded {
    use super::{ErrorData, MemoryContext, c_char, c_int};

    unsafe extern "C-unwind" {
        pub fn AllocSetContextCreateInternal(
            parent: MemoryContext,
            name: *const c_char,
            least_size: usize,
            first_block: usize,
            largest_block: usize,
        ) -> MemoryContext;
        pub fn MemoryContextReset(context: MemoryContext);
        pub fn CopyErrorData() -> *mut ErrorData;
        pub fn ThrowErrorData(error: *mut ErrorData);
        pub fn errstart(level: c_int, domain: *const c_char) -> bool;
        pub fn geterrcode() -> c_int;
        pub fn errcode(code: c_int) -> c_int;
        pub fn errmsg_internal(format: *const c_char, ...) -> c_int;
        pub fn errhint(format: *const c_char, ...) -> c_int;
        pub fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
    }
}

/// Runs `work`, turning its errors and panics into errors of the server.
///
/// # Safety
/// The server called the caller directly, and the caller has nothing to drop, so that a `longjmp`
/// may leave it.
#[inline(always)]
pub unsafe fn enter<R>(work: impl FnOnce() -> Result<R>) -> R {
    // SAFETY: the callback and the witness stay in this frame for as long as the server knows them.
    unsafe {
        let mut witness =
            Witness { parent: pg_sys::CurrentMemoryContext, memory: null_mut(), seen: null_mut() };
        let mut callback = ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(Witness::observe),
            arg: (&raw mut witness).cast(),
        };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = catch_unwind(AssertUnwindSafe(work));
        pg_sys::error_context_stack = callback.previous;
        match outcome {
            Ok(Ok(result)) => {
                if !witness.memory.is_null() {
                    pg_sys::MemoryContextDelete(witness.memory);
                }
                result
            }
            Ok(Err(error)) => raise(error),
            Err(panic) => raise_panic(panic, witness.seen),
        }
    }
}

/// The server calls each context callback for each message, after those of the code that is further
/// in. So this sees an error with all the context that would be lost, and none that is added again.
struct Witness {
    parent: MemoryContext,
    memory: MemoryContext,
    seen: *mut ErrorData,
}

impl Witness {
    unsafe extern "C-unwind" fn observe(witness: *mut c_void) {
        // SAFETY: `enter` passed its live witness. A message is being reported, so there is one to
        // copy. A critical section allows no allocation, and no recovery from an error either.
        unsafe {
            let witness = witness.cast::<Self>();
            if pg_sys::CritSectionCount > 0 {
                return;
            }
            (*witness).seen = null_mut();
            if (*witness).memory.is_null() {
                let (parent, name) = ((*witness).parent, c"simenc error".as_ptr());
                (*witness).memory =
                    unguarded::AllocSetContextCreateInternal(parent, name, 0, 1024, 8192);
            }
            unguarded::MemoryContextReset((*witness).memory);
            let outer = pg_sys::MemoryContextSwitchTo((*witness).memory);
            (*witness).seen = unguarded::CopyErrorData();
            pg_sys::MemoryContextSwitchTo(outer);
        }
    }
}

/// # Safety
/// As for [`enter`]. `seen` is null or the last message that the server raised during the work.
#[cold]
unsafe fn raise_panic(panic: Box<dyn Any + Send>, seen: *mut ErrorData) -> ! {
    // SAFETY: the caller allows the jump, and the panic is dropped or passed on before it.
    unsafe {
        if let Some(CaughtError::PostgresError(caught)) = panic.downcast_ref()
            && !seen.is_null()
            && (*seen).elevel == pg_sys::PGERROR as c_int
            && (*seen).lineno as u32 == caught.line_number()
        {
            drop(panic);
            unguarded::ThrowErrorData(seen);
            unreachable!("raising an ERROR does not return")
        }
        match panic.downcast() {
            Ok(error) => raise(*error),
            Err(other) => pgrx_extern_c_guard(|| resume_unwind(other)),
        }
    }
}

/// # Safety
/// As for [`enter`].
#[cold]
unsafe fn raise(error: Error) -> ! {
    // SAFETY: this is the sequence of `ereport`. The error is dropped before the jump.
    unsafe {
        unguarded::errstart(pg_sys::PGERROR as c_int, null());
        describe(error);
        unguarded::errfinish(c"simenc".as_ptr(), 0, null());
    }
    unreachable!("raising an ERROR does not return")
}

/// Sends a `NOTICE`. The texts are in the database's encoding.
pub fn notice(message: &[u8], hint: &str) {
    tell(pg_sys::NOTICE, message, hint.as_bytes());
}

/// The same as a `WARNING`, unless this statement has just given one with the same hint.
pub fn warn_once(message: &[u8], hint: &[u8]) {
    thread_local! {
        static LAST: std::cell::RefCell<(i64, Vec<u8>)> = const { std::cell::RefCell::new((0, Vec::new())) };
    }
    // SAFETY: this reads a variable.
    let latest = (unsafe { pg_sys::GetCurrentStatementStartTimestamp() }, hint.to_vec());
    if LAST.replace(latest.clone()) != latest {
        tell(pg_sys::WARNING, message, hint);
    }
}

fn tell(level: u32, message: &[u8], hint: &[u8]) {
    // SAFETY: this is the sequence of `ereport`, and each format takes a length and that many bytes. `errfinish`
    // may notice a cancellation, which the guard takes.
    unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| {
            if unguarded::errstart(level as c_int, null()) {
                unguarded::errmsg_internal(
                    c"%.*s".as_ptr(),
                    message.len() as c_int,
                    message.as_ptr(),
                );
                unguarded::errhint(c"%.*s".as_ptr(), hint.len() as c_int, hint.as_ptr());
                unguarded::errfinish(c"simenc".as_ptr(), 0, null());
            }
        });
    }
}

/// Hands an error in the input of a type to a caller that asked for it instead of an ERROR, as
/// `pg_input_is_valid` and `COPY … ON_ERROR` do. Gives the error back if there is no such caller.
///
/// # Safety
/// `context` is that of a call from the server.
#[cfg_attr(feature = "pg15", expect(unused_variables))]
pub(super) unsafe fn save(context: *mut pg_sys::Node, error: Error) -> Result<()> {
    #[cfg(not(feature = "pg15"))]
    // SAFETY: this is the sequence of `errsave`, which returns for a context of this kind.
    unsafe {
        if error.is_bad_input() && pgrx::is_a(context, pg_sys::NodeTag::T_ErrorSaveContext) {
            if pg_sys::errsave_start(context, null()) {
                describe(error);
                pg_sys::errsave_finish(context, c"simenc".as_ptr(), 0, null());
            }
            return Ok(());
        }
    }
    Err(error)
}

/// # Safety
/// A message has been started.
unsafe fn describe(error: Error) {
    let (code, message, hint) = error.describe();
    // SAFETY: each format takes a length and that many bytes.
    unsafe {
        unguarded::errcode(code as c_int);
        unguarded::errmsg_internal(c"%.*s".as_ptr(), message.len() as c_int, message.as_ptr());
        unguarded::errhint(c"%.*s".as_ptr(), hint.len() as c_int, hint.as_ptr());
    }
}

/// Gives the message that is being reported a hint, if it has this code.
///
/// # Safety
/// The caller is a context callback.
pub(super) unsafe fn hint_if(code: pgrx::PgSqlErrorCode, hint: &str) {
    // SAFETY: a message is being reported, and the format takes a length and that many bytes.
    unsafe {
        if unguarded::geterrcode() == code as c_int {
            unguarded::errhint(c"%.*s".as_ptr(), hint.len() as c_int, hint.as_ptr());
        }
    }
}

/// Defines what runs when a backend loads the library.
macro_rules! on_load {
    ($($statement:expr;)+) => {
        #[allow(unsafe_code)]
        #[unsafe(no_mangle)]
        extern "C-unwind" fn _PG_init() {
            // SAFETY: only the server calls this.
            unsafe {
                $crate::pg::enter(|| {
                    $($statement;)+
                    Ok(())
                })
            }
        }
    };
}

pub(crate) use on_load;
