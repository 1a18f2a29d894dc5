//! Replaces a page by those of its links or items that may have wanted rows.

use std::ops::Range;
use std::rc::Rc;

use super::batch::Batch;
use super::cache::CachedPage;
use super::queue::{Depth, Rank};
use super::{Conditions, Found, PageLink, Part, Search, Stretch, Window};
use crate::format::bounds::{Bounds, Span};
use crate::format::inner::Inner;
use crate::format::leaf::{Item, items};
use crate::format::page::ROOT;
use crate::format::run::Run;
use crate::row::Lane;
use crate::{Order, Pages, Result, Tree};

impl Depth for Part {
    fn depth(&self) -> u16 {
        match self {
            Self::Row(..) | Self::Rows(_) => 0,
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
            let is_stored = !tree.is_wide() || self.lens.stored(lane).has_value();
            if let Some(positions) = self.query.positions_in(lane).filter(|_| is_stored) {
                let window = Window::of(lane, positions, root.page.header.stamp);
                self.open_inner(&root, window, &self.lens.order(&tree.order))?;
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
        let (copy, window) = self.follow(tree, rank, link)?;
        if link.level > 0 {
            return self.open_inner(&copy, window, &self.lens.order(&tree.order));
        }
        if self.query.by_value.is_some() && !self.cache.is_on {
            self.leaf_bytes += tree.pages.capacity();
        }
        self.open_leaf(copy, window, &self.lens.order(&tree.order))
    }

    /// The links that may lead to rows of the series within a window.
    pub(super) fn links_within(&self, inner: Inner<'_>, window: Window) -> Result<Range<usize>> {
        let Window { lane, from, until, .. } = window;
        let first = inner.route(|key| self.compare(key, lane, from).is_le())?;
        // Most ranges end in the child where they start.
        if first + 1 == inner.len() || self.compare(inner.key(first + 1)?, lane, until).is_ge() {
            return Ok(first..first + 1);
        }
        Ok(first..inner.route(|key| self.compare(key, lane, until).is_lt())? + 1)
    }

    fn open_inner(
        &mut self,
        copy: &Rc<CachedPage>,
        window: Window,
        order: &impl Order,
    ) -> Result<()> {
        let links = self.links_within(Inner::read(copy.page.body())?, window)?;
        self.open_links(copy, links, window, order)
    }

    /// Queues the children of `links`. A search by position needs only the nearest of them for now.
    pub(super) fn open_links(
        &mut self,
        copy: &Rc<CachedPage>,
        mut links: Range<usize>,
        whole: Window,
        order: &impl Order,
    ) -> Result<()> {
        let (inner, level) = (Inner::read(copy.page.body())?, copy.page.header.level - 1);
        let (all, lane, backward) = (links.clone(), whole.lane, self.query.goes_backward());
        while let Some(index) = if backward { links.next_back() } else { links.next() } {
            let link = inner.link(index)?;
            let bounds = self.lens.bounds(link.bounds);
            if !self.may_match(bounds, lane) {
                continue;
            }
            // The keys between the first link and the last are of the stream that is sought.
            let from = if index > all.start { link.key.place } else { whole.from };
            let until = if index + 1 < all.end { inner.key(index + 1)?.place } else { whole.until };
            let (window, next) = (Window { from, until, ..whole }, inner.child_after(index)?);
            let rank = self.query.rank(lane, bounds.values, window.positions());
            let child = PageLink { block: link.child, level, next, window, source: copy.number };
            self.queue.push(rank, Part::Page(child), order)?;
            if self.query.by_value.is_none() && !links.is_empty() {
                let window = match backward {
                    true => Window { until: from, ..whole },
                    false => Window { from: until, ..whole },
                };
                let links = links.start as u16..links.end as u16;
                let rank = self.query.rank(lane, Span::Unbounded, window.positions());
                return self.queue.push(
                    rank,
                    Part::Links { page: copy.clone(), links, window },
                    order,
                );
            }
        }
        Ok(())
    }

    fn open_leaf(
        &mut self,
        leaf: Rc<CachedPage>,
        window: Window,
        order: &impl Order,
    ) -> Result<()> {
        let (lane, block, (from, to)) = (window.lane, leaf.page.block, window.positions());
        let (mut next, mut last_series, mut loose) = (0, None::<(&[u8], bool)>, Vec::new());
        for item in items(leaf.page.body()) {
            let item = item?;
            let (at, series) = (next as u16, item.key.stream.series);
            next += item.bytes.len();
            let positions = (item.key.place.position.max(from), item.last_position.min(to));
            let Some(item) =
                (positions.0 <= positions.1).then(|| self.lens.item(item, lane)).flatten()
            else {
                continue;
            };
            // Comparing no bytes at a dangling address takes `memcmp` hundreds of cycles.
            let is_series = match last_series {
                Some((last, is_series)) if series.is_empty() || last == series => is_series,
                _ => last_series.insert((series, self.conditions.series(series).is_eq())).1,
            };
            if !is_series || !self.may_match(item.bounds(), lane) {
                continue;
            }
            let found = || Found::new(item.key.place.tid, &leaf, &item, at, 0);
            let part = if item.is_run() {
                let (leaf, rows) = (leaf.clone(), self.rows_within(item, window)?);
                Part::Stretch(Stretch { leaf, at, lane, rows, witness: None, overshoots: 0 })
            } else if !(window.from..window.until).contains(&item.key.place) {
                continue;
            } else if self.query.by_value.is_some() {
                Part::Row(found(), block)
            } else {
                loose.push((item.key.place.position, found()));
                continue;
            };
            self.queue.push(self.query.rank(lane, item.bounds().values, positions), part, order)?;
        }
        loose.sort_unstable_by_key(|(position, found)| (*position, found.tid));
        if !self.query.goes_backward() {
            loose.reverse();
        }
        let Some(&(next, _)) = loose.last() else { return Ok(()) };
        let rank = Rank { place: self.query.place(lane, next), ..Rank::default() };
        let batch = Batch {
            rows: loose,
            leaf: block,
            lane,
            rank: rank.clone(),
            is_untested: false,
            ready: 0,
        };
        self.queue.push(rank, Part::Rows(batch), order)
    }

    /// The rows of a run that are within a window, if that may exclude any that the query does not.
    #[inline]
    fn rows_within(&self, item: Item<'_>, window: Window) -> Result<Option<Range<u16>>> {
        let Window { lane, from, until, epoch } = window;
        let Some(positions) = self.query.positions_in(lane) else { return Ok(None) };
        let whole = Window::of(lane, positions, epoch);
        if (item.key.place >= from || from == whole.from)
            && (item.last_position < until.position || until == whole.until)
        {
            return Ok(None);
        }
        let run = Run::read(item)?;
        Ok(Some(run.rows_before(from) as u16..run.rows_before(until) as u16))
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
