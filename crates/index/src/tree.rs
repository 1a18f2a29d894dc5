//! The handle on a tree, with the ways to lock, copy, allocate and write its pages.

use crate::format::bounds::{Bounds, Span};
use crate::format::inner::Inner;
use crate::format::page::{
    FIRST_LEAF, Header, Limits, META, NO_BLOCK, ROOT, metapage, read_metapage,
};
use crate::row::Key;
use crate::{Block, Change, Entry, Error, FORMAT, Kinds, Lens, Lock, Order, Pages, Result};

/// One user's handle on an index. It holds nothing of the index that could change.
pub struct Tree<P, O> {
    pub pages: P,
    pub order: O,
    /// Those of the columns that it holds, if it is wide.
    pub kinds: Kinds,
}

/// A locked page.
pub(crate) struct Node<'a, P: Pages + 'a> {
    pub block: Block,
    pub header: Header,
    pub page: P::Page<'a>,
}

impl<P: Pages> Node<'_, P> {
    pub fn body(&self) -> &[u8] {
        &self.page[Header::SIZE..]
    }
}

/// An intact copy of a page, which holds no lock.
pub(crate) struct PageCopy {
    pub block: Block,
    pub header: Header,
    page: Vec<u8>,
}

impl PageCopy {
    pub fn of<P: Pages>(node: Node<'_, P>) -> Result<Self> {
        let (block, page) = (node.block, node.page.to_vec());
        drop(node);
        Self::new(block, page)
    }

    pub fn new(block: Block, page: Vec<u8>) -> Result<Self> {
        Ok(Self { block, header: Header::open(&page, block)?.0, page })
    }

    pub fn body(&self) -> &[u8] {
        &self.page[Header::SIZE..]
    }

    /// A copy whose body is only these bytes of this one's.
    pub fn excerpt(&self, bytes: std::ops::Range<usize>) -> Self {
        Self { page: [&self.page[..Header::SIZE], &self.body()[bytes]].concat(), ..*self }
    }
}

/// Counts the pages that a walk has read, since damaged links could lead in a circle.
#[derive(Default)]
pub(crate) struct CycleGuard {
    pub read: u64,
    allowed: u64,
    /// The count at which the present walk began.
    start: u64,
}

impl CycleGuard {
    /// Within one epoch, no walk reads a page more than twice for each lane.
    pub fn count(&mut self, pages: &impl Pages) -> Result<()> {
        self.read += 1;
        if self.read - self.start > self.allowed.max(64) {
            self.allowed = 8 * u64::from(pages.count());
            if self.read - self.start > self.allowed {
                return Err(Error::Damaged("its links lead in a circle"));
            }
        }
        Ok(())
    }

    /// For a walk that has seen the epoch change, since pages may have been reused.
    pub fn restart(&mut self) {
        self.start = self.read;
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Refuses an index of an unknown format.
    pub fn open(pages: P, order: O) -> Result<Self> {
        let kinds = read_metapage(&pages.lock(META, Lock::Shared)?)?.1;
        Ok(Self { pages, order, kinds })
    }

    pub fn format(&self) -> Result<u32> {
        Ok(read_metapage(&self.pages.lock(META, Lock::Shared)?)?.0)
    }

    #[inline]
    pub fn is_wide(&self) -> bool {
        !self.kinds.is_empty()
    }

    /// For the column with this number, or for the only value of an index that is not wide.
    pub fn lens(&self, column: usize) -> Lens {
        if self.is_wide() { Lens::of(&self.kinds, column) } else { Lens::default() }
    }

    /// Raises the format to the newest, whose pages a vacuum may free. It is one write.
    pub fn migrate(&self) -> Result<()> {
        self.pages.lock(META, Lock::Exclusive).map(|page| self.write_metapage(page, FORMAT))
    }

    pub(crate) fn write_metapage<'a>(&'a self, mut page: P::Page<'a>, format: u32) {
        let bytes = metapage(format, &self.kinds);
        let (len, pieces) = (bytes.len(), [(0, &bytes[..]), (0, &[])]);
        self.pages.write(&mut [Change { page: &mut page, len, pieces }]);
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits::of(self.pages.capacity())
    }

    pub(crate) fn check_size(&self, entry: &Entry<'_>) -> Result<()> {
        let (limits, value) = (self.limits(), entry.value.unwrap_or_default());
        let rest = if self.is_wide() {
            ("row", value, limits.run())
        } else {
            ("value", value, limits.field())
        };
        for (what, bytes, limit) in [("series key", entry.series, limits.field()), rest] {
            if bytes.len() > limit {
                return Err(Error::TooLarge { what, size: bytes.len(), limit });
            }
        }
        Ok(())
    }

    /// Locks a page and checks its header, but not its body.
    pub(crate) fn lock(&self, block: Block, lock: Lock) -> Result<Node<'_, P>> {
        let page = self.pages.lock(block, lock)?;
        Ok(Node { block, header: Header::read(&page, block)?, page })
    }

    /// Locks the child of a locked page.
    pub(crate) fn lock_child(
        &self,
        parent: &Node<'_, P>,
        block: Block,
        lock: Lock,
    ) -> Result<Node<'_, P>> {
        if block == parent.block {
            return Err(Error::Damaged("a page is its own child"));
        }
        let child = self.lock(block, lock)?;
        child.header.expect_level(parent.header.level.wrapping_sub(1))?;
        Ok(child)
    }

    pub(crate) fn snapshot(&self, block: Block) -> Result<PageCopy> {
        self.pages.pause();
        PageCopy::of(self.lock(block, Lock::Shared)?)
    }

    pub(crate) fn root(&self) -> Result<PageCopy> {
        let root = self.snapshot(ROOT)?;
        (root.header.level > 0).then_some(root).ok_or(Error::Page(ROOT))
    }

    /// Whether a page is still as its copy shows it.
    pub(crate) fn is_unchanged(&self, copy: &PageCopy) -> bool {
        self.lock(copy.block, Lock::Shared).is_ok_and(|node| node.header == copy.header)
    }

    /// Calls `visit` for the pages of `level`, from left to right. It gives the next page. Only a
    /// vacuum may do this, since the next page must not be freed meanwhile.
    pub(crate) fn walk(
        &self,
        level: u8,
        mut visit: impl FnMut(PageCopy) -> Result<Block>,
    ) -> Result<()> {
        let (mut block, mut cycle_guard) = (self.first_of(level)?, CycleGuard::default());
        while block != NO_BLOCK {
            cycle_guard.count(&self.pages)?;
            let page = self.snapshot(block)?;
            if block == ROOT && page.header.level > level {
                // The root has grown since it was found.
                block = self.first_of(level)?;
                continue;
            }
            page.header.expect_level(level)?;
            block = visit(page)?;
        }
        Ok(())
    }

    fn first_of(&self, level: u8) -> Result<Block> {
        if level == 0 {
            return Ok(FIRST_LEAF);
        }
        let mut page = self.root()?;
        while page.header.level > level {
            let child = self.snapshot(Inner::read(page.body())?.link(0)?.child)?;
            child.header.expect_level(page.header.level - 1)?;
            page = child;
        }
        Ok(page.block)
    }

    /// The page of `level` that has `key`, or else the root if the tree is not so high, locked
    /// exclusively. Every link on the way is widened to hold `bounds`.
    ///
    /// A page stays locked until its child is locked and widened. So no split can move the key
    /// away, and nobody can tighten a link from a child that does not yet show the new bounds.
    pub(crate) fn descend(
        &self,
        key: Key<'_>,
        level: u8,
        bounds: Bounds<'_>,
    ) -> Result<Node<'_, P>> {
        let (mut parent, mut block, mut lock) = (None::<Node<'_, P>>, ROOT, Lock::Shared);
        loop {
            let mut node = match &parent {
                Some(parent) => self.lock_child(parent, block, lock)?,
                None => self.lock(block, lock)?,
            };
            if node.header.level <= level {
                if lock == Lock::Exclusive {
                    return if block == ROOT && node.header.level == 0 {
                        Err(Error::Page(ROOT))
                    } else {
                        Ok(node)
                    };
                }
                lock = Lock::Exclusive;
                continue;
            }
            let inner = Inner::read(Header::open(&node.page, block)?.1)?;
            let index = inner.route(|start| start.compare(key, &self.order).is_le())?;
            let link = inner.link(index)?;
            let (child, widens) = (link.child, !self.holds(link.bounds, bounds));
            if widens {
                if lock == Lock::Shared {
                    lock = Lock::Exclusive;
                    continue;
                }
                let body =
                    self.with_bounds(inner, index, self.widened(link.bounds, bounds).get())?;
                self.rewrite([(&mut node, &body)]);
            }
            // What is beyond a link's bounds is mostly beyond those below it, so the child changes too.
            let will_change = widens || node.header.level - 1 == level;
            lock = if will_change { Lock::Exclusive } else { Lock::Shared };
            (parent, block) = (Some(node), child);
        }
    }

    /// Never needs more room than the page has.
    pub(crate) fn with_bounds(
        &self,
        inner: Inner<'_>,
        index: usize,
        bounds: Bounds<'_>,
    ) -> Result<Vec<u8>> {
        match inner.with_bounds(index, bounds)? {
            body if body.len() <= self.limits().body => Ok(body),
            _ => inner.with_bounds(index, Bounds { values: Span::Unbounded, ..bounds }),
        }
    }

    /// A free page or else a new one, with a header like this. A free page's stamp and version go on,
    /// so that whoever knew its earlier contents notices the change.
    pub(crate) fn allocate(&self, header: Header) -> Node<'_, P> {
        while let Some((block, page)) = self.pages.recycled() {
            match Header::read(&page, block) {
                Ok(Header { level: Header::FREE, stamp, version, .. }) => {
                    let header = Header { stamp: stamp.max(header.stamp), version, ..header };
                    return Node { block, header, page };
                }
                _ if page.is_empty() => return Node { block, header, page },
                _ => {}
            }
        }
        let (block, page) = self.pages.allocate();
        Node { block, header, page }
    }

    /// Gives pages new bodies, and the headers that their nodes have, in one atomic write.
    pub(crate) fn rewrite<'a, const N: usize>(&'a self, mut pages: [(&mut Node<'a, P>, &[u8]); N]) {
        let mut headers = [[0; Header::SIZE]; N];
        let mut unwritten = headers.iter_mut();
        let mut changes = pages.each_mut().map(|(node, body)| {
            let len = Header::SIZE + body.len();
            assert!(len <= self.pages.capacity(), "the body fits its page");
            node.header.version = node.header.version.wrapping_add(1);
            (node.header.checksum, node.header.len) = (crc32fast::hash(body), len as u16);
            let header = unwritten.next().expect("there is a header for each page");
            *header = node.header.to_bytes(node.block);
            let changed = changed(node.page.get(Header::SIZE..).unwrap_or_default(), body);
            let pieces = [(0, &header[..]), (Header::SIZE + changed.start, &body[changed])];
            Change { page: &mut node.page, len, pieces }
        });
        self.pages.write(&mut changes);
    }
}

/// The part of `new` that has to be written over `old`, in whole words.
fn changed(old: &[u8], new: &[u8]) -> std::ops::Range<usize> {
    let words = || old.as_chunks::<16>().0.iter().zip(new.as_chunks::<16>().0);
    let start = 16 * words().take_while(|(old, new)| old == new).count();
    if old.len() != new.len() {
        return start..new.len();
    }
    let words = old[start..].as_rchunks::<16>().1.iter().zip(new[start..].as_rchunks::<16>().1);
    start..new.len() - 16 * words.rev().take_while(|(old, new)| old == new).count()
}
