//! Searches from a step towards the end: the rest of its block, up the directory, and down again.

use std::ops::ControlFlow::{Break, Continue};

use simenc_macros::inlined;

use super::engine::Engine;
use crate::Source;
use crate::bits::{low_bits, ones};
use crate::fast::{BLOCK, Chunk, Cursor, Node, PAGE, Page};
use crate::kernel::Kernel;

/// What a search looks for. It is shown every later stretch in order until it picks one, and then
/// that stretch's parts. `depth` is the depth of the step that the search started from.
pub(super) trait Goal {
    /// The lane of the step sought.
    fn in_chunk<K: Kernel>(&mut self, chunk: &Chunk<K>, depth: i64) -> Option<usize>;
    /// The one of `entries` that holds it.
    fn in_node(&mut self, node: &impl Node, entries: u32, depth: u32) -> Option<usize>;
}

/// The first step that pops the starting step's entry.
pub(super) struct Popper {
    /// Whether one that ties with it counts.
    pub or_equal: bool,
}

#[inlined]
impl Goal for Popper {
    fn in_chunk<K: Kernel>(&mut self, chunk: &Chunk<K>, depth: i64) -> Option<usize> {
        let passed = if self.or_equal { 0 } else { chunk.ties() };
        ones(chunk.at_most(depth - 1) | (chunk.at_most(depth) & !passed)).next()
    }

    fn in_node(&mut self, node: &impl Node, entries: u32, depth: u32) -> Option<usize> {
        let found = node.kernel().words_at_most(node.keys(), depth << 1 | u32::from(self.or_equal));
        ones((found & entries).into()).next()
    }
}

/// The step with an equal value after `skip` others, or one at or past a more extreme value.
pub(super) struct Equal {
    pub skip: u32,
}

impl Equal {
    /// Of `equal`, the lanes before the first in `beyond`.
    #[inline(always)]
    fn before(equal: u64, beyond: u64) -> u64 {
        equal & low_bits(beyond.trailing_zeros() as usize)
    }
}

#[inlined]
impl Goal for Equal {
    fn in_chunk<K: Kernel>(&mut self, chunk: &Chunk<K>, depth: i64) -> Option<usize> {
        let level = chunk.at_most(depth);
        let beyond = chunk.at_most(depth - 1) | (level & !chunk.ties());
        let equal = Self::before(level, beyond);
        match self.skip.checked_sub(equal.count_ones()) {
            Some(rest) => self.skip = rest,
            None => return Some(chunk.kernel.select(equal, self.skip as usize)),
        }
        ones(beyond).next()
    }

    fn in_node(&mut self, node: &impl Node, entries: u32, depth: u32) -> Option<usize> {
        let (kernel, keys) = (node.kernel(), node.keys());
        let beyond = u64::from(kernel.words_at_most(keys, depth << 1) & entries);
        let equal =
            Self::before((kernel.words_at_most(keys, depth << 1 | 1) & entries).into(), beyond);
        if let Some(rest) = self.skip.checked_sub(node.total_count(equal as u32)) {
            self.skip = rest;
            return ones(beyond).next();
        }
        ones(equal).find(|&entry| {
            self.skip.checked_sub(node.count(entry)).map(|rest| self.skip = rest).is_none()
        })
    }
}

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Engine<'_, K, S> {
    /// The first step after `step` that meets `goal`. A more extreme value meets every goal.
    pub fn forward(self, step: usize, mut goal: impl Goal) -> Option<usize> {
        self.on_page(step / PAGE, move |page| {
            // Most searches end in the first chunk, so it is kept apart from all the rest.
            let next = (step % PAGE + 1).min(page.len().saturating_sub(1));
            page.prefetch(next);
            if next > step % PAGE && page.strings.goes_beyond(next) == Some(true) {
                return Some(step + 1);
            }
            let mut cursor = page.cursor(next);
            if cursor.step > step % PAGE {
                let chunk = page.strings.chunk(cursor, page.len());
                if let Some(lane) = goal.in_chunk(&chunk, 0) {
                    return Some(page.first + chunk.first() + lane);
                }
                cursor = chunk.after();
            } else {
                cursor.step += 1;
            }
            self.forward_far(step / PAGE, cursor, goal)
        })
    }

    /// Goes on from `cursor` in page `index`. Its depth counts from that of the starting step.
    #[apart]
    fn forward_far(self, index: usize, mut cursor: Cursor, mut goal: impl Goal) -> Option<usize> {
        let goal = &mut goal;
        let in_page = self.on_page(index, |page| {
            let block = (cursor.step - 1) / BLOCK;
            if let Some(step) = scan(&page, &mut cursor, block, 0, goal) {
                return Break(Some(step));
            }
            let depth = (page.depth_after(block) - cursor.depth) as u32;
            match goal.in_node(&page, page.starting_at(block + 1), depth) {
                Some(block) => Break(in_block(&page, block, depth, goal)),
                None => Continue(depth),
            }
        });
        match in_page {
            Break(found) => found,
            Continue(depth) => self.on_page(
                self.find_page(index, true, |node, entries| goal.in_node(node, entries, depth))?,
                |page| {
                    in_block(&page, goal.in_node(&page, page.starting_at(0), depth)?, depth, goal)
                },
            ),
        }
    }
}

#[inlined]
fn in_block<K: Kernel, S: Source + ?Sized>(
    page: &Page<'_, K, S>,
    block: usize,
    depth: u32,
    goal: &mut impl Goal,
) -> Option<usize> {
    scan(
        page,
        &mut page.cursor(block * BLOCK),
        block,
        i64::from(depth) - page.depth_before(block),
        goal,
    )
}

/// Moves `cursor` to the end of `block`, unless a step on the way meets `goal`.
#[inlined]
fn scan<K: Kernel, S: Source + ?Sized>(
    page: &Page<'_, K, S>,
    cursor: &mut Cursor,
    block: usize,
    depth: i64,
    goal: &mut impl Goal,
) -> Option<usize> {
    // A push meets no goal, so a long run of them needs no decoding.
    const LONG_RUN: usize = 16;
    let end = page.block_end(block);
    let run_end = page.strings.next_pop(cursor.step, end);
    if run_end >= cursor.step + LONG_RUN {
        let depth = cursor.depth + (run_end - cursor.step) as i64;
        if run_end < end {
            *cursor = page.cursor(run_end);
        }
        (cursor.step, cursor.depth) = (run_end, depth);
    }
    while cursor.step < end {
        let chunk = page.strings.chunk(*cursor, end);
        if let Some(lane) = goal.in_chunk(&chunk, depth) {
            return Some(page.first + chunk.first() + lane);
        }
        *cursor = chunk.after();
    }
    None
}
