//! A *walk* is a skip scan: it goes through the series in their order, and answers many small questions
//! about each, such as which row is next and which is the extreme of a range.
//!
//! It keeps the path to its last leaf, so a question near the last one reads no page. It has no queue,
//! and so finds only the first row in an order. For further rows it lends out a [`Search`], which
//! shares its pages. Like a search, it holds no lock between calls, and finds every row that was there
//! at its start.

mod descent;
mod extreme;
mod leaf;
mod screen;

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use descent::Descent;
pub use extreme::{Contest, Extreme};
use leaf::Leaf;
use screen::may_match;
pub use screen::{Ends, Screen};

use super::reader::is_confirmed;
use super::{Conditions, Direction, Found, Piece, Query, Search};
use crate::format::bounds::Bounds;
use crate::row::{Key, Lane, Place, Stream};
use crate::{Lens, Map, Mask, Order, Pages, Result, Tree};

pub struct Walk<C> {
    search: Search<C>,
    descent: Descent,
    /// The last leaf that a descent has reached.
    leaf: Option<Leaf>,
    /// The places that this leaf has of the present stream, once those are known.
    window: Option<Places>,
    series: Vec<u8>,
    lane: Lane,
    /// The work that is not the present search's.
    probes: u64,
    pages: u64,
}

/// A range of one stream. Taking rows from it makes it shorter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Places {
    from: Place,
    until: Place,
}

impl Places {
    pub const NONE: Self = Self { from: Place::first_at(0), until: Place::first_at(0) };
    const ALL: Self = Self { from: Place::first_at(i64::MIN), until: Place::after(i64::MAX) };

    pub fn of(positions: &RangeInclusive<i64>) -> Self {
        Self { from: Place::first_at(*positions.start()), until: Place::after(*positions.end()) }
    }

    pub fn is_empty(self) -> bool {
        self.from >= self.until
    }

    /// Drops all that `done` has or that lies before it, in one direction.
    fn leave(&mut self, done: Self, backward: bool) {
        match backward {
            true => self.until = self.until.min(done.from),
            false => self.from = self.from.max(done.until),
        }
    }
}

impl<C: Conditions> Walk<C> {
    /// `conditions` are only a placeholder for those of the first [search](Self::begin_search).
    pub fn new(conditions: C) -> Self {
        let mut search =
            Search::new(Query::of(Lane::default(), 0..=0, None, None), conditions, Lens::default());
        search.cache.is_on = true;
        let (descent, series, lane) = Default::default();
        Self { search, descent, leaf: None, window: None, series, lane, probes: 0, pages: 0 }
    }

    pub fn series(&self) -> &[u8] {
        &self.series
    }

    /// Goes to the first series that is not before a target, and tells whether there is one. `locate`
    /// compares a series with the target, or gives `None` beyond the last that is wanted.
    ///
    /// It may pass over a series that has no row in `lanes` with `wanted` values, and over the target
    /// itself if all its rows are before the position `from`.
    pub fn find_series(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        (locate, from): (impl Fn(&[u8]) -> Option<Ordering>, i64),
        lanes: &[Lane],
        wanted: &impl Screen,
    ) -> Result<bool> {
        let lanes = lanes.iter().fold(0, |set, lane| set | lane.bit());
        let is_before = |stream: Stream<'_>, position| match locate(stream.series) {
            Some(Ordering::Equal) => stream.lane == Lane::default() && position < from,
            order => order == Some(Ordering::Less),
        };
        let lens = self.search.lens;
        let is_wanted = |bounds: Bounds<'_>| may_match(bounds, lens, lanes, wanted);
        let is_earlier = |series: &[u8]| locate(series) == Some(Ordering::Less);
        self.window = None;
        let starts_earlier = |leaf: &Leaf| leaf.first_series().is_some_and(is_earlier);
        let mut is_at_leaf = self.leaf.as_ref().is_some_and(starts_earlier);
        let mut passed = None;
        for round in 0.. {
            if let Some(leaf) = self.leaf.as_ref().filter(|_| is_at_leaf) {
                let mut later = leaf.items_after(is_earlier);
                let found = later.find(|item| {
                    !is_before(item.key.stream, item.last_position) && is_wanted(item.bounds())
                });
                if let Some(item) = found {
                    item.key.stream.series.clone_into(&mut self.series);
                    return Ok(locate(&self.series).is_some());
                }
            }
            if round > 0 {
                passed = self.descent.until()?;
                let Some(next) = &passed else { break };
                if locate(next.key()?.stream.series).is_none() {
                    break;
                }
            }
            let passed = passed.as_ref().map(|link| link.key()).transpose()?;
            let is_reached = |key: Key<'_>| match passed {
                Some(passed) => key.compare(passed, &tree.order).is_le(),
                None => is_before(key.stream, key.place.position),
            };
            let cache = &mut self.search.cache;
            let copy = self.descent.go(tree, cache, is_reached, is_wanted, self.leaf.as_ref())?;
            is_at_leaf = copy.is_some();
            self.pages += Leaf::replace(&mut self.leaf, copy, &tree.order)?;
        }
        Ok(false)
    }

    /// Turns to one lane of the series. False if the whole index has no row in that lane.
    pub fn enter(&mut self, lane: Lane) -> bool {
        self.window = None;
        self.look(self.search.lens, lane)
    }

    /// The same through another lens, but it stays where it is. So the lane has a position if the present one has.
    #[inline]
    pub fn look(&mut self, lens: Lens, lane: Lane) -> bool {
        (self.search.lens, self.lane) = (lens, lane);
        lens.lanes(self.descent.lanes, self.descent.sets) & lane.bit() != 0
    }

    /// Goes to the leaf with the nearer end of `places`, and drops from those what lies before the first
    /// leaf that may have `wanted` values. Gives the window of that leaf, unless nothing is left.
    #[inline]
    fn approach(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        places: &mut Places,
        backward: bool,
        wanted: &impl Screen,
    ) -> Result<Option<Places>> {
        while !places.is_empty() {
            let Places { from, until } = *places;
            let is_reached = |place: Place| if backward { place < until } else { place <= from };
            if let Some(window) =
                self.window.filter(|window| is_reached(window.from) && !is_reached(window.until))
            {
                return Ok(Some(window));
            }
            let (lens, lane) = (self.search.lens, self.lane);
            let stream = Stream { series: &self.series, lane: lens.stored(lane) };
            let copy = self.descent.go(
                tree,
                &mut self.search.cache,
                |key| match key.stream.compare(stream, &tree.order) {
                    Ordering::Equal => is_reached(key.place),
                    order => order.is_lt(),
                },
                |bounds| may_match(bounds, lens, lane.bit(), wanted),
                self.leaf.as_ref(),
            )?;
            let window = self.descent.window(stream, &tree.order)?;
            self.window = copy.as_ref().map(|_| window);
            self.pages += Leaf::replace(&mut self.leaf, copy, &tree.order)?;
            if let Some(leaf) = self.leaf.as_mut().filter(|_| self.window.is_some()) {
                leaf.select(stream, &tree.order);
                return Ok(self.window);
            }
            places.leave(window, backward);
        }
        Ok(None)
    }

    fn leaf(&mut self) -> &mut Leaf {
        let leaf = self.leaf.as_mut().expect("a leaf has been approached");
        self.search.leaf = leaf.copy.page.block;
        leaf
    }

    /// Takes the first or the last row of `places`, and gives its position. It may pass over rows whose
    /// values are not `wanted`.
    pub fn take(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        places: &mut Places,
        backward: bool,
        wanted: &impl Screen,
    ) -> Result<Option<(i64, Found)>> {
        let view = (self.search.lens, self.lane);
        while let Some(window) = self.approach(tree, places, backward, wanted)? {
            if let Some((place, found)) = self.leaf().nearest(*places, view, backward, wanted)? {
                places.leave(Places { from: place, until: place.next() }, backward);
                return Ok(Some((place.position, found)));
            }
            places.leave(window, backward);
        }
        Ok(None)
    }

    /// Takes all the rows of `places` that their first leaf has, in no order, and adds them to `rows`.
    pub fn take_leaf(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        places: &mut Places,
        wanted: &impl Screen,
        rows: &mut Vec<Found>,
    ) -> Result<()> {
        let view = (self.search.lens, self.lane);
        if let Some(window) = self.approach(tree, places, false, wanted)? {
            self.leaf().read(*places, view, wanted, rows)?;
            places.leave(window, false);
        }
        Ok(())
    }

    /// The same as pieces, in the order of their first rows, which replace those in `out`. It keeps to the
    /// [one right order](super::reader) of asking the `map`.
    pub fn take_pieces(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        places: &mut Places,
        (wanted, map): (&impl Screen, &mut impl Map),
        out: &mut Vec<Piece>,
    ) -> Result<()> {
        let view = (self.search.lens, self.lane);
        out.clear();
        if let Some(window) = self.approach(tree, places, false, wanted)? {
            let leaf = self.leaf();
            leaf.pieces(*places, view, (wanted, map), out)?;
            if out.iter().any(|piece| !piece.vouched.is_empty()) && !is_confirmed(tree, &leaf.copy)?
            {
                out.iter_mut().for_each(|piece| piece.vouched = Mask::default());
            }
            places.leave(window, false);
        }
        Ok(())
    }

    /// After a row has been [taken](Self::take): how many rows its leaf has at `positions`, dead or not,
    /// and whether no other leaf has any.
    pub fn count(&mut self, positions: &RangeInclusive<i64>) -> Result<(usize, bool)> {
        let places = Places::of(positions);
        let rows = self.leaf().parts(places)?.iter().map(|part| part.rows.len()).sum();
        Ok((rows, self.has_all(places)))
    }

    /// After a row has been [taken](Self::take) at `position`: a position that is about so many `rows`
    /// further on, but within that row's leaf.
    pub fn ahead(&mut self, position: i64, rows: usize) -> Result<i64> {
        self.leaf().ahead(position, rows)
    }

    fn has_all(&self, places: Places) -> bool {
        self.window.is_some_and(|window| window.from <= places.from && places.until <= window.until)
    }

    /// Starts a search of the present stream. `conditions` have to name its series.
    pub fn begin_search(
        &mut self,
        positions: RangeInclusive<i64>,
        [by_value, by_position]: [Option<Direction>; 2],
        conditions: C,
    ) {
        (self.probes, self.pages) = (self.probes(), self.pages());
        self.search.restart(Query::of(self.lane, positions, by_value, by_position), conditions);
    }

    /// Its [leaf](Search::leaf) is also that of the rows that the walk has last given or fetched.
    pub fn search(&mut self) -> &mut Search<C> {
        &mut self.search
    }

    /// Its queries to the encodings, with those of its searches.
    pub fn probes(&self) -> u64 {
        self.probes + self.search.probes()
    }

    /// The leaves that it has opened, with the pages of its searches.
    pub fn pages(&self) -> u64 {
        self.pages + self.search.pages()
    }

    /// About which share of the index lies before it.
    pub fn progress(&self) -> f64 {
        self.descent.progress()
    }
}
