//! Finds the collation of one argument.
//!
//! The parser gives a call one collation, merged from all its arguments (`assign_collations_walker`).
//! An option from a column of another collation would so replace the values', or conflict with it.
//! The argument's own expression is no sure guide either: the planner may have replaced a `CASE` by one
//! of its branches (`eval_const_expressions`), or a column of a `UNION ALL` by that of one of its parts
//! (`adjust_appendrel_attrs`), and neither keeps the collation. So each is read in the light of the other.

use std::ffi::c_int;

use pgrx::is_a;
use pgrx::pg_sys::{self, Datum, FmgrInfo, List, MemoryContext, NodeTag, Oid};

use super::Call;
use super::nodes::{items, node_as};

impl Call {
    /// The collation of argument `index`, where an aggregate's state counts as the first.
    pub fn collation(&self, index: usize) -> Oid {
        let (arguments, hidden) = self.written_arguments();
        // SAFETY: the call information is valid for the call, and an argument is an expression.
        let (merged, mut others): (_, Vec<_>) = unsafe {
            let of = |argument: *mut pg_sys::Node| {
                let entry = node_as::<pg_sys::TargetEntry>(argument, NodeTag::T_TargetEntry);
                pg_sys::exprCollation(entry.map_or(argument, |entry| entry.expr.cast()))
            };
            ((*self.0).fncollation, items(arguments).map(of).collect())
        };
        if index - hidden >= others.len() {
            return merged;
        }
        let of_values = others.remove(index - hidden);
        // Any other collation prevails over the default one.
        others.retain(|other| ![pg_sys::InvalidOid, pg_sys::DEFAULT_COLLATION_OID].contains(other));
        if of_values == pg_sys::InvalidOid || others.contains(&merged) {
            of_values
        } else if merged != pg_sys::InvalidOid {
            merged
        } else if of_values != pg_sys::DEFAULT_COLLATION_OID
            || others.iter().any(|c| *c != others[0])
        {
            of_values
        } else {
            // The argument that conflicted has been folded away. The comparison then raises the
            // server's error, which asks for a COLLATE clause.
            pg_sys::InvalidOid
        }
    }

    /// The arguments as the query gives them, if they are known, and how many more precede them.
    fn written_arguments(&self) -> (*mut List, usize) {
        // SAFETY: a node is cast only to the type that its tag gives.
        unsafe {
            let (context, function) = ((*self.0).context, (*self.0).flinfo);
            let expression = (*function).fn_expr;
            if is_a(context, NodeTag::T_AggState) {
                (pg_sys::AggGetAggref(self.0).as_ref().map_or(std::ptr::null_mut(), |a| a.args), 1)
            } else if is_a(context, NodeTag::T_WindowAggState) {
                (window_aggregate_arguments(context.cast(), function), 1)
            } else if is_a(expression, NodeTag::T_WindowFunc) {
                ((*expression.cast::<pg_sys::WindowFunc>()).args, 0)
            } else if is_a(expression, NodeTag::T_FuncExpr) {
                ((*expression.cast::<pg_sys::FuncExpr>()).args, 0)
            } else {
                (std::ptr::null_mut(), 0)
            }
        }
    }
}

/// The start of the executor's private record of a window aggregate. Nothing public leads from a
/// transition function to its aggregate. The tests check this layout on each major version.
#[repr(C)]
struct WindowAggregate {
    functions: [Oid; 3],
    transition: FmgrInfo,
    inverse_and_final: [FmgrInfo; 2],
    final_arity: c_int,
    initial: pg_sys::NullableDatum,
    result: Datum,
    result_is_null: bool,
    type_lengths: [i16; 3],
    types_by_value: [bool; 3],
    number: c_int,
    memory: MemoryContext,
}

/// # Safety
/// `function` is the transition function of one of the aggregates of `window`.
unsafe fn window_aggregate_arguments(
    window: *mut pg_sys::WindowAggState,
    function: *mut FmgrInfo,
) -> *mut List {
    // SAFETY: the window's array of records has each transition function at this offset.
    unsafe {
        let offset = std::mem::offset_of!(WindowAggregate, transition);
        let aggregate = &*function.byte_sub(offset).cast::<WindowAggregate>();
        assert!(
            aggregate.functions[0] == (*function).fn_oid
                && aggregate.memory == (*window).curaggcontext,
            "the server's window aggregates have the known layout"
        );
        let state = items::<pg_sys::WindowFuncExprState>((*window).funcs)
            .find(|&state| (*state).wfuncno == aggregate.number);
        (*(*state.expect("the aggregate is one of the window's functions")).wfunc).args
    }
}
