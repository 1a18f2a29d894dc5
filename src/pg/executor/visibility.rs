//! Reads the visibility map of the node's table.

use std::ops::RangeInclusive;

use pgrx::pg_sys::{self, PageHeaderData};
use simenc_index::Map;

use super::Node;
use super::node::NodeState;

/// The map is on disk, so its layout is as fixed as a heap's: after a page's header, two bits for each block.
const HEADER: usize = std::mem::offset_of!(PageHeaderData, pd_linp)
    .next_multiple_of(pg_sys::MAXIMUM_ALIGNOF as usize);
const BITS: u32 = pg_sys::BITS_PER_HEAPBLOCK;
const BLOCKS_FOR_A_WORD: u32 = u64::BITS / BITS;
const BLOCKS_FOR_A_PAGE: u32 = (pg_sys::BLCKSZ - HEADER as u32) / 8 * BLOCKS_FOR_A_WORD;
const ALL_VISIBLE: u64 = u64::MAX / 3 * pg_sys::VISIBILITYMAP_ALL_VISIBLE as u64;

/// It reads without a lock, as `visibilitymap_get_status` does. `IndexOnlyNext` says why that is enough: the lock on
/// a page of the index has come between.
pub struct VisibilityMap<'a> {
    node: Node<'a>,
}

impl<'a> VisibilityMap<'a> {
    /// All those of a node share one pin.
    pub fn new(node: Node<'a>) -> Self {
        Self { node }
    }

    #[inline]
    fn words(&mut self, page: u32) -> *const u64 {
        let state = self.node.state.cast::<NodeState>();
        // SAFETY: the table is open. The call moves the node's pin, or leaves none if there is no such page.
        unsafe {
            if let Some((_, words)) = (*state).map_words.filter(|pinned| pinned.0 == page) {
                return words;
            }
            let buffer = &raw mut (*state).map;
            pg_sys::visibilitymap_get_status(self.node.table().0, page * BLOCKS_FOR_A_PAGE, buffer);
            let words = match *buffer == pg_sys::InvalidBuffer as pg_sys::Buffer {
                true => std::ptr::null(),
                false => pg_sys::BufferGetPage(*buffer).add(HEADER).cast_const().cast(),
            };
            (*state).map_words.insert((page, words)).1
        }
    }
}

impl Map for VisibilityMap<'_> {
    #[inline]
    fn are_all_visible(&mut self, blocks: RangeInclusive<u32>) -> bool {
        let (first, last) = blocks.into_inner();
        (first / BLOCKS_FOR_A_WORD..=last / BLOCKS_FOR_A_WORD).all(|word| {
            let start = word * BLOCKS_FOR_A_WORD;
            let wanted = ALL_VISIBLE << (BITS * first.saturating_sub(start))
                & u64::MAX >> (BITS * (start + (BLOCKS_FOR_A_WORD - 1)).saturating_sub(last));
            let (words, at) = (
                self.words(start / BLOCKS_FOR_A_PAGE),
                start % BLOCKS_FOR_A_PAGE / BLOCKS_FOR_A_WORD,
            );
            // SAFETY: the page is pinned and aligned, and has this word. Others may change it at any time.
            !words.is_null()
                && u64::from_le(unsafe { words.add(at as usize).read_volatile() }) & wanted
                    == wanted
        })
    }
}
