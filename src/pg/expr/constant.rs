//! The value of an argument, as far as the shape of a function depends on it.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};
use simenc_core::from_values::float_of_key;

use super::Expr;
use crate::pg::Native;
use crate::pg::nodes::node_as;

#[derive(Clone, PartialEq)]
pub enum Constant {
    Null,
    /// The nearest float. A date counts days and a timestamp microseconds, both since 2000.
    Number(f64),
    Interval {
        months: i32,
        days: i32,
        microseconds: i64,
    },
    Text(CString),
    Other,
}

impl Constant {
    /// # Safety
    /// `datum` is of that type.
    pub(in crate::pg) unsafe fn of(datum: Option<Datum>, type_oid: Oid) -> Self {
        let Some(datum) = datum else { return Self::Null };
        // SAFETY: each is read as its type says.
        unsafe {
            match (Native::of(type_oid), type_oid) {
                (Some(own @ (Native::F32 | Native::F64)), _) => {
                    Self::Number(float_of_key(own.key(datum)))
                }
                (Some(own), _) => Self::Number(own.key(datum) as f64),
                (_, pg_sys::NUMERICOID) => {
                    let nearest = pg_sys::numeric_float8_no_overflow;
                    let nearest = pgrx::direct_function_call::<f64>(nearest, &[Some(datum)]);
                    nearest.map_or(Self::Other, Self::Number)
                }
                (_, pg_sys::INTERVALOID) => {
                    let pg_sys::Interval { time, day, month } = *datum.cast_mut_ptr();
                    Self::Interval { months: month, days: day, microseconds: time }
                }
                (_, pg_sys::TEXTOID) => {
                    Self::Text(CStr::from_ptr(pg_sys::text_to_cstring(datum.cast_mut_ptr())).into())
                }
                _ => Self::Other,
            }
        }
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = *self { Some(number) } else { None }
    }

    pub fn text(&self) -> Option<&CStr> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

impl Expr {
    pub fn is_constant(self) -> bool {
        self.bare().tag() == NodeTag::T_Const
    }

    pub fn constant(self) -> Option<Constant> {
        // SAFETY: the tag says that it is a constant, which has a datum of its type.
        unsafe {
            let own = node_as::<pg_sys::Const>(self.bare().0, NodeTag::T_Const)?;
            Some(Constant::of((!own.constisnull).then_some(own.constvalue), self.type_oid()))
        }
    }
}
