//! A column of an index: how its datums become bytes, and how those compare.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, FmgrInfo, Oid};
use simenc_index::{Field, Value};
use smallvec::SmallVec;

use crate::error::{Error, Result};
use crate::pg::relation::Index;
use crate::pg::{Expr, Native, Stored, Type, Varlena};

#[derive(Clone, Copy)]
pub struct Column {
    /// Its place in the index, from 0.
    pub number: usize,
    value_type: Type,
    /// The family of the type's default btree class, and the type that its operators take.
    pub family: Oid,
    pub input: Oid,
    pub collation: Oid,
    pub form: Form,
    /// The type cache's comparison function.
    pub(in crate::pg) function: *mut FmgrInfo,
}

#[derive(Clone, Copy)]
pub enum Form {
    /// The 64-bit key with its order.
    Number(Native),
    /// Text of a series, where equal values have equal bytes. Only equality matters for a series, so
    /// its order is the quickest, which no change of a collation library disturbs.
    Bytes,
    /// The datum's bytes, ordered by the type's comparison function.
    Compared,
}

/// Aligned room for a datum.
pub(in crate::pg) type Words = SmallVec<[u64; 8]>;

/// A row of an index's columns, for as long as the call that was given it lasts.
#[derive(Clone, Copy)]
pub struct IndexRow<'a> {
    values: *const Datum,
    nulls: *const bool,
    memory: PhantomData<&'a ()>,
}

impl IndexRow<'_> {
    pub(super) fn wrap(values: *const Datum, nulls: *const bool) -> Self {
        Self { values, nulls, memory: PhantomData }
    }

    /// The bytes of one of the index's columns, which are put in `out`. `None` is NULL.
    #[inline]
    pub fn bytes<'a>(self, column: &Column, out: &'a mut Value) -> Result<Option<&'a [u8]>> {
        // SAFETY: the datum is of the column's type.
        self.datum(column).map(|datum| unsafe { column.write(datum, out) }).transpose()
    }

    /// One of the index's columns to the bit. Any bytes are put in `out`.
    #[inline]
    pub fn field<'a>(self, column: &Column, out: &'a mut Value) -> Result<Field<'a>> {
        // SAFETY: the datum is of the column's type.
        unsafe { column.field(self.datum(column), out) }
    }

    /// For a column of the number form.
    #[inline]
    pub fn key(self, column: &Column) -> Option<i64> {
        column.key(self.datum(column)?)
    }

    #[inline]
    fn datum(self, &Column { number, .. }: &Column) -> Option<Datum> {
        // SAFETY: the arrays have an entry for each of the index's columns.
        unsafe { (!*self.nulls.add(number)).then(|| *self.values.add(number)) }
    }
}

/// The key that the bytes of the number form hold.
#[inline]
pub fn number(bytes: &[u8]) -> i64 {
    bytes.first_chunk().map_or(0, |bytes| i64::from_le_bytes(*bytes))
}

impl Column {
    pub fn of(index: Index, number: usize, is_series: bool) -> Result<Self> {
        assert!(number < index.columns());
        // SAFETY: an open index has a type for each column, and a collation for each key column.
        let (oid, collation) = unsafe {
            let oid = pg_sys::SPI_gettypeid((*index.0).rd_att, number as i32 + 1);
            (
                oid,
                if number < index.key_columns() {
                    *(*index.0).rd_indcollation.add(number)
                } else {
                    pg_sys::InvalidOid
                },
            )
        };
        Self::new(number, (oid, collation), is_series)
    }

    /// What a value column on the expression would be.
    pub fn like(expr: Expr) -> Result<Self> {
        Self::new(0, (expr.type_oid(), expr.collation()), false)
    }

    /// Every scan asks for each column, and the server's own number types never change.
    fn new(number: usize, (oid, collation): (Oid, Oid), is_series: bool) -> Result<Self> {
        thread_local! {
            static KNOWN: RefCell<Vec<Column>> = const { RefCell::new(Vec::new()) };
        }
        if let Some(known) =
            KNOWN.with_borrow(|all| all.iter().find(|it| it.value_type.oid == oid).copied())
        {
            return Ok(Self { number, ..known });
        }
        let column = Self::look_up(number, (oid, collation), is_series)?;
        KNOWN.with_borrow_mut(|all| all.extend(Native::of(oid).map(|_| column)));
        Ok(column)
    }

    fn look_up(number: usize, (oid, collation): (Oid, Oid), is_series: bool) -> Result<Self> {
        let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY | pg_sys::TYPECACHE_CMP_PROC_FINFO;
        // SAFETY: the text of a series has a valid collation. Entries of the type cache last for the session.
        unsafe {
            let cached = pg_sys::lookup_type_cache(oid, wanted as i32);
            let pg_sys::TypeCacheEntry { typlen, typbyval, typalign, .. } = *cached;
            let value_type = Type { oid, len: typlen, by_value: typbyval, align: typalign };
            if (*cached).cmp_proc_finfo.fn_oid == pg_sys::InvalidOid {
                return Err(Error::Unordered(value_type.name()));
            }
            let (family, input) = ((*cached).btree_opf, (*cached).btree_opintype);
            let form = match Native::of(input) {
                Some(native) => Form::Number(native),
                None if is_series
                    && input == pg_sys::TEXTOID
                    && pg_sys::get_collation_isdeterministic(collation) =>
                {
                    Form::Bytes
                }
                None => Form::Compared,
            };
            let function = &raw mut (*cached).cmp_proc_finfo;
            Ok(Self { number, value_type, family, input, collation, form, function })
        }
    }

    /// Whether its type is `input` itself, or a domain over that.
    pub fn is_of_input_type(&self) -> bool {
        // SAFETY: the type exists.
        self.value_type.oid == self.input
            || unsafe { pg_sys::getBaseType(self.value_type.oid) } == self.input
    }

    pub fn type_name(&self) -> Vec<u8> {
        self.value_type.name()
    }

    /// The function of the column's family that compares it with another type, if there is one.
    pub fn comparison(&self, other: Oid) -> Oid {
        const BTORDER_PROC: i16 = 1;
        // SAFETY: this looks up a catalog row.
        unsafe { pg_sys::get_opfamily_proc(self.family, self.input, other, BTORDER_PROC) }
    }

    /// Whether equal values are the same in every way, as the server's `_bt_allequalimage` asks. Then any
    /// function gives the same for them.
    pub fn has_one_image(&self) -> bool {
        const BTEQUALIMAGE_PROC: i16 = 4;
        match (self.form, self.input) {
            // The catalogs claim it for both types, but equal `char(n)` may differ in padding, and a
            // day equals 24 hours.
            (_, pg_sys::BPCHAROID | pg_sys::INTERVALOID) => false,
            (Form::Number(native), _) => !matches!(native, Native::F32 | Native::F64),
            (Form::Bytes, _) => true,
            // SAFETY: such a function takes a type.
            (Form::Compared, input) => unsafe {
                let test = pg_sys::get_opfamily_proc(self.family, input, input, BTEQUALIMAGE_PROC);
                test != pg_sys::InvalidOid
                    && pg_sys::OidFunctionCall1Coll(test, self.collation, input.into()).value() != 0
            },
        }
    }

    /// Whether an operator is the equality of its order.
    pub fn is_equality(&self, operator: Oid) -> bool {
        // SAFETY: this looks up a catalog row.
        let strategy = unsafe { pg_sys::get_op_opfamily_strategy(operator, self.family) };
        strategy == pg_sys::BTEqualStrategyNumber as i32
    }

    #[inline]
    pub(in crate::pg) fn key(&self, datum: Datum) -> Option<i64> {
        if let Form::Number(native) = self.form { Some(native.key(datum)) } else { None }
    }

    /// # Safety
    /// `datum` is of the column's type.
    #[inline]
    pub(in crate::pg) unsafe fn field<'a>(
        &self,
        datum: Option<Datum>,
        out: &'a mut Value,
    ) -> Result<Field<'a>> {
        let Some(datum) = datum else { return Ok(Field::Null) };
        Ok(match self.form {
            Form::Number(Native::F32) => Field::Word((datum.value() as u32).into()),
            Form::Number(Native::F64) => Field::Word(datum.value() as i64),
            Form::Number(native) => Field::Word(native.key(datum)),
            _ if self.input == pg_sys::BOOLOID => Field::Word((datum.value() as u8).into()),
            // SAFETY: the caller vouches for it.
            _ => Field::Bytes(unsafe { self.write(datum, out) }?),
        })
    }

    /// The inverse of [`Self::field`]. The datum may point into `words`.
    #[inline(always)]
    pub(in crate::pg) fn datum_of<'a>(
        &self,
        field: Field<'_>,
        words: impl FnOnce() -> &'a mut Words,
    ) -> Option<Datum> {
        match field {
            Field::Null => None,
            Field::Bytes(bytes) => Some(self.datum(bytes, words())),
            Field::Word(word) => {
                assert!(self.value_type.by_value);
                let unused = 64 - 8 * self.value_type.len as u32;
                Some((word << unused >> unused).into())
            }
        }
    }

    /// Puts a value's bytes in `out`, in place of what that had.
    ///
    /// # Safety
    /// `datum` is of the column's type.
    #[inline]
    pub(in crate::pg) unsafe fn write<'a>(
        &self,
        datum: Datum,
        out: &'a mut Value,
    ) -> Result<&'a [u8]> {
        out.clear();
        let mut put = |bytes: &[u8]| {
            out.try_reserve(bytes.len()).map_err(|_| simenc_core::Error::OutOfMemory)?;
            out.extend_from_slice(bytes);
            Ok::<_, Error>(())
        };
        // SAFETY: the type says what the datum points to.
        unsafe {
            match (self.key(datum), self.value_type) {
                (Some(key), _) => put(&key.to_le_bytes()),
                (_, Type { by_value: true, len, .. }) => {
                    put(&datum.value().to_le_bytes()[..len as usize])
                }
                (_, Type { len: -1, .. }) => match Varlena::new(datum).stored() {
                    Stored::Plain(bytes) => put(bytes),
                    _ => put(&Varlena::new(datum).detoast()),
                },
                (_, Type { len: -2, .. }) => put(CStr::from_ptr(datum.cast_mut_ptr()).to_bytes()),
                (_, Type { len, .. }) => {
                    put(std::slice::from_raw_parts(datum.cast_mut_ptr(), len as usize))
                }
            }?;
        }
        Ok(out)
    }

    #[inline(always)]
    pub fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self.form {
            Form::Number(_) => number(a).cmp(&number(b)),
            Form::Bytes => a.cmp(b),
            Form::Compared => self.compare_by_function(a, b),
        }
    }

    #[inline(never)]
    fn compare_by_function(&self, a: &[u8], b: &[u8]) -> Ordering {
        // SAFETY: the function compares two values of the type.
        unsafe { self.compare_with(self.function, a, self.datum(b, &mut SmallVec::new())) }
    }

    /// `None` is NULL, which is the greatest.
    #[inline]
    pub fn compare_fields(&self, a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) => self.compare(a, b),
            _ => a.is_none().cmp(&b.is_none()),
        }
    }

    /// # Safety
    /// `function` is a btree comparison of the column's type with that of `other`.
    pub(in crate::pg) unsafe fn compare_with(
        &self,
        function: *mut FmgrInfo,
        bytes: &[u8],
        other: Datum,
    ) -> Ordering {
        let words = &mut SmallVec::new();
        let stored = self.datum(bytes, words);
        // SAFETY: the page's checksum vouches that these are the bytes of a value. A btree comparison
        // leaks no memory, and may be called with pages locked.
        let order = unsafe { pg_sys::FunctionCall2Coll(function, self.collation, stored, other) };
        (order.value() as i32).cmp(&0)
    }

    /// The inverse of [`Self::write`]. The datum may point into `words`, which align it.
    fn datum(&self, bytes: &[u8], words: &mut Words) -> Datum {
        let start = if self.value_type.len == -1 { pg_sys::VARHDRSZ } else { 0 };
        let size = (start + bytes.len()).max(self.value_type.fixed_size().unwrap_or(0));
        words.clear();
        words.resize(size / 8 + 1, 0);
        bytemuck::cast_slice_mut(words)[start..start + bytes.len()].copy_from_slice(bytes);
        if self.value_type.by_value {
            let unused = 64 - 8 * self.value_type.len as u32;
            return ((u64::from_le(words[0]) as i64) << unused >> unused).into();
        }
        if start > 0 {
            // SAFETY: the words have room for the header.
            unsafe { pgrx::set_varsize_4b(words.as_mut_ptr().cast(), size as i32) };
        }
        words.as_ptr().into()
    }
}
