//! Evaluates compiled expressions. The server's functions for this are inline, and so have no binding.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, TupleTableSlot};

/// The server's `ExecEvalExprSwitchContext`. `None` is NULL.
///
/// # Safety
/// `context` has the rows that `expression` reads.
#[inline]
pub unsafe fn evaluate(expression: *mut ExprState, context: *mut ExprContext) -> Option<Datum> {
    let mut is_null = false;
    let null = &raw mut is_null;
    // SAFETY: the expression is ready to run, and may raise an error.
    unsafe {
        let run = (*expression).evalfunc.expect("the expression is prepared");
        let outer = pg_sys::MemoryContextSwitchTo((*context).ecxt_per_tuple_memory);
        let datum = pg_guard_ffi_boundary(|| run(expression, context, null));
        pg_sys::MemoryContextSwitchTo(outer);
        (!is_null).then_some(datum)
    }
}

/// The server's `ExecQual`, where null stands for no condition.
///
/// # Safety
/// As for [`evaluate`].
#[inline]
pub unsafe fn holds(condition: *mut ExprState, context: *mut ExprContext) -> bool {
    // SAFETY: the caller vouches for both.
    condition.is_null() || unsafe { evaluate(condition, context) }.is_some_and(|is| is.value() != 0)
}

/// The server's `slot_getattr`, for a column counted from 0. `None` is NULL.
///
/// # Safety
/// `slot` has a row with that column.
#[inline]
pub unsafe fn attribute(slot: *mut TupleTableSlot, column: usize) -> Option<Datum> {
    // SAFETY: the arrays are filled as far as the column before they are read.
    unsafe {
        if (*slot).tts_nvalid as usize <= column {
            pg_sys::slot_getsomeattrs_int(slot, column as i32 + 1);
        }
        (!*(*slot).tts_isnull.add(column)).then(|| *(*slot).tts_values.add(column))
    }
}

/// The server's `ExecClearTuple`.
///
/// # Safety
/// `slot` is a slot.
#[inline]
pub unsafe fn clear(slot: *mut TupleTableSlot) {
    // SAFETY: every slot has this method.
    unsafe {
        let clear = (*(*slot).tts_ops).clear.expect("a slot can be cleared");
        pg_guard_ffi_boundary(|| clear(slot));
    }
}
