//! The directory above the pages: a tree with 32 entries a node, whose level 0 has one per page.

use simenc_macros::inlined;

use super::{Node, Place, Summary, Tied};
use crate::kernel::{Kernel, LANES};
use crate::{Result, Source, memory::TryGrow, source::Read};

/// Enough for 2^30 steps.
const MAX_LEVELS: usize = 4;

/// An entry is a key, a last and a count of 4 bytes each.
const ENTRY_SIZE: usize = 12;

#[derive(Clone, Copy, Debug, Default)]
struct Level {
    start: usize,
    entries: usize,
}

/// Where the levels lie. A single page has none, and the top level has a single node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tree {
    levels: [Level; MAX_LEVELS],
    pub height: usize,
    pub size: usize,
    two_sided: bool,
}

impl Tree {
    pub fn at(start: usize, pages: usize, sides: usize) -> Self {
        let mut tree =
            Self { levels: Default::default(), height: 0, size: 0, two_sided: sides == 2 };
        let mut entries = pages;
        while entries > 1 {
            tree.levels[tree.height] = Level { start: start + tree.size, entries };
            tree.height += 1;
            tree.size += sides * entries * ENTRY_SIZE;
            entries = entries.div_ceil(LANES);
        }
        tree
    }

    /// Node `index` of `level`, for the side with index `side`. Past the end it has no entries.
    #[inline(always)]
    pub fn node<'a, K, S: ?Sized>(
        &self,
        kernel: K,
        source: &'a S,
        side: usize,
        level: usize,
        index: usize,
    ) -> TreeNode<'a, K, S> {
        let Level { start, entries } = self.levels[level % MAX_LEVELS];
        let first = index * LANES;
        let start = start + (side * usize::from(self.two_sided) * entries + first) * ENTRY_SIZE;
        TreeNode {
            kernel,
            source,
            start,
            entries: entries.saturating_sub(first).min(LANES),
            level,
            first,
        }
    }
}

/// A node holds its keys, then its lasts, then its counts.
pub(crate) struct TreeNode<'a, K, S: ?Sized> {
    kernel: K,
    source: &'a S,
    start: usize,
    entries: usize,
    level: usize,
    first: usize,
}

#[inlined]
impl<K: Kernel, S: Source + ?Sized> TreeNode<'_, K, S> {
    fn column(&self, index: usize) -> usize {
        self.start + 4 * index * self.entries
    }

    fn words(&self, column: usize) -> K::Words {
        self.kernel.words_from_u32(self.source.window(self.column(column), &mut None))
    }
}

#[inlined]
impl<K: Kernel, S: Source + ?Sized> Node for TreeNode<'_, K, S> {
    type Kernel = K;

    fn kernel(&self) -> K {
        self.kernel
    }

    fn entries(&self) -> usize {
        self.entries
    }

    fn place(&self, entry: usize) -> Place {
        Place { height: Place::TREE + self.level as u32, index: (self.first + entry) as u32 }
    }

    fn key(&self, entry: usize) -> u32 {
        self.source.u32(self.column(0) + 4 * entry)
    }

    fn keys(&self) -> K::Words {
        self.words(0)
    }

    fn last(&self, entry: usize) -> usize {
        self.source.u32(self.column(1) + 4 * entry) as usize
    }

    fn count(&self, entry: usize) -> u32 {
        self.source.u32(self.column(2) + 4 * entry)
    }

    fn total_count(&self, entries: u32) -> u32 {
        self.kernel.sum_words(self.words(2), entries)
    }
}

/// A directory entry as the writers handle it; see [`Node`] for the fields.
#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub key: u32,
    pub last: u32,
    pub count: u32,
}

impl Entry {
    /// The entry for the stretches of `entries` together.
    pub fn covering(entries: impl IntoIterator<Item = Self>) -> Self {
        let (mut tied, mut last) = (Tied::NONE, 0);
        for entry in entries {
            let later = Tied::of_key(entry.key, entry.count);
            last = if later.depth() <= tied.depth() { entry.last } else { last };
            tied = tied.then(later);
        }
        Self { key: tied.key as u32, last, count: tied.count }
    }
}

/// Appends the tree over the pages' entries, given side by side, and uses those up.
pub(super) fn write_tree(sides: &mut [Vec<Entry>], out: &mut Vec<u8>) -> Result<()> {
    while sides[0].len() > 1 {
        for entries in &mut *sides {
            let nodes = entries.len().div_ceil(LANES);
            for index in 0..nodes {
                let node = &entries[index * LANES..entries.len().min((index + 1) * LANES)];
                for column in [|e: &Entry| e.key, |e: &Entry| e.last, |e: &Entry| e.count] {
                    node.iter()
                        .try_for_each(|entry| out.try_extend(&column(entry).to_le_bytes()))?;
                }
                entries[index] = Entry::covering(node.iter().copied());
            }
            entries.truncate(nodes);
        }
    }
    Ok(())
}
