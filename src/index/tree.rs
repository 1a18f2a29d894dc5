//! The tree of `simenc_index`, on the server's pages.

use super::columns::Columns;
use crate::error::Result;
use crate::pg::access::Buffers;
use crate::pg::relation::Index;

pub type Tree = simenc_index::Tree<Buffers, Columns>;

/// `pages` are those of `index`.
pub fn open(index: Index, pages: Buffers) -> Result<Tree> {
    Tree::open(pages, Columns::of(index)?).map_err(|error| index.error(error))
}
