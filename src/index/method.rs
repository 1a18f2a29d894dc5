//! The access method's callbacks, which build an index and keep it up to date.

use pgrx::pg_sys::ForkNumber;
use simenc_index::{Sorter, Tid};

use super::columns::{Columns, RowBytes};
use super::tree::{self, Tree};
use super::vacuum;
use crate::error::{Refusal, Result};
use crate::pg::access::{AccessMethod, Buffers, Build, Counts, File, IndexRow, Latest, Vacuum};
use crate::pg::relation::{Index, Opened, Table};

pub struct Method;

impl AccessMethod for Method {
    type Inserts<'a> = (Index<'a>, Tree<'a>, RowBytes);

    fn vet(index: Index) -> Result<()> {
        let table = Opened::locked(index.table()).expect("an index has a table");
        if index.is_unique() {
            Err(Refusal::Unique.into())
        } else if index.has_included_columns() {
            Err(Refusal::Include.into())
        } else if !table.as_table().is_some_and(Table::is_heap) {
            Err(Refusal::NoHeap.into())
        } else {
            Columns::of(index).map(drop)
        }
    }

    fn build(build: Build) -> Result<(f64, u64)> {
        let (index, fork) = (build.index, ForkNumber::MAIN_FORKNUM);
        let (mut sorter, columns) = (sorter(index, fork)?, Columns::of(index)?);
        let (mut bytes, mut rows) = (RowBytes::default(), 0);
        let table_rows = build.scan(|row, tid| {
            rows += 1;
            sorter.push(columns.entry(row, tid, &mut bytes)?).map_err(|error| index.error(error))
        });
        sorter
            .finish(tree::newest_format(), build.loading(rows))
            .map_err(|error| index.error(error))?;
        Buffers::for_build(index, fork).log_all();
        Ok((table_rows, rows))
    }

    fn build_empty(index: Index) -> Result<()> {
        sorter(index, ForkNumber::INIT_FORKNUM)?
            .finish(tree::newest_format(), drop)
            .map_err(|error| index.error(error))?;
        Buffers::for_build(index, ForkNumber::INIT_FORKNUM).log_all();
        Ok(())
    }

    fn begin_inserts<'a>(index: Index<'a>) -> Result<Self::Inserts<'a>> {
        Ok((index, tree::open(index, Buffers::new(index))?, RowBytes::default()))
    }

    fn insert(
        inserts: &mut Self::Inserts<'_>,
        table: Table,
        row: IndexRow,
        tid: Tid,
    ) -> Result<()> {
        let (index, tree, bytes) = inserts;
        let entry = tree.order.entry(row, tid, bytes)?;
        let mut latest = Latest::new(*index, table, &tree.order.value);
        tree.insert(entry, &mut latest).map_err(|error| index.error(error))
    }

    fn remove(vacuum: Vacuum, is_dead: &mut dyn FnMut(Tid) -> bool) -> Result<Counts> {
        vacuum::remove(vacuum, is_dead)
    }

    fn clean_up(vacuum: Vacuum) -> Result<Counts> {
        vacuum::clean_up(vacuum)
    }
}

fn sorter<'a>(
    index: Index<'a>,
    fork: ForkNumber::Type,
) -> Result<Sorter<Buffers<'a>, Columns, File>> {
    Method::vet(index)?;
    let pages = Buffers::for_build(index, fork);
    Ok(Sorter::new(pages, Columns::of(index)?, Build::memory(), File::default()))
}
