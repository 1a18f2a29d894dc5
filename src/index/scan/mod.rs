//! The executor's node for a scan of an index.
//!
//! A [`cursor`] searches the tree within the [`bounds`] of a [`prepared`] plan, and fetches the
//! [`rows`] that it names. When its [`budget`] is overrun, it reads the range [`plain`]ly, passes over
//! the rows that it has [`seen`], and sorts the others or keeps the [`best`]. It removes the [`dead`]
//! rows that it meets from the index.

mod best;
mod bounds;
mod budget;
mod cursor;
mod dead;
mod keys;
mod plain;
mod prepared;
mod rows;
mod seen;

use std::ffi::CStr;

use self::cursor::Cursor;
use self::prepared::Prepared;
use crate::error::Result;
use crate::pg::executor::{CustomScan, Explain, History, Node};

pub struct Scan {
    plan: Prepared,
    /// It is opened for the first row, as the server's `IndexNext` begins its scan.
    cursor: Option<Box<Cursor>>,
    history: Option<History>,
    is_complete: bool,
}

impl CustomScan for Scan {
    const NAME: &'static CStr = c"simenc";

    fn begin(node: Node) -> Result<Self> {
        Ok(Self { plan: Prepared::new(node)?, cursor: None, history: None, is_complete: false })
    }

    #[inline]
    fn next(&mut self) -> Result<bool> {
        let node = self.plan.node;
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            unopened => unopened.insert(Box::new(Cursor::open(&self.plan)?)),
        };
        if !node.may_go_backward() {
            return cursor.next(&self.plan);
        }
        let (history, forward) =
            (self.history.get_or_insert_with(|| History::begin(node)), !node.goes_backward());
        if let Some(tid) = history.step(forward, self.is_complete) {
            cursor.heap().fetch_version(tid);
            return Ok(true);
        }
        let is_found = forward && cursor.next(&self.plan)?;
        if is_found {
            history.push(cursor.heap().version());
        }
        self.is_complete |= forward && !is_found;
        Ok(is_found)
    }

    fn recheck(&mut self) -> bool {
        self.plan.passes()
    }

    fn restart(&mut self) -> Result<()> {
        self.history.take().into_iter().for_each(History::end);
        self.is_complete = false;
        self.cursor.iter_mut().try_for_each(|cursor| cursor.restart())
    }

    fn end(&mut self) -> Result<()> {
        self.restart()?;
        self.cursor.take().into_iter().for_each(|cursor| cursor.close());
        self.plan.node.close_index(self.plan.index);
        Ok(())
    }

    fn explain(&self, output: &Explain) {
        self.plan.explain(output);
        output.fetched(c"Rows Fetched");
        if let Some(cursor) = self.cursor.as_ref().filter(|cursor| cursor.plain_reads > 0) {
            output.measured(c"Plain Reads", cursor.plain_reads as f64);
        }
    }
}
