//! The columns of an index: how their values become bytes, and how those compare.

use std::cmp::Ordering;
use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, FmgrInfo, Oid};
use simenc_index::{Entry, Order, Tid, Value};
use smallvec::SmallVec;

use super::relation::Index;
use crate::error::{Error, Refusal, Result};
use crate::pg::{Native, Stored, Type, Varlena};

/// In place of the length of a NULL in a series key.
const NULL: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub struct Column {
    value_type: Type,
    /// The family of the type's default btree class, and the type that its operators take.
    pub family: Oid,
    pub input: Oid,
    pub collation: Oid,
    pub form: Form,
}

#[derive(Clone, Copy)]
pub enum Form {
    /// The 64-bit key with its order.
    Number(Native),
    /// Text of a series, where equal values have equal bytes. Only equality matters for a series, so
    /// its order is the quickest, which no change of a collation library disturbs.
    Bytes,
    /// The datum's bytes, ordered by this function of the type cache.
    Compared(*mut FmgrInfo),
}

#[derive(Clone)]
pub struct Columns {
    pub series: Vec<Column>,
    pub position: Column,
    pub value: Column,
}

/// Holds the bytes of one row.
#[derive(Default)]
pub struct RowBytes {
    series: Vec<u8>,
    value: Value,
}

impl Columns {
    pub fn of(index: Index) -> Result<Self> {
        // SAFETY: an open index has a type and a collation for each key column.
        let mut series = unsafe {
            let count = (*(*index.0).rd_index).indnkeyatts as usize;
            let column = |number: usize| {
                let oid = pg_sys::SPI_gettypeid((*index.0).rd_att, number as i32 + 1);
                Column::new(oid, *(*index.0).rd_indcollation.add(number), number + 2 < count)
            };
            (0..count).map(column).collect::<Result<Vec<_>>>()?
        };
        let (Some(value), Some(position)) = (series.pop(), series.pop()) else {
            return Err(Refusal::OneColumn.into());
        };
        use pg_sys::{DATEOID, INT2OID, INT4OID, INT8OID, TIMESTAMPOID, TIMESTAMPTZOID};
        match (position.form, position.input) {
            (
                Form::Number(_),
                INT2OID | INT4OID | INT8OID | DATEOID | TIMESTAMPOID | TIMESTAMPTZOID,
            ) => Ok(Self { series, position, value }),
            _ => Err(Refusal::Position(position.value_type.name()).into()),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = &Column> {
        self.series.iter().chain([&self.position, &self.value])
    }

    /// # Safety
    /// `values` and `nulls` are a row of the index's columns.
    #[inline]
    pub unsafe fn entry<'a>(
        &self,
        (values, nulls): (*const Datum, *const bool),
        tid: Tid,
        RowBytes { series, value }: &'a mut RowBytes,
    ) -> Result<Entry<'a>> {
        // SAFETY: there is a datum of each column's type.
        unsafe {
            let datum = |number: usize| (!*nulls.add(number)).then(|| *values.add(number));
            series.clear();
            for (number, column) in self.series.iter().enumerate() {
                let field = datum(number).map(|datum| column.write(datum, value)).transpose()?;
                // The tree refuses a key long before a length could wrap.
                series.extend(field.map_or(NULL, |field| field.len() as u16).to_le_bytes());
                series.try_reserve(field.map_or(0, <[u8]>::len))?;
                series.extend(field.unwrap_or_default());
            }
            let position = datum(self.series.len()).and_then(|datum| self.position.key(datum));
            let value = datum(self.series.len() + 1).map(|datum| self.value.write(datum, value));
            Ok(Entry { series, position, value: value.transpose()?, tid })
        }
    }
}

/// The fields of a series key, and then empty ones.
#[inline]
pub fn fields(mut key: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    std::iter::repeat_with(move || {
        let Some((&len, rest)) = key.split_first_chunk() else { return Some(&[][..]) };
        key = rest;
        let len = Some(u16::from_le_bytes(len)).filter(|&len| len != NULL)?;
        Some(key.split_off(..usize::from(len)).unwrap_or_default())
    })
}

impl Order for Columns {
    #[inline]
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering {
        let pairs = self.series.iter().zip(fields(a).zip(fields(b)));
        let mut orders = pairs.map(|(column, pair)| match pair {
            (Some(a), Some(b)) => column.compare(a, b),
            (a, b) => a.is_none().cmp(&b.is_none()),
        });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline]
    fn values(&self, a: &[u8], b: &[u8]) -> Ordering {
        self.value.compare(a, b)
    }

    #[inline]
    fn key(&self, value: &[u8]) -> Option<i64> {
        matches!(self.value.form, Form::Number(_)).then(|| number(value))
    }
}

#[inline]
pub fn number(bytes: &[u8]) -> i64 {
    bytes.first_chunk().map_or(0, |bytes| i64::from_le_bytes(*bytes))
}

impl Column {
    fn new(oid: Oid, collation: Oid, is_series: bool) -> Result<Self> {
        let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY | pg_sys::TYPECACHE_CMP_PROC_FINFO;
        // SAFETY: entries of the type cache last for the session. Text always has a collation here.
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
                None => Form::Compared(&raw mut (*cached).cmp_proc_finfo),
            };
            Ok(Self { value_type, family, input, collation, form })
        }
    }

    /// The function of the column's family that compares it with another type, if there is one.
    pub fn comparison(&self, other: Oid) -> Oid {
        const BTORDER_PROC: i16 = 1;
        // SAFETY: this looks up a catalog row.
        unsafe { pg_sys::get_opfamily_proc(self.family, self.input, other, BTORDER_PROC) }
    }

    #[inline]
    fn key(&self, datum: Datum) -> Option<i64> {
        if let Form::Number(native) = self.form { Some(native.key(datum)) } else { None }
    }

    /// Puts a value's bytes in `out`, in place of what that had.
    ///
    /// # Safety
    /// `datum` is of the column's type.
    #[inline]
    pub unsafe fn write<'a>(&self, datum: Datum, out: &'a mut Value) -> Result<&'a [u8]> {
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

    #[inline]
    fn compare(&self, a: &[u8], b: &[u8]) -> Ordering {
        match self.form {
            Form::Number(_) => number(a).cmp(&number(b)),
            Form::Bytes => a.cmp(b),
            // SAFETY: the function compares two values of the type.
            Form::Compared(function) => unsafe {
                self.compare_with(function, a, self.datum(b, &mut SmallVec::new()))
            },
        }
    }

    /// # Safety
    /// `function` is a btree comparison of the column's type with that of `other`.
    pub unsafe fn compare_with(
        &self,
        function: *mut FmgrInfo,
        bytes: &[u8],
        other: Datum,
    ) -> Ordering {
        let words = &mut SmallVec::new();
        let own = self.datum(bytes, words);
        // SAFETY: the page's checksum vouches that these are the bytes of a value. A btree comparison
        // leaks no memory, and may be called with pages locked.
        let order = unsafe { pg_sys::FunctionCall2Coll(function, self.collation, own, other) };
        (order.value() as i32).cmp(&0)
    }

    /// The inverse of [`Self::write`]. The datum may point into `words`, which align it.
    fn datum(&self, bytes: &[u8], words: &mut SmallVec<[u64; 8]>) -> Datum {
        let start = if self.value_type.len == -1 { pg_sys::VARHDRSZ } else { 0 };
        let size = (start + bytes.len()).max(self.value_type.fixed_size().unwrap_or(0));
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
