//! Follows a link that was read some time ago. Its page may since have been split, merged, freed or
//! reused, and then its rows are sought again from the root.

use std::cmp::Ordering;
use std::rc::Rc;

use super::cache::CachedPage;
use super::queue::Rank;
use super::{Conditions, PageLink, Part, Search, Window};
use crate::format::page::NO_BLOCK;
use crate::row::{Key, Lane, Place};
use crate::{Order, Pages, Result, Tree};

impl Window {
    /// Has all the rows of a lane with positions from `from` to `to`.
    pub(super) fn of(lane: Lane, (from, to): (i64, i64), epoch: u32) -> Self {
        Self { lane, from: Place::first_at(from), until: Place::after(to), epoch }
    }

    pub(super) fn positions(self) -> (i64, i64) {
        (self.from.position, self.until.position)
    }
}

impl<C: Conditions> Search<C> {
    /// How a key compares with a place of the series that is sought.
    #[inline]
    pub(super) fn compare(&self, key: Key<'_>, lane: Lane, place: Place) -> Ordering {
        let stream = self
            .conditions
            .series(key.stream.series)
            .then(key.stream.lane.cmp(&self.lens.stored(lane)));
        stream.then(key.place.cmp(&place))
    }

    /// A page with all the rows of the link's window, or of its start. Then the rest is queued.
    pub(super) fn follow(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        rank: Rank,
        link: PageLink,
    ) -> Result<(Rc<CachedPage>, Window)> {
        self.cycle_guard.count(&tree.pages)?;
        if link.block != NO_BLOCK {
            let copy = self.cache.read(tree, link.block, link.source)?;
            if copy.page.header.is_as_linked(link.level, link.next, link.window.epoch)? {
                return Ok((copy, link.window));
            }
        }
        self.seek(tree, rank, link)
    }

    #[cold]
    fn seek(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        rank: Rank,
        link: PageLink,
    ) -> Result<(Rc<CachedPage>, Window)> {
        let Window { lane, from, until, epoch } = link.window;
        let path = tree.path(link.level, |key| self.compare(key, lane, from).is_le())?;
        let mut window = Window { epoch: path.epoch(), ..link.window };
        if window.epoch != epoch {
            self.cycle_guard.restart();
        }
        if let Some(next) = path.until()?.filter(|&key| self.compare(key, lane, until).is_lt()) {
            let rest = Window { from: next.place, ..window };
            let rest = PageLink { block: NO_BLOCK, window: rest, ..link };
            self.queue.push(rank, Part::Page(rest), &self.lens.order(&tree.order))?;
            window.until = next.place;
        }
        // The old copies would send the next search this way again.
        self.cache.clear();
        Ok((self.cache.number(path.page), window))
    }
}
