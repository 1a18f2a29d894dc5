//! Searches within a run, where the encoding names the rows and the table has their values.

use std::cmp::Ordering;
use std::ops::Range;

use simenc_core::{Side, Ties};

use super::queue::Rank;
use super::{Conditions, Part, Search, Stretch};
use crate::format::bounds::Span;
use crate::format::leaf::Item;
use crate::format::run::Run;
use crate::{Fetched, Order, Result, Table, Value};

/// The rows that are decoded at once where all match.
const BATCH: usize = 32;

/// A caller that has taken so many rows will probably take all.
const MANY: u64 = 16;

/// A few such extremes are outliers. More mean that a bound cuts through the run.
const MOST_OVERSHOOTS: u8 = 3;

/// One step of a search, on one stretch of a run.
struct Step<'a, C, O, T> {
    search: &'a mut Search<C>,
    order: &'a O,
    table: &'a mut T,
    stretch: &'a Stretch,
    run: Run<'a>,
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
        let run = Run::read(Item::read(&stretch.leaf.body()[stretch.at.into()..])?)?;
        let lane = run.item.key.stream.lane;
        let rows = match (&stretch.rows, self.query.positions_in(lane)) {
            (Some(rows), _) => rows.start.into()..rows.end.into(),
            (None, positions) => positions.map_or(0..0, |(from, to)| run.rows_between(from, to)),
        };
        if rows.is_empty() {
            return Ok(());
        }
        let side = self.query.side().filter(|_| lane.has_value());
        let mut step =
            Step { search: self, order, table, stretch: &stretch, run, rank, overshoots: 0 };
        match side {
            Some(side) => step.take_extreme(rows, side),
            None => step.take_nearest(rows),
        }
    }
}

impl<C: Conditions, O: Order, T: Table> Step<'_, C, O, T> {
    /// Replaces `rows` by their extreme and the rows on either side of it, which that bounds.
    fn take_extreme(&mut self, rows: Range<usize>, side: Side) -> Result<()> {
        let backward = self.search.query.goes_backward();
        let row = self.run.extreme(
            rows.clone(),
            side,
            if backward { Ties::Last } else { Ties::First },
        )?;
        let [near, far] = self.in_order([rows.start..row, row + 1..rows.end]);
        let Some(value) = self.fetch(row) else {
            self.queue(near, self.rank.clone(), None)?;
            return self.queue(far, self.rank.clone(), None);
        };
        let verdict = self.search.conditions.value(&value);
        if verdict == short_of(side) {
            return Ok(());
        } else if verdict.is_ne() {
            self.overshoots = self.stretch.overshoots + 1;
            if self.overshoots > MOST_OVERSHOOTS {
                return self.sift(rows);
            }
        }
        let rank = self.rank_of(row, &value);
        // Of its ties it is the nearest, so none lies on the near side.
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
        for (side, bound) in sides.iter_mut().zip(self.run.item.extremes.into_iter().rev()) {
            // A side matters only if some value of the run may fail its condition.
            let has_value = self.run.item.key.stream.lane.has_value();
            side.take_if(|_| !has_value || self.search.conditions.value(bound).is_eq());
        }
        if sides == [None; 2] {
            return self.take_batch(rows);
        }
        let mut witness = self.stretch.witness.map(usize::from);
        while !rows.is_empty() {
            let row = match witness
                .take()
                .map_or_else(|| self.probe(rows.clone(), sides), |row| Ok(Probe::Matches(row)))?
            {
                Probe::NoneMatch => break,
                Probe::Matches(row) => row,
                Probe::Without(_) if !sides.contains(&None) => {
                    let near = self.nearest_batch(rows)?;
                    return self.sift(near);
                }
                Probe::Without(row) => {
                    let [near, far] = self.in_order([rows.start..row, row + 1..rows.end]);
                    self.queue_by_position(far, None)?;
                    rows = near;
                    continue;
                }
            };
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

    fn probe(&mut self, rows: Range<usize>, sides: [Option<Side>; 2]) -> Result<Probe> {
        let ties = if self.search.query.goes_backward() { Ties::Last } else { Ties::First };
        let mut probe = Probe::NoneMatch;
        for side in sides.into_iter().flatten() {
            let row = self.run.extreme(rows.clone(), side, ties)?;
            probe = match self.fetch(row).map(|value| self.search.conditions.value(&value)) {
                Some(Ordering::Equal) => return Ok(Probe::Matches(row)),
                Some(verdict) if verdict == short_of(side) => return Ok(Probe::NoneMatch),
                _ => Probe::Without(row),
            };
        }
        Ok(probe)
    }

    /// Reads every row, which is quicker where the extremes lie beyond the wanted values.
    fn sift(&mut self, rows: Range<usize>) -> Result<()> {
        for row in rows {
            if let Some(value) = self.fetch(row)
                && self.search.conditions.value(&value).is_eq()
            {
                self.queue_row(row, self.rank_of(row, &value))?;
            }
        }
        Ok(())
    }

    /// Gives the nearest few of `rows`, and queues the others.
    fn nearest_batch(&mut self, rows: Range<usize>) -> Result<Range<usize>> {
        let (backward, len) = (self.search.query.goes_backward(), rows.len().min(BATCH));
        let middle = if backward { rows.end - len } else { rows.start + len };
        let [near, far] = self.in_order([rows.start..middle, middle..rows.end]);
        self.queue_by_position(far, None).map(|()| near)
    }

    /// Queues the nearest of `rows`, which all match, as a list.
    fn take_batch(&mut self, rows: Range<usize>) -> Result<()> {
        let (backward, near) = (self.search.query.goes_backward(), self.nearest_batch(rows)?);
        let alive = near
            .clone()
            .zip(self.run.places(near.start))
            .filter(|&(row, _)| !self.run.is_dead(row));
        let mut places: Vec<_> = alive.map(|(_, place)| place).collect();
        if !backward {
            places.reverse();
        }
        let (lane, Some(next)) = (self.run.item.key.stream.lane, places.last()) else {
            return Ok(());
        };
        let rank =
            Rank { place: self.search.query.place(lane, next.position), ..self.rank.clone() };
        self.search.queue.push(rank, Part::Rows(places, lane), self.order)
    }

    /// Two ranges, given from left to right, with the one that the search comes to first in front.
    fn in_order(&self, [left, right]: [Range<usize>; 2]) -> [Range<usize>; 2] {
        if self.search.query.goes_backward() { [right, left] } else { [left, right] }
    }

    /// The address of a dead row may be another row's by now.
    fn fetch(&mut self, row: usize) -> Option<Value> {
        match (!self.run.is_dead(row)).then(|| self.table.fetch(self.run.tid(row)))? {
            Fetched::Value(value) => Some(value),
            Fetched::Unknown | Fetched::Gone => None,
        }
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
            rows,
            witness,
            overshoots: self.overshoots,
        };
        self.search.queue.push(rank, Part::Stretch(stretch), self.order)
    }

    fn queue_row(&mut self, row: usize, rank: Rank) -> Result<()> {
        self.search.queue.push(rank, Part::Row(self.run.tid(row)), self.order)
    }
}

/// The verdict on an extreme of `side` that rules out all its rows.
fn short_of(side: Side) -> Ordering {
    if side == Side::Max { Ordering::Less } else { Ordering::Greater }
}
