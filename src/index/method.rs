//! The access method's callbacks, which build an index and keep it up to date.

use pgrx::pg_sys::ForkNumber;
use simenc_index::{Sorter, Tid};

use super::columns::{Columns, RowBytes};
use super::tree::{self, Tree};
use super::{advice, vacuum};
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
        } else if index.columns() > index.key_columns() && !tree::may_be_wide() {
            Err(Refusal::NotUpdated.into())
        } else if !table.as_table().is_some_and(Table::is_heap) {
            Err(Refusal::NoHeap.into())
        } else {
            Columns::of(index).map(drop)
        }
    }

    fn advise(index: Index) {
        Columns::of(index).iter().for_each(|columns| advice::on_definition(index, columns));
    }

    fn build(build: Build) -> Result<(f64, u64)> {
        let (index, fork) = (build.index, ForkNumber::MAIN_FORKNUM);
        let (mut sorter, columns) = (sorter(index, fork)?, Columns::of(index)?);
        let (mut bytes, mut rows) = (RowBytes::default(), 0);
        let table_rows = build.scan(|row, tid| {
            rows += 1;
            sorter.push(columns.entry(row, tid, &mut bytes)?).map_err(|error| index.error(error))
        });
        let streams = sorter
            .finish(tree::newest_format(), build.loading(rows))
            .map_err(|error| index.error(error))?;
        Buffers::for_build(index, fork).log_all();
        advice::on_build(index, &columns, rows, streams);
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
        let mut latest = Latest::new(*index, table, &tree.order.values[0]);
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
    let (pages, columns) = (Buffers::for_build(index, fork), Columns::of(index)?);
    let kinds = columns.kinds.clone();
    Ok(Sorter::new(pages, columns, kinds, Build::memory(), File::default()))
}
