//! Fetches the rows that a search names, and counts what that takes.

use simenc_index::{Fetched, Found, Table, Tid};
use simenc_plan::Work;

use super::stored::Stored;
use crate::error::Error;
use crate::pg::executor::{Heap, Node, Source};
use crate::pg::relation::{Index, is_standby};

pub struct Rows<'a> {
    pub node: Node<'a>,
    pub index: Index<'a>,
    pub heap: Heap<'a>,
    /// If the scan is index-only.
    stored: Option<Box<Stored<'a>>>,
    pub value: Source<'a>,
    /// The TID that the index has for the row in the slot, while the scan has not handed that on.
    pub current: Option<Tid>,
    block: Option<u32>,
    pub work: Work,
    /// The rows that it has found dead to everyone. A standby notes none, since it cannot remove them.
    pub dead: Vec<Tid>,
}

impl<'a> Rows<'a> {
    pub fn open(
        node: Node<'a>,
        index: Index<'a>,
        value: Source<'a>,
        stored: Option<Box<Stored<'a>>>,
    ) -> Self {
        let (mut heap, work) = (Heap::open(node), Work::default());
        heap.by_roots = stored.is_some();
        Self {
            node,
            index,
            heap,
            stored,
            value,
            current: None,
            block: None,
            work,
            dead: Vec::new(),
        }
    }

    /// For `map_err`.
    pub fn error(&self) -> impl Fn(simenc_index::Error) -> Error + use<'a> {
        let index = self.index;
        move |error| index.error(error)
    }

    /// Puts a row in the slot, if it is visible.
    #[inline]
    pub fn load(&mut self, found: &Found) -> bool {
        if let Some(stored) = self.stored.as_mut().filter(|_| self.current != Some(found.tid))
            && stored.load(found).unwrap_or_else(|error| self.index.error(error).raise())
        {
            (self.current, self.work.stored) = (Some(found.tid), self.work.stored + 1);
            self.index.count(0, 1, 0);
            return true;
        }
        self.load_from_table(found.tid)
    }

    #[inline]
    pub fn load_from_table(&mut self, tid: Tid) -> bool {
        if self.current != Some(tid) {
            let (misses, mut is_dead) = (Heap::misses(), false);
            let is_visible = self.heap.fetch(tid, &mut is_dead);
            if !is_visible && is_dead && !is_standby() {
                self.dead.push(tid);
                self.work.dead += 1;
            }
            self.current = is_visible.then_some(tid);
            self.work.rows += 1;
            self.work.pages += u64::from(self.block.replace(tid.block) != Some(tid.block));
            self.work.misses += Heap::misses() - misses;
            self.node.count(1, 0);
            self.index.count(0, 1, is_visible.into());
        }
        self.current.is_some()
    }
}

impl Table for Rows<'_> {
    #[inline]
    fn fetch(&mut self, tid: Tid) -> Fetched {
        let value = if self.load_from_table(tid) { self.value.bytes() } else { Ok(None) };
        value.unwrap_or_else(|error| error.raise()).map_or(Fetched::Unknown, Fetched::Value)
    }
}
