//! Searches from a step towards the start, for the entry below its own on the stack.

use std::ops::ControlFlow::{self, Break, Continue};

use simenc_macros::inlined;

use super::engine::Engine;
use crate::Source;
use crate::bits::{highest, low_bits};
use crate::fast::{BLOCK, Chunk, Node, PAGE, Page};
use crate::kernel::Kernel;

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// The last step before `step` with a more extreme value, or with `or_equal` an equal one.
    pub fn backward(self, step: usize, or_equal: bool) -> Option<usize> {
        self.on_page(step / PAGE, move |page| {
            let end = step % PAGE + 1;
            page.prefetch(step % PAGE);
            if page.strings.goes_beyond(step % PAGE) == Some(false) {
                return step.checked_sub(1);
            }
            let chunk = last_chunk(&page, end.saturating_sub(64), end);
            let last = chunk.len - 1;
            let depth =
                chunk.after().depth - 1 + i64::from(or_equal & (chunk.ties() >> last & 1 == 1));
            let found = chunk.at_most(depth) & low_bits(last);
            if found != 0 {
                return Some(page.first + chunk.first() + highest(found));
            }
            self.backward_far(step / PAGE, chunk.first(), depth)
        })
    }

    /// The last step before step `end` of page `index` that is at most `above` deeper than the
    /// depth just before `end`.
    #[apart]
    fn backward_far(self, index: usize, end: usize, above: i64) -> Option<usize> {
        let in_page = self.on_page(index, move |page| {
            let block = end / BLOCK;
            let depth = match scan_back(&page, block * BLOCK, end, above) {
                Break(step) => return Break(Some(step)),
                Continue(above) => (page.depth_before(block) + above) as u32,
            };
            // No step has depth 0: the search started from the bottom of the stack.
            if depth == 0 {
                return Break(None);
            }
            match last_entry(&page, page.before(block), depth) {
                Some(block) => Break(in_block(&page, block, depth)),
                None => Continue(depth),
            }
        });
        match in_page {
            Break(found) => found,
            Continue(depth) => self.on_page(
                self.find_page(index, false, |node, entries| last_entry(node, entries, depth))?,
                move |page| in_block(&page, last_entry(&page, page.starting_at(0), depth)?, depth),
            ),
        }
    }
}

/// The last step of `block` that is no deeper than `depth`.
#[inlined]
fn in_block<K: Kernel, S: Source + ?Sized>(
    page: &Page<'_, K, S>,
    block: usize,
    depth: u32,
) -> Option<usize> {
    if page.key(block) >> 1 == depth {
        return Some(page.last(block));
    }
    let above = i64::from(depth) - page.depth_after(block);
    scan_back(page, block * BLOCK, page.block_end(block), above).break_value()
}

/// The last of `entries` with a step no deeper than `depth`.
#[inlined]
fn last_entry(node: &impl Node, entries: u32, depth: u32) -> Option<usize> {
    let found = node.kernel().words_at_most(node.keys(), depth << 1 | 1) & entries;
    (found != 0).then_some(highest(found.into()))
}

/// The last chunk of steps `start..end`, with depth 0 before it. Nearly always it is all of them.
#[inlined]
fn last_chunk<K: Kernel, S: Source + ?Sized>(
    page: &Page<'_, K, S>,
    start: usize,
    end: usize,
) -> Chunk<K> {
    let mut chunk = page.strings.chunk(page.cursor(start), end);
    while chunk.end() < end {
        std::hint::cold_path();
        let mut cursor = chunk.after();
        cursor.depth = 0;
        chunk = page.strings.chunk(cursor, end);
    }
    chunk
}

/// The last of steps `start..end` that is at most `above` deeper than the last of them. Failing
/// that, the same limit relative to the depth before `start`.
#[inlined]
fn scan_back<K: Kernel, S: Source + ?Sized>(
    page: &Page<'_, K, S>,
    start: usize,
    mut end: usize,
    mut above: i64,
) -> ControlFlow<usize, i64> {
    let mut span = 64;
    while start < end {
        let chunk = last_chunk(page, end.saturating_sub(span).max(start), end);
        above += chunk.after().depth;
        let found = chunk.at_most(above);
        if found != 0 {
            return Break(page.first + chunk.first() + highest(found));
        }
        // Where long codes make chunks short, looking far back would decode steps many times.
        (end, span) = (chunk.first(), (8 * chunk.len).min(64));
    }
    Continue(above)
}
