//! Tells standbys that rows are about to leave an index before the table has pruned them.
//!
//! A generic WAL record raises no recovery conflict. The btree's `XLOG_BTREE_REUSE_PAGE` does that and
//! nothing else: `btree_xlog_reuse_page` reads only its database and its transaction.

use pgrx::pg_sys::{self, TransactionId};

use super::buffers::needs_log;
use crate::pg::relation::Index;

const XLOG_BTREE_REUSE_PAGE: u8 = 0xD0;

/// The server's `xl_btree_reuse_page`.
#[repr(C)]
struct Record {
    #[cfg(feature = "pg15")]
    file: pg_sys::RelFileNode,
    #[cfg(not(feature = "pg15"))]
    file: pg_sys::RelFileLocator,
    block: u32,
    horizon: u64,
    /// Whether logical decoding reads through the index. Version 15 has no such field.
    is_catalog: bool,
}

/// A standby waits for the snapshots that do not see `horizon` as committed, or ends them, as it does
/// when the table prunes the same rows.
pub(super) fn log_conflict(index: Index, horizon: TransactionId) {
    if horizon == pg_sys::InvalidTransactionId || !needs_log(index) {
        return;
    }
    let len = std::mem::offset_of!(Record, is_catalog) + usize::from(cfg!(not(feature = "pg15")));
    // SAFETY: the index is open, and the record lasts until it is inserted.
    unsafe {
        let next = pg_sys::ReadNextFullTransactionId().value;
        let age = (next as u32).wrapping_sub(horizon.into());
        let mut record = Record {
            #[cfg(feature = "pg15")]
            file: (*index.0).rd_node,
            #[cfg(not(feature = "pg15"))]
            file: (*index.0).rd_locator,
            block: 0,
            horizon: next - u64::from(age),
            is_catalog: false,
        };
        pg_sys::XLogBeginInsert();
        pg_sys::XLogRegisterData((&raw mut record).cast(), len as _);
        pg_sys::XLogInsert(pg_sys::RmgrIds::RM_BTREE_ID as u8, XLOG_BTREE_REUSE_PAGE);
    }
}
