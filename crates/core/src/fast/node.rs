//! What the directory knows of a stretch of steps, at every level.

use simenc_macros::inlined;

use crate::{bits::low_bits, kernel::Kernel};

/// A step, or the stretch that a directory entry summarises.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// [`Place::STEP`], [`Place::BLOCK`], or [`Place::TREE`] plus a level of the tree.
    pub height: u32,
    pub index: u32,
}

impl Place {
    pub const STEP: u32 = 0;
    pub const BLOCK: u32 = 1;
    pub const TREE: u32 = 2;
}

/// Up to 32 entries for consecutive stretches, on one side.
///
/// An entry describes its stretch's *minima*: of the steps with the least depth, those from the
/// last one that does not tie on, or all if each ties. They are the positions of the least value.
#[inlined]
pub(crate) trait Node {
    type Kernel: Kernel;

    fn kernel(&self) -> Self::Kernel;
    fn entries(&self) -> usize;
    fn place(&self, entry: usize) -> Place;

    /// The least `2 * depth + tie` of a step.
    fn key(&self, entry: usize) -> u32;
    /// Every key; lanes past the last entry hold no meaning.
    fn keys(&self) -> <Self::Kernel as Kernel>::Words;
    /// The last minimum, as an index among all steps.
    fn last(&self, entry: usize) -> usize;
    /// The number of minima.
    fn count(&self, entry: usize) -> u32;
    /// The sum of the counts of the entries in a mask.
    fn total_count(&self, entries: u32) -> u32;

    /// The mask of the entries from `entry` on.
    fn starting_at(&self, entry: usize) -> u32 {
        (low_bits(self.entries()) & !low_bits(entry)) as u32
    }

    /// The mask of the entries before `entry`.
    fn before(&self, entry: usize) -> u32 {
        low_bits(entry) as u32
    }
}
