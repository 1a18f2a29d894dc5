//! The value of an argument, as far as the shape of a function depends on it.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};
use simenc_core::from_values::float_of_key;
use simenc_index::proof::{Argument, Type};

use super::Expr;
use crate::pg::Native;
use crate::pg::nodes::node_as;
use crate::pg::time::{self, Zone};

#[derive(Clone, PartialEq)]
pub enum Constant {
    Null,
    /// The nearest float. A date counts days and a timestamp microseconds, both since 2000.
    Number(f64),
    /// The text of a `numeric`.
    Decimal(String),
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
                (Some(native @ (Native::F32 | Native::F64)), _) => {
                    Self::Number(float_of_key(native.key(datum)))
                }
                (Some(native), _) => Self::Number(native.key(datum) as f64),
                (_, pg_sys::NUMERICOID) => {
                    let text =
                        pgrx::direct_function_call::<&CStr>(pg_sys::numeric_out, &[Some(datum)]);
                    text.map_or(Self::Other, |text| Self::Decimal(text.to_string_lossy().into()))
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

    /// The nearest float. An interval without months counts microseconds.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Number(number) => Some(number),
            Self::Decimal(ref text) => text.parse().ok(),
            Self::Interval { months: 0, days, microseconds } => {
                Some(f64::from(days) * 86_400e6 + microseconds as f64)
            }
            _ => None,
        }
    }

    /// For a rule that has it as this type.
    pub fn argument(&self, declared: Type) -> Argument {
        match (self, declared) {
            (Self::Null, _) => Some(Argument::Null),
            (&Self::Number(number), _) => Some(Argument::Number(number)),
            (Self::Decimal(text), _) => Some(Argument::decimal(text)),
            (&Self::Interval { months, days, microseconds }, _) => {
                Some(Argument::Interval { months, days, microseconds })
            }
            (Self::Text(name), Type::UnitName) => time::unit(name).map(Argument::Unit),
            (Self::Text(name), Type::FieldName) => time::field(name).map(Argument::Field),
            (Self::Text(name), Type::ZoneName) => Zone::named(name).map(|_| Argument::Zone),
            _ => None,
        }
        .unwrap_or(Argument::Other)
    }

    pub fn text(&self) -> Option<&CStr> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

impl Expr<'_> {
    pub fn is_constant(self) -> bool {
        self.bare().tag() == NodeTag::T_Const
    }

    pub fn constant(self) -> Option<Constant> {
        // SAFETY: the tag says that it is a constant, which has a datum of its type.
        unsafe {
            let node = node_as::<pg_sys::Const>(self.bare().0, NodeTag::T_Const)?;
            Some(Constant::of((!node.constisnull).then_some(node.constvalue), self.type_oid()))
        }
    }
}
