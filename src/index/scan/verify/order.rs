//! Checks an ordered scan row by row against the server's sort of all that pass, since it may be stopped at any.

use simenc_index::{Tid, Value};

use super::{Key, Reference, memory, shared};
use crate::error::Result;
use crate::index::tally::Tally;
use crate::pg::executor::{Node, Sort};

pub struct Order<'a> {
    keys: Vec<Key<'a>>,
    sorted: Sort<'a>,
    /// The last row's keys.
    last: Vec<Option<Value>>,
    /// The rows so far, of the scan and of the sort. They may differ only within a stretch of ties.
    given: Tally,
    wanted: Tally,
}

impl<'a> Order<'a> {
    pub fn new(node: Node<'a>, table: &Reference<'a>, keys: Vec<Key<'a>>) -> Result<Self> {
        let mut sorted = Sort::of_keys(node, table.heap, &keys, memory());
        table.for_each_row(|_| {
            sorted.put();
            Ok(())
        })?;
        sorted.sort();
        let (last, given, wanted) = Default::default();
        Ok(Self { keys, sorted, last, given, wanted })
    }

    /// For the given row in the node's slot.
    pub fn note(&mut self, table: &Reference<'a>, version: Tid) -> Result<()> {
        let given = self.keys.iter().map(|(key, _)| key.bytes()).collect::<Result<Vec<_>>>()?;
        let next = self
            .sorted
            .next_keys()?
            .ok_or_else(|| table.fault(version, "gave", " after the last"))?;
        if shared(&self.keys, [&given, &next.values]) < self.keys.len() {
            return Err(table.fault(next.version, "left out", ", which comes next"));
        }
        if shared(&self.keys, [&given, &self.last]) < self.keys.len() {
            table.compare(self.given, self.wanted)?;
        }
        self.last = given;
        self.given.add(version);
        self.wanted.add(next.version);
        Ok(())
    }

    pub fn finish(mut self, table: &Reference) -> Result<()> {
        if let Some(next) = self.sorted.next_keys()? {
            return Err(table.fault(next.version, "left out", ", which comes next"));
        }
        self.sorted.end();
        table.compare(self.given, self.wanted)
    }

    pub fn end(self) {
        self.sorted.end();
    }
}
