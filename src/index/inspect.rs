//! Describes and checks an index, with all its partitions or chunks.

use simenc_index::{Entry, Pages, Summary, Tid, Verified};

use super::columns::{Columns, RowBytes};
use super::tally::Tally;
use super::{timescale, tree};
use crate::error::{Refusal, Result};
use crate::pg::Oid;
use crate::pg::access::{Buffers, Visible};
use crate::pg::catalog::Catalog;
use crate::pg::relation::{Index, Opened, Table, family, may_select_from, table_of};

pub struct Info {
    pub format: u32,
    pub summary: Summary,
    pub bytes: u64,
}

/// One for each index that has pages.
pub fn info(index: Oid) -> Result<Vec<Info>> {
    each_part(index, |index, _| {
        let tree = tree::open(index, Buffers::new(index))?;
        let bytes = u64::from(tree.pages.count()) * u64::from(pgrx::pg_sys::BLCKSZ);
        let info = || Ok(Info { format: tree.format()?, summary: tree.summary()?, bytes });
        info().map_err(|error| index.error(error))
    })
}

pub fn check(index: Oid) -> Result<()> {
    // An index's expressions are its owner's code, and must not run with the caller's rights.
    each_part(index, |index, table| table.as_owner(|| check_part(index, table))).map(drop)
}

/// Locks the table before the index, as the server does, so that it cannot deadlock with a `DROP`.
fn open(index: Oid) -> Option<(Opened, Opened)> {
    let table = Opened::shared(table_of(index))?;
    Some((Opened::shared(index)?, table))
}

fn views((index, table): &(Opened, Opened)) -> Option<(Index<'_>, Table<'_>)> {
    index.as_index().zip(table.as_table())
}

/// Citus keeps the rows of every table that it lists here in shards, and leaves the table itself empty or stale.
fn is_distributed(table: Oid) -> bool {
    Catalog::open(c"pg_catalog", c"pg_dist_partition")
        .and_then(|tables| tables.lists(c"logicalrelid", table))
        .unwrap_or(false)
}

fn each_part<T>(whole: Oid, work: impl Fn(Index, Table) -> Result<T>) -> Result<Vec<T>> {
    let opened = open(whole);
    let (index, table) = opened.as_ref().and_then(views).ok_or(Refusal::NoIndex)?;
    if !may_select_from(index.table()) {
        return Err(Refusal::Denied(index.name()).into());
    }
    if is_distributed(index.table()) {
        return Err(Refusal::Sharded(index.name()).into());
    }
    let mut parts = family(whole);
    // The server does not know that a chunk's index belongs to the hypertable's.
    if timescale::is_hypertable(index.table()) {
        let twin = |chunk| index.twin(table, Opened::shared(chunk)?.as_table()?);
        parts.extend(family(index.table()).into_iter().skip(1).filter_map(twin));
    }
    let mut results = Vec::new();
    for part in parts.into_iter().filter_map(open).filter(|part| !part.0.is_partitioned_index()) {
        let Some((index, table)) = views(&part).filter(|part| !part.0.is_left_out()) else {
            continue;
        };
        if !index.is_valid() {
            return Err(Refusal::Invalid(index.name()).into());
        }
        results.push(work(index, table)?);
    }
    Ok(results)
}

fn check_part(index: Index, table: Table) -> Result<()> {
    let tree = tree::open(index, Buffers::new(index))?;
    let visible = Visible::new(index, table).ok_or_else(|| Refusal::TooNew(index.name()))?;
    let (found, mut wanted) = (Tally::default(), Tally::default());
    let mut rows = Rows { visible, columns: &tree.order, bytes: RowBytes::default(), found };
    tree.check(&mut rows).map_err(|error| index.error(error))?;
    rows.visible.scan(|_, tid| {
        wanted.add(tid);
        Ok(())
    });
    if rows.found != wanted {
        let error = simenc_index::Error::Rows { found: rows.found.rows, wanted: wanted.rows };
        return Err(index.error(error));
    }
    Ok(())
}

struct Rows<'a> {
    visible: Visible<'a>,
    columns: &'a Columns,
    bytes: RowBytes,
    found: Tally,
}

impl Verified for Rows<'_> {
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>> {
        let row = self.visible.get(tid)?;
        self.found.add(tid);
        Some(self.columns.entry(row, tid, &mut self.bytes).unwrap_or_else(|error| error.raise()))
    }
}
