//! Finds the extreme of a range by branch and bound. It opens the part with the best bound, and then
//! only those whose bounds still beat the value that it has found.

use std::cmp::Ordering;
use std::ops::{Range, RangeInclusive};
use std::rc::Rc;

use simenc_core::{Side, Ties};
use smallvec::SmallVec;

use super::descent::Descent;
use super::leaf::{item, rows_within};
use super::{Places, Walk};
use crate::format::bounds::{Bounds, Span};
use crate::format::inner::{Inner, MAX_LINKS};
use crate::format::leaf::items;
use crate::format::run::Run;
use crate::row::{Key, Place, Stream};
use crate::search::cache::{CachedPage, PageCache};
use crate::search::runs::short_of;
use crate::{
    Block, Conditions, Direction, Fetched, Found, Lane, Lens, Order, Pages, Result, Table, Tree,
    Value,
};

/// Which row is sought.
#[derive(Clone, Copy)]
pub struct Contest<'a, C> {
    pub by_value: Direction,
    /// Decides among ties, if that matters.
    pub by_position: Option<Direction>,
    /// Only their values count.
    pub conditions: &'a C,
    /// A value that the row has to beat, or to tie with if ties matter.
    pub record: Option<&'a [u8]>,
}

pub enum Extreme {
    /// That of a wide index may not be visible.
    Row(Found, Value),
    None,
    /// An extreme was not visible or failed a condition, or a page has moved. A search can tell.
    Unsure,
}

/// A link or an item, with the best value that it may have and the positions that it lies between.
struct Contender<'a> {
    /// `None` stands for any.
    bound: Option<&'a [u8]>,
    positions: (i64, i64),
    /// The number of the link, or where the item is.
    at: u16,
    /// The item's rows in the range, if they are known.
    rows: Option<Range<u16>>,
}

type Rivals<'a> = SmallVec<[Contender<'a>; MAX_LINKS]>;

struct Round<'a, P, O, T, C> {
    tree: &'a Tree<P, O>,
    table: &'a mut T,
    cache: &'a mut PageCache,
    descent: &'a Descent,
    conditions: &'a C,
    /// As it is stored, and the lane of it that the lens shows.
    stream: Stream<'a>,
    lane: Lane,
    lens: Lens,
    places: Places,
    side: Side,
    ties: Option<Ties>,
    best: Option<Value>,
    /// The row with that value and its leaf, unless the value is the record.
    winner: Option<(Place, Block, Found)>,
    is_unsure: bool,
    probes: u64,
    pages: u64,
}

impl<C: Conditions> Walk<C> {
    /// The visible row that wins among `positions`, in a lane with values. A row of this stream has been
    /// [taken](Self::take).
    pub fn extreme(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        table: &mut impl Table,
        positions: &RangeInclusive<i64>,
        contest: Contest<'_, impl Conditions>,
    ) -> Result<Extreme> {
        let places = Places::of(positions);
        let (is_within_leaf, lens) = (self.has_all(places), self.search.lens);
        let mut round = Round {
            tree,
            table,
            cache: &mut self.search.cache,
            descent: &self.descent,
            conditions: contest.conditions,
            stream: Stream { series: &self.series, lane: lens.stored(self.lane) },
            lane: self.lane,
            lens,
            places,
            side: if contest.by_value.descending { Side::Max } else { Side::Min },
            ties: contest
                .by_position
                .map(|way| if way.descending { Ties::Last } else { Ties::First }),
            best: contest.record.map(Value::from_slice),
            winner: None,
            is_unsure: false,
            probes: 0,
            pages: 0,
        };
        match self.leaf.as_mut().filter(|_| is_within_leaf) {
            Some(leaf) => {
                let (copy, mut contenders) = (leaf.copy.clone(), Rivals::new());
                for part in leaf.parts(places)? {
                    let item = item(&copy, part.at);
                    let positions = (item.key.place.position, item.last_position);
                    round.admit(
                        &mut contenders,
                        item.bounds(),
                        positions,
                        part.at,
                        Some(&part.rows),
                    );
                }
                round.open_items(&copy, &mut contenders)?;
            }
            None => round.open_lowest_turn()?,
        }
        let Round { best, winner, is_unsure, probes, pages, .. } = round;
        (self.probes, self.pages) = (self.probes + probes, self.pages + pages);
        Ok(match best.zip(winner) {
            _ if is_unsure => Extreme::Unsure,
            Some((value, (_, leaf, found))) => {
                self.search.leaf = leaf;
                Extreme::Row(found, value)
            }
            None => Extreme::None,
        })
    }
}

impl<P: Pages, O: Order, T: Table, C: Conditions> Round<'_, P, O, T, C> {
    #[inline]
    fn compare(&self, key: Key<'_>, place: Place) -> Ordering {
        key.compare(Key { stream: self.stream, place }, &self.tree.order)
    }

    /// `Less` is better.
    #[inline(always)]
    fn rank(&self, a: Option<&[u8]>, b: Option<&[u8]>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) if self.side == Side::Min => {
                self.lens.order(&self.tree.order).values(a, b)
            }
            (Some(a), Some(b)) => self.lens.order(&self.tree.order).values(b, a),
            _ => a.is_some().cmp(&b.is_some()),
        }
    }

    /// Whether a row with the value `bound` would win, if it `is_nearer` than the winner.
    #[inline]
    fn beats(&self, bound: Option<&[u8]>, is_nearer: impl Fn(Ties, Place) -> bool) -> bool {
        self.best.as_deref().is_none_or(|best| match self.rank(bound, Some(best)) {
            Ordering::Equal => self.ties.is_some_and(|ties| {
                self.winner.as_ref().is_none_or(|&(place, ..)| is_nearer(ties, place))
            }),
            order => order.is_lt(),
        })
    }

    #[inline(always)]
    fn admit<'a>(
        &self,
        contenders: &mut Rivals<'a>,
        bounds: Bounds<'a>,
        positions: (i64, i64),
        at: u16,
        rows: Option<&Range<u16>>,
    ) {
        let bounds = self.lens.bounds(bounds);
        let bound = match bounds.values {
            _ if bounds.lanes & self.lane.bit() == 0 => return,
            Span::Between([low, high]) => {
                if self.conditions.value(high).is_lt() || self.conditions.value(low).is_gt() {
                    return;
                }
                Some(if self.side == Side::Min { low } else { high })
            }
            _ => None,
        };
        contenders.push(Contender { bound, positions, at, rows: rows.cloned() });
    }

    /// Removes the most promising, if any may still win.
    #[inline]
    fn next<'a>(&self, contenders: &mut Rivals<'a>) -> Option<Contender<'a>> {
        if self.is_unsure {
            return None;
        }
        let (mut best, prefers_later) = (0, self.ties == Some(Ties::Last));
        for (index, contender) in contenders.iter().enumerate().skip(1) {
            let order = self.rank(contender.bound, contenders[best].bound);
            let (span, other) = (contender.positions, contenders[best].positions);
            if order.is_lt()
                || (order.is_eq()
                    && if prefers_later { span.1 > other.1 } else { span.0 < other.0 })
            {
                best = index;
            }
        }
        let &Contender { bound, positions: (first, last), .. } = contenders.get(best)?;
        let is_nearer = |_, place: Place| {
            if prefers_later { last >= place.position } else { first <= place.position }
        };
        self.beats(bound, is_nearer).then(|| contenders.swap_remove(best))
    }

    /// Starts at the lowest page of the descent that has the whole range.
    fn open_lowest_turn(&mut self) -> Result<()> {
        let Places { from, until } = self.places;
        let (last, above) = self.descent.turns.split_last().expect("a row has been taken");
        for turn in above {
            if !turn.leads_to(|key| self.compare(key, from).is_le())?
                || !turn.leads_to(|key| self.compare(key, until).is_lt())?
            {
                return self.open_inner(&turn.page);
            }
        }
        self.open_inner(&last.page)
    }

    fn open_inner(&mut self, page: &CachedPage) -> Result<()> {
        let (inner, Places { from, until }) = (Inner::read(page.page.body())?, self.places);
        let first = inner.route(|key| self.compare(key, from).is_le())?;
        let last = inner.route(|key| self.compare(key, until).is_lt())?;
        let mut contenders = Rivals::new();
        for at in first..=last {
            let link = inner.link(at)?;
            let start = if at > first { link.key.place } else { from };
            let end = match self.ties {
                Some(Ties::Last) if at < last => inner.key(at + 1)?.place,
                _ => until,
            };
            self.admit(
                &mut contenders,
                link.bounds,
                (start.position, end.position),
                at as u16,
                None,
            );
        }
        while let Some(Contender { at, .. }) = self.next(&mut contenders) {
            self.pages += 1;
            match self.descent.child(self.tree, self.cache, page, at.into())? {
                Some(child) if child.page.header.level > 0 => self.open_inner(&child)?,
                Some(leaf) => self.open_leaf(&leaf)?,
                None => self.is_unsure = true,
            }
        }
        Ok(())
    }

    fn open_leaf(&mut self, leaf: &Rc<CachedPage>) -> Result<()> {
        let (Places { from, until }, mut contenders, mut at) = (self.places, Rivals::new(), 0);
        for item in items(leaf.page.body()) {
            let item = item?;
            let positions = (item.key.place.position, item.last_position);
            if positions.0 <= until.position
                && positions.1 >= from.position
                && item.key.stream.compare(self.stream, &self.tree.order).is_eq()
            {
                self.admit(&mut contenders, item.bounds(), positions, at, None);
            }
            at += item.bytes.len() as u16;
        }
        self.open_items(leaf, &mut contenders)
    }

    fn open_items(&mut self, leaf: &Rc<CachedPage>, contenders: &mut Rivals<'_>) -> Result<()> {
        while let Some(Contender { at, rows, .. }) = self.next(contenders) {
            let item = item(leaf, at);
            let rows = match rows {
                Some(rows) => rows.start.into()..rows.end.into(),
                None => rows_within(item, self.places)?,
            };
            if rows.is_empty() {
                continue;
            }
            let item = self.lens.item(item, self.lane).expect("it has been admitted");
            let (mut place, mut row, mut stored) = (item.key.place, 0, None);
            if item.is_run() {
                let run = Run::read(item)?;
                (self.probes, row) = (
                    self.probes + 1,
                    run.extreme(rows, self.side, self.ties.unwrap_or(Ties::First))?,
                );
                if run.is_dead(row) {
                    self.is_unsure |= !item.is_wide();
                    continue;
                }
                // Only a choice among ties needs the position.
                place = Place {
                    position: self.ties.map_or(0, |_| run.positions.get(row)),
                    tid: run.tid(row),
                };
                stored = run.value(row)?;
            } else if item.is_wide() {
                stored = Some(Value::from_slice(item.extremes[0]));
            }
            match stored.map_or_else(|| self.table.fetch(place.tid), Fetched::Value) {
                Fetched::Value(value) => {
                    self.judge(
                        (place, leaf.page.block, Found::new(place.tid, leaf, &item, at, row)),
                        value,
                    );
                }
                _ => self.is_unsure = true,
            }
        }
        Ok(())
    }

    #[inline]
    fn judge(&mut self, row: (Place, Block, Found), value: Value) {
        let (place, verdict) = (row.0, self.conditions.value(&value));
        let is_nearer = |ties, winner| (place < winner) == (ties == Ties::First);
        if verdict.is_eq() && self.beats(Some(&value), is_nearer) {
            (self.best, self.winner) = (Some(value), Some(row));
        }
        self.is_unsure |= verdict == short_of(self.side).reverse();
    }
}
