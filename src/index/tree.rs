//! The tree of `simenc_index`, on the server's pages.

use simenc_index::{FIRST_FORMAT, FORMAT};

use super::columns::Columns;
use crate::error::Result;
use crate::pg::access::Buffers;
use crate::pg::catalog::has_extension;
use crate::pg::relation::Index;

pub type Tree<'a> = simenc_index::Tree<Buffers<'a>, Columns>;

/// `pages` are those of `index`.
pub fn open<'a>(index: Index<'a>, pages: Buffers<'a>) -> Result<Tree<'a>> {
    Tree::open(pages, Columns::of(index)?).map_err(|error| index.error(error))
}

/// The newest format that may be written. Until `ALTER EXTENSION simenc UPDATE`, other sessions and
/// standbys may still have the library of 0.2.0, which reads only the first.
pub fn newest_format() -> u32 {
    if has_extension(c"simenc", c"0.2.0") { FIRST_FORMAT } else { FORMAT }
}
