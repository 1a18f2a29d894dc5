//! The tree of `simenc_index`, on the server's pages.

use simenc_index::{Error, FIRST_FORMAT, FORMAT};

use super::columns::Columns;
use crate::error::Result;
use crate::pg::access::Buffers;
use crate::pg::catalog::has_extension;
use crate::pg::relation::Index;

pub type Tree<'a> = simenc_index::Tree<Buffers<'a>, Columns>;

/// `pages` are those of `index`.
pub fn open<'a>(index: Index<'a>, pages: Buffers<'a>) -> Result<Tree<'a>> {
    open_with(index, pages, Columns::of(index)?)
}

/// The same where its columns are known.
pub fn open_with<'a>(index: Index<'a>, pages: Buffers<'a>, columns: Columns) -> Result<Tree<'a>> {
    match Tree::open(pages, columns) {
        Ok(tree) if tree.kinds == tree.order.kinds => Ok(tree),
        other => Err(index.error(
            other
                .err()
                .unwrap_or(Error::Damaged("it holds other columns than its definition names")),
        )),
    }
}

/// Before that update, a standby may still have a library that cannot read such an index.
pub fn may_be_wide() -> bool {
    ![c"0.2.0", c"0.3.0"].into_iter().any(|version| has_extension(c"simenc", version))
}

/// The newest format that may be written without `INCLUDE`. Until `ALTER EXTENSION simenc UPDATE`, other sessions and
/// standbys may still have the library of 0.2.0, which reads only the first.
pub fn newest_format() -> u32 {
    if has_extension(c"simenc", c"0.2.0") { FIRST_FORMAT } else { FORMAT }
}
