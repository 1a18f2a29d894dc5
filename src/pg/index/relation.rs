//! An open index.

use std::ffi::CStr;

use pgrx::pg_sys::{self, BufferAccessStrategy, Oid, Relation};

use super::Tree;
use super::buffers::Buffers;
use super::columns::Columns;
use crate::error::{Error, Result};

pub const NO_LOCK: pg_sys::LOCKMODE = pg_sys::NoLock as _;

/// An index of the simenc method, which stays open and locked while this is used.
#[derive(Clone, Copy)]
pub struct Index(pub Relation);

impl Index {
    pub fn name(self) -> Vec<u8> {
        // SAFETY: an open relation has its catalog row, and a name ends with a zero.
        unsafe { CStr::from_ptr((*(*self.0).rd_rel).relname.data.as_ptr()) }.to_bytes().to_vec()
    }

    #[cold]
    pub fn error(self, error: simenc_index::Error) -> Error {
        Error::Index(self.name(), error)
    }

    pub fn table(self) -> Oid {
        // SAFETY: an open index has its row of `pg_index`.
        unsafe { (*(*self.0).rd_index).indrelid }
    }

    /// With a `strategy`, its reads are a vacuum's, and are throttled.
    pub fn tree(self, strategy: Option<BufferAccessStrategy>) -> Result<Tree> {
        Tree::open(Buffers::new(self, strategy), Columns::of(self)?).map_err(|e| self.error(e))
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

/// Whether an access method is simenc's. It has no schema, so its name tells.
pub fn is_simenc(method: Oid) -> bool {
    // SAFETY: this looks up a name.
    method == unsafe { pg_sys::get_am_oid(c"simenc".as_ptr(), true) }
}

/// A relation that is closed with this, and stays locked until the transaction ends.
pub struct Opened(pub Relation);

impl Opened {
    /// `None` if it has been dropped.
    pub fn new(relation: Oid, lock: pg_sys::LOCKMODE) -> Option<Self> {
        // SAFETY: this takes any OID.
        let relation = unsafe { pg_sys::try_relation_open(relation, lock) };
        (!relation.is_null()).then(|| Self(relation))
    }

    pub fn kind(&self) -> u8 {
        // SAFETY: an open relation has its catalog row.
        unsafe { (*(*self.0).rd_rel).relkind as u8 }
    }

    /// It may be a partitioned one, which has no pages.
    pub fn as_index(&self) -> Option<Index> {
        let is_index = [pg_sys::RELKIND_INDEX, pg_sys::RELKIND_PARTITIONED_INDEX];
        // SAFETY: an open relation has its catalog row.
        let method = unsafe { (*(*self.0).rd_rel).relam };
        (is_index.contains(&self.kind()) && is_simenc(method)).then_some(Index(self.0))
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
