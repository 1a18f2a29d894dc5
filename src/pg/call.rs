//! A call from the server: its arguments, its state between rows, and its result.

use std::any::Any;
use std::ffi::CStr;
use std::ptr::null_mut;
use std::str::FromStr;

use pgrx::pg_sys::{self, Datum, FunctionCallInfo, NullableDatum};

use super::memory::adopt;
use super::nodes::{items, node_as};
use super::{Type, Varlena, boundary, checkpoint, enter};
use crate::error::{Error, Result};

/// What an SQL function returns; `None` is NULL.
pub type Answer = Result<Option<Datum>>;

/// Exports `symbol => function` pairs, each a `fn(&mut Call) -> Answer`, under the server's
/// version 1 calling convention.
macro_rules! sql_functions {
    ($($symbol:ident => $function:expr,)+) => {$(
        #[allow(unsafe_code)]
        const _: () = {
            use pgrx::pg_sys::{Datum, FunctionCallInfo, Pg_finfo_record};

            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn convention() -> &'static Pg_finfo_record {
                &Pg_finfo_record { api_version: 1 }
            }

            #[unsafe(export_name = stringify!($symbol))]
            unsafe extern "C-unwind" fn entry(info: FunctionCallInfo) -> Datum {
                // SAFETY: only the server calls this, as the install script declares it.
                unsafe { $crate::pg::Call::run(info, $function) }
            }
        };
    )+};
}

pub(crate) use sql_functions;

/// The accessors take an argument to have the type that the install script gives it.
pub struct Call(pub(super) FunctionCallInfo);

impl Call {
    /// Runs `function`, turning its errors and panics into errors of the server.
    ///
    /// # Safety
    /// `info` comes from the server, for a function declared with the types that `function` reads.
    #[inline(always)]
    pub unsafe fn run(info: FunctionCallInfo, function: impl FnOnce(&mut Self) -> Answer) -> Datum {
        let guarded = || {
            checkpoint();
            function(&mut Self(info))
        };
        // SAFETY: this is the outermost Rust frame and has nothing to drop, so the guard may
        // `longjmp` from it. `info` is valid for the call.
        unsafe {
            let answer = enter(guarded);
            (*info).isnull = answer.is_none();
            answer.unwrap_or(Datum::null())
        }
    }

    #[inline(always)]
    fn arguments(&self) -> &[NullableDatum] {
        // SAFETY: `nargs` arguments follow the header.
        unsafe {
            std::slice::from_raw_parts((&raw const (*self.0).args).cast(), (*self.0).nargs as usize)
        }
    }

    #[inline(always)]
    pub fn arity(&self) -> usize {
        self.arguments().len()
    }

    /// An argument, unless it is NULL.
    #[inline(always)]
    pub fn datum(&self, index: usize) -> Option<Datum> {
        self.arguments()
            .get(index)
            .filter(|argument| !argument.isnull)
            .map(|argument| argument.value)
    }

    /// An argument of a strict function.
    #[inline(always)]
    pub fn strict(&self, index: usize) -> Datum {
        self.datum(index).expect("the function is declared STRICT")
    }

    #[inline(always)]
    pub fn bigint(&self, index: usize) -> i64 {
        self.strict(index).value() as i64
    }

    pub fn oid(&self, index: usize) -> pg_sys::Oid {
        (self.strict(index).value() as u32).into()
    }

    #[inline(always)]
    pub fn boolean(&self, index: usize) -> bool {
        self.strict(index).value() != 0
    }

    #[inline(always)]
    pub fn varlena(&self, index: usize) -> Varlena<'_> {
        // SAFETY: the argument has a variable-length type, and lasts for the call.
        unsafe { Varlena::new(self.strict(index)) }
    }

    pub fn cstring(&self, index: usize) -> &[u8] {
        // SAFETY: the argument is a `cstring`, and lasts for the call.
        unsafe { CStr::from_ptr(self.strict(index).cast_mut_ptr()) }.to_bytes()
    }

    /// Takes the rest of the message that a receive function is given.
    pub fn message(&self, index: usize) -> &[u8] {
        // SAFETY: the argument is a `StringInfo`, whose bytes last for the call.
        unsafe {
            let message = self.strict(index).cast_mut_ptr::<pg_sys::StringInfoData>();
            let len = (*message).len - (*message).cursor;
            std::slice::from_raw_parts(pg_sys::pq_getmsgbytes(message, len).cast(), len as usize)
        }
    }

    /// Parses a `text` argument, unless it is NULL.
    pub fn option<T: FromStr<Err = simenc_core::Error>>(&self, index: usize) -> Result<Option<T>> {
        self.datum(index).map(|_| self.varlena(index).parse()).transpose()
    }

    /// The actual type of a polymorphic argument.
    pub fn argument_type(&self, index: usize) -> Type {
        // SAFETY: the function takes a missing expression, and then gives an OID that no type has.
        Type::of(unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, index as i32) })
    }

    /// The actual type of a polymorphic result.
    pub fn result_type(&self) -> Type {
        // SAFETY: as for an argument's type.
        Type::of(unsafe { pg_sys::get_fn_expr_rettype((*self.0).flinfo) })
    }

    /// Whether an argument is a constant of the plan, and so the same in every call from this site.
    pub fn is_constant(&self, index: usize) -> bool {
        // SAFETY: the expression is null or a node, and a call's arguments are nodes.
        unsafe {
            node_as::<pg_sys::FuncExpr>((*(*self.0).flinfo).fn_expr, pg_sys::NodeTag::T_FuncExpr)
                .and_then(|call| items(call.args).nth(index))
                .is_some_and(|argument| pgrx::is_a(argument, pg_sys::NodeTag::T_Const))
        }
    }

    /// The answer of an input function, for a caller that may want bad input reported softly.
    pub fn softly(&self, answer: Answer) -> Answer {
        // SAFETY: the context is this call's.
        let save = |error: Error| unsafe { boundary::save((*self.0).context, error) };
        answer.or_else(|error| save(error).map(|()| Some(Datum::null())))
    }

    /// Runs `work` on what this call site keeps between rows, until its statement ends.
    #[inline(always)]
    pub fn with_site<T: Any, R>(
        &mut self,
        create: impl FnOnce(&Self) -> Result<T>,
        work: impl FnOnce(&Self, &mut T) -> Result<R>,
    ) -> Result<R> {
        // SAFETY: a C function always has its `FmgrInfo`, whose `fn_extra` is for it alone to use
        // and lasts as long as `fn_mcxt`. Each SQL function keeps one type there. A site is never
        // entered again during its own call, and `&mut self` keeps `work` from coming back here.
        unsafe {
            let function = (*self.0).flinfo;
            if (*function).fn_extra.is_null() {
                (*function).fn_extra = adopt((*function).fn_mcxt, create(self)?)?.cast();
            }
            work(self, &mut *(*function).fn_extra.cast::<T>())
        }
    }

    /// A row of the function's OUT parameters.
    pub fn record<const N: usize>(&self, fields: [Option<Datum>; N]) -> Answer {
        let mut values = fields.map(|field| field.unwrap_or(Datum::null()));
        let (mut nulls, mut description) = (fields.map(|field| field.is_none()), null_mut());
        // SAFETY: the description has `N` attributes, of the types that the caller gave values of.
        unsafe {
            pg_sys::get_call_result_type(self.0, null_mut(), &mut description);
            assert!(
                !description.is_null() && (*description).natts as usize == N,
                "one field per OUT parameter"
            );
            let description = pg_sys::BlessTupleDesc(description);
            let tuple =
                pg_sys::heap_form_tuple(description, values.as_mut_ptr(), nulls.as_mut_ptr());
            Ok(Some(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data)))
        }
    }
}
