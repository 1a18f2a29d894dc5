//! The least key of every 32, the least of every 32 of those, and so on: a quarter of a byte per key.
//!
//! A search climbs until a node has an entry that passes, and then descends. It compares a whole
//! node at once. It beats an encoding where the keys are in memory, since it is built several times
//! faster and can look for a level.

use std::ops::Range;

use crate::kernel::{Kernel, LANES, dispatch};
use crate::per_row::Keys;
use crate::{Isa, Result, Ties, interrupt, memory::TryGrow};

type Node = [i64; LANES];

const EMPTY: Node = [i64::MAX; LANES];

pub struct Pyramid {
    len: usize,
    /// From the minima of the keys up to a single node.
    levels: Vec<Vec<Node>>,
}

impl Pyramid {
    pub fn new(isa: Isa, keys: Keys<'_>, len: usize) -> Result<Self> {
        let (mut level, mut leaves) = (Vec::new(), [EMPTY; LANES]);
        level.try_reserve_exact(len.div_ceil(LANES * LANES))?;
        for first in (0..len.max(1)).step_by(LANES * LANES) {
            interrupt::check();
            let count = (len - first).min(LANES * LANES);
            let leaves = &mut leaves[..count.div_ceil(LANES)];
            let (filled, rest) = leaves.as_flattened_mut().split_at_mut(count);
            if count > 0 {
                keys(first, filled);
            }
            rest.fill(i64::MAX);
            level.try_push(minima(isa, leaves))?;
        }
        let mut levels = vec![level];
        while let Some(top) = levels.last().filter(|top| top.len() > 1) {
            levels.push(top.chunks(LANES).map(|nodes| minima(isa, nodes)).collect());
        }
        Ok(Self { len, levels })
    }

    /// For about so many `searches`. `keys` are those that it was built from.
    pub fn finder<'a>(&'a self, isa: Isa, keys: Keys<'a>, searches: usize) -> Finder<'a> {
        let slots =
            self.len.div_ceil(LANES).min(searches).min(Finder::MOST_LEAVES).next_power_of_two();
        Finder { pyramid: self, isa, keys, leaves: vec![(usize::MAX, EMPTY); slots] }
    }
}

fn minima(isa: Isa, nodes: &[Node]) -> Node {
    dispatch!(isa, kernel => {
        let mut minima = EMPTY;
        for (least, node) in minima.iter_mut().zip(nodes) {
            *least = kernel.least_key(node, u32::MAX);
        }
        minima
    })
}

/// Searches a [`Pyramid`] in logarithmic time, for one thread.
pub struct Finder<'a> {
    pyramid: &'a Pyramid,
    isa: Isa,
    keys: Keys<'a>,
    /// Keys that were read lately, by their node's number.
    leaves: Vec<(usize, Node)>,
}

impl Finder<'_> {
    const MOST_LEAVES: usize = 64;

    /// The first position from `start` on whose key is below `limit`.
    pub fn first_below(&mut self, start: usize, limit: i64) -> Option<usize> {
        dispatch!(self.isa, kernel => self.below::<_, true>(kernel, start, limit))
    }

    /// The last position before `end` whose key is below `limit`.
    pub fn last_below(&mut self, end: usize, limit: i64) -> Option<usize> {
        let last = end.min(self.pyramid.len).checked_sub(1)?;
        dispatch!(self.isa, kernel => self.below::<_, false>(kernel, last, limit))
    }

    /// The position and the key of the minimum of a range, unless that is empty.
    pub fn argmin(&mut self, range: Range<usize>, ties: Ties) -> Option<(usize, i64)> {
        let last = range.end.min(self.pyramid.len).checked_sub(1)?;
        let first = Some(range.start).filter(|&first| first <= last)?;
        dispatch!(self.isa, kernel => {
            let least = self.least(kernel, first, last);
            let position = match (ties, least.checked_add(1)) {
                (Ties::First, Some(limit)) => self.below::<_, true>(kernel, first, limit)?,
                (Ties::Last, Some(limit)) => self.below::<_, false>(kernel, last, limit)?,
                (Ties::First, None) => first,
                (Ties::Last, None) => last,
            };
            Some((position, least))
        })
    }

    /// The nearest position from `start` on, towards the end or the start, with a key below `limit`.
    #[inline(always)]
    pub(super) fn below<K: Kernel, const NEXT: bool>(
        &mut self,
        kernel: K,
        start: usize,
        limit: i64,
    ) -> Option<usize> {
        let levels = &self.pyramid.levels;
        let from = |lane| if NEXT { u32::MAX << lane } else { u32::MAX >> (LANES - 1 - lane) };
        let nearest = |node: usize, lanes: u32| {
            LANES * node + if NEXT { lanes.trailing_zeros() } else { (lanes | 1).ilog2() } as usize
        };
        let mut index = start / LANES;
        if levels[0].get(index / LANES)?[index % LANES] < limit {
            let lanes = kernel.keys_below(self.leaf(index), limit) & from(start % LANES);
            if lanes != 0 {
                return Some(nearest(index, lanes));
            }
        }
        for (height, level) in levels.iter().enumerate() {
            let beyond = from(index % LANES) ^ 1 << (index % LANES);
            index /= LANES;
            let lanes = kernel.keys_below(&level[index], limit) & beyond;
            if lanes != 0 {
                index = nearest(index, lanes);
                for level in levels[..height].iter().rev() {
                    index = nearest(index, kernel.keys_below(&level[index], limit));
                }
                return Some(nearest(index, kernel.keys_below(self.leaf(index), limit)));
            }
        }
        None
    }

    /// The least key from `first` through `last`.
    #[inline(always)]
    fn least(&mut self, kernel: impl Kernel, first: usize, last: usize) -> i64 {
        let levels = &self.pyramid.levels;
        let (mut least, mut after, mut before) = (i64::MAX, first / LANES, last / LANES);
        for level in levels {
            if before <= after + 1 {
                break;
            }
            let (left, right) = (after / LANES, before / LANES);
            least = least.min(least_of(kernel, level, left, after + 1..before));
            if right > left {
                least = least.min(least_of(kernel, level, right, after + 1..before));
            }
            (after, before) = (left, right);
        }
        // In a wide range the ends seldom matter, and their keys are the likeliest to miss the cache.
        for index in [first / LANES, last / LANES] {
            if levels[0][index / LANES][index % LANES] < least {
                let lanes = first.saturating_sub(LANES * index)..last + 1 - LANES * index;
                least = least.min(least_in(kernel, self.leaf(index), lanes));
            }
        }
        least
    }

    #[inline(always)]
    fn leaf(&mut self, index: usize) -> &Node {
        let slot = index & (self.leaves.len() - 1);
        let (held, node) = &mut self.leaves[slot];
        if *held != index {
            let (keys, rest) = node.split_at_mut(LANES.min(self.pyramid.len - LANES * index));
            (self.keys)(LANES * index, keys);
            rest.fill(i64::MAX);
            *held = index;
        }
        node
    }
}

/// The least of those `entries` of a level that are in one of its nodes.
#[inline(always)]
fn least_of(kernel: impl Kernel, level: &[Node], node: usize, entries: Range<usize>) -> i64 {
    least_in(
        kernel,
        &level[node],
        entries.start.saturating_sub(LANES * node)..entries.end - LANES * node,
    )
}

#[inline(always)]
fn least_in(kernel: impl Kernel, node: &Node, lanes: Range<usize>) -> i64 {
    let before = |lane: usize| ((1_u64 << lane.min(LANES)) - 1) as u32;
    kernel.least_key(node, before(lanes.end) & !before(lanes.start))
}
