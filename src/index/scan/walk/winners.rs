//! Finds the winners of one cell. It first tries the walk's quick answers, and searches where those meet
//! a row that is not visible or fails the filter, or where more rows by value are wanted.

use simenc_index::{Contest, Direction, Extent, Extreme, Found, Lane, Next, Places, Value};
use simenc_plan::{Budget, PlainRead, Work};

use super::cells::Cell;
use super::compiled::{Compiled, Verdict};
use super::pass::Pass;
use super::wanted::Wanted;
use crate::error::Result;
use crate::index::order::Ordered;
use crate::index::recipe::Pick;
use crate::index::scan::dead::{Dead, MOST_HELD};
use crate::index::scan::rows::Rows;
use crate::pg::executor::Account;

/// A walk takes at most this many rows one by one before it leaves the cell to a search, and fewer if
/// it has to discard them.
const MOST_TAKEN: usize = 24;
const MOST_MISSED: usize = 4;

/// Why a cell has no winners.
#[derive(Clone, Copy, PartialEq)]
pub enum Stop {
    /// Giving all its rows is quicker or takes less memory, or a winner is outside the domain of a proof.
    Overrun,
    FailsSeries,
}

type Outcome<T = ()> = Result<std::result::Result<T, Stop>>;

pub struct Winners<'b, 'a> {
    pub cell: &'b Cell,
    pub compiled: &'b Compiled<'a>,
    /// The column of the pass whose picks have their turn, and the lane of that.
    pub column: usize,
    pub lane: Lane,
    pub pass: &'b mut Pass<'a>,
    pub rows: &'b mut Rows<'a>,
    pub dead: &'b mut Dead,
    pub account: &'b mut Account<'a>,
    /// How many rows a pick takes.
    pub limit: usize,
    pub is_one_group: bool,
    /// It adds the winners, some perhaps twice.
    pub found: &'b mut Vec<Found>,
}

impl<'a> Winners<'_, 'a> {
    pub fn find(&mut self) -> Outcome {
        if self.pass.wanted.only().is_some() {
            return self.find_in_lane();
        }
        let (columns, mut outcome) = (0..self.pass.wanted.0.len(), Ok(()));
        for (column, has_value) in columns.flat_map(|column| [(column, true), (column, false)]) {
            let (wanted, lane) =
                (&self.pass.wanted.0[column], Lane::of(self.cell.lane.has_position(), has_value));
            if outcome.is_ok() && wanted.has(lane) && self.pass.walk.look(wanted.lens, lane) {
                (self.column, self.lane, self.rows.value) =
                    (column, lane, self.compiled.values[wanted.value].source);
                outcome = self.find_in_lane()?;
            }
        }
        self.pass.walk.look(self.pass.wanted.lens(), self.cell.lane);
        Ok(outcome)
    }

    fn wanted(&mut self) -> &mut Wanted<'a> {
        &mut self.pass.wanted.0[self.column]
    }

    fn find_in_lane(&mut self) -> Outcome {
        for number in 0..self.pass.wanted.0[self.column].picks.len() {
            let (pick, before) =
                (self.pass.wanted.0[self.column].picks[number].pick, self.found.len());
            let by_value = pick.order.by_value.filter(|_| self.lane.has_value());
            let known = self.pass.wanted.0[self.column].picks[number].best.len();
            let quick = match by_value {
                Some(way) => self.take_extreme(number, way)?,
                None => self.take_nearest(pick)?,
            };
            match quick {
                Ok(true) => {}
                Ok(false) => {
                    self.found.truncate(before);
                    for band in 0..if self.lane.has_value() {
                        self.pass.wanted.0[self.column].bands.len()
                    } else {
                        1
                    } {
                        if let Err(stop) = self.search(number, band)? {
                            // The cell's rows will all be returned now, and must not count twice among
                            // the best.
                            self.wanted().picks[number].best.truncate(known);
                            return Ok(Err(stop));
                        }
                    }
                }
                Err(stop) => return Ok(Err(stop)),
            }
            if let Some(way) = by_value {
                self.settle(number, way, self.found.len() - before);
            }
        }
        Ok(Ok(()))
    }

    /// Fetches a row, and tells whether it passes.
    #[inline]
    fn judge(&mut self, found: &Found) -> std::result::Result<bool, Stop> {
        let verdict = if self.rows.load(found) {
            self.compiled.judge(self.rows.node)
        } else {
            Verdict::Fails
        };
        if !self.rows.dead.is_empty() {
            self.dead.note(self.pass.walk.search(), self.rows);
        }
        match verdict {
            Verdict::Passes
                if self.compiled.values[self.pass.wanted.0[self.column].value]
                    .may_stand_for_others() =>
            {
                Ok(true)
            }
            Verdict::Passes => Err(Stop::Overrun),
            Verdict::Fails => Ok(false),
            Verdict::FailsSeries => Err(Stop::FailsSeries),
        }
    }

    /// Finds the winner by the walk alone. False if that takes a search.
    fn take_extreme(&mut self, number: usize, by_value: Direction) -> Outcome<bool> {
        let (Pass { tree, walk, wanted, .. }, index) = (&mut *self.pass, self.rows.index);
        let wanted = &wanted.0[self.column];
        let standing = &wanted.picks[number];
        let is_enough = self.limit == 1 && !standing.pick.has_ties;
        if !is_enough && standing.record.is_none() {
            return Ok(Ok(false));
        }
        let by_position =
            standing.pick.order.by_position.or(standing.counts_ties().then(Direction::default));
        let contest = Contest {
            by_value,
            by_position,
            conditions: &*wanted.levels,
            record: standing.record.as_deref(),
        };
        let extreme = walk.extreme(tree, self.rows, &self.cell.positions, contest);
        // The search will meet them again, and know their leaves.
        self.rows.dead.clear();
        Ok(match extreme.map_err(|error| index.error(error))? {
            Extreme::Row(row, value) if is_enough => match self.judge(&row) {
                Ok(true) => Ok(self.keep(number, row, Some(value)).map(|()| true)?),
                other => other,
            },
            other => Ok(matches!(other, Extreme::None)),
        })
    }

    /// The same for an order by position, or for any in a lane without values.
    fn take_nearest(&mut self, pick: Pick) -> Outcome<bool> {
        let (mut places, error) = (Places::of(&self.cell.positions), self.pass.error());
        let (backward, by_position) = (
            pick.order.by_position.is_some_and(|way| way.descending),
            pick.order.by_position.is_some(),
        );
        let (mut found, mut missed, mut last) = (0, 0, 0);
        while self.limit <= MOST_TAKEN && found <= MOST_TAKEN && missed <= MOST_MISSED {
            let Pass { tree, walk, wanted, .. } = &mut *self.pass;
            let next =
                walk.take(tree, &mut places, backward, &wanted.0[self.column]).map_err(&error)?;
            let Some((position, row)) =
                next.filter(|row| found < self.limit || !by_position || row.0 == last)
            else {
                return Ok(Ok(true));
            };
            match self.judge(&row) {
                Ok(true) => (found, last) = (found + 1, position),
                Ok(false) => {
                    missed += 1;
                    continue;
                }
                Err(stop) => return Ok(Err(stop)),
            }
            self.found.push(row);
            if found >= self.limit && !pick.has_ties {
                return Ok(Ok(true));
            }
        }
        Ok(Ok(false))
    }

    fn search(&mut self, number: usize, band: usize) -> Outcome {
        let (pick, error) = (self.pass.wanted.0[self.column].picks[number].pick, self.pass.error());
        let by_value = pick.order.by_value.filter(|_| self.lane.has_value());
        self.pass.begin_search(
            &self.cell.positions,
            Ordered { by_value, ..pick.order },
            [self.column, band],
        );
        let start = self.rows.work;
        let mut budget = if self.cell.is_small { Budget::AT_HAND } else { Budget::PART };
        let (mut found, mut last) = (0, None);
        loop {
            let next = self.pass.walk.search().next(&self.pass.tree, self.rows).map_err(&error)?;
            let row = match next {
                Next::Row(row) if self.rows.load(&row) => row,
                Next::End => return Ok(Ok(())),
                Next::Overflow => return Ok(Err(Stop::Overrun)),
                Next::Row(_) | Next::Working => {
                    let Pass { tree, walk, .. } = &mut *self.pass;
                    self.dead.note(walk.search(), self.rows);
                    self.dead.sweep(MOST_HELD, (tree, walk.search()), self.rows)?;
                    if self.is_overrun(&mut budget, start, found)? {
                        return Ok(Err(Stop::Overrun));
                    }
                    continue;
                }
            };
            let value = by_value.map_or(Ok(None), |_| self.rows.value.bytes())?;
            let position = pick
                .order
                .by_position
                .filter(|_| pick.has_ties)
                .and_then(|_| self.compiled.position.key());
            let wanted = &self.pass.wanted.0[self.column];
            let is_worse = |than: Option<&Value>| {
                by_value
                    .zip(value.as_ref().zip(than))
                    .is_some_and(|(way, (value, than))| wanted.rank(way, value, than).is_gt())
            };
            let is_beyond =
                |(than, at): &(Option<Value>, _)| is_worse(than.as_ref()) || position != *at;
            if is_worse(wanted.picks[number].record.as_ref())
                || last.as_ref().is_some_and(is_beyond)
            {
                return Ok(Ok(()));
            }
            match self.judge(&row) {
                Ok(true) => found += 1,
                Ok(false) => continue,
                Err(stop) => return Ok(Err(stop)),
            }
            if found == self.limit {
                last = Some((value.clone(), position));
            }
            self.keep(number, row, value)?;
            if found == self.limit && !pick.has_ties {
                return Ok(Ok(()));
            } else if self.is_overrun(&mut budget, start, found)? {
                return Ok(Err(Stop::Overrun));
            }
        }
    }

    /// For a search that began when the fetches had taken `start`, and has `found` so many rows.
    fn is_overrun(&mut self, budget: &mut Budget, start: Work, found: usize) -> Result<bool> {
        let (Pass { tree, walk, wanted, index, .. }, work) = (&mut *self.pass, self.rows.work);
        let search = walk.search();
        let best =
            wanted.picks().map(|standing| standing.best.len()).sum::<usize>() * size_of::<Value>();
        if self.account.exceeds(search.held(tree) + self.found.len() * size_of::<Found>() + best)? {
            search.forget_pages();
            return Ok(true);
        }
        let time = work.time(search.probes(), 0) - start.time(0, 0);
        let spent = budget.charge(time, work.dead - start.dead);
        if !budget.is_due(spent) {
            return Ok(false);
        }
        let rows = self.cell.rows as f64;
        let Extent { rows, pages } = match self.cell.is_small {
            true => Extent { rows, pages: rows },
            false => search.extent(tree).map_err(|error| index.error(error))?,
        };
        let whole = PlainRead::of([rows, pages, rows * self.compiled.worth_of_a_row()], work).time;
        let done = (found as f64 / self.limit as f64).min(1.0);
        Ok(!budget.defers(spent, whole) && budget.is_overrun(spent, done, whole))
    }

    fn keep(&mut self, number: usize, row: Found, value: Option<Value>) -> Result<()> {
        self.found.try_reserve(1)?;
        self.found.push(row);
        // A row may be in several bands, and must not count twice.
        if self.is_one_group && self.pass.wanted.0[self.column].bands.len() == 1 {
            let best = &mut self.wanted().picks[number].best;
            best.try_reserve(1)?;
            best.extend(value);
        }
        Ok(())
    }

    /// Notes what a pick by value has found, for the later cells of the group.
    fn settle(&mut self, number: usize, way: Direction, found: usize) {
        let (wanted, limit) = (&mut self.pass.wanted.0[self.column], self.limit);
        let is_whole_group = self.compiled.buckets.is_empty() && wanted.bands.len() == 1;
        wanted.picks[number].is_full |= is_whole_group && found >= limit;
        wanted.raise_record(number, way, limit);
    }
}
