//! Finds a page by a key, for readers that have no link to it, or cannot trust one that they have read earlier.

use crate::format::inner::Inner;
use crate::format::page::ROOT;
use crate::row::Key;
use crate::tree::PageCopy;
use crate::{Error, Lock, Order, Pages, Result, Tree};

/// Copies of the pages from the root down. Each was made while the one above was still locked, so it has
/// exactly the keys that the one above says.
pub(crate) struct Path {
    /// The inner pages on the way, with the link that was taken from each.
    pub above: Vec<(PageCopy, usize)>,
    pub page: PageCopy,
}

impl Path {
    pub fn pages(&self) -> impl DoubleEndedIterator<Item = &PageCopy> {
        self.above.iter().map(|(page, _)| page).chain([&self.page])
    }

    pub fn epoch(&self) -> u32 {
        self.pages().next().expect("a path has a page").header.stamp
    }

    /// The least key of the next page of the level, if there is one.
    pub fn until(&self) -> Result<Option<Key<'_>>> {
        for (page, link) in self.above.iter().rev() {
            let inner = Inner::read(page.body())?;
            if link + 1 < inner.len() {
                return inner.key(link + 1).map(Some);
            }
        }
        Ok(None)
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// The way to the last page of `level` whose least key `is_reached`, or else to the first.
    pub(crate) fn path(&self, level: u8, is_reached: impl Fn(Key<'_>) -> bool) -> Result<Path> {
        self.pages.pause();
        let (mut node, mut above) = (self.lock(ROOT, Lock::Shared)?, Vec::new());
        if node.header.level <= level {
            return Err(Error::Page(ROOT));
        }
        while node.header.level > level {
            let page = PageCopy::new(node.block, node.page.to_vec())?;
            let inner = Inner::read(page.body())?;
            let link = inner.route(&is_reached)?;
            node = self.lock_child(&node, inner.link(link)?.child, Lock::Shared)?;
            above.push((page, link));
        }
        Ok(Path { above, page: PageCopy::of(node)? })
    }
}
