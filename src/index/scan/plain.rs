//! Reads the rows of a scan's range in the order of the table, without asking the encodings.

use simenc_index::{Next, Search, Tid};

use super::bounds::Bounds;
use super::rows::Rows;
use crate::error::Result;
use crate::index::tree::Tree;
use crate::pg::executor::{Node, Source, TableScan};
use crate::pg::relation::Index;

pub enum Plain {
    Sequential(TableScan),
    /// The TIDs that the index names, sorted in batches of at most so many. The next is last.
    Fetching(Vec<Tid>, usize),
}

/// What a plain read works with.
pub struct Reading<'a> {
    pub node: Node,
    pub index: Index,
    pub tree: &'a Tree,
    pub search: &'a mut Search<Bounds>,
    pub rows: &'a mut Rows,
    /// All those of the index.
    pub columns: &'a [Source],
}

impl Plain {
    /// A batch may take `bytes`.
    pub fn begin(reading: Reading<'_>, is_sequential: bool, bytes: usize) -> Self {
        reading.search.restart_as_candidates();
        match is_sequential {
            true => Self::Sequential(reading.rows.heap.scan()),
            false => Self::Fetching(Vec::new(), bytes / size_of::<Tid>()),
        }
    }

    /// Puts the next row that meets the conditions in the node's slot, if there is one.
    #[inline]
    pub fn next(&mut self, reading: Reading<'_>) -> Result<bool> {
        let Reading { node, index, tree, search, rows, columns } = reading;
        let value = columns.last().expect("an index has a value");
        loop {
            let has_place = match self {
                Self::Sequential(scan) => {
                    if !scan.next() {
                        return Ok(false);
                    }
                    node.count(1, 0);
                    search.conditions().has_place(search.query(), columns)?
                }
                Self::Fetching(batch, most) => {
                    if batch.is_empty() {
                        while batch.len() < *most {
                            match search.next(tree, rows).map_err(|error| index.error(error))? {
                                Next::Row(tid) => {
                                    batch.try_reserve(1)?;
                                    batch.push(tid);
                                }
                                Next::Working => {}
                                Next::Overflow | Next::End => break,
                            }
                        }
                        batch.sort_unstable_by(|a, b| b.cmp(a));
                    }
                    let Some(tid) = batch.pop() else { return Ok(false) };
                    rows.current = None;
                    rows.load(tid)
                }
            };
            if has_place && search.conditions().has_value(search.query(), value)? {
                return Ok(true);
            }
        }
    }

    pub fn end(self) {
        if let Self::Sequential(scan) = self {
            scan.end();
        }
    }
}
