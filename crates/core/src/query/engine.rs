//! What every search starts from.

use crate::fast::{PAGE, Page, Sections, TreeNode};
use crate::kernel::Kernel;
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

impl<'a, K: Kernel, S: Source + ?Sized> Engine<'a, K, S> {
    #[inline(always)]
    pub fn page(&self, index: usize) -> Page<'a, K, S> {
        Page::open(self.kernel, self.source, self.sections, self.side, index)
    }

    #[inline(always)]
    pub fn node(&self, level: usize, index: usize) -> TreeNode<'a, K, S> {
        self.sections.tree.node(self.kernel, self.source, self.side as usize, level, index)
    }

    /// Asks for the memory that a query between steps `first` and `last` is likely to read.
    #[inline(always)]
    pub fn prefetch(&self, first: usize, last: usize) {
        // Further apart, the tree nearly always decides.
        if last - first > 16 * PAGE {
            return;
        }
        let left = self.page(first / PAGE);
        left.prefetch_step(first % PAGE);
        if last - first >= super::range::SHORT {
            let right = self.page(last / PAGE);
            left.prefetch_directory();
            right.prefetch_directory();
            right.prefetch_step(last % PAGE);
        }
    }
}
