//! Operands that are arrays or ranges.

use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, RangeBound, RangeType, TypeCacheEntry};
use simenc_index::Value;

use super::Operand;
use crate::error::Result;
use crate::pg::access::Column;
use crate::pg::{Constant, Type, checkpoint};

unsafe extern "C-unwind" {
    fn multirange_deserialize(
        range_type: *mut TypeCacheEntry,
        multirange: *const pg_sys::varlena,
        count: *mut i32,
        ranges: *mut *mut *mut RangeType,
    );
}

/// One end of a range, and whether that belongs to it.
pub type End = Option<(Datum, bool)>;

impl Operand<'_> {
    /// What `read` makes of each element of an array that is not NULL.
    pub fn elements<T>(&self, mut read: impl FnMut(Datum) -> Result<T>) -> Result<Vec<T>> {
        let (Some(array), mut all) = (self.datum(), Vec::new()) else { return Ok(Vec::new()) };
        let (mut datums, mut nulls, mut count) = (null_mut(), null_mut(), 0);
        // SAFETY: the planner has found it to be an array, and both results have `count` entries.
        self.node.briefly(|| unsafe {
            let array = pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
            let Type { oid, len, by_value, align } = Type::of((*array).elemtype);
            let len = len.into();
            pg_sys::deconstruct_array(
                array,
                oid,
                len,
                by_value,
                align,
                &mut datums,
                &mut nulls,
                &mut count,
            );
            all.try_reserve(count as usize)?;
            for at in (0..count as usize).filter(|&at| !*nulls.add(at)) {
                checkpoint();
                all.push(read(*datums.add(at))?);
            }
            Ok(all)
        })
    }

    /// Whether an array is NULL, or has such an element.
    pub fn has_null(&self) -> bool {
        // SAFETY: the planner has found it to be an array.
        let has_null = |array: Datum| unsafe {
            pg_sys::array_contains_nulls(pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast())
        };
        self.datum().is_none_or(|array| self.node.briefly(|| has_null(array)))
    }

    /// The bytes of the elements, for an array of the type that the operators of `column` take.
    pub fn elements_of(&self, column: &Column) -> Result<Vec<Value>> {
        self.elements(|datum| {
            let mut bytes = Value::new();
            // SAFETY: the planner has compared the types.
            unsafe { column.write(datum, &mut bytes) }?;
            Ok(bytes)
        })
    }

    /// The nearest floats, for an array of `numeric`.
    pub fn numerics(&self) -> Result<Vec<Constant>> {
        // SAFETY: the planner has compared the types.
        self.elements(|datum| Ok(unsafe { Constant::of(Some(datum), pg_sys::NUMERICOID) }))
    }

    /// The ends of a range or of each in a multirange, unless it is empty. They are passed by value.
    pub fn ranges(&self) -> Vec<[End; 2]> {
        let Some(datum) = self.datum() else { return Vec::new() };
        // SAFETY: the planner has found it to be one of the two. Both have their type after the length.
        self.node.briefly(|| unsafe {
            let mut value = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<RangeType>();
            let wanted = pg_sys::TYPECACHE_RANGE_INFO | pg_sys::TYPECACHE_MULTIRANGE_INFO;
            let mut kind = pg_sys::lookup_type_cache((*value).rangetypid, wanted as i32);
            let (mut ranges, mut count) = (&raw mut value, 1);
            if !(*kind).rngtype.is_null() {
                kind = (*kind).rngtype;
                let (ranges, count) = (&raw mut ranges, &raw mut count);
                pg_guard_ffi_boundary(|| multirange_deserialize(kind, value.cast(), count, ranges));
            }
            let ends = |at| {
                let ([mut low, mut high], mut is_empty) = ([RangeBound::default(); 2], false);
                pg_sys::range_deserialize(
                    kind,
                    *ranges.add(at),
                    &mut low,
                    &mut high,
                    &mut is_empty,
                );
                let end = |end: RangeBound| (!end.infinite).then_some((end.val, end.inclusive));
                (!is_empty).then(|| [end(low), end(high)])
            };
            (0..count as usize).filter_map(ends).collect()
        })
    }
}
