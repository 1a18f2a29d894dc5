//! The callbacks of an index access method that has neither `amgettuple` nor `amgetbitmap`.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{
    self, Datum, IndexAMProperty, IndexBuildResult, IndexBulkDeleteResult, IndexInfo,
    IndexVacuumInfo, ItemPointer, Oid, Relation,
};
use simenc_index::Tid;

use super::heap::{pointer, tid};
use super::rows::scan_table;
use super::vacuum::pass;
use super::{Counts, IndexRow, Vacuum};
use crate::error::{Refusal, Result};
use crate::pg::enter;
use crate::pg::memory::adopt;
use crate::pg::nodes::new_node;
use crate::pg::planner::give_estimate;
use crate::pg::relation::{Index, Table};

unsafe extern "C-unwind" {
    fn CheckForSerializableConflictIn(relation: Relation, row: ItemPointer, block: u32);
}

pub trait AccessMethod {
    /// What the inserts of one statement share. Dropping it must not call the server.
    type Inserts<'a>;

    /// Refuses a definition that the method cannot keep.
    fn vet(index: Index) -> Result<()>;

    /// Warns of a definition that a user has just given, if that is probably a mistake.
    fn advise(index: Index);

    /// Gives the numbers of the table's rows and of the index's.
    fn build(build: Build) -> Result<(f64, u64)>;

    /// Writes what an unlogged index is reset to after a crash.
    fn build_empty(index: Index) -> Result<()>;

    fn begin_inserts<'a>(index: Index<'a>) -> Result<Self::Inserts<'a>>;

    fn insert(inserts: &mut Self::Inserts<'_>, table: Table, row: IndexRow, tid: Tid)
    -> Result<()>;

    /// The server's `ambulkdelete`.
    fn remove(vacuum: Vacuum, is_dead: &mut dyn FnMut(Tid) -> bool) -> Result<Counts>;

    /// The server's `amvacuumcleanup`.
    fn clean_up(vacuum: Vacuum) -> Result<Counts>;
}

/// A `CREATE INDEX` or `REINDEX` that is under way.
pub struct Build<'a> {
    pub index: Index<'a>,
    table: Relation,
    info: *mut IndexInfo,
}

/// Phases of `pg_stat_progress_create_index`. The server has the first.
const SCANNING: i64 = 2;
const LOADING: i64 = 3;

impl Build<'_> {
    /// `maintenance_work_mem`, in bytes.
    pub fn memory() -> usize {
        // SAFETY: a backend has one thread.
        unsafe { pg_sys::maintenance_work_mem as usize * 1024 }
    }

    /// Calls `take` for each row that the index should have, and gives the number of the table's rows.
    pub fn scan(&self, take: impl FnMut(IndexRow, Tid) -> Result<()>) -> f64 {
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
        // SAFETY: the server passed the index's table and description.
        unsafe { scan_table((self.index, self.table, self.info), None, take) }
    }

    /// Reports that `rows` are being written, and gives the means to report how many have been.
    pub fn loading(&self, rows: u64) -> impl Fn(u64) {
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, LOADING);
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, rows as i64);
        |done| report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, done as i64)
    }
}

fn report(field: u32, value: i64) {
    // SAFETY: this does nothing outside a command that reports progress.
    unsafe { pg_sys::pgstat_progress_update_param(field as i32, value) }
}

/// A value of type `index_am_handler`.
pub fn handler<M: AccessMethod>() -> Datum {
    let routine = pg_sys::IndexAmRoutine {
        type_: pg_sys::NodeTag::T_IndexAmRoutine,
        // So that `DESC` and `NULLS` are accepted. With no operators in its class, the server's
        // `get_relation_info` still finds no order.
        amcanorder: true,
        amcanmulticol: true,
        amsearchnulls: true,
        // This is claimed only so that the method can refuse it itself, with a hint.
        amcanunique: true,
        amcaninclude: true,
        ampredlocks: true,
        amparallelvacuumoptions: pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL as u8,
        ambuild: Some(build::<M>),
        ambuildempty: Some(build_empty::<M>),
        ambuildphasename: Some(phase_name),
        aminsert: Some(insert::<M>),
        ambulkdelete: Some(remove::<M>),
        amvacuumcleanup: Some(clean_up::<M>),
        amcostestimate: Some(give_estimate),
        amoptions: Some(options),
        amproperty: Some(property),
        amvalidate: Some(validate),
        ..Default::default()
    };
    new_node(routine).into()
}

extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    match phase {
        1 => c"initializing".as_ptr().cast_mut(),
        SCANNING => c"scanning table".as_ptr().cast_mut(),
        LOADING => c"loading tuples in tree".as_ptr().cast_mut(),
        _ => null_mut(),
    }
}

unsafe extern "C-unwind" fn build<M: AccessMethod>(
    table: Relation,
    index: Relation,
    info: *mut IndexInfo,
) -> *mut IndexBuildResult {
    let work = || {
        let (heap_tuples, rows) = M::build(Build { index: Index::wrap(index), table, info })?;
        Ok(new_node(IndexBuildResult { heap_tuples, index_tuples: rows as f64 }))
    };
    // SAFETY: the server calls this.
    unsafe { enter(work) }
}

unsafe extern "C-unwind" fn build_empty<M: AccessMethod>(index: Relation) {
    // SAFETY: the server calls this.
    unsafe { enter(|| M::build_empty(Index::wrap(index))) }
}

unsafe extern "C-unwind" fn insert<M: AccessMethod>(
    index: Relation,
    values: *mut Datum,
    nulls: *mut bool,
    row: ItemPointer,
    table: Relation,
    _: pg_sys::IndexUniqueCheck::Type,
    _: bool,
    info: *mut IndexInfo,
) -> bool {
    // SAFETY: the server calls this with a row of the index. The cache is the method's own, and its
    // context lasts no longer than the statement has the index open.
    unsafe {
        enter(|| {
            if (*info).ii_AmCache.is_null() {
                let inserts = M::begin_inserts(Index::wrap(index))?;
                (*info).ii_AmCache = adopt((*info).ii_Context, inserts)?.cast();
            }
            let inserts = &mut *(*info).ii_AmCache.cast();
            M::insert(inserts, Table::wrap(table), IndexRow::wrap(values, nulls), tid(*row))?;
            // A scan locks the index before it reads a page. So it has either found the row, or
            // taken its lock by now. `index_insert` would check before the insert, and leave a gap.
            pg_guard_ffi_boundary(|| {
                CheckForSerializableConflictIn(index, null_mut(), pg_sys::InvalidBlockNumber);
            });
            Ok(false)
        })
    }
}

unsafe extern "C-unwind" fn remove<M: AccessMethod>(
    info: *mut IndexVacuumInfo,
    earlier: *mut IndexBulkDeleteResult,
    is_dead: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server calls this with a callback, which takes `state` and may raise an error.
    unsafe {
        enter(|| {
            let is_dead = is_dead.expect("there is a callback");
            let mut is_dead = |tid| {
                let pointer: ItemPointer = &mut pointer(tid);
                pg_guard_ffi_boundary(|| is_dead(pointer, state))
            };
            pass(info, earlier, |vacuum| M::remove(vacuum, &mut is_dead))
        })
    }
}

unsafe extern "C-unwind" fn clean_up<M: AccessMethod>(
    info: *mut IndexVacuumInfo,
    earlier: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server calls this.
    unsafe {
        enter(|| if (*info).analyze_only { Ok(earlier) } else { pass(info, earlier, M::clean_up) })
    }
}

unsafe extern "C-unwind" fn options(_: Datum, is_new: bool) -> *mut pg_sys::bytea {
    // SAFETY: the server calls this, and only if there are options.
    unsafe { enter(|| if is_new { Err(Refusal::Options.into()) } else { Ok(null_mut()) }) }
}

unsafe extern "C-unwind" fn property(
    _: Oid,
    _: c_int,
    property: IndexAMProperty::Type,
    _: *const c_char,
    has: *mut bool,
    _: *mut bool,
) -> bool {
    let is_refused = matches!(
        property,
        IndexAMProperty::AMPROP_CAN_UNIQUE
            | IndexAMProperty::AMPROP_CAN_ORDER
            | IndexAMProperty::AMPROP_ORDERABLE
            | IndexAMProperty::AMPROP_ASC
            | IndexAMProperty::AMPROP_DESC
            | IndexAMProperty::AMPROP_NULLS_FIRST
            | IndexAMProperty::AMPROP_NULLS_LAST
    );
    if is_refused {
        // SAFETY: the server passes a place for the answer.
        unsafe { *has = false };
    }
    is_refused
}

/// An operator class has no members that could be wrong: orders come from the types' btree classes.
extern "C-unwind" fn validate(_: Oid) -> bool {
    true
}
