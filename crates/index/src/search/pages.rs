//! Replaces a page by those of its links or items that may have wanted rows.

use std::ops::Range;
use std::rc::Rc;

use super::batch::Batch;
use super::cache::Copy;
use super::queue::{Depth, Rank};
use super::{Conditions, PageLink, Part, Search, Stretch};
use crate::format::bounds::{Bounds, Span};
use crate::format::inner::Inner;
use crate::format::leaf::items;
use crate::format::page::ROOT;
use crate::row::{Key, Lane};
use crate::{Order, Pages, Result, Tree};

impl Depth for Part {
    fn depth(&self) -> u16 {
        match self {
            Self::Row(_) | Self::Rows(_) => 0,
            Self::Stretch(_) => 1,
            Self::Page(link) => 2 + 2 * u16::from(link.level),
            Self::Links { page, .. } => 1 + 2 * u16::from(page.page.header.level),
            Self::Dropped => u16::MAX,
        }
    }
}

impl<C: Conditions> Search<C> {
    pub(super) fn start(&mut self, tree: &Tree<impl Pages, impl Order>) -> Result<()> {
        let root = self.cache.read(tree, ROOT, 0)?;
        for lane in Lane::ALL {
            if let Some(positions) = self.query.positions_in(lane) {
                let place = self.query.rank(lane, Span::Unbounded, positions).place;
                self.open_inner(&root, lane, place, &tree.order)?;
            }
        }
        Ok(())
    }

    pub(super) fn open_page(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        rank: Rank,
        link: PageLink,
    ) -> Result<()> {
        self.odometer.count(&tree.pages)?;
        let (copy, place) = (self.cache.read(tree, link.block, link.source)?, rank.place);
        let right = copy.page.header.expect_level(link.level)?.right;
        if right != link.stop {
            // It was split after its parent was read. What that said holds for both halves.
            let link = PageLink { block: right, source: copy.number, ..link };
            self.queue.push(rank, Part::Page(link), &tree.order)?;
        }
        if link.level > 0 {
            return self.open_inner(&copy, link.lane, place, &tree.order);
        }
        if self.query.by_value.is_some() && !self.cache.is_on {
            self.leaf_bytes += tree.pages.capacity();
        }
        self.open_leaf(copy, link.lane, &tree.order)
    }

    /// The links that may lead to rows of the series with positions from `from` to `to`.
    pub(super) fn links_between(
        &self,
        inner: Inner<'_>,
        lane: Lane,
        (from, to): (i64, i64),
    ) -> Result<Range<usize>> {
        let compare = |key: Key<'_>, position: i64| {
            let stream = self.conditions.series(key.stream.series).then(key.stream.lane.cmp(&lane));
            stream.then(key.place.position.cmp(&position))
        };
        let first = inner.route(|key| compare(key, from).is_lt())?;
        // Most ranges end in the child where they start.
        if first + 1 == inner.len() || compare(inner.key(first + 1)?, to).is_gt() {
            return Ok(first..first + 1);
        }
        Ok(first..inner.route(|key| compare(key, to).is_le())? + 1)
    }

    /// No row of the page comes before `place`.
    fn open_inner(
        &mut self,
        copy: &Rc<Copy>,
        lane: Lane,
        place: i128,
        order: &impl Order,
    ) -> Result<()> {
        let Some(positions) = self.query.positions_in(lane) else { return Ok(()) };
        let links = self.links_between(Inner::read(copy.page.body())?, lane, positions)?;
        self.open_links(copy, links, lane, place, order)
    }

    /// Queues the children of `links`. A search by position needs only the nearest of them for now.
    pub(super) fn open_links(
        &mut self,
        copy: &Rc<Copy>,
        mut links: Range<usize>,
        lane: Lane,
        mut place: i128,
        order: &impl Order,
    ) -> Result<()> {
        let Some((from, to)) = self.query.positions_in(lane) else { return Ok(()) };
        let (inner, level) = (Inner::read(copy.page.body())?, copy.page.header.level - 1);
        let (all, backward) = (links.clone(), self.query.goes_backward());
        while let Some(index) = if backward { links.next_back() } else { links.next() } {
            let link = inner.link(index)?;
            if !self.may_match(link.bounds, lane) {
                continue;
            }
            // The keys between the first link and the last are of the stream that is sought.
            let start = if index > all.start { link.key.place.position } else { from };
            let end = if index + 1 < all.end { inner.key(index + 1)?.place.position } else { to };
            let mut rank = self.query.rank(lane, link.bounds.values, (start, end));
            rank.place = rank.place.max(place);
            let (block, stop) = (link.child, inner.child_after(index)?);
            let child = PageLink { block, level, stop, lane, source: copy.number };
            self.queue.push(rank, Part::Page(child), order)?;
            if self.query.by_value.is_none() && !links.is_empty() {
                place = place.max(self.query.place(lane, if backward { start } else { end }));
                let links = links.start as u16..links.end as u16;
                let rest = Part::Links { page: copy.clone(), links, lane };
                return self.queue.push(Rank { place, ..Rank::default() }, rest, order);
            }
        }
        Ok(())
    }

    fn open_leaf(&mut self, leaf: Rc<Copy>, lane: Lane, order: &impl Order) -> Result<()> {
        let Some((from, to)) = self.query.positions_in(lane) else { return Ok(()) };
        let (mut next, mut last_series, mut loose) = (0, None::<(&[u8], bool)>, Vec::new());
        for item in items(leaf.page.body()) {
            let item = item?;
            let (at, series) = (next as u16, item.key.stream.series);
            next += item.bytes.len();
            let positions = (item.key.place.position.max(from), item.last_position.min(to));
            if item.key.stream.lane != lane || positions.0 > positions.1 {
                continue;
            }
            // Comparing no bytes at a dangling address takes `memcmp` hundreds of cycles.
            let is_series = match last_series {
                Some((last, is_series)) if series.is_empty() || last == series => is_series,
                _ => last_series.insert((series, self.conditions.series(series).is_eq())).1,
            };
            if !is_series || !self.may_match(item.bounds(), lane) {
                continue;
            }
            let part = if item.is_run() {
                let leaf = leaf.clone();
                Part::Stretch(Stretch { leaf, at, rows: None, witness: None, overshoots: 0 })
            } else if self.query.by_value.is_some() {
                Part::Row(item.key.place.tid)
            } else {
                loose.push(item.key.place);
                continue;
            };
            self.queue.push(self.query.rank(lane, item.bounds().values, positions), part, order)?;
        }
        loose.sort_unstable();
        if !self.query.goes_backward() {
            loose.reverse();
        }
        let Some(next) = loose.last() else { return Ok(()) };
        let rank = Rank { place: self.query.place(lane, next.position), ..Rank::default() };
        let batch = Batch { places: loose, lane, rank: rank.clone(), is_untested: false };
        self.queue.push(rank, Part::Rows(batch), order)
    }

    /// For one value, this tells whether it matches.
    #[inline]
    fn may_match(&self, bounds: Bounds<'_>, lane: Lane) -> bool {
        bounds.lanes & lane.bit() != 0
            && match bounds.values {
                Span::Between([low, high]) if lane.has_value() => {
                    self.conditions.value(high).is_ge() && self.conditions.value(low).is_le()
                }
                _ => true,
            }
    }
}
