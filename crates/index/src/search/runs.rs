//! Searches within a run, where the encoding names the rows and the table has their values. A wide run does both.

use std::cmp::Ordering;
use std::ops::Range;

use simenc_core::{Side, Ties};

use super::batch::{BATCH, BREAK_EVEN, Batch, Pace};
use super::queue::Rank;
use super::{Conditions, Found, Part, Search, Stretch};
use crate::format::bounds::Span;
use crate::format::leaf::{Item, MAX_ROWS};
use crate::format::run::Run;
use crate::row::Place;
use crate::{Fetched, Order, Result, Table, Tid, Value};

/// Reading so many rows takes about as long as asking the encoding which to read.
const FEW: usize = 4;

/// A caller that has taken this many rows will probably take them all.
const MANY: u64 = 16;

/// Up to this many extremes beyond a bound are taken for outliers. More mean that the bound cuts
/// through the run.
const MOST_OVERSHOOTS: u8 = 3;

/// One step of a search, on one stretch of a run.
struct Visit<'a, C, O, T> {
    search: &'a mut Search<C>,
    order: &'a O,
    table: &'a mut T,
    stretch: &'a Stretch,
    run: &'a Run<'a>,
    rank: Rank,
    overshoots: u8,
}

/// What the extremes of some rows tell of the conditions.
enum Probe {
    NoneMatch,
    Matches(usize),
    /// This row does not match, or is not visible, and says nothing of the others.
    Without(usize),
}

impl<C: Conditions> Search<C> {
    pub(super) fn open_stretch(
        &mut self,
        order: &impl Order,
        table: &mut impl Table,
        rank: Rank,
        stretch: Stretch,
    ) -> Result<()> {
        let (item, lane) =
            (Item::read(&stretch.leaf.page.body()[stretch.at.into()..])?, stretch.lane);
        let run = &Run::read(self.lens.item(item, lane).expect("it has been seen in that lane"))?;
        let rows = match (&stretch.rows, self.query.positions_in(lane)) {
            (Some(rows), _) => rows.start.into()..rows.end.into(),
            (None, positions) => positions.map_or(0..0, |(from, to)| run.rows_between(from, to)),
        };
        if rows.is_empty() {
            return Ok(());
        }
        let side = self.query.side().filter(|_| lane.has_value());
        let [low, high] = run.item.extremes;
        let mut step =
            Visit { search: self, order, table, stretch: &stretch, run, rank, overshoots: 0 };
        match side {
            Some(_) if order.values(low, high).is_eq() => step.take_batch(rows, BATCH, false),
            Some(side) => step.take_extreme(rows, side),
            None => step.take_nearest(rows),
        }
    }
}

impl<C: Conditions, O: Order, T: Table> Visit<'_, C, O, T> {
    /// Replaces `rows` by their extreme and the rows on either side of it, which that bounds.
    fn take_extreme(&mut self, rows: Range<usize>, side: Side) -> Result<()> {
        let row = self.extreme(rows.clone(), side)?;
        if self.run.is_dead(row) {
            // Passing over it and its dead neighbours takes no fetch.
            let before = (rows.start..row).rfind(|&row| !self.run.is_dead(row));
            let after = (row..rows.end).find(|&row| !self.run.is_dead(row));
            self.overshoots = self.stretch.overshoots;
            self.queue(rows.start..before.map_or(0, |row| row + 1), self.rank.clone(), None)?;
            return self.queue(after.unwrap_or(rows.end)..rows.end, self.rank.clone(), None);
        }
        let [near, far] = self.in_order([rows.start..row, row + 1..rows.end]);
        let value = self.fetch(row)?;
        let verdict = value.as_ref().map(|value| self.search.conditions.value(value));
        if verdict == Some(short_of(side)) {
            return Ok(());
        } else if verdict != Some(Ordering::Equal) {
            self.overshoots = self.stretch.overshoots.saturating_add(1);
            if self.overshoots > MOST_OVERSHOOTS {
                return self.take_around(rows, row);
            }
        }
        let Some((value, verdict)) = value.zip(verdict) else {
            self.queue(near, self.rank.clone(), None)?;
            return self.queue(far, self.rank.clone(), None);
        };
        let rank = self.rank_of(row, &value);
        // This row is the nearest of its ties, so no tie lies on the near side.
        self.queue(near, Rank { place: i128::MAX, ..rank.clone() }, None)?;
        self.queue(far, rank.clone(), None)?;
        if verdict.is_eq() { self.queue_row(row, rank) } else { Ok(()) }
    }

    /// Goes towards the nearest of `rows` that matches, and queues what it leaves behind.
    ///
    /// It halves the distance to a row that is known to match, so it reads a logarithmic number of
    /// rows. Following the extremes alone would read every row of a trend. That is the cheaper way
    /// to all the rows, though, so it is taken once many seem to be wanted.
    fn take_nearest(&mut self, mut rows: Range<usize>) -> Result<()> {
        let mut sides = [Side::Min, Side::Max].map(Some);
        let is_tested =
            self.search.tests_values && matches!(self.run.item.bounds().values, Span::Between(_));
        for (side, bound) in sides.iter_mut().zip(self.run.item.extremes.into_iter().rev()) {
            // A side matters only if some value of the run may fail its condition.
            side.take_if(|_| !is_tested || self.search.conditions.value(bound).is_eq());
        }
        // The first batch is short, since one row may be all that is wanted.
        let len = match self.search.found {
            0 if self.run.item.is_wide() => 1,
            0 => FEW,
            MANY.. if self.run.item.is_wide() => MAX_ROWS,
            _ => BATCH,
        };
        match self.search.pace {
            _ if sides == [None; 2] => return self.take_batch(rows, len, false),
            Pace::Dense { .. } => return self.take_batch(rows, BATCH, true),
            Pace::First => {
                self.search.pace = Pace::Near;
                return self.take_batch(rows, FEW, true);
            }
            Pace::Near => (self.search.pace, rows) = (Pace::Sparse, self.nearest(rows, BATCH)?),
            Pace::Sparse => {}
        }
        let mut witness = self.stretch.witness.map(usize::from);
        while !rows.is_empty() {
            if rows.len() <= FEW {
                return self.take_batch(rows, FEW, true);
            }
            let row = match witness
                .take()
                .map_or_else(|| self.probe(rows.clone(), sides), |row| Ok(Probe::Matches(row)))?
            {
                Probe::NoneMatch => break,
                Probe::Matches(row) => row,
                // The values lie on both sides of a band, so the extremes tell nothing.
                Probe::Without(_) if !sides.contains(&None) => {
                    return self.take_batch(rows, usize::MAX, true);
                }
                Probe::Without(row) => {
                    // Dead rows seldom come alone, and each would be the extreme in its turn.
                    self.overshoots += 1;
                    if self.overshoots > MOST_OVERSHOOTS {
                        return self.take_batch(rows, usize::MAX, true);
                    }
                    let [near, far] = self.in_order([rows.start..row, row + 1..rows.end]);
                    self.queue_by_position(far, None)?;
                    rows = near;
                    continue;
                }
            };
            if self.search.found > 0 && rows.len() <= 2 * BREAK_EVEN {
                self.search.pace = Pace::DENSE;
                return self.take_batch(rows, BATCH, true);
            }
            let [near, far] = self.in_order([rows.start..row, row + 1..rows.end]);
            if near.is_empty()
                || self.search.query.by_position.is_none()
                || self.search.found >= MANY
            {
                self.queue_by_position(far, None)?;
                self.queue_row(row, self.rank_at(row))?;
                rows = near;
                continue;
            }
            let middle =
                (near.start + near.end + usize::from(!self.search.query.goes_backward())) / 2;
            let [near, far] = self.in_order([rows.start..middle, middle..rows.end]);
            self.queue_by_position(far, Some(row))?;
            rows = near;
        }
        Ok(())
    }

    /// The extreme of `rows` that the search comes to first, dead or not.
    fn extreme(&mut self, rows: Range<usize>, side: Side) -> Result<usize> {
        self.search.probes += u64::from(rows.len() > 1);
        let ties = if self.search.query.goes_backward() { Ties::Last } else { Ties::First };
        self.run.extreme(rows, side, ties)
    }

    fn probe(&mut self, rows: Range<usize>, sides: [Option<Side>; 2]) -> Result<Probe> {
        let mut probe = Probe::NoneMatch;
        for side in sides.into_iter().flatten() {
            let row = self.extreme(rows.clone(), side)?;
            probe = match self.fetch(row)?.map(|value| self.search.conditions.value(&value)) {
                Some(Ordering::Equal) => return Ok(Probe::Matches(row)),
                Some(verdict) if verdict == short_of(side) => return Ok(Probe::NoneMatch),
                _ => Probe::Without(row),
            };
        }
        Ok(probe)
    }

    /// Reads the neighbours of `row` one after another, and queues the rest of `rows`. That is quicker
    /// where the extremes are dead or lie beyond the wanted values, since those seldom come alone.
    fn take_around(&mut self, rows: Range<usize>, row: usize) -> Result<()> {
        let start = row.saturating_sub(BATCH).max(rows.start);
        let (run, end) = (self.run, rows.end.min(row + BATCH));
        self.queue(rows.start..start, self.rank.clone(), None)?;
        self.queue(end..rows.end, self.rank.clone(), None)?;
        for (row, Place { position, tid }) in (start..end).zip(run.places(start..end)) {
            if let Some(value) = self.fetch_at(row, || tid)?
                && self.search.conditions.value(&value).is_eq()
            {
                let (lane, values) = (run.item.key.stream.lane, Span::Between([&value; 2]));
                let rank = self.search.query.rank(lane, values, (position, position));
                self.search.queue.push(
                    rank,
                    Part::Row(self.found(tid, row), self.search.leaf),
                    self.order,
                )?;
            }
        }
        Ok(())
    }

    /// Gives the nearest `len` of `rows`, and queues the others.
    fn nearest(&mut self, rows: Range<usize>, len: usize) -> Result<Range<usize>> {
        let (backward, len) = (self.search.query.goes_backward(), rows.len().min(len));
        let middle = if backward { rows.end - len } else { rows.start + len };
        let [near, far] = self.in_order([rows.start..middle, middle..rows.end]);
        self.queue_by_position(far, None).map(|()| near)
    }

    /// Makes the nearest `len` of `rows` the search's batch.
    fn take_batch(&mut self, rows: Range<usize>, len: usize, mut is_untested: bool) -> Result<()> {
        let near = self.nearest(rows, len)?;
        let mut rows = std::mem::take(&mut self.search.batch.rows);
        rows.reserve(near.len());
        self.run.each_living(near.clone(), |row, place| {
            rows.push((place.position, self.found(place.tid, row)))
        });
        if is_untested && let Some(column) = self.run.column()? {
            let numbers = column.numbers.to_vec(near.clone());
            rows.retain(|(_, found)| {
                let value = column.legend.value(numbers[usize::from(found.row) - near.start]);
                let is_match =
                    value.is_some_and(|value| self.search.conditions.value(&value).is_eq());
                self.search.pace.note(is_match);
                is_match
            });
            is_untested = false;
        }
        if !self.search.query.goes_backward() {
            rows.reverse();
        }
        let (lane, rank) = (self.run.item.key.stream.lane, self.rank.clone());
        self.search.batch =
            Batch { rows, leaf: self.search.leaf, lane, rank, is_untested, ready: 0 };
        Ok(())
    }

    /// Two ranges, given from left to right, with the one that the search comes to first in front.
    fn in_order(&self, [left, right]: [Range<usize>; 2]) -> [Range<usize>; 2] {
        if self.search.query.goes_backward() { [right, left] } else { [left, right] }
    }

    fn fetch(&mut self, row: usize) -> Result<Option<Value>> {
        let run = self.run;
        self.fetch_at(row, || run.tid(row))
    }

    /// The TID of a dead row may be another row's by now.
    #[inline]
    fn fetch_at(&mut self, row: usize, tid: impl FnOnce() -> Tid) -> Result<Option<Value>> {
        Ok(match () {
            _ if self.run.is_dead(row) => None,
            _ if self.run.item.is_wide() => self.run.value(row)?,
            _ if let Fetched::Value(value) = self.table.fetch(tid()) => Some(value),
            _ => None,
        })
    }

    #[inline]
    fn found(&self, tid: Tid, row: usize) -> Found {
        Found::new(tid, &self.stretch.leaf, &self.run.item, self.stretch.at, row)
    }

    fn rank_of(&self, row: usize, value: &[u8]) -> Rank {
        let (query, lane) = (&self.search.query, self.run.item.key.stream.lane);
        let ignores_position = query.by_value.is_some() && query.by_position.is_none();
        let position = if ignores_position { 0 } else { self.run.positions.get(row) };
        query.rank(lane, Span::Between([value; 2]), (position, position))
    }

    fn rank_at(&self, row: usize) -> Rank {
        let place =
            self.search.query.place(self.run.item.key.stream.lane, self.run.positions.get(row));
        Rank { place, ..self.rank.clone() }
    }

    fn queue_by_position(&mut self, rows: Range<usize>, witness: Option<usize>) -> Result<()> {
        let nearest = if self.search.query.goes_backward() {
            rows.clone().next_back()
        } else {
            rows.clone().next()
        };
        nearest.map_or(Ok(()), |nearest| self.queue(rows, self.rank_at(nearest), witness))
    }

    fn queue(&mut self, rows: Range<usize>, rank: Rank, witness: Option<usize>) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (rows, witness) =
            (Some(rows.start as u16..rows.end as u16), witness.map(|row| row as u16));
        let stretch = Stretch {
            leaf: self.stretch.leaf.clone(),
            at: self.stretch.at,
            lane: self.stretch.lane,
            rows,
            witness,
            overshoots: self.overshoots,
        };
        self.search.queue.push(rank, Part::Stretch(stretch), self.order)
    }

    fn queue_row(&mut self, row: usize, rank: Rank) -> Result<()> {
        self.search.queue.push(
            rank,
            Part::Row(self.found(self.run.tid(row), row), self.search.leaf),
            self.order,
        )
    }
}

/// The verdict on an extreme of `side` that rules out all its rows.
pub(super) fn short_of(side: Side) -> Ordering {
    if side == Side::Max { Ordering::Less } else { Ordering::Greater }
}
