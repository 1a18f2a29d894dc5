//! Puts new bodies in place of a page's. A split is one atomic write of three pages: the page, its
//! new right neighbour and their parent. So the tree is never half split.

use crate::format::bounds::{Bounds, Hull};
use crate::format::bytes::{Reader, Writer};
use crate::format::inner::{Inner, Link, MAX_LINKS};
use crate::format::page::{Header, NO_BLOCK, ROOT};
use crate::row::Key;
use crate::tree::{Node, PageCopy};
use crate::{Error, Lock, Order, Pages, Result, Tree};

/// The bodies that a page is split into.
#[derive(Clone)]
pub(super) struct Halves {
    pub bodies: [Vec<u8>; 2],
    /// The least key of the right one.
    key: Vec<u8>,
    /// The one that is about to get rows like those of the other. It starts with the bounds of both, so that its
    /// first rows need not widen its link.
    pub growing: Option<usize>,
}

impl Halves {
    pub fn new(bodies: [Vec<u8>; 2], key: Key<'_>) -> Self {
        let mut halves = Self { bodies, key: Vec::new(), growing: None };
        halves.key.put_key(key, 0);
        halves
    }

    /// The links that take the place of `old`. The second has no child yet.
    fn links<'a>(&'a self, old: Link<'a>, [left, right]: &'a [Hull; 2]) -> Result<[Link<'a>; 2]> {
        let key = Reader(&self.key).key()?.0;
        Ok([Link { bounds: left.get(), ..old }, Link { child: NO_BLOCK, key, bounds: right.get() }])
    }

    fn of_inner(inner: Inner<'_>) -> Result<Self> {
        let links = inner.links()?;
        let (left, right) = links.split_at(links.len() / 2);
        if left.is_empty() {
            return Err(Error::Damaged("a full inner page has one child"));
        }
        let bodies = [Inner::write(right[0].child, left), Inner::write(inner.after, right)];
        Ok(Self::new(bodies, right[0].key))
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    /// Gives `leaf` another body with no other rows, unless it has changed. Tells whether it did.
    pub(super) fn replace(&self, leaf: &PageCopy, body: &[u8], is_settled: bool) -> Result<bool> {
        let mut node = self.lock(leaf.block, Lock::Exclusive)?;
        if node.header != leaf.header {
            return Ok(false);
        }
        node.header.is_settled = is_settled;
        self.rewrite([(&mut node, body)]);
        Ok(true)
    }

    /// Splits `leaf`, which has `key`, unless it has changed. Tells whether it did.
    pub(super) fn split_leaf(
        &self,
        leaf: &PageCopy,
        key: Key<'_>,
        halves: Halves,
        is_settled: bool,
    ) -> Result<bool> {
        self.split(key, 0, &|node| {
            let is_same = (node.block, node.header) == (leaf.block, leaf.header);
            node.header.is_settled = is_settled;
            Ok(is_same.then(|| halves.clone()))
        })
    }

    /// Splits the page of `level` that has `key` as `divide` says, if it says so.
    fn split(&self, key: Key<'_>, level: u8, divide: Divide<'_, P>) -> Result<bool> {
        let above = level.checked_add(1).ok_or(Error::Damaged("it has too many levels"))?;
        loop {
            self.pages.pause();
            let mut parent = self.descend(key, above, Bounds::default())?;
            if parent.header.level <= level {
                return divide(&mut parent)?.map_or(Ok(false), |halves| self.grow(parent, &halves));
            }
            let inner = Inner::read(Header::open(&parent.page, parent.block)?.1)?;
            let index = inner.route(|start| start.compare(key, &self.order).is_le())?;
            let mut links = inner.links()?;
            let mut left = self.lock_child(&parent, links[index].child, Lock::Exclusive)?;
            let Some(halves) = divide(&mut left)? else { return Ok(false) };
            let bounds = self.bounds_of_halves(left.header, &halves)?;
            let both = halves.links(links[index], &bounds)?;
            links.splice(index..=index, both);

            if links.len() <= MAX_LINKS
                && Inner::write(NO_BLOCK, &links).len() <= self.limits().body
            {
                let mut right = self.allocate(left.header);
                (links[index + 1].child, left.header.right) = (right.block, right.block);
                // An old link may name the reused page as the next, and would not show this split.
                left.header.stamp = right.header.stamp;
                let (body, [first, second]) = (Inner::write(inner.after, &links), &halves.bodies);
                self.rewrite([(&mut parent, &body), (&mut left, first), (&mut right, second)]);
                return Ok(true);
            }
            // Somebody else may split the parent first, and then it is left alone.
            let full = inner.len();
            drop((left, parent));
            self.split(key, above, &|node| {
                let inner = Inner::read(Header::open(&node.page, node.block)?.1)?;
                (inner.len() >= full).then(|| Halves::of_inner(inner)).transpose()
            })?;
        }
    }

    /// Moves the halves of the root into two new pages below it.
    fn grow<'a>(&'a self, mut root: Node<'a, P>, halves: &Halves) -> Result<bool> {
        let bounds = self.bounds_of_halves(root.header, halves)?;
        let mut links = halves.links(Inner::read(root.body())?.link(0)?, &bounds)?;
        let mut left = self.allocate(root.header);
        let mut right = self.allocate(root.header);
        debug_assert_eq!(root.block, ROOT);
        (links[0].child, links[1].child, left.header.right) =
            (left.block, right.block, right.block);
        let (body, [first, second]) = (Inner::write(NO_BLOCK, &links), &halves.bodies);
        root.header.level += 1;
        self.rewrite([(&mut root, &body), (&mut left, first), (&mut right, second)]);
        Ok(true)
    }

    fn bounds_of_halves(&self, header: Header, halves: &Halves) -> Result<[Hull; 2]> {
        let [left, right] = halves.bodies.each_ref().map(|body| self.bounds_of(header, body));
        let mut both = [left?, right?];
        if let Some(side) = halves.growing {
            both[side] = self.union(both.iter().map(|half| Ok(half.get())))?;
        }
        Ok(both)
    }
}

type Divide<'a, P> = &'a dyn Fn(&mut Node<'_, P>) -> Result<Option<Halves>>;
