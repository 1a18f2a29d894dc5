//! Open tables and indexes.

use std::ffi::{CStr, c_int};
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, List, Oid, Relation};

use super::nodes::oids;
use super::{Type, Varlena};
use crate::error::{Error, Result};

unsafe extern "C-unwind" {
    fn find_all_inheritors(parent: Oid, lock: pg_sys::LOCKMODE, _: *mut *mut List) -> *mut List;
}

pub(super) const NO_LOCK: pg_sys::LOCKMODE = pg_sys::NoLock as _;

/// An index of the simenc method. It borrows from the callback or the [`Opened`] that gave it.
#[derive(Clone, Copy)]
pub struct Index<'a>(pub(super) Relation, PhantomData<&'a ()>);

/// A table, which borrows as an [`Index`] does.
#[derive(Clone, Copy)]
pub struct Table<'a>(pub(super) Relation, PhantomData<&'a ()>);

impl<'a> Index<'a> {
    pub(super) fn wrap(raw: Relation) -> Self {
        Self(raw, PhantomData)
    }

    pub fn name(self) -> Vec<u8> {
        // SAFETY: an open relation has its catalog row, and a name ends with a zero.
        unsafe { CStr::from_ptr((*(*self.0).rd_rel).relname.data.as_ptr()) }.to_bytes().to_vec()
    }

    #[cold]
    pub fn error(self, error: simenc_index::Error) -> Error {
        Error::Index(self.name(), error)
    }

    fn definition(self) -> &'a pg_sys::FormData_pg_index {
        // SAFETY: an open index has its row of `pg_index`.
        unsafe { &*(*self.0).rd_index }
    }

    pub fn oid(self) -> Oid {
        self.definition().indexrelid
    }

    pub fn table(self) -> Oid {
        self.definition().indrelid
    }

    pub fn key_columns(self) -> usize {
        self.definition().indnkeyatts as usize
    }

    /// With the included ones.
    pub fn columns(self) -> usize {
        self.definition().indnatts as usize
    }

    /// The column of the table that one of its own is, both from 0. `None` for an expression.
    pub fn attribute(self, column: usize) -> Option<usize> {
        assert!(column < self.columns());
        // SAFETY: the vector has an entry for each column, and lies in the catalog's row.
        let number =
            unsafe { *(&raw const (*(*self.0).rd_index).indkey.values).cast::<i16>().add(column) };
        usize::try_from(number - 1).ok()
    }

    pub fn type_name(self, column: usize) -> Vec<u8> {
        assert!(column < self.columns());
        // SAFETY: the index has the column.
        Type::of(unsafe { pg_sys::SPI_gettypeid((*self.0).rd_att, column as i32 + 1) }).name()
    }

    /// One of its columns as `pg_get_indexdef` writes it.
    pub fn spelling(self, column: usize) -> Vec<u8> {
        let function = pg_sys::F_PG_GET_INDEXDEF_OID_INT4_BOOL.into();
        // SAFETY: the function gives a text for an index whose catalog rows are visible.
        unsafe {
            let (index, number) = ((*self.0).rd_id.into(), (column + 1).into());
            let text = pg_sys::OidFunctionCall3Coll(
                function,
                pg_sys::InvalidOid,
                index,
                number,
                true.into(),
            );
            Varlena::new(text).detoast().to_vec()
        }
    }

    pub fn is_partition(self) -> bool {
        // SAFETY: an open relation has its catalog row.
        unsafe { (*(*self.0).rd_rel).relispartition }
    }

    pub fn is_unique(self) -> bool {
        self.definition().indisunique
    }

    pub fn is_valid(self) -> bool {
        self.definition().indisvalid
    }

    /// Whether this is a standby and the index is unlogged, so that it has no pages here.
    pub fn is_left_out(self) -> bool {
        // SAFETY: an open relation has its catalog row.
        is_standby()
            && unsafe { (*(*self.0).rd_rel).relpersistence } as u8
                == pg_sys::RELPERSISTENCE_UNLOGGED
    }

    /// The index of `child` that is defined as this one is on `parent`, by the test that the server's
    /// `DefineIndex` has for partitions.
    pub fn twin(self, parent: Table, child: Table) -> Option<Oid> {
        // SAFETY: all are open, and the lock on `child` keeps its indexes from being dropped.
        unsafe {
            let columns = pg_sys::build_attrmap_by_name(
                (*child.0).rd_att,
                (*parent.0).rd_att,
                #[cfg(not(feature = "pg15"))]
                false,
            );
            let wanted = pg_sys::BuildIndexInfo(self.0);
            let is_twin = |other: Index| {
                other.is_valid()
                    && pg_sys::CompareIndexInfo(
                        pg_sys::BuildIndexInfo(other.0),
                        wanted,
                        (*other.0).rd_indcollation,
                        (*self.0).rd_indcollation,
                        (*other.0).rd_opfamily,
                        (*self.0).rd_opfamily,
                        columns,
                    )
            };
            oids(pg_sys::RelationGetIndexList(child.0)).find(|&oid| {
                Opened::shared(oid).is_some_and(|other| other.as_index().is_some_and(is_twin))
            })
        }
    }

    /// Counts for `pg_stat_user_indexes`.
    #[inline]
    pub fn count(self, scans: i64, read: i64, fetched: i64) {
        // SAFETY: this is what the server's counting macros do.
        unsafe {
            if (*self.0).pgstat_info.is_null() && (*self.0).pgstat_enabled {
                pg_sys::pgstat_assoc_relation(self.0);
            }
            let Some(status) = (*self.0).pgstat_info.as_mut() else { return };
            #[cfg(feature = "pg15")]
            let pg_sys::PgStat_TableCounts {
                t_numscans: numscans,
                t_tuples_returned: tuples_returned,
                t_tuples_fetched: tuples_fetched,
                ..
            } = &mut status.t_counts;
            #[cfg(not(feature = "pg15"))]
            let pg_sys::PgStat_TableCounts { numscans, tuples_returned, tuples_fetched, .. } =
                &mut status.counts;
            *numscans += scans;
            *tuples_returned += read;
            *tuples_fetched += fetched;
        }
    }
}

impl Table<'_> {
    pub(super) fn wrap(raw: Relation) -> Self {
        Self(raw, PhantomData)
    }

    pub fn indexes(self) -> Vec<Oid> {
        // SAFETY: the table is open, and this gives a list of OIDs.
        unsafe { oids(pg_sys::RelationGetIndexList(self.0)).collect() }
    }

    /// A partitioned table has no access method, and counts as a heap.
    pub fn is_heap(self) -> bool {
        // SAFETY: the table is open.
        let (method, heap) = unsafe { ((*self.0).rd_tableam, pg_sys::GetHeapamTableAmRoutine()) };
        method.is_null() || method == heap
    }

    /// Its pages now, and its rows if those are as full as the last `ANALYZE` or `VACUUM` found them.
    pub fn size(self) -> (f64, Option<f64>) {
        // SAFETY: the table is open.
        let (pages, class) = unsafe {
            let main = pg_sys::ForkNumber::MAIN_FORKNUM;
            (f64::from(pg_sys::RelationGetNumberOfBlocksInFork(self.0, main)), &*(*self.0).rd_rel)
        };
        let density = f64::from(class.reltuples) / f64::from(class.relpages);
        (pages, (density > 0.0 && density.is_finite()).then_some(density * pages))
    }

    /// Runs `work` with the rights of the table's owner, as the server's `index_build` does.
    pub fn as_owner(self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let (mut user, mut security) = Default::default();
        // SAFETY: after an error, the server restores the user and the settings.
        unsafe {
            pg_sys::GetUserIdAndSecContext(&mut user, &mut security);
            let restricted = security | pg_sys::SECURITY_RESTRICTED_OPERATION as c_int;
            pg_sys::SetUserIdAndSecContext((*(*self.0).rd_rel).relowner, restricted);
            let level = pg_sys::NewGUCNestLevel();
            #[cfg(any(feature = "pg17", feature = "pg18"))]
            pg_sys::RestrictSearchPath();
            work()?;
            pg_sys::AtEOXact_GUC(false, level);
            pg_sys::SetUserIdAndSecContext(user, security);
        }
        Ok(())
    }
}

pub fn is_standby() -> bool {
    // SAFETY: this reads a flag.
    unsafe { pg_sys::RecoveryInProgress() }
}

/// Whether the transaction did. That stays so if the server is promoted.
pub(super) fn began_on_standby() -> bool {
    // SAFETY: this reads a flag.
    unsafe { pg_sys::TransactionStartedDuringRecovery() }
}

/// On a standby, the transactions that a snapshot has to see before it may use a locked index.
///
/// A build leaves out the rows that are dead to the primary's snapshots, and `WaitForOlderSnapshots` waits for no
/// others. Its last transaction writes the index's row in `pg_index`, or for a plain `REINDEX` that in `pg_class`.
pub(super) fn standby_awaits(index: Oid) -> impl Iterator<Item = pg_sys::TransactionId> {
    use pg_sys::SysCacheIdentifier::{INDEXRELID, RELOID};
    // SAFETY: a locked index has both rows.
    [INDEXRELID, RELOID].into_iter().filter(|_| began_on_standby()).map(move |cache| unsafe {
        let row = pg_sys::SearchSysCache1(cache as c_int, index.into());
        assert!(!row.is_null(), "an index has its rows");
        let writer = pg_sys::HeapTupleHeaderGetXmin((*row).t_data);
        pg_sys::ReleaseSysCache(row);
        writer
    })
}

/// Whether an access method is simenc's. It has no schema, so its name tells.
pub(super) fn is_simenc(method: Oid) -> bool {
    // SAFETY: this looks up a name.
    method == unsafe { pg_sys::get_am_oid(c"simenc".as_ptr(), true) }
}

/// The table of an index, or an invalid OID for anything else.
pub fn table_of(index: Oid) -> Oid {
    // SAFETY: this takes any OID.
    unsafe { pg_sys::IndexGetRelation(index, true) }
}

pub fn may_select_from(table: Oid) -> bool {
    // SAFETY: this raises an error for an unknown table.
    unsafe { pg_sys::pg_class_aclcheck(table, pg_sys::GetUserId(), pg_sys::ACL_SELECT as _) == 0 }
}

/// A table or an index, and then all that inherit from it or are its partitions. None is locked.
pub fn family(parent: Oid) -> Vec<Oid> {
    // SAFETY: this takes any OID, and gives a list of them.
    unsafe {
        oids(pg_guard_ffi_boundary(|| find_all_inheritors(parent, NO_LOCK, null_mut()))).collect()
    }
}

/// A relation that is closed with this, and stays locked until the transaction ends.
pub struct Opened(pub(super) Relation);

impl Opened {
    /// Takes the lock of a `SELECT`. `None` if the relation has been dropped.
    pub fn shared(relation: Oid) -> Option<Self> {
        Self::new(relation, pg_sys::AccessShareLock as _)
    }

    /// For a relation that the caller has locked.
    pub fn locked(relation: Oid) -> Option<Self> {
        Self::new(relation, NO_LOCK)
    }

    fn new(relation: Oid, lock: pg_sys::LOCKMODE) -> Option<Self> {
        // SAFETY: this takes any OID.
        let relation = unsafe { pg_sys::try_relation_open(relation, lock) };
        (!relation.is_null()).then(|| Self(relation))
    }

    fn kind(&self) -> u8 {
        // SAFETY: an open relation has its catalog row.
        unsafe { (*(*self.0).rd_rel).relkind as u8 }
    }

    pub fn is_partitioned_index(&self) -> bool {
        self.kind() == pg_sys::RELKIND_PARTITIONED_INDEX
    }

    /// It may be a partitioned one, which has no pages.
    pub fn as_index(&self) -> Option<Index<'_>> {
        // SAFETY: an open relation has its catalog row.
        let method = unsafe { (*(*self.0).rd_rel).relam };
        let is_index = self.kind() == pg_sys::RELKIND_INDEX || self.is_partitioned_index();
        (is_index && is_simenc(method)).then_some(Index::wrap(self.0))
    }

    pub fn as_table(&self) -> Option<Table<'_>> {
        use pg_sys::{RELKIND_MATVIEW, RELKIND_PARTITIONED_TABLE, RELKIND_RELATION};
        let kinds = [RELKIND_RELATION, RELKIND_MATVIEW, RELKIND_PARTITIONED_TABLE];
        kinds.contains(&self.kind()).then_some(Table::wrap(self.0))
    }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: it is open. After an error the server closes it.
            unsafe { pg_sys::relation_close(self.0, NO_LOCK) }
        }
    }
}
