//! The order of a type: that of a machine number, or else the server's own for sorting.

use std::cmp::Ordering;

use bytemuck::Pod;
use pgrx::pg_sys::{self, Datum, SortSupportData};
use simenc_core::{Nan, Number, from_values::float_of_key};

use super::memory::allocate;
use super::{Call, Type, Value, checkpoint};
use crate::error::{Error, Result};

/// The order of the values that one call site is given. It must not outlive that site.
#[derive(Clone, Copy)]
pub enum Order {
    Native(Native),
    Sorted(SortSupport),
}

/// A place in an [`Order`]. A key need not be that of any value of the type.
pub enum Point {
    Key(i64),
    Value(Value<'static>),
}

impl Point {
    /// For a type that is no domain.
    pub(super) fn of(value_type: Type, datum: Datum) -> Result<Self> {
        match Native::of(value_type.oid) {
            Some(native) => Ok(Self::Key(native.key(datum))),
            None => value_type.copy(datum).map(Self::Value),
        }
    }
}

/// A type that is stored and ordered as a machine number.
#[derive(Clone, Copy)]
pub enum Native {
    I16,
    I32,
    I64,
    F32,
    F64,
}

/// Work on the number type of a [`Native`].
pub trait NumberSink {
    /// `from_datum` reads a datum of the type.
    fn take<N: Number + Pod>(self, from_datum: fn(Datum) -> N) -> Result<()>;
}

impl Native {
    /// For a type that is no domain.
    pub fn of(base: pg_sys::Oid) -> Option<Self> {
        Some(match base {
            pg_sys::INT2OID => Self::I16,
            pg_sys::INT4OID | pg_sys::DATEOID => Self::I32,
            pg_sys::INT8OID | pg_sys::TIMEOID | pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => {
                Self::I64
            }
            pg_sys::FLOAT4OID => Self::F32,
            pg_sys::FLOAT8OID => Self::F64,
            _ => return None,
        })
    }

    /// A number with the order of the datum, in which NaN is the largest.
    #[inline]
    pub fn key(self, datum: Datum) -> i64 {
        match self {
            Self::I16 => (datum.value() as i16).into(),
            Self::I32 => (datum.value() as i32).into(),
            Self::I64 => datum.value() as i64,
            Self::F32 => f32::from_bits(datum.value() as u32).key(),
            Self::F64 => f64::from_bits(datum.value() as u64).key(),
        }
    }

    /// The datum with a key, or for a `real` the nearest.
    pub(super) fn datum(self, key: i64) -> Datum {
        match self {
            Self::F32 => ((float_of_key(key) as f32).to_bits() as i32).into(),
            Self::F64 => float_of_key(key).to_bits().into(),
            _ => key.into(),
        }
    }

    #[inline]
    pub fn feed(self, sink: impl NumberSink) -> Result<()> {
        match self {
            Self::I16 => sink.take(|datum| datum.value() as i16),
            Self::I32 => sink.take(|datum| datum.value() as i32),
            Self::I64 => sink.take(|datum| datum.value() as i64),
            Self::F32 => sink.take(|datum| f32::from_bits(datum.value() as u32)),
            Self::F64 => sink.take(|datum| f64::from_bits(datum.value() as u64)),
        }
    }
}

#[derive(Clone, Copy)]
pub struct SortSupport {
    pub value_type: Type,
    is_numeric: bool,
    /// Lives in the call site's memory context.
    data: *mut SortSupportData,
}

impl Order {
    /// The default btree order of `value_type`, under the collation of the call's `argument`.
    pub fn of(call: &Call, argument: usize, value_type: Type) -> Result<Self> {
        Self::under(call, value_type, call.collation(argument))
    }

    pub fn under(call: &Call, value_type: Type, collation: pg_sys::Oid) -> Result<Self> {
        // SAFETY: the type exists.
        let base = unsafe { pg_sys::getBaseType(value_type.oid) };
        if let Some(native) = Native::of(base) {
            return Ok(Self::Native(native));
        }
        SortSupport::prepare(call, value_type, collation, base == pg_sys::NUMERICOID)
            .map(Self::Sorted)
    }

    /// Compares two values of the type.
    #[inline]
    pub fn compare_values(self, a: Datum, b: Datum) -> Ordering {
        match self {
            Self::Native(native) => native.key(a).cmp(&native.key(b)),
            Self::Sorted(support) => support.compare_datums(a, b),
        }
    }

    /// Compares a value of the type with a point of its order.
    pub fn compare(self, value: Datum, point: &Point) -> Ordering {
        match (self, point) {
            (Self::Native(native), Point::Key(key)) => native.key(value).cmp(key),
            (_, Point::Value(other)) => self.compare_values(value, other.datum),
            _ => unreachable!("only a machine number has a key"),
        }
    }

    /// About how far apart they are, or NaN if that means nothing for the type.
    pub fn distance(self, value: Datum, point: &Point) -> f64 {
        match (self, point) {
            (Self::Native(native @ (Native::F32 | Native::F64)), &Point::Key(key)) => {
                (float_of_key(native.key(value)) - float_of_key(key)).abs()
            }
            (Self::Native(native), &Point::Key(key)) => native.key(value).abs_diff(key) as f64,
            _ => f64::NAN,
        }
    }
}

impl SortSupport {
    fn prepare(
        call: &Call,
        value_type: Type,
        collation: pg_sys::Oid,
        is_numeric: bool,
    ) -> Result<Self> {
        // SAFETY: type cache entries last for the session. The sort support is zeroed and given its
        // context and collation as `sortsupport.h` asks. It does not ask for abbreviated keys, so
        // the comparator takes plain values. Preparing allocates in the current context too.
        unsafe {
            let less_than =
                (*pg_sys::lookup_type_cache(value_type.oid, pg_sys::TYPECACHE_LT_OPR as i32))
                    .lt_opr;
            if less_than == pg_sys::InvalidOid {
                return Err(Error::Unordered(value_type.name()));
            }
            let context = (*(*call.0).flinfo).fn_mcxt;
            let data = allocate(context, size_of::<SortSupportData>())?.cast::<SortSupportData>();
            data.write(SortSupportData {
                ssup_cxt: context,
                ssup_collation: collation,
                ..Default::default()
            });
            let outer = pg_sys::MemoryContextSwitchTo(context);
            pg_sys::PrepareSortSupportFromOrderingOp(less_than, data);
            pg_sys::MemoryContextSwitchTo(outer);
            Ok(Self { value_type, is_numeric, data })
        }
    }

    /// Compares two values of the type. One value may be compared with millions, so this can be
    /// cancelled.
    pub fn compare(self, a: &Value<'_>, b: &Value<'_>) -> Ordering {
        self.compare_datums(a.datum, b.datum)
    }

    fn compare_datums(self, a: Datum, b: Datum) -> Ordering {
        checkpoint();
        let data = self.data;
        // SAFETY: the comparator was prepared for this type. It may raise an error, so it is
        // guarded, by a closure that has nothing to drop.
        unsafe {
            let comparator = (*data).comparator.expect("sort support has a comparator");
            pg_sys::ffi::pg_guard_ffi_boundary(|| comparator(a, b, data)).cmp(&0)
        }
    }

    /// Whether a value of the type is a NaN that counts as missing.
    pub fn skips(self, value: &Value<'_>, nan: Nan) -> bool {
        // SAFETY: the value is a `numeric`, detoasted as every `Value` is.
        nan == Nan::Skip
            && self.is_numeric
            && unsafe { pg_sys::numeric_is_nan(value.datum.cast_mut_ptr()) }
    }
}
