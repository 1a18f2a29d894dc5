//! Writes a new tree from sorted rows, from the leaves up, as nbtree's `_bt_load` does. No other
//! backend can see it yet.

use super::tape::Sink;
use crate::format::bytes::Writer;
use crate::format::inner::{Inner, Link, MAX_LINKS};
use crate::format::leaf::{MAX_ROWS, items, write_loose};
use crate::format::page::{Header, NO_BLOCK, ROOT};
use crate::format::wide::Packer;
use crate::row::{Key, Lane, Place, Row, Stream};
use crate::tree::Node;
use crate::write::seal::{FEWEST_SEALED, seal};
use crate::{Block, Lock, Order, Pages, Result, Tree, Value};

/// A leaf with less room than this is not topped up with a shorter run.
const LEAST_ROOM: usize = 512;

/// The page of an inner level that is being filled.
struct Open {
    /// The root has none until it gets a neighbour.
    block: Option<Block>,
    /// Each link as a body of its own.
    parts: Vec<Vec<u8>>,
    size: usize,
}

pub(super) struct Loader<'a, P, O, F> {
    tree: &'a Tree<P, O>,
    series: Value,
    lane: Lane,
    /// The rows of the present stream that have not been made into a run yet.
    rows: Vec<Row>,
    packer: Packer<'a>,
    leaf: Block,
    body: Vec<u8>,
    has_end_of_series: bool,
    /// The links of each inner level, from the lowest.
    levels: Vec<Open>,
    loaded: u64,
    streams: u64,
    progress: F,
}

impl<'a, P: Pages, O: Order, F: FnMut(u64)> Loader<'a, P, O, F> {
    pub fn new(tree: &'a Tree<P, O>, format: u32, progress: F) -> Self {
        tree.write_metapage(tree.pages.allocate().1, format);
        assert_eq!(tree.pages.allocate().0, ROOT, "the index was empty");
        Self {
            tree,
            series: Value::new(),
            lane: Lane(0),
            rows: Vec::new(),
            packer: Packer::new(&tree.kinds),
            leaf: tree.pages.allocate().0,
            body: Vec::new(),
            has_end_of_series: false,
            levels: Vec::new(),
            loaded: 0,
            streams: 0,
            progress,
        }
    }

    /// Gives the number of streams.
    pub fn finish(mut self) -> Result<u64> {
        self.finish_stream()?;
        self.close_leaf(NO_BLOCK)?;
        let mut level = 1;
        while level <= self.levels.len() {
            self.close_inner(level, NO_BLOCK, NO_BLOCK)?;
            level += 1;
        }
        Ok(self.streams)
    }

    fn finish_stream(&mut self) -> Result<()> {
        while !self.rows.is_empty() {
            self.add_item(true)?;
        }
        Ok(())
    }

    /// Adds a run of the first rows. If there are very few, it adds only the first, as a loose row.
    fn add_item(&mut self, is_ending: bool) -> Result<()> {
        let (limits, mut item) = (self.tree.limits(), Vec::new());
        let stream = Stream { series: &self.series, lane: self.lane };
        let fill =
            if is_ending || self.has_end_of_series { limits.roomy() } else { limits.packed() };
        let left = fill.saturating_sub(self.body.len());
        let mut taken = 1;
        if self.rows.len() < FEWEST_SEALED {
            let Row { place, ref value } = self.rows[0];
            write_loose(Key { stream, place }, value, self.tree.is_wide(), &mut item);
        } else if self.tree.is_wide() {
            let is_worth = left >= LEAST_ROOM + 2 * (self.packer.overhead() + stream.series.len());
            taken =
                self.packer.seal(stream, &self.rows, if is_worth { left } else { fill }, &mut item);
        } else {
            let room = left.saturating_sub(stream.series.len() + 2 * self.rows[0].value.len());
            let room = if room >= LEAST_ROOM { room.min(limits.run()) } else { limits.run() };
            taken = seal(stream, &self.rows, room, &self.tree.order, &mut item)?;
        }
        if item.len() > left && !self.body.is_empty() {
            let next = self.tree.pages.allocate().0;
            self.close_leaf(next)?;
        }
        self.body.put(&item);
        self.rows.drain(..taken);
        self.has_end_of_series |= is_ending && self.rows.is_empty();
        self.loaded += taken as u64;
        Ok(())
    }

    fn close_leaf(&mut self, next: Block) -> Result<()> {
        let (block, body) =
            (std::mem::replace(&mut self.leaf, next), std::mem::take(&mut self.body));
        self.has_end_of_series = false;
        (self.progress)(self.loaded);
        let none = Key { stream: Stream { series: &[], lane: Lane(0) }, place: Place::default() };
        let key = items(&body).next().transpose()?.map_or(none, |item| item.key);
        self.write(block, 0, next, &body, key)
    }

    /// Writes a finished page, and links it from the level above.
    fn write(
        &mut self,
        block: Block,
        level: u8,
        right: Block,
        body: &[u8],
        key: Key<'_>,
    ) -> Result<()> {
        self.tree.pages.pause();
        let header = Header { level, is_settled: level == 0, right, ..Header::default() };
        let page = self.tree.pages.lock(block, Lock::Exclusive)?;
        self.tree.rewrite([(&mut Node { block, header, page }, body)]);
        if block == ROOT {
            return Ok(());
        }
        let bounds = self.tree.bounds_of(header, body)?;
        let bounds = bounds.get();
        let (link, above) =
            (Inner::write(NO_BLOCK, &[Link { child: block, key, bounds }]), usize::from(level) + 1);
        if above > self.levels.len() {
            self.levels.push(Open { block: None, parts: Vec::new(), size: 0 });
        }
        let open = &mut self.levels[above - 1];
        if open.parts.len() == MAX_LINKS || open.size + link.len() > self.tree.limits().body {
            open.block.get_or_insert_with(|| self.tree.pages.allocate().0);
            let next = self.tree.pages.allocate().0;
            self.close_inner(above, next, block)?;
        }
        let open = &mut self.levels[above - 1];
        open.size += link.len();
        open.parts.push(link);
        Ok(())
    }

    fn close_inner(&mut self, level: usize, next: Block, after: Block) -> Result<()> {
        let following = Open { block: Some(next), parts: Vec::new(), size: 0 };
        let open = std::mem::replace(&mut self.levels[level - 1], following);
        let links =
            open.parts.iter().map(|part| Inner::read(part)?.link(0)).collect::<Result<Vec<_>>>()?;
        let body = Inner::write(after, &links);
        self.write(open.block.unwrap_or(ROOT), level as u8, next, &body, links[0].key)
    }
}

impl<P: Pages, O: Order, F: FnMut(u64)> Sink for Loader<'_, P, O, F> {
    fn start(&mut self, stream: Stream<'_>) -> Result<()> {
        self.finish_stream()?;
        self.streams += 1;
        (self.series, self.lane) = (Value::from_slice(stream.series), stream.lane);
        Ok(())
    }

    #[inline]
    fn push(&mut self, row: Row) -> Result<()> {
        if self.rows.len() == MAX_ROWS {
            self.add_item(false)?;
        }
        self.rows.push(row);
        Ok(())
    }
}
