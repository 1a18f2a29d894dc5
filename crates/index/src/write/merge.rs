//! Tightens the bounds in links, and merges neighbours that fit one page. A merge is one atomic write
//! of three pages: the parent, the left child, which gets all the rows, and the right one, which is freed.

use crate::format::bounds::Span;
use crate::format::inner::{Inner, MAX_LINKS};
use crate::format::page::{Header, NO_BLOCK, ROOT};
use crate::row::Key;
use crate::tree::{Node, PageCopy};
use crate::{Block, Error, Lock, Order, Pages, Result, Tree};

impl<P: Pages, O: Order> Tree<P, O> {
    /// Goes through each level from the lowest, and gives the number of pages that it has freed.
    pub(super) fn tighten_all(
        &self,
        may_merge: bool,
        must_stop: &dyn Fn() -> bool,
    ) -> Result<Block> {
        let root = self.root()?.header;
        // A crash may have left the epoch odd. One that can rise no further ends all merging.
        let (mut is_open, stamp, mut freed) = (root.stamp % 2 == 1, root.stamp | 1, 0);
        let may_merge = may_merge && stamp < u32::MAX;
        for level in 1..=root.level {
            self.walk(level, |page| {
                let mut left = None::<PageCopy>;
                for link in Inner::read(page.body())?.links()? {
                    let child = self.snapshot(link.child)?;
                    child.header.expect_level(level - 1)?;
                    if let Some(before) = left.filter(|_| may_merge)
                        && self
                            .joined(level - 1, [before.body(), child.body()], link.key)?
                            .is_some()
                    {
                        if !std::mem::replace(&mut is_open, true) {
                            self.set_epoch(stamp)?;
                        }
                        if let Some(both) =
                            self.merge(page.block, [before.block, child.block], stamp)?
                        {
                            self.pages.recycle(child.block);
                            (left, freed) = (Some(both), freed + 1);
                            continue;
                        }
                    }
                    if self.bounds_of(child.header, child.body())?.get() != link.bounds {
                        self.tighten(self.lock(page.block, Lock::Exclusive)?, link.child)?;
                    }
                    left = Some(child);
                }
                Ok(if must_stop() { NO_BLOCK } else { page.header.right })
            })?;
        }
        if is_open && may_merge {
            self.set_epoch(stamp + 1)?;
        }
        Ok(freed)
    }

    fn set_epoch(&self, epoch: u32) -> Result<()> {
        let mut root = self.lock(ROOT, Lock::Exclusive)?;
        let body = Header::open(&root.page, ROOT)?.1.to_vec();
        root.header.stamp = epoch;
        self.rewrite([(&mut root, &body)]);
        Ok(())
    }

    /// Gives the link to `child` the bounds of what that has, if it is still in `parent`. Tells whether
    /// that has changed them.
    pub(super) fn tighten<'a>(&'a self, mut parent: Node<'a, P>, child: Block) -> Result<bool> {
        let old = Header::open(&parent.page, parent.block)?.1;
        let inner = Inner::read(old)?;
        let Some(index) = inner.links()?.iter().position(|link| link.child == child) else {
            return Ok(false);
        };
        let child = PageCopy::of(self.lock_child(&parent, child, Lock::Shared)?)?;
        let body =
            self.with_bounds(inner, index, self.bounds_of(child.header, child.body())?.get())?;
        let is_changed = body != old;
        if is_changed {
            self.rewrite([(&mut parent, &body)]);
        }
        Ok(is_changed)
    }

    /// One body for two neighbours, if that leaves room to grow. `key` lies between them.
    fn joined(
        &self,
        level: u8,
        [left, right]: [&[u8]; 2],
        key: Key<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let fits = left.len() + right.len() <= self.limits().roomy();
        if level == 0 {
            return Ok(
                (fits || left.is_empty() || right.is_empty()).then(|| [left, right].concat())
            );
        }
        let (left, right) = (Inner::read(left)?, Inner::read(right)?);
        if !fits || left.len() + right.len() > MAX_LINKS * 3 / 4 {
            return Ok(None);
        }
        let mut links = [left.links()?, right.links()?].concat();
        links[left.len()].key = key;
        Ok(Some(Inner::write(right.after, &links)).filter(|body| body.len() <= self.limits().body))
    }

    /// Merges two children, if they are still neighbours in `parent` and still fit. Gives the result.
    fn merge(&self, parent: Block, children: [Block; 2], stamp: u32) -> Result<Option<PageCopy>> {
        if children[0] == children[1] {
            return Err(Error::Damaged("a page is its own neighbour"));
        }
        let mut parent = self.lock(parent, Lock::Exclusive)?;
        let inner = Inner::read(Header::open(&parent.page, parent.block)?.1)?;
        let mut links = inner.links()?;
        let Some(index) =
            links.windows(2).position(|pair| [pair[0].child, pair[1].child] == children)
        else {
            return Ok(None);
        };
        let mut left = self.lock_child(&parent, children[0], Lock::Exclusive)?;
        let mut right = self.lock_child(&parent, children[1], Lock::Exclusive)?;
        let [first, second] = [&left, &right].map(|node| Header::open(&node.page, node.block));
        let (level, key) = (left.header.level, links.remove(index + 1).key);
        let Some(joined) = self.joined(level, [first?.1, second?.1], key)? else { return Ok(None) };

        // Pieces of one run may have met again.
        let is_settled = left.header.is_settled && right.body().is_empty();
        let bounds = self.bounds_of(Header { is_settled, ..left.header }, &joined)?;
        links[index].bounds = bounds.get();
        let mut body = Inner::write(inner.after, &links);
        if body.len() > self.limits().body {
            links[index].bounds.values = Span::Unbounded;
            body = Inner::write(inner.after, &links);
        }
        left.header = Header { stamp, is_settled, right: right.header.right, ..left.header };
        right.header = Header { stamp, level: Header::FREE, right: NO_BLOCK, ..right.header };
        self.rewrite([(&mut parent, &body), (&mut left, &joined), (&mut right, &[])]);
        PageCopy::of(left).map(Some)
    }
}
