//! Calls of functions, known by the C symbols that implement them. Only a superuser can declare such a
//! function, so unlike a name, a symbol cannot be borrowed by another.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CoercionForm, InvalidOid, NodeTag, Oid};

use super::Expr;
use crate::pg::nodes::{items, list_of, new_node, node_as};

/// A function that the server has built in, or that a library has.
#[derive(Clone)]
pub struct Symbol {
    /// The name of that library, without a version or a suffix. One that is built in has none.
    pub library: String,
    pub name: String,
}

impl Symbol {
    pub(in crate::pg) fn of(function: Oid) -> Option<Self> {
        let (mut library, mut name) = (null_mut(), null_mut());
        // SAFETY: the function exists. `fmgr_symbol` gives C strings or null.
        unsafe {
            pg_sys::fmgr_symbol(function, &mut library, &mut name);
            let text = |text: *mut std::ffi::c_char| CStr::from_ptr(text.as_ref()?).to_str().ok();
            let library = match text(library) {
                Some(path) => {
                    path.rsplit('/').next()?.split(['-', '.']).next().filter(|it| !it.is_empty())?
                }
                None => (u32::from(function) < pg_sys::FirstNormalObjectId).then_some("")?,
            };
            Some(Self { library: library.into(), name: text(name)?.into() })
        }
    }

    /// Its name, if it is built in.
    pub fn builtin(&self) -> Option<&str> {
        self.library.is_empty().then_some(&self.name)
    }
}

impl<'a> Expr<'a> {
    /// The function and the arguments of a call or of an operator.
    pub fn function(self) -> Option<(Symbol, Vec<Self>)> {
        // SAFETY: each node is read as the type of its tag, and has a list of expressions.
        unsafe {
            let (function, arguments) = match node_as::<pg_sys::OpExpr>(self.0, NodeTag::T_OpExpr) {
                Some(call) => (pg_sys::get_opcode(call.opno), call.args),
                None => node_as::<pg_sys::FuncExpr>(self.0, NodeTag::T_FuncExpr)
                    .map(|call| (call.funcid, call.args))?,
            };
            Some((Symbol::of(function)?, items(arguments).map(Self::wrap).collect()))
        }
    }

    /// The function and the arguments of a `FuncExpr`, in whichever language.
    pub fn call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: the tag says that it is a call, which has a list of expressions.
        unsafe {
            let call = node_as::<pg_sys::FuncExpr>(self.0, NodeTag::T_FuncExpr)?;
            Some((call.funcid, items(call.args).map(Self::wrap).collect()))
        }
    }

    /// A copy of a call or of an operator, with other arguments of the same types.
    pub fn with_arguments(self, arguments: &[Self]) -> Self {
        // SAFETY: each node is read as the type of its tag, and has a list of expressions.
        unsafe {
            let replaced = |old| {
                let types = |all: &mut dyn Iterator<Item = *mut pg_sys::Node>| {
                    Vec::from_iter(all.map(|node| pg_sys::exprType(node)))
                };
                assert!(types(&mut items(old)) == types(&mut arguments.iter().map(|new| new.0)));
                list_of(arguments.iter().map(|new| new.0))
            };
            if let Some(&mut call) = node_as::<pg_sys::OpExpr>(self.0, NodeTag::T_OpExpr) {
                return Self::wrap(
                    new_node(pg_sys::OpExpr { args: replaced(call.args), ..call }).cast(),
                );
            }
            let call =
                *node_as::<pg_sys::FuncExpr>(self.0, NodeTag::T_FuncExpr).expect("it is a call");
            Self::wrap(new_node(pg_sys::FuncExpr { args: replaced(call.args), ..call }).cast())
        }
    }

    /// `date_trunc(unit, self::timestamp)`, for a date or a timestamp of either kind.
    pub fn truncated(self, unit: &str) -> Self {
        let call = |function: u32, result, arguments: &[Self], form| {
            let arguments = list_of(arguments.iter().map(|argument| argument.0));
            // SAFETY: the function takes these arguments, and no collation.
            let call = unsafe {
                pg_sys::makeFuncExpr(
                    function.into(),
                    result,
                    arguments,
                    InvalidOid,
                    InvalidOid,
                    form,
                )
            };
            Self::wrap(call.cast())
        };
        let (text, collation) = (pg_sys::TEXTOID, pg_sys::DEFAULT_COLLATION_OID);
        // SAFETY: the datum is a `text`.
        let unit = Self::wrap(unsafe {
            let unit =
                pg_sys::cstring_to_text_with_len(unit.as_ptr().cast(), unit.len() as i32).into();
            pg_sys::makeConst(text, -1, collation, -1, unit, false, false).cast()
        });
        let cast = |function| {
            call(function, pg_sys::TIMESTAMPOID, &[self], CoercionForm::COERCE_EXPLICIT_CAST)
        };
        let local = match self.type_oid() {
            pg_sys::TIMESTAMPOID => self,
            pg_sys::TIMESTAMPTZOID => cast(pg_sys::F_TIMESTAMP_TIMESTAMPTZ),
            pg_sys::DATEOID => cast(pg_sys::F_TIMESTAMP_DATE),
            _ => unreachable!("it is a time"),
        };
        let form = CoercionForm::COERCE_EXPLICIT_CALL;
        call(pg_sys::F_DATE_TRUNC_TEXT_TIMESTAMP, pg_sys::TIMESTAMPOID, &[unit, local], form)
    }
}
