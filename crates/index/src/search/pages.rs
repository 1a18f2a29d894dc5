//! Replaces a page by those of its links or items that may have wanted rows.

use std::rc::Rc;

use super::queue::{Depth, Rank};
use super::{Conditions, Part, Search, Stretch};
use crate::format::bounds::{Bounds, Span};
use crate::format::inner::Inner;
use crate::format::leaf::items;
use crate::row::{Key, Lane};
use crate::tree::Snapshot;
use crate::{Block, Order, Pages, Result, Tree};

impl Depth for Part {
    fn depth(&self) -> u16 {
        match self {
            Self::Row(_) | Self::Rows(..) => 0,
            Self::Stretch(_) => 1,
            Self::Page { level, .. } => 2 + u16::from(*level),
        }
    }
}

impl<C: Conditions> Search<C> {
    pub(super) fn start(&mut self, tree: &Tree<impl Pages, impl Order>) -> Result<()> {
        let root = tree.root()?;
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
        (block, level): (Block, u8),
        stop: Block,
        lane: Lane,
    ) -> Result<()> {
        self.odometer.count(&tree.pages)?;
        let (page, place) = (tree.snapshot(block)?, rank.place);
        let right = page.header.expect_level(level)?.right;
        if right != stop {
            // It was split after its parent was read. What that said holds for both halves.
            self.queue.push(rank, Part::Page { block: right, level, stop, lane }, &tree.order)?;
        }
        match level {
            0 => self.open_leaf(Rc::new(page), lane, &tree.order),
            _ => self.open_inner(&page, lane, place, &tree.order),
        }
    }

    /// No row of the page comes before `place`.
    fn open_inner(
        &mut self,
        page: &Snapshot,
        lane: Lane,
        place: i128,
        order: &impl Order,
    ) -> Result<()> {
        let Some((from, to)) = self.query.positions_in(lane) else { return Ok(()) };
        let (inner, level) = (Inner::read(page.body())?, page.header.level - 1);
        let compare = |key: Key<'_>, position: i64| {
            let stream = self.conditions.series(key.stream.series).then(key.stream.lane.cmp(&lane));
            stream.then(key.place.position.cmp(&position))
        };
        let first = inner.route(|key| compare(key, from).is_lt())?;
        let last = inner.route(|key| compare(key, to).is_le())?;
        for index in first..=last {
            let link = inner.link(index)?;
            if self.may_match(link.bounds, lane) {
                // The keys between the first link and the last are of the stream that is sought.
                let start = if index > first { link.key.place.position } else { from };
                let end = if index < last { inner.key(index + 1)?.place.position } else { to };
                let mut rank = self.query.rank(lane, link.bounds.values, (start, end));
                rank.place = rank.place.max(place);
                let stop = inner.child_after(index)?;
                self.queue.push(
                    rank,
                    Part::Page { block: link.child, level, stop, lane },
                    order,
                )?;
            }
        }
        Ok(())
    }

    fn open_leaf(&mut self, leaf: Rc<Snapshot>, lane: Lane, order: &impl Order) -> Result<()> {
        let Some((from, to)) = self.query.positions_in(lane) else { return Ok(()) };
        let (mut next, mut last_series) = (0, None);
        for item in items(leaf.body()) {
            let item = item?;
            let (at, series) = (next as u16, item.key.stream.series);
            next += item.bytes.len();
            let positions = (item.key.place.position.max(from), item.last_position.min(to));
            if item.key.stream.lane != lane || positions.0 > positions.1 {
                continue;
            }
            let is_series = match last_series {
                Some((last, is_series)) if last == series => is_series,
                _ => last_series.insert((series, self.conditions.series(series).is_eq())).1,
            };
            if is_series && self.may_match(item.bounds(), lane) {
                let part = match item.is_run() {
                    true => Part::Stretch(Stretch {
                        leaf: leaf.clone(),
                        at,
                        rows: None,
                        witness: None,
                        overshoots: 0,
                    }),
                    false => Part::Row(item.key.place.tid),
                };
                self.queue.push(
                    self.query.rank(lane, item.bounds().values, positions),
                    part,
                    order,
                )?;
            }
        }
        Ok(())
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
