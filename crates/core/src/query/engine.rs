//! What every search starts from.

use crate::fast::{Page, Sections, TreeNode};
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
    /// Runs `work` on a page. It is compiled twice: here for a regular page, whose offsets are
    /// constants, and out of line for any other. Mark the closure `#[inline(always)]`.
    #[inline(always)]
    pub fn on_page<R>(&self, index: usize, work: impl FnOnce(Page<'a, K, S>) -> R) -> R {
        let Self { kernel, source, sections, side } = *self;
        match sections.regular_page(source, index) {
            Some(shape) => work(Page::new(kernel, source, shape, side, index)),
            None => {
                std::hint::cold_path();
                kernel.enter(
                    #[inline(always)]
                    move || {
                        work(Page::new(kernel, source, sections.page(source, index), side, index))
                    },
                )
            }
        }
    }

    /// Runs `work` out of line, to keep a rare or shared part from weighing on its callers.
    #[inline(always)]
    pub fn apart<R>(&self, work: impl FnOnce(&Self) -> R) -> R {
        let engine = Self { ..*self };
        self.kernel.enter(
            #[inline(always)]
            move || work(&engine),
        )
    }

    #[inline(always)]
    pub fn node(&self, level: usize, index: usize) -> TreeNode<'a, K, S> {
        self.sections.tree.node(self.kernel, self.source, self.side as usize, level, index)
    }
}
