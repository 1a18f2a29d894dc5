//! A `VACUUM` that is under way: its limits, and what it reports.

use std::ffi::c_int;

use pgrx::pg_sys::{self, BufferAccessStrategy, IndexBulkDeleteResult, IndexVacuumInfo};
use simenc_index::{Pages, Tid};

use super::heap_pages::HeapPages;
use super::{Buffers, Column, Latest};
use crate::error::Result;
use crate::pg::nodes::new_node;
use crate::pg::relation::{Index, Opened, Table};

unsafe extern "C" {
    static mut autovacuum_work_mem: c_int;
}

#[derive(Clone, Copy)]
pub struct Vacuum<'a> {
    pub index: Index<'a>,
    pub table: Table<'a>,
    /// Whether the server has called `ambulkdelete`. It bypasses that if few pages have dead rows.
    pub has_removed: bool,
    ring: BufferAccessStrategy,
}

/// What a pass of a vacuum reports.
#[derive(Default)]
pub struct Counts {
    /// `None` if it has not counted them.
    pub rows: Option<u64>,
    pub removed: u64,
    /// The pages that it has freed, and all that are free.
    pub freed: u32,
    pub free: u32,
}

impl<'a> Vacuum<'a> {
    pub fn pages(self) -> Buffers<'a> {
        Buffers::for_vacuum(self.index, self.ring)
    }

    /// `column` is the index's last.
    pub fn versions(self, column: &'a Column) -> Latest<'a> {
        Latest::with_ring(self.index, self.table, column, self.ring)
    }

    /// In bytes, as the server's `dead_items_alloc` chooses it.
    pub fn memory() -> usize {
        // SAFETY: a backend has one thread.
        unsafe {
            let is_own = pg_sys::MyBackendType == pg_sys::BackendType::B_AUTOVAC_WORKER
                && autovacuum_work_mem != -1;
            1024 * if is_own { autovacuum_work_mem } else { pg_sys::maintenance_work_mem } as usize
        }
    }

    /// Whether wraparound is so near that the server's failsafe would skip the indexes. The server
    /// checks that only between two indexes.
    pub fn is_failsafe_due(self) -> bool {
        // SAFETY: an open table has its catalog row.
        unsafe {
            let pg_sys::FormData_pg_class { relfrozenxid, relminmxid, .. } =
                *(*self.table.0).rd_rel;
            #[cfg(feature = "pg15")]
            return pg_sys::vacuum_xid_failsafe_check(relfrozenxid, relminmxid);
            #[cfg(not(feature = "pg15"))]
            pg_sys::vacuum_xid_failsafe_check(&pg_sys::VacuumCutoffs {
                relfrozenxid,
                relminmxid,
                ..Default::default()
            })
        }
    }

    /// The sorted TIDs of pruned rows, and the number of pages that it has read for them. Only a page that
    /// is not all-visible can have any. It stops at the first of the two limits.
    pub fn dead_items(self, most_pages: u32, most_tids: usize) -> Result<(Vec<Tid>, u32)> {
        let (mut heap, pages) = (HeapPages::new(self.table, self.ring), self.pages());
        let (mut dead, mut read, mut map) =
            (Vec::new(), 0, pg_sys::InvalidBuffer as pg_sys::Buffer);
        for block in 0..self.table.size().0 as u32 {
            if read == most_pages || dead.len() >= most_tids {
                break;
            }
            // SAFETY: the table is open, and `map` is invalid or the page that the last call has pinned.
            let status = unsafe { pg_sys::visibilitymap_get_status(self.table.0, block, &mut map) };
            if u32::from(status) & pg_sys::VISIBILITYMAP_ALL_VISIBLE == 0 {
                pages.pause();
                let on_page = heap.dead_items(block);
                dead.try_reserve(on_page.len())?;
                dead.extend(on_page);
                read += 1;
            }
        }
        if map != pg_sys::InvalidBuffer as pg_sys::Buffer {
            // SAFETY: it is pinned.
            unsafe { pg_sys::ReleaseBuffer(map) }
        }
        Ok((dead, read))
    }
}

/// # Safety
/// `info` is a vacuum's, and `earlier` is null or the result of its last pass.
pub(super) unsafe fn pass(
    info: *mut IndexVacuumInfo,
    earlier: *mut IndexBulkDeleteResult,
    work: impl FnOnce(Vacuum) -> Result<Counts>,
) -> Result<*mut IndexBulkDeleteResult> {
    // SAFETY: a vacuum has the table locked.
    unsafe {
        let (index, ring) = (Index::wrap((*info).index), (*info).strategy);
        let table = Opened::locked(index.table()).expect("an index has a table");
        let vacuum =
            Vacuum { index, table: Table::wrap(table.0), has_removed: !earlier.is_null(), ring };
        let counts = work(vacuum)?;
        let result = &mut *if earlier.is_null() { new_node(Default::default()) } else { earlier };
        (result.num_pages, result.estimated_count) =
            (vacuum.pages().count(), counts.rows.is_none());
        result.num_index_tuples = counts.rows.map_or(result.num_index_tuples, |rows| rows as f64);
        result.tuples_removed += counts.removed as f64;
        (result.pages_newly_deleted, result.pages_deleted, result.pages_free) =
            (counts.freed, counts.free, counts.free);
        Ok(result)
    }
}
