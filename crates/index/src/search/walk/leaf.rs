//! A leaf with its items in the order of their keys, for a walk that asks it many questions.

use std::ops::Range;
use std::rc::Rc;

use super::{Places, Screen, may_match};
use crate::format::leaf::{Item, items};
use crate::format::run::Run;
use crate::row::{Key, Place, Stream};
use crate::search::cache::CachedPage;
use crate::{Found, Lane, Lens, Map, Order, Piece, Result};

pub(super) struct Leaf {
    pub copy: Rc<CachedPage>,
    slots: Vec<Slot>,
    /// The slots of the selected stream.
    selected: Range<usize>,
    /// The last range that was asked about, and its parts.
    asked: Option<Places>,
    parts: Vec<Part>,
}

/// Where an item is in the body, and its first and last position.
#[derive(Clone, Copy)]
struct Slot {
    at: u16,
    first: i64,
    last: i64,
}

/// Some rows of an item.
pub(super) struct Part {
    pub at: u16,
    pub rows: Range<u16>,
}

/// For an item that has been read before.
#[inline(always)]
pub(super) fn item(copy: &CachedPage, at: u16) -> Item<'_> {
    Item::read(&copy.page.body()[at.into()..]).expect("it has been read before")
}

/// The rows of an item that lie within `places`.
#[inline]
pub(super) fn rows_within(item: Item<'_>, places: Places) -> Result<Range<usize>> {
    if !item.is_run() {
        return Ok(0..usize::from((places.from..places.until).contains(&item.key.place)));
    } else if places.from <= item.key.place && Place::after(item.last_position) <= places.until {
        return Ok(0..item.rows);
    }
    let run = Run::read(item)?;
    Ok(run.rows_before(places.from)..run.rows_before(places.until))
}

impl Leaf {
    /// Puts any `copy` in `leaf`, and gives 1 if it was not there yet.
    pub fn replace(
        leaf: &mut Option<Self>,
        copy: Option<Rc<CachedPage>>,
        order: &impl Order,
    ) -> Result<u64> {
        let is_new =
            |copy: &Rc<CachedPage>| leaf.as_ref().is_none_or(|open| !Rc::ptr_eq(&open.copy, copy));
        let Some(copy) = copy.filter(is_new) else { return Ok(0) };
        let (mut slots, parts) = leaf.take().map(|old| (old.slots, old.parts)).unwrap_or_default();
        let (mut at, mut last, mut is_sorted) = (0, None::<Key<'_>>, true);
        slots.clear();
        for item in items(copy.page.body()) {
            let item = item?;
            slots.push(Slot { at, first: item.key.place.position, last: item.last_position });
            at += item.bytes.len() as u16;
            is_sorted = is_sorted
                && last.replace(item.key).is_none_or(|last| last.compare(item.key, order).is_le());
        }
        if !is_sorted {
            slots.sort_by(|a, b| item(&copy, a.at).key.compare(item(&copy, b.at).key, order));
        }
        *leaf = Some(Self { copy, slots, selected: 0..0, asked: None, parts });
        Ok(1)
    }

    fn stream(&self, slot: &Slot) -> Stream<'_> {
        item(&self.copy, slot.at).key.stream
    }

    pub fn first_series(&self) -> Option<&[u8]> {
        self.slots.first().map(|slot| self.stream(slot).series)
    }

    /// The items from the first on whose series is not earlier.
    pub fn items_after(
        &self,
        is_earlier: impl Fn(&[u8]) -> bool,
    ) -> impl Iterator<Item = Item<'_>> {
        let start = self.slots.partition_point(|slot| is_earlier(self.stream(slot).series));
        self.slots[start..].iter().map(|slot| item(&self.copy, slot.at))
    }

    /// The other methods are about this stream.
    pub fn select(&mut self, stream: Stream<'_>, order: &impl Order) {
        let compare = |slot: &Slot| self.stream(slot).compare(stream, order);
        let start = self.slots.partition_point(|slot| compare(slot).is_lt());
        let len = self.slots[start..].partition_point(|slot| compare(slot).is_eq());
        (self.selected, self.asked) = (start..start + len, None);
    }

    /// The slots whose positions reach into `places`.
    #[inline]
    fn around(&self, places: Places) -> impl DoubleEndedIterator<Item = &Slot> {
        let selected = &self.slots[self.selected.clone()];
        let end = selected.partition_point(|slot| slot.first <= places.until.position);
        selected[..end].iter().filter(move |slot| slot.last >= places.from.position)
    }

    /// An item as a lens shows it in a lane.
    #[inline(always)]
    fn if_wanted(
        &self,
        at: u16,
        (lens, lane): (Lens, Lane),
        wanted: &impl Screen,
    ) -> Option<Item<'_>> {
        let item = lens.item(item(&self.copy, at), lane);
        item.filter(|item| may_match(item.bounds(), Lens::default(), lane.bit(), wanted))
    }

    /// The first or the last row of `places` that is not marked as dead.
    pub fn nearest(
        &self,
        mut places: Places,
        view: (Lens, Lane),
        backward: bool,
        wanted: &impl Screen,
    ) -> Result<Option<(Place, Found)>> {
        let (mut slots, mut nearest) = (self.around(places), None);
        while let Some(slot) = if backward { slots.next_back() } else { slots.next() } {
            if slot.first > places.until.position {
                break;
            } else if slot.last < places.from.position {
                continue;
            }
            let Some(item) = self.if_wanted(slot.at, view, wanted) else { continue };
            let place = if item.is_run() {
                let run = Run::read(item)?;
                let is_living = |row: &usize| !run.is_dead(*row);
                let row = match backward {
                    true => (0..run.rows_before(places.until)).rfind(is_living),
                    false => (run.rows_before(places.from)..run.len()).find(is_living),
                };
                row.map(|row| (run.place(row), row))
            } else {
                Some((item.key.place, 0))
            };
            if let Some((place, row)) =
                place.filter(|(place, _)| (places.from..places.until).contains(place))
            {
                // Only a nearer row matters now.
                *(if backward { &mut places.from } else { &mut places.until }) = place;
                nearest = Some((place, Found::new(place.tid, &self.copy, &item, slot.at, row)));
            }
        }
        Ok(nearest)
    }

    /// The rows of `places`, item by item.
    pub fn parts(&mut self, places: Places) -> Result<&[Part]> {
        if self.asked.take() != Some(places) {
            let mut parts = std::mem::take(&mut self.parts);
            parts.clear();
            for &Slot { at, .. } in self.around(places) {
                let rows = rows_within(item(&self.copy, at), places)?;
                let rows = rows.start as u16..rows.end as u16;
                parts.extend((!rows.is_empty()).then_some(Part { at, rows }));
            }
            self.parts = parts;
        }
        self.asked = Some(places);
        Ok(&self.parts)
    }

    /// Adds the rows of `places` that are not marked as dead.
    pub fn read(
        &mut self,
        places: Places,
        view: (Lens, Lane),
        wanted: &impl Screen,
        out: &mut Vec<Found>,
    ) -> Result<()> {
        self.parts(places)?;
        for Part { at, rows } in &self.parts {
            let Some(item) = self.if_wanted(*at, view, wanted) else { continue };
            let rows = usize::from(rows.start)..rows.end.into();
            let found = |(row, tid)| Found::new(tid, &self.copy, &item, *at, row);
            out.try_reserve(rows.len())?;
            if item.is_run() {
                let run = Run::read(item)?;
                let all = rows.clone().zip(run.tids(rows));
                out.extend(all.filter(|&(row, _)| !run.is_dead(row)).map(found));
            } else {
                out.push(found((0, item.key.place.tid)));
            }
        }
        Ok(())
    }

    /// The same item by item. The caller still has to confirm the leaf.
    pub fn pieces(
        &mut self,
        places: Places,
        view: (Lens, Lane),
        (wanted, map): (&impl Screen, &mut impl Map),
        out: &mut Vec<Piece>,
    ) -> Result<()> {
        self.parts(places)?;
        for Part { at, rows } in &self.parts {
            if let Some(item) = self.if_wanted(*at, view, wanted) {
                out.push(Piece::new(&self.copy, (*at, item), rows.clone(), map)?);
            }
        }
        Ok(())
    }

    /// The position of about the last of so many `rows` from `position` on.
    pub fn ahead(&self, position: i64, mut rows: usize) -> Result<i64> {
        let (places, mut reached) = (Places::of(&(position..=i64::MAX)), position);
        for slot in self.around(places) {
            let item = item(&self.copy, slot.at);
            let within = rows_within(item, places)?;
            if within.len() > rows && item.is_run() {
                return Ok(reached.max(Run::read(item)?.positions.get(within.start + rows)));
            } else if within.len() > rows {
                break;
            }
            (reached, rows) = (reached.max(slot.last), rows - within.len());
        }
        Ok(reached)
    }
}
