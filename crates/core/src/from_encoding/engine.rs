//! What every search starts from.

use simenc_macros::inlined;

use crate::fast::{Node, Page, Sections, TreeNode};
use crate::kernel::{Kernel, LANES};
use crate::{Side, Source};

/// One side of an encoding's pages and tree. It counts steps in the pages, not positions.
///
/// On damaged bytes every search still ends after bounded work, but may return any step.
pub(super) struct Engine<'a, K, S: ?Sized> {
    pub kernel: K,
    pub source: &'a S,
    pub sections: &'a Sections,
    pub side: Side,
}

impl<K: Copy, S: ?Sized> Clone for Engine<'_, K, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K: Copy, S: ?Sized> Copy for Engine<'_, K, S> {}

#[inlined]
impl<'a, K: Kernel, S: Source + ?Sized> Engine<'a, K, S> {
    /// Runs `work` on a page. It is compiled twice: here for a regular page, whose offsets are
    /// constants, and out of line for any other.
    pub fn on_page<R>(self, index: usize, work: impl FnOnce(Page<'a, K, S>) -> R) -> R {
        let Self { kernel, source, sections, side } = self;
        match sections.regular_page(source, index) {
            Some(shape) => work(Page::new(kernel, source, shape, side, index)),
            None => {
                std::hint::cold_path();
                kernel.enter(move || {
                    work(Page::new(kernel, source, sections.page(source, index), side, index))
                })
            }
        }
    }

    pub fn node(self, level: usize, index: usize) -> TreeNode<'a, K, S> {
        self.sections.tree.node(self.kernel, self.source, self.side as usize, level, index)
    }

    /// Searches the pages `later` than page `index`, or the earlier ones: up the tree until `pick`
    /// chooses one of the entries in that direction, and then down again.
    pub fn find_page(
        self,
        mut index: usize,
        later: bool,
        mut pick: impl FnMut(&TreeNode<'a, K, S>, u32) -> Option<usize>,
    ) -> Option<usize> {
        for level in 0..self.sections.tree.height {
            let (node, lane) = (self.node(level, index / LANES), index % LANES);
            if let Some(entry) =
                pick(&node, if later { node.starting_at(lane + 1) } else { node.before(lane) })
            {
                index = index - lane + entry;
                for level in (0..level).rev() {
                    let node = self.node(level, index);
                    index = index * LANES + pick(&node, node.starting_at(0))?;
                }
                return Some(index);
            }
            index /= LANES;
        }
        None
    }
}
