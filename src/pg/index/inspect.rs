//! Describes and checks an index, or all the partitions of one.

use std::ffi::c_int;
use std::hash::{BuildHasher, RandomState};
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, List, Oid, Relation, Snapshot};
use simenc_index::{Entry, Pages, Summary, Tid, Verified};

use super::columns::{Columns, RowBytes};
use super::heap::{Reader, scan_table};
use super::relation::{Index, NO_LOCK, Opened};
use crate::error::{Refusal, Result};

unsafe extern "C-unwind" {
    fn find_all_inheritors(
        parent: Oid,
        lock: pg_sys::LOCKMODE,
        counts: *mut *mut List,
    ) -> *mut List;
}

pub struct Info {
    pub summary: Summary,
    pub bytes: u64,
}

/// One for each index that has pages.
pub fn info(index: Oid) -> Result<Vec<Info>> {
    each_part(index, |index, _| {
        let tree = index.tree(None)?;
        let bytes = u64::from(tree.pages.count()) * u64::from(pg_sys::BLCKSZ);
        Ok(Info { summary: tree.summary().map_err(|error| index.error(error))?, bytes })
    })
}

pub fn check(index: Oid) -> Result<()> {
    // SAFETY: `each_part` passes an index and its table.
    each_part(index, |index, table| unsafe { as_owner(table, || check_part(index, table)) })
        .map(drop)
}

fn each_part<T>(whole: Oid, work: impl Fn(Index, Relation) -> Result<T>) -> Result<Vec<T>> {
    // The table is locked first, as everywhere.
    let open = |index| {
        let lock = pg_sys::AccessShareLock as pg_sys::LOCKMODE;
        // SAFETY: this takes any OID.
        let table = Opened::new(unsafe { pg_sys::IndexGetRelation(index, true) }, lock)?;
        Some((Opened::new(index, lock)?, table))
    };
    let opened = open(whole);
    let index = opened.as_ref().and_then(|(index, _)| index.as_index()).ok_or(Refusal::NoIndex)?;
    // SAFETY: the index is open, and the list is of OIDs and has at least the index itself.
    unsafe {
        let select = pg_sys::ACL_SELECT as pg_sys::AclMode;
        if pg_sys::pg_class_aclcheck(index.table(), pg_sys::GetUserId(), select) != 0 {
            return Err(Refusal::Denied(index.name()).into());
        }
        let parts = pg_guard_ffi_boundary(|| find_all_inheritors(whole, NO_LOCK, null_mut()));
        let mut results = Vec::new();
        for cell in std::slice::from_raw_parts((*parts).elements, (*parts).length as usize) {
            if let Some((part, table)) = open(cell.oid_value)
                && part.kind() == pg_sys::RELKIND_INDEX
                && let Some(index) = part.as_index()
            {
                if !(*(*index.0).rd_index).indisvalid {
                    return Err(Refusal::Invalid(index.name()).into());
                }
                results.push(work(index, table.0)?);
            }
        }
        Ok(results)
    }
}

/// An index's expressions are its owner's code, and must not run with the caller's rights.
///
/// # Safety
/// `table` is open.
unsafe fn as_owner(table: Relation, work: impl FnOnce() -> Result<()>) -> Result<()> {
    let (mut user, mut security) = Default::default();
    // SAFETY: after an error, the server restores the user and the settings.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
        let restricted = security | pg_sys::SECURITY_RESTRICTED_OPERATION as c_int;
        pg_sys::SetUserIdAndSecContext((*(*table).rd_rel).relowner, restricted);
        let level = pg_sys::NewGUCNestLevel();
        #[cfg(any(feature = "pg17", feature = "pg18"))]
        pg_sys::RestrictSearchPath();
        work()?;
        pg_sys::AtEOXact_GUC(false, level);
        pg_sys::SetUserIdAndSecContext(user, security);
    }
    Ok(())
}

/// # Safety
/// `table` is the index's.
unsafe fn check_part(index: Index, table: Relation) -> Result<()> {
    let (tree, hasher) = (index.tree(None)?, RandomState::new());
    // SAFETY: the snapshot is registered for as long as it is used.
    unsafe {
        let snapshot = pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot());
        let created = pg_sys::HeapTupleHeaderGetXmin((*(*index.0).rd_indextuple).t_data);
        if (*(*index.0).rd_index).indcheckxmin && pg_sys::XidInMVCCSnapshot(created, snapshot) {
            return Err(Refusal::TooNew(index.name()).into());
        }
        let (reader, bytes) = (Reader::new(index, table), RowBytes::default());
        let (found, mut wanted) = (Tally(&hasher, [0; 2]), Tally(&hasher, [0; 2]));
        let mut rows = Rows { reader, snapshot, columns: &tree.order, bytes, found };
        tree.check(&mut rows).map_err(|error| index.error(error))?;
        scan_table((index, table, pg_sys::BuildIndexInfo(index.0)), Some(snapshot), |_, tid| {
            wanted.add(tid);
            Ok(())
        });
        pg_sys::UnregisterSnapshot(snapshot);
        if rows.found.1 != wanted.1 {
            let error = simenc_index::Error::Rows { found: rows.found.1[0], wanted: wanted.1[0] };
            return Err(index.error(error));
        }
    }
    Ok(())
}

/// The number of some rows and the sum of their hashes, which tell whether two sets are the same.
struct Tally<'a>(&'a RandomState, [u64; 2]);

impl Tally<'_> {
    fn add(&mut self, tid: Tid) {
        self.1 = [self.1[0] + 1, self.1[1].wrapping_add(self.0.hash_one(tid))];
    }
}

struct Rows<'a> {
    reader: Reader,
    snapshot: Snapshot,
    columns: &'a Columns,
    bytes: RowBytes,
    found: Tally<'a>,
}

impl Verified for Rows<'_> {
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>> {
        // SAFETY: the snapshot is registered, and the columns are those of the reader's index.
        let entry =
            unsafe { self.reader.entry((tid, self.snapshot), self.columns, &mut self.bytes) };
        entry.unwrap_or_else(|error| error.raise()).inspect(|_| self.found.add(tid))
    }
}
