//! Sorts rows by their keys.
//!
//! Rows are gathered by stream, so series are compared once each rather than once a row. A table is
//! mostly in the order of its positions, and then sorting a stream and merging tapes take linear time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use foldhash::HashMap;

use super::load::Loader;
use super::tape::{BUFFER, Head, Sink, Spill, Tapes};
use crate::row::{Lane, Row, Stream};
use crate::{Entry, Kinds, Order, Pages, Result, Tree, Value};

/// The bytes that a stream takes besides its rows, with its share of a table that is growing.
const STREAM_SIZE: usize = 256;

/// Builds an index in pages that have nothing yet.
pub struct Sorter<P, O, S> {
    tree: Tree<P, O>,
    /// Each stream's rows, by the bytes of its series and then of its lane.
    streams: HashMap<Value, Vec<Row>>,
    name: Value,
    held: usize,
    memory: usize,
    tapes: Tapes<S>,
}

impl<P: Pages, O: Order, S: Spill> Sorter<P, O, S> {
    /// It holds about `memory` bytes at most, and uses `spill` only for more rows than that. With any `kinds` of
    /// columns, the index is wide.
    pub fn new(pages: P, order: O, kinds: Kinds, memory: usize, spill: S) -> Self {
        let (streams, name, tapes) = (HashMap::default(), Value::new(), Tapes::new(spill));
        Self { tree: Tree { pages, order, kinds }, streams, name, held: 0, memory, tapes }
    }

    pub fn order(&self) -> &O {
        &self.tree.order
    }

    #[inline]
    pub fn push(&mut self, entry: Entry<'_>) -> Result<()> {
        self.tree.check_size(&entry)?;
        self.name.clear();
        self.name.extend_from_slice(entry.series);
        self.name.push(entry.key().stream.lane.0);
        let rows = match self.streams.get_mut(&self.name) {
            Some(rows) => rows,
            None => {
                self.held += STREAM_SIZE + self.name.len();
                self.streams.try_reserve(1)?;
                self.streams.entry(self.name.clone()).or_default()
            }
        };
        let row = entry.row();
        self.held += if row.value.spilled() { row.value.len() + 16 } else { 0 };
        if rows.len() == rows.capacity() {
            // Half of what is left, so that the last room is not given to one stream and left unused.
            let left = self.memory.saturating_sub(self.held) / size_of::<Row>();
            let more = (rows.len() / 2).min(left / 2).max(2);
            rows.try_reserve_exact(more)?;
            self.held += more * size_of::<Row>();
        }
        rows.push(row);
        if self.held >= self.memory {
            self.spill()?;
        }
        Ok(())
    }

    /// Writes the index, in a `format` unless it is wide. `progress` is told the number of rows so far, now and then.
    /// Gives the number of its streams.
    pub fn finish(mut self, format: u32, progress: impl FnMut(u64)) -> Result<u64> {
        if !self.tapes.finished.is_empty() {
            self.spill()?;
        }
        let mut loader = Loader::new(&self.tree, format, progress);
        drain(self.streams, &self.tree, &mut loader)?;
        let (fan_in, mut merged) = ((self.memory / (2 * BUFFER)).clamp(2, 128), 0);
        while self.tapes.finished.len() - merged > fan_in {
            merge(merged..merged + fan_in, &mut self.tapes, &self.tree, None::<&mut Tapes<S>>)?;
            self.tapes.finish_tape();
            merged += fan_in;
        }
        merge(merged..self.tapes.finished.len(), &mut self.tapes, &self.tree, Some(&mut loader))?;
        loader.finish()
    }

    fn spill(&mut self) -> Result<()> {
        drain(std::mem::take(&mut self.streams), &self.tree, &mut self.tapes)?;
        self.tapes.finish_tape();
        self.held = 0;
        Ok(())
    }
}

/// Calls [`Pages::pause`] once in many times.
#[derive(Default)]
struct Pacer(u16);

impl Pacer {
    #[inline]
    fn step(&mut self, pages: &impl Pages) {
        self.0 = self.0.wrapping_add(1);
        if self.0.is_multiple_of(4096) {
            pages.pause();
        }
    }
}

fn drain(
    streams: HashMap<Value, Vec<Row>>,
    tree: &Tree<impl Pages, impl Order>,
    sink: &mut impl Sink,
) -> Result<()> {
    fn named(name: &[u8]) -> Stream<'_> {
        let (lane, series) = name.split_last().expect("a name ends with its lane");
        Stream { series, lane: Lane(*lane) }
    }
    let (mut sorted, mut pacer) = (Vec::new(), Pacer::default());
    sorted.try_reserve_exact(streams.len())?;
    sorted.extend(streams);
    sorted.sort_unstable_by(|a, b| {
        pacer.step(&tree.pages);
        named(&a.0).compare(named(&b.0), &tree.order)
    });
    let mut sorted = sorted.into_iter().peekable();
    while let Some((name, mut rows)) = sorted.next() {
        // Series may be equal and differ in their bytes.
        let is_same =
            |other: &(Value, _)| named(&other.0).compare(named(&name), &tree.order).is_eq();
        while let Some((_, more)) = sorted.next_if(is_same) {
            rows.try_reserve_exact(more.len())?;
            rows.extend(more);
        }
        rows.sort_unstable_by(|a, b| {
            pacer.step(&tree.pages);
            a.place.cmp(&b.place)
        });
        sink.start(named(&name))?;
        for row in rows {
            pacer.step(&tree.pages);
            sink.push(row)?;
        }
    }
    Ok(())
}

/// Merges some of the finished tapes into `sink`, or else into a new tape.
fn merge<S: Spill>(
    numbers: Range<usize>,
    tapes: &mut Tapes<S>,
    tree: &Tree<impl Pages, impl Order>,
    mut sink: Option<&mut impl Sink>,
) -> Result<()> {
    let heads = numbers.map(|number| Head::new(tapes.finished[number].clone(), tapes));
    let (mut heads, mut pacer) = (heads.collect::<Result<Vec<_>>>()?, Pacer::default());
    let mut values = vec![Value::new(); heads.len()];
    // The numbers of the heads that stand before a stream, with the least stream last.
    let mut waiting = Vec::new();
    (0..heads.len()).for_each(|number| wait(number, &mut waiting, &heads, &tree.order));
    while let Some(least) = waiting.last().and_then(|&number| heads[number].upcoming()) {
        let series = Value::from_slice(least.series);
        let (stream, mut fronts) =
            (Stream { series: &series, lane: least.lane }, BinaryHeap::new());
        match &mut sink {
            Some(sink) => sink.start(stream),
            None => tapes.start(stream),
        }?;
        let is_at_stream = |head: &Head| {
            head.upcoming().is_some_and(|next| next.compare(stream, &tree.order).is_eq())
        };
        // The first is taken unasked, so that a comparison that contradicts itself cannot stall the merge.
        while let Some(number) =
            waiting.pop_if(|&mut number| fronts.is_empty() || is_at_stream(&heads[number]))
        {
            let row = heads[number].next_row(tapes)?.expect("a stream has a row");
            fronts.push(Reverse((row.place, number)));
            values[number] = row.value;
        }
        while let Some(mut front) = fronts.peek_mut() {
            pacer.step(&tree.pages);
            let Reverse((place, number)) = *front;
            let row = Row { place, value: std::mem::take(&mut values[number]) };
            match &mut sink {
                Some(sink) => sink.push(row),
                None => tapes.push(row),
            }?;
            match heads[number].next_row(tapes)? {
                Some(row) => (front.0.0, values[number]) = (row.place, row.value),
                None => {
                    PeekMut::pop(front);
                    wait(number, &mut waiting, &heads, &tree.order);
                }
            }
        }
    }
    Ok(())
}

/// Puts a head among the `waiting` ones, unless its tape has ended.
fn wait(number: usize, waiting: &mut Vec<usize>, heads: &[Head], order: &impl Order) {
    let Some(stream) = heads[number].upcoming() else { return };
    let is_later = |&other: &usize| {
        heads[other].upcoming().is_some_and(|next| next.compare(stream, order).is_gt())
    };
    waiting.insert(waiting.partition_point(is_later), number);
}
