//! The two passes of a `VACUUM`, `ambulkdelete` and `amvacuumcleanup`, and how much the second may
//! read.

use std::cell::Cell;
use std::cmp::Ordering;

use simenc_index::{Allowance, Compacted, Order, Pages, Tid, Tree};

use super::columns::Columns;
use super::tree;
use crate::error::Result;
use crate::pg::access::{Counts, File, Vacuum};

/// The most times that a vacuum reads the whole index.
const INDEX_PASSES: u64 = 5;

/// Removing rows compares none, and so must not depend on the columns' orders.
struct Bytewise;

impl Order for Bytewise {
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering {
        a.cmp(b)
    }

    fn values(&self, a: &[u8], b: &[u8]) -> Ordering {
        a.cmp(b)
    }
}

pub fn remove(vacuum: Vacuum, is_dead: &mut dyn FnMut(Tid) -> bool) -> Result<Counts> {
    let removed = Tree::open(vacuum.pages(), Bytewise).and_then(|tree| tree.remove(is_dead));
    let removed = removed.map_err(|error| vacuum.index.error(error))?;
    Ok(Counts { rows: Some(removed.alive), removed: removed.dead, ..Counts::default() })
}

pub fn clean_up(vacuum: Vacuum) -> Result<Counts> {
    // A type can lose its order, as a composite one does with a `json` field. The table still needs its vacuum.
    if Columns::of(vacuum.index).is_err() {
        return Ok(Counts::default());
    }
    let (tree, refused) =
        (tree::open(vacuum.index, vacuum.pages())?, |error| vacuum.index.error(error));
    if tree.format().map_err(refused)? < tree::newest_format() {
        tree.migrate().map_err(refused)?;
    }
    // The server may still hold its own list of TIDs.
    let (memory, table) = (Vacuum::memory() / 2, vacuum.table.size().0 as u64);
    let (removed, read) =
        if vacuum.has_removed { (0, 0) } else { remove_bypassed(vacuum, table, memory)? };
    // With the index's own pages, a vacuum then reads three times the table. One pass over the table is
    // always allowed.
    let spare = (3 * table).saturating_sub(INDEX_PASSES * u64::from(tree.pages.count()) + read);
    let is_due = Cell::new(false);
    let must_stop = &|| {
        is_due.set(is_due.get() || vacuum.is_failsafe_due());
        is_due.get()
    };
    if !vacuum.has_removed && removed == 0 && tree.refresh(must_stop).map_err(refused)? {
        return Ok(Counts::default());
    }
    let allowance = Allowance {
        memory,
        table_pages: spare.clamp(table, 2 * table),
        file_bytes: File::allowance(),
        must_stop,
    };
    let compacted = tree
        .compact::<File>(&mut vacuum.versions(&tree.order.values[0]), allowance)
        .map_err(refused)?;
    tree.pages.publish_recycled();
    let Compacted { freed, free, .. } = compacted.unwrap_or_default();
    Ok(Counts { rows: compacted.map(|done| done.rows), removed, freed, free })
}

/// The server's `lazy_vacuum` leaves dead rows in the indexes if under 2% of the table's pages have any.
/// They may be just those that searches come to first, as the oldest are. Gives the number of rows that it
/// has removed, and of the table's pages that it has read.
fn remove_bypassed(vacuum: Vacuum, table_pages: u64, memory: usize) -> Result<(u64, u64)> {
    let most_pages = (table_pages / 8).max(128) as u32;
    let (dead, read) = vacuum.dead_items(most_pages, memory / 2 / size_of::<Tid>())?;
    let (Some(&first), Some(&last)) = (dead.first(), dead.last()) else {
        return Ok((0, read.into()));
    };
    let mut is_dead = |tid| (first..=last).contains(&tid) && dead.binary_search(&tid).is_ok();
    Ok((remove(vacuum, &mut is_dead)?.removed, read.into()))
}
