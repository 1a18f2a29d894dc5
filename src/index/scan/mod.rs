//! The executor's node for a scan of an index.
//!
//! Its [`cursor`] has a [`finder`] come to the rows of a [`prepared`] plan: a [`search`] of one series in an
//! order, or a [`walk`] through many that gives only the winners of their groups. When that has overrun its
//! budget, the cursor falls back to a [`plain`] read of the range. That skips the rows that have been [`seen`], and
//! sorts the others or keeps the [`best`] if they are wanted in an order. A scan removes the [`dead`] rows that
//! it meets from the index, and can be [verified](verify). An index-only one gives [`stored`] rows.

mod best;
mod bounds;
mod cursor;
mod dead;
mod explain;
mod finder;
mod keys;
mod plain;
mod prepared;
mod recheck;
mod rows;
mod search;
mod seen;
mod stored;
mod verify;
mod walk;

use std::ffi::CStr;

use self::cursor::Cursor;
pub use self::keys::is_lossy;
use self::prepared::Prepared;
use self::verify::Verifier;
use super::recipe::Recipe;
use crate::error::Result;
use crate::pg::executor::{CustomScan, Explain, Heap, History, Node, RunningScan};
use crate::pg::settings;

pub struct Scanner;

pub struct Scan<'a> {
    plan: Prepared<'a>,
    /// These are made for the first row, as the server's `IndexNext` begins its scan.
    cursor: Option<Box<Cursor<'a>>>,
    verifier: Option<Box<Verifier<'a>>>,
    verifies: bool,
    history: Option<History<'a>>,
    is_complete: bool,
}

impl CustomScan for Scanner {
    const NAME: &'static CStr = c"simenc";

    type Running<'a> = Scan<'a>;

    fn begin<'a>(node: Node<'a>) -> Result<Scan<'a>> {
        Ok(Scan {
            plan: Prepared::new(node, Recipe::unpack(&node.private()))?,
            cursor: None,
            verifier: None,
            verifies: settings::verifies(),
            history: None,
            is_complete: false,
        })
    }
}

impl<'a> Scan<'a> {
    /// Finds a row that it has not given yet.
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let cursor = match &mut self.cursor {
            Some(cursor) => cursor,
            none => none.insert(Box::new(Cursor::open(&self.plan)?)),
        };
        let is_found = cursor.next(&self.plan)?;
        if self.verifies {
            let verifier = match &mut self.verifier {
                Some(verifier) => verifier,
                none => none.insert(Box::new(Verifier::new(&self.plan)?)),
            };
            verifier.note(&self.plan, is_found.then(|| cursor.heap().version()))?;
        }
        Ok(is_found)
    }

    fn heap(&self) -> Heap<'a> {
        self.cursor.as_ref().expect("it has given a row").heap()
    }
}

impl RunningScan for Scan<'_> {
    #[inline]
    fn next(&mut self) -> Result<bool> {
        let node = self.plan.node;
        if !node.may_go_backward() {
            return self.advance();
        }
        let (history, forward) =
            (self.history.get_or_insert_with(|| History::begin(node)), !node.goes_backward());
        if let Some(tid) = history.step(forward, self.is_complete) {
            self.heap().fetch_version(tid);
            return Ok(true);
        }
        let is_found = forward && self.advance()?;
        if is_found {
            let version = self.heap().version();
            self.history.iter_mut().for_each(|history| history.push(version));
        }
        self.is_complete |= forward && !is_found;
        Ok(is_found)
    }

    fn recheck(&mut self) -> Result<bool> {
        Ok(self.plan.conditions(true)?.holds() && self.plan.filter.iter().all(|part| part.holds()))
    }

    fn restart(&mut self) -> Result<()> {
        self.history.take().into_iter().for_each(History::end);
        self.is_complete = false;
        self.verifier.iter_mut().for_each(|verifier| verifier.restart());
        self.cursor.iter_mut().try_for_each(|cursor| cursor.restart())
    }

    fn end(&mut self) -> Result<()> {
        self.restart()
    }

    fn explain(&self, output: &Explain) {
        self.plan.explain(output);
        match self.plan.is_index_only {
            true => output.fetched(c"Heap Fetches", false),
            false => output.fetched(c"Rows Fetched", true),
        }
        if let Some(plain_reads @ 1..) = self.cursor.as_ref().map(|cursor| cursor.plain_reads) {
            output.measured(c"Plain Reads", plain_reads as f64);
        }
    }
}
