//! Reads catalogs by the names of their columns, since the shape of another extension's may differ from
//! one version to the next.

use std::ffi::CStr;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, InvalidOid, Oid, ScanKeyData};

use super::relation::Opened;

unsafe extern "C-unwind" {
    fn has_superclass(table: Oid) -> bool;
}

fn schema(name: &CStr) -> Oid {
    // SAFETY: this looks up a name, and checks no privilege.
    unsafe { pg_sys::get_namespace_oid(name.as_ptr(), true) }
}

pub fn has_schema(name: &CStr) -> bool {
    schema(name) != InvalidOid
}

/// Whether a table inherits from another, and not as a partition.
pub fn inherits(table: Oid) -> bool {
    // SAFETY: both take any OID.
    unsafe {
        !pg_sys::get_rel_relispartition(table) && pg_guard_ffi_boundary(|| has_superclass(table))
    }
}

/// Whether the database has this version of an extension.
pub fn has_extension(name: &CStr, version: &CStr) -> bool {
    let is_found = || {
        let (all, mut padded) =
            (Catalog::open(c"pg_catalog", c"pg_extension")?, pg_sys::NameData::default());
        // SAFETY: both are C strings.
        let version = unsafe {
            pg_sys::namestrcpy(&mut padded, name.as_ptr());
            pg_sys::cstring_to_text(version.as_ptr())
        };
        let name =
            all.key(c"extname", pg_sys::NAMEOID, pg_sys::F_NAMEEQ, (&raw const padded).into())?;
        let version = all.key(c"extversion", pg_sys::TEXTOID, pg_sys::F_TEXTEQ, version.into())?;
        Some(all.has_row(InvalidOid, &mut [name, version]))
    };
    is_found().expect("the catalog has these columns")
}

/// Its methods give `None` if the table is not shaped as they expect.
pub struct Catalog(Opened);

impl Catalog {
    pub fn open(schema_name: &CStr, name: &CStr) -> Option<Self> {
        // SAFETY: this looks up a name.
        let table = unsafe { pg_sys::get_relname_relid(name.as_ptr(), schema(schema_name)) };
        Opened::shared(table).filter(|opened| opened.as_table().is_some()).map(Self)
    }

    /// Whether a row has `table` in a `regclass` column, which leads the primary key.
    pub fn has_key(&self, column: &CStr, table: Oid) -> Option<bool> {
        let key = self.key(column, pg_sys::REGCLASSOID, pg_sys::F_OIDEQ, table.into())?;
        // SAFETY: the table is open, and a primary key is an index with a column.
        let (index, first) = unsafe {
            pg_sys::RelationGetIndexList(self.0.0);
            let index = Opened::shared((*self.0.0).rd_pkindex)?;
            ((*index.0).rd_id, *(*(*index.0).rd_index).indkey.values.as_ptr())
        };
        (first == key.sk_attno).then(|| self.has_row(index, &mut [key]))
    }

    /// Whether a row has `table` in any `regclass` column. This reads the whole catalog.
    pub fn lists(&self, column: &CStr, table: Oid) -> Option<bool> {
        let key = self.key(column, pg_sys::REGCLASSOID, pg_sys::F_OIDEQ, table.into())?;
        Some(self.has_row(InvalidOid, &mut [key]))
    }

    /// Whether a row has the names of the schema and of `table` in two columns.
    pub fn names_table(&self, columns: [&CStr; 2], table: Oid) -> Option<bool> {
        let mut names = [pg_sys::NameData::default(); 2];
        // SAFETY: each gives a C string, or null if its object has been dropped.
        unsafe {
            let schema = pg_sys::get_namespace_name(pg_sys::get_rel_namespace(table));
            for (name, text) in names.iter_mut().zip([schema, pg_sys::get_rel_name(table)]) {
                pg_sys::namestrcpy(name, text.as_ref()?);
            }
        }
        let key = |at: usize| {
            self.key(columns[at], pg_sys::NAMEOID, pg_sys::F_NAMEEQ, (&raw const names[at]).into())
        };
        Some(self.has_row(InvalidOid, &mut [key(0)?, key(1)?]))
    }

    fn key(&self, column: &CStr, wanted: Oid, equals: u32, value: Datum) -> Option<ScanKeyData> {
        let mut key = ScanKeyData::default();
        // SAFETY: the table is open. A column that it lacks has no type.
        unsafe {
            let table = (*self.0.0).rd_id;
            let number = pg_sys::get_attnum(table, column.as_ptr());
            let strategy = pg_sys::BTEqualStrategyNumber as u16;
            (pg_sys::get_atttype(table, number) == wanted).then(|| {
                pg_sys::ScanKeyInit(&mut key, number, strategy, equals.into(), value);
                key
            })
        }
    }

    fn has_row(&self, index: Oid, keys: &mut [ScanKeyData]) -> bool {
        let (count, keys) = (keys.len() as i32, keys.as_mut_ptr());
        // SAFETY: the keys have their columns' types, and are the first of any index.
        unsafe {
            let has_index = index != InvalidOid;
            let scan =
                pg_sys::systable_beginscan(self.0.0, index, has_index, null_mut(), count, keys);
            let is_found = !pg_sys::systable_getnext(scan).is_null();
            pg_sys::systable_endscan(scan);
            is_found
        }
    }
}

/// The server's `getTypeInputInfo`.
pub fn input_function(type_oid: Oid) -> Oid {
    let (mut input, mut parameter) = Default::default();
    // SAFETY: this writes the two OIDs, or raises an error for an unknown type.
    unsafe { pg_sys::getTypeInputInfo(type_oid, &mut input, &mut parameter) };
    input
}

/// Whether the server's `get_element_type` finds one.
pub fn is_array(type_oid: Oid) -> bool {
    // SAFETY: this takes any OID.
    unsafe { pg_sys::get_element_type(type_oid) != InvalidOid }
}

/// The server's `get_func_support`, which gives an invalid OID if there is none.
pub fn support_function(function: Oid) -> Oid {
    // SAFETY: this takes any OID.
    unsafe { pg_sys::get_func_support(function) }
}

/// In whichever schema.
pub fn is_function_named(function: Oid, name: &CStr) -> bool {
    // SAFETY: `get_func_name` gives a C string, or null for an unknown function.
    unsafe {
        let found = pg_sys::get_func_name(function);
        !found.is_null() && CStr::from_ptr(found) == name
    }
}

/// The name of a table's column, by its number from 0.
pub fn column_name(table: Oid, column: usize) -> Option<Vec<u8>> {
    // SAFETY: this gives a C string, or null if there is no such column.
    unsafe {
        Some(
            CStr::from_ptr(pg_sys::get_attname(table, column as i16 + 1, true).as_ref()?)
                .to_bytes()
                .to_vec(),
        )
    }
}
