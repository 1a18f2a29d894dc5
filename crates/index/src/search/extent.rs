//! Estimates how many rows a search's range has, from a few pages of the index. A host weighs that
//! against what the search has cost so far.

use super::cache::CachedPage;
use super::{Conditions, Search, Window};
use crate::format::inner::Inner;
use crate::format::leaf::items;
use crate::format::page::ROOT;
use crate::format::run::Run;
use crate::row::Lane;
use crate::{Order, Pages, Result, Tree};

/// Rows, whatever their values, and the pages of the table that they lie in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    pub rows: f64,
    /// Counts a page again for each run that has rows in it.
    pub pages: f64,
}

impl Extent {
    fn add(&mut self, other: Self, times: f64) {
        *self =
            Self { rows: self.rows + other.rows * times, pages: self.pages + other.pages * times };
    }
}

/// The rows whose TIDs show how a run is spread over the table.
const SAMPLE: usize = 128;

impl<C: Conditions> Search<C> {
    /// The rows within the query's positions.
    pub fn extent(&mut self, tree: &Tree<impl Pages, impl Order>) -> Result<Extent> {
        self.extent_between(tree, i64::MIN, i64::MAX)
    }

    /// Those of them that a search by position has left behind.
    pub fn extent_behind(&mut self, tree: &Tree<impl Pages, impl Order>) -> Result<Extent> {
        let reached = match (self.batch.rows.last(), self.queue.best()) {
            _ if self.query.by_value.is_some() => return Ok(Extent::default()),
            (Some(&(next, _)), _) => self.query.place(self.batch.lane, next),
            (None, best) => best.map_or(i128::MAX, |rank| rank.place),
        };
        let position = |place: i128| place.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
        match self.query.goes_backward() {
            true => self.extent_between(tree, position(-reached), i64::MAX),
            false => self.extent_between(tree, i64::MIN, position(reached)),
        }
    }

    fn extent_between(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        from: i64,
        to: i64,
    ) -> Result<Extent> {
        let (root, mut extent) = (self.cache.read(tree, ROOT, 0)?, Extent::default());
        for lane in Lane::ALL {
            if let Some(wanted) = self.query.positions_in(lane) {
                let range = if lane.has_position() {
                    (wanted.0.max(from), wanted.1.min(to))
                } else {
                    wanted
                };
                let window = Window::of(lane, range, root.page.header.stamp);
                extent.add(self.extent_below(tree, &root, window, [true; 2])?, 1.0);
            }
        }
        Ok(extent)
    }

    /// Reads the children that hold one of the range's `ends`, and one child between them as a sample
    /// of all those.
    fn extent_below(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        copy: &CachedPage,
        window: Window,
        ends: [bool; 2],
    ) -> Result<Extent> {
        let Some(level) = copy.page.header.level.checked_sub(1) else {
            return self.extent_of_leaf(copy, window.lane, window.positions());
        };
        let (inner, mut extent) = (Inner::read(copy.page.body())?, Extent::default());
        let mut between = self.links_within(inner, window)?;
        let mut parts = Vec::new();
        if between.len() == 1 {
            parts.extend(between.next().map(|only| (only, 1, ends)));
        }
        parts.extend(ends[0].then(|| between.next()).flatten().map(|at| (at, 1, [true, false])));
        parts.extend(
            ends[1].then(|| between.next_back()).flatten().map(|at| (at, 1, [false, true])),
        );
        parts.push((between.start + between.len() / 2, between.len(), [false; 2]));
        for (index, times, ends) in parts.into_iter().filter(|part| part.1 > 0) {
            let link = inner.link(index)?;
            if self.lens.bounds(link.bounds).lanes & window.lane.bit() != 0 {
                let child = self.cache.read(tree, link.child, copy.number)?;
                let header = child.page.header;
                if header.level != level && header.is_newer_than(window.epoch) {
                    // It has been freed, and an estimate can do without it.
                    continue;
                }
                header.expect_level(level)?;
                extent.add(self.extent_below(tree, &child, window, ends)?, times as f64);
            }
        }
        Ok(extent)
    }

    fn extent_of_leaf(
        &self,
        leaf: &CachedPage,
        lane: Lane,
        (from, to): (i64, i64),
    ) -> Result<Extent> {
        let (mut rows, mut sample) = (0, Vec::new());
        for item in items(leaf.page.body()) {
            let Some(item) = self.lens.item(item?, lane) else { continue };
            if item.key.place.position > to
                || item.last_position < from
                || self.conditions.series(item.key.stream.series).is_ne()
            {
                continue;
            }
            let wanted = SAMPLE - sample.len();
            if item.is_run() {
                let run = Run::read(item)?;
                let within = run.rows_between(from, to);
                rows += if item.is_mixed {
                    within.clone().filter(|&row| !run.is_dead(row)).count()
                } else {
                    within.len()
                };
                sample.extend(
                    run.tids(within.start..within.end.min(within.start + wanted))
                        .map(|tid| tid.block),
                );
            } else {
                rows += 1;
                sample.extend((wanted > 0).then_some(item.key.place.tid.block));
            }
        }
        let (rows, sampled) = (rows as f64, sample.len().max(1) as f64);
        sample.sort_unstable();
        sample.dedup();
        Ok(Extent { rows, pages: rows * sample.len() as f64 / sampled })
    }
}
