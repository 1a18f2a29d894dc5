//! The fast layout: steps that are queried where they lie. `docs/format.md` gives every byte.
//!
//! ```text
//! header | pages | page table | tree | repeat marks | missing marks
//! ```
//!
//! Positions without a value, and the repeats of a `basic` encoding, are set aside as [`Marks`].
//! The other steps fill [`Page`]s of 32 blocks of 256. Each page summarises its blocks, and the
//! [`Tree`] summarises the pages, so a query decodes steps in a fixed number of blocks.

mod cursor;
mod marks;
mod marks_writer;
mod node;
mod page;
mod page_shape;
mod page_writer;
mod reader;
mod sections;
mod summary;
mod tree;
mod writer;

pub(crate) use cursor::{Chunk, Cursor, Strings};
pub(crate) use marks::{Marks, Near};
pub(crate) use node::{Node, Place};
pub(crate) use page::Page;
pub(crate) use reader::read_steps;
pub(crate) use sections::Sections;
pub(crate) use summary::{First, Last, Summary, Tied};
pub(crate) use tree::{Tree, TreeNode};
pub(crate) use writer::Writer;

use crate::kernel::LANES;

/// The number of steps in a block.
pub(crate) const BLOCK: usize = 256;

/// The number of steps in a page.
pub(crate) const PAGE: usize = BLOCK * LANES;
