//! Cuts the rows of one index into cells: by series, by lane, by range and by bucket.

use std::ops::RangeInclusive;

use simenc_index::{Direction, Lane, Places};
use smallvec::SmallVec;

use super::buckets::Buckets;
use super::compiled::Compiled;
use super::pass::Pass;
use super::positions::Positions;
use super::series::Series;
use crate::error::Result;
use crate::index::scan::prepared::Prepared;

/// Where cells are too small to gain from, all their rows are returned. After at most this many, it
/// tries a bucket again.
const LONGEST_STRETCH: usize = 4096;

pub struct Cell {
    pub lane: Lane,
    pub positions: RangeInclusive<i64>,
    /// Its rows in one leaf, and whether those are all.
    pub rows: usize,
    pub is_small: bool,
    /// False if it may span several buckets, so that all its rows have to be given.
    pub is_one_bucket: bool,
}

pub struct Cells<'a> {
    series: Series<'a>,
    positions: Positions,
    /// Until it is [told to](Self::begin_picking), no cell counts as one bucket.
    picks: bool,
    /// They are made only for the first such cell.
    buckets: Option<Vec<Buckets>>,
    /// The lanes of the present series that are still to come, with the next last.
    lanes: SmallVec<[Lane; 4]>,
    pub lane: Lane,
    /// What is left of that lane.
    rest: Option<RangeInclusive<i64>>,
    /// How many rows to return without picking among them now, and how many the next time that a cell
    /// has gained nothing.
    stretch: usize,
    next_stretch: usize,
    limit: Option<BucketLimit>,
    /// How many series and cells it has come to.
    pub met: u64,
    pub made: u64,
}

/// Counts the different buckets of one lane that have a row.
struct BucketLimit {
    way: Direction,
    wanted: usize,
    found: usize,
    /// The keys of the last bucket that has counted, and of the present cell.
    last: Option<i64>,
    open: Option<i64>,
}

impl BucketLimit {
    fn is_further(&self, key: i64) -> bool {
        self.last.is_none_or(|last| if self.way.descending { key < last } else { key > last })
    }
}

impl<'a> Cells<'a> {
    pub fn new(plan: &Prepared<'a>, compiled: &Compiled<'a>) -> Result<Self> {
        Ok(Self {
            series: Series::new(&plan.subjects.series, &compiled.series)?,
            positions: Positions::of(&compiled.positions)?,
            picks: false,
            buckets: None,
            lanes: SmallVec::new(),
            lane: Lane::default(),
            rest: None,
            stretch: 0,
            next_stretch: 0,
            limit: plan.groups().limits_buckets.map(|way| BucketLimit {
                way,
                wanted: usize::MAX,
                found: 0,
                last: None,
                open: None,
            }),
            met: 0,
            made: 0,
        })
    }

    /// From now on it may compute the buckets. If those are counted, `limit` are wanted.
    pub fn begin_picking(&mut self, limit: usize) {
        self.picks = true;
        self.limit.iter_mut().for_each(|counted| counted.wanted = limit);
    }

    pub fn picks(&self) -> bool {
        self.picks
    }

    /// Begins again, for another index. False if the last has shown that there is no row.
    pub fn rewind(&mut self) -> bool {
        self.series.rewind();
        self.met > 0
    }

    /// The same, to give each range of each series as one cell.
    pub fn rewind_without_buckets(&mut self) {
        self.skip_series();
        self.series.rewind();
        self.without_buckets();
    }

    pub fn without_buckets(&mut self) {
        (self.picks, self.buckets, self.limit, self.stretch) = (true, Some(Vec::new()), None, 0);
    }

    /// How many series are wanted, if the clauses name each.
    pub fn named(&self) -> Option<f64> {
        self.series.count()
    }

    /// If the buckets are counted, the share of those that the present lane has found.
    pub fn counted(&self) -> Option<f64> {
        self.limit.as_ref().map(|limit| (limit.found as f64 / limit.wanted as f64).min(1.0))
    }

    pub fn goes_backward(&self) -> bool {
        self.limit.as_ref().is_some_and(|limit| limit.way.descending)
    }

    /// The stretch that has all the wanted positions.
    pub fn hull(&self) -> RangeInclusive<i64> {
        let (first, last) = (self.positions.ranges.first(), self.positions.ranges.last());
        first.map_or(i64::MAX, |range| *range.start())..=last.map_or(i64::MIN, |range| *range.end())
    }

    pub fn skip_series(&mut self) {
        self.rest = None;
        self.lanes.clear();
    }

    /// About how many nanoseconds finding the buckets has taken.
    pub fn spent(&self) -> f64 {
        self.buckets.iter().flatten().map(|bucket| bucket.spent).sum()
    }

    /// Notes that picking the winners of a cell has spared rows or not, and whether it has found any.
    pub fn note(&mut self, cell: &Cell, has_gained: bool, has_found: bool) {
        if self.limit.is_some() {
            has_found.then(|| self.note_row());
        } else if has_gained {
            self.next_stretch = 0;
        } else {
            self.stretch = self.next_stretch;
            self.next_stretch = (2 * self.stretch + cell.rows).min(LONGEST_STRETCH);
        }
    }

    /// Notes that the last cell has a row that passes.
    #[inline]
    pub fn note_row(&mut self) {
        if let Some(limit) = &mut self.limit
            && let Some(key) = limit.open.take().filter(|&key| limit.is_further(key))
        {
            (limit.found, limit.last) = (limit.found + 1, Some(key));
        }
    }

    /// Whether the cells are to be counted, and so have to be picked from however small they are.
    pub fn are_counted(&self) -> bool {
        self.limit.is_some()
    }

    pub fn next(
        &mut self,
        plan: &Prepared<'a>,
        compiled: &Compiled<'a>,
        pass: &mut Pass<'a>,
    ) -> Result<Option<Cell>> {
        loop {
            if let Some(rest) = self.rest.take() {
                if let Some(cell) = self.first_of(rest, compiled, pass)? {
                    return Ok(Some(cell));
                }
            } else if let Some(lane) = self.lanes.pop() {
                self.enter(lane, pass);
            } else if !self.next_series(plan, pass)? {
                return Ok(None);
            }
        }
    }

    fn next_series(&mut self, plan: &Prepared<'a>, pass: &mut Pass<'a>) -> Result<bool> {
        if !plan.groups().is_one_group {
            pass.wanted.picks().for_each(|standing| standing.is_full = false);
        }
        let Positions { ranges, has_null } = &self.positions;
        let is_wanted = |lane: &Lane| {
            pass.wanted.has(*lane)
                && if lane.has_position() { !ranges.is_empty() } else { *has_null }
        };
        self.lanes.extend(Lane::ALL.into_iter().rev().filter(is_wanted));
        let from = ranges.first().map_or(i64::MAX, |range| *range.start());
        while !self.series.is_finished() && !self.lanes.is_empty() {
            let target = (|series: &[u8]| self.series.locate(series), from);
            let error = pass.error();
            if !pass
                .walk
                .find_series(&pass.tree, target, &self.lanes, &pass.wanted)
                .map_err(error)?
            {
                break;
            }
            self.met += 1;
            if self.series.pass(pass.walk.series()) {
                return Ok(true);
            }
            crate::pg::checkpoint();
        }
        self.lanes.clear();
        Ok(false)
    }

    fn enter(&mut self, lane: Lane, pass: &mut Pass<'a>) {
        if pass.wanted.has(lane) && pass.walk.enter(lane) {
            let all = if lane.has_position() { self.hull() } else { 0..=0 };
            (self.lane, self.rest) = (lane, Some(all));
            self.limit.iter_mut().for_each(|counted| (counted.found, counted.last) = (0, None));
        }
    }

    /// The cell of the nearest row of `rest`, if that is in a wanted range. It keeps what lies beyond.
    fn first_of(
        &mut self,
        rest: RangeInclusive<i64>,
        compiled: &Compiled<'a>,
        pass: &mut Pass<'a>,
    ) -> Result<Option<Cell>> {
        let (backward, error) = (self.goes_backward(), pass.error());
        let nearest = pass
            .walk
            .take(&pass.tree, &mut Places::of(&rest), backward, &pass.wanted)
            .map_err(&error)?;
        let Some((position, _)) = nearest else { return Ok(None) };
        let (mut end, mut is_one_bucket, mut key) = (position, self.picks, None);
        if self.lane.has_position() {
            let ranges = &self.positions.ranges;
            let next = ranges.partition_point(|range| *range.end() < position);
            if position < *ranges[next].start() {
                let rest = if backward {
                    *rest.start()..=*ranges[next - 1].end()
                } else {
                    *ranges[next].start()..=*rest.end()
                };
                self.rest = Some(rest);
                return Ok(None);
            }
            let limit = *if backward { ranges[next].start() } else { ranges[next].end() };
            let bucket = match self.picks && self.stretch == 0 {
                true => self.end_of_bucket(compiled, position, limit, backward)?,
                false => None,
            };
            (end, is_one_bucket) = match bucket {
                Some(end) => (end, true),
                None if backward => (position, false),
                None => (
                    pass.walk
                        .ahead(position, self.stretch.max(16))
                        .map_err(&error)?
                        .clamp(position, limit),
                    false,
                ),
            };
            if let (Some(limit), Some(buckets), true) =
                (&self.limit, &mut self.buckets, is_one_bucket)
            {
                key = buckets[0].key(&compiled.buckets[0], position);
                let is_last =
                    limit.found >= limit.wanted && key.is_some_and(|key| limit.is_further(key));
                if is_last && buckets[0].stays_beyond(&compiled.buckets[0], position) {
                    let wild = buckets[0].next_wild(position).filter(|wild| rest.contains(wild));
                    self.rest =
                        wild.map(
                            |wild| if backward { *rest.start()..=wild } else { wild..=*rest.end() },
                        );
                    return Ok(None);
                }
            }
        }
        self.rest = match backward {
            true => (end > *rest.start()).then(|| *rest.start()..=end - 1),
            false => (end < *rest.end()).then(|| end + 1..=*rest.end()),
        };
        let positions = position.min(end)..=position.max(end);
        let (rows, is_small) = pass.walk.count(&positions).map_err(error)?;
        (self.stretch, self.made) = (self.stretch.saturating_sub(rows), self.made + 1);
        self.limit.iter_mut().for_each(|limit| limit.open = key);
        Ok(Some(Cell { lane: self.lane, positions, rows, is_small, is_one_bucket }))
    }

    fn end_of_bucket(
        &mut self,
        compiled: &Compiled<'a>,
        position: i64,
        limit: i64,
        backward: bool,
    ) -> Result<Option<i64>> {
        let buckets = match &mut self.buckets {
            Some(buckets) => buckets,
            none => none.insert(Buckets::all(&compiled.buckets, self.limit.is_some(), backward)?),
        };
        Ok(Buckets::nearest_end(buckets, &compiled.buckets, position, limit))
    }
}
