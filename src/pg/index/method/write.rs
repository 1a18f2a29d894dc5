//! Inserts and vacuums.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, IndexBulkDeleteResult, IndexVacuumInfo, ItemPointer, Relation};
use simenc_index::Pages;

use crate::pg::enter;
use crate::pg::index::Tree;
use crate::pg::index::columns::RowBytes;
use crate::pg::index::heap::{pointer, tid};
use crate::pg::index::latest::Latest;
use crate::pg::index::relation::{Index, NO_LOCK, Opened};
use crate::pg::memory::adopt;
use crate::pg::nodes::new_node;

unsafe extern "C-unwind" {
    fn CheckForSerializableConflictIn(relation: Relation, row: ItemPointer, block: u32);
}

pub unsafe extern "C-unwind" fn insert(
    index: Relation,
    values: *mut Datum,
    nulls: *mut bool,
    row: ItemPointer,
    table: Relation,
    _: pg_sys::IndexUniqueCheck::Type,
    _: bool,
    info: *mut pg_sys::IndexInfo,
) -> bool {
    let index = Index(index);
    // SAFETY: the server calls this with a row of the index. The cache is the method's own, and its
    // context lasts no longer than the statement has the index open.
    unsafe {
        enter(|| {
            if (*info).ii_AmCache.is_null() {
                let cache = (index.tree(None)?, RowBytes::default());
                (*info).ii_AmCache = adopt((*info).ii_Context, cache)?.cast();
            }
            let (tree, bytes) = &mut *(*info).ii_AmCache.cast::<(Tree, RowBytes)>();
            let entry = tree.order.entry((values, nulls), tid(*row), bytes)?;
            let mut latest = Latest::new(index, table, &tree.order.value);
            tree.insert(entry, &mut latest).map_err(|error| index.error(error))?;
            // A scan locks the index before it reads a page. So it has either found the row, or
            // taken its lock by now. The server would check before the insert, and leave a gap.
            pg_guard_ffi_boundary(|| {
                CheckForSerializableConflictIn(index.0, null_mut(), pg_sys::InvalidBlockNumber);
            });
            Ok(false)
        })
    }
}

pub unsafe extern "C-unwind" fn remove(
    vacuum: *mut IndexVacuumInfo,
    earlier: *mut IndexBulkDeleteResult,
    is_dead: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server calls this with a callback, which takes `state` and may raise an error.
    unsafe {
        enter(|| {
            let (index, is_dead) = (Index((*vacuum).index), is_dead.expect("there is a callback"));
            let is_dead = |tid| {
                let pointer: ItemPointer = &mut pointer(tid);
                pg_guard_ffi_boundary(|| is_dead(pointer, state))
            };
            let tree = index.tree(Some((*vacuum).strategy))?;
            let removed = tree.remove(is_dead).map_err(|error| index.error(error))?;
            let result = counted(earlier, &tree, removed.alive);
            (*result).tuples_removed += removed.dead as f64;
            Ok(result)
        })
    }
}

pub unsafe extern "C-unwind" fn compact(
    vacuum: *mut IndexVacuumInfo,
    earlier: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: the server calls this. A vacuum has the table locked, and runs as its owner.
    unsafe {
        enter(|| {
            if (*vacuum).analyze_only {
                return Ok(earlier);
            }
            let index = Index((*vacuum).index);
            let table = Opened::new(index.table(), NO_LOCK).expect("an index has a table");
            let tree = index.tree(Some((*vacuum).strategy))?;
            let compacted = tree.compact(&mut Latest::new(index, table.0, &tree.order.value));
            let summary = compacted.and_then(|()| tree.summary()).map_err(|e| index.error(e))?;
            Ok(counted(earlier, &tree, summary.rows))
        })
    }
}

/// # Safety
/// `earlier` is null or the result of this vacuum's last pass.
unsafe fn counted(
    earlier: *mut IndexBulkDeleteResult,
    tree: &Tree,
    rows: u64,
) -> *mut IndexBulkDeleteResult {
    let result = if earlier.is_null() { new_node(Default::default()) } else { earlier };
    // SAFETY: it is not null.
    unsafe {
        ((*result).num_pages, (*result).num_index_tuples) = (tree.pages.count(), rows as f64)
    };
    result
}
