//! The values that a pass wants of each of its columns, which get fewer as its picks find winners.

use std::cmp::Ordering;
use std::rc::Rc;

use simenc_index::{Conditions, Direction, Ends, Lane, Lens, Screen, Value};

use super::compiled::Values;
use crate::error::Result;
use crate::index::order::Ordered;
use crate::index::recipe::Pick;
use crate::index::scan::bounds::Limits;
use crate::pg::access::Column;

/// One column cuts the rows into cells by its own lanes. Several, which only a wide index has, share their cells.
pub struct Wants<'a>(pub Vec<Wanted<'a>>);

impl<'a> Wants<'a> {
    #[inline]
    pub fn only(&self) -> Option<&Wanted<'a>> {
        if let [only] = &self.0[..] { Some(only) } else { None }
    }

    /// The one that cells are cut through.
    pub fn lens(&self) -> Lens {
        self.only().map_or_else(Lens::default, |only| only.lens)
    }

    pub fn has(&self, lane: Lane) -> bool {
        self.only().map_or(lane.has_value(), |only| only.has(lane))
    }

    pub fn picks(&mut self) -> impl Iterator<Item = &mut Standing> {
        self.0.iter_mut().flat_map(|wanted| &mut wanted.picks)
    }
}

impl Screen for Wants<'_> {
    #[inline]
    fn may_match(&self, extremes: [&[u8]; 2]) -> bool {
        self.only().is_none_or(|only| only.may_match(extremes))
    }

    fn may_match_columns(&self, ends: Ends<'_>) -> bool {
        self.0
            .iter()
            .any(|wanted| ends.may_match(wanted.lens, wanted.has(Lane::of(true, false)), wanted))
    }
}

pub struct Wanted<'a> {
    /// Its number among the scan's value columns.
    pub value: usize,
    pub lens: Lens,
    column: Column,
    /// What holds in all the bands.
    pub levels: Rc<Limits<'a>>,
    /// A value has to be in one of these. They may overlap.
    pub bands: Vec<Rc<Limits<'a>>>,
    pub has_levels: bool,
    /// Whether any rows with a value are wanted, and any without.
    pub values: bool,
    pub null_values: bool,
    pub picks: Vec<Standing>,
}

/// A pick, with what it has found in the present group.
pub struct Standing {
    pub pick: Pick,
    /// Whether that is as many rows with values as it takes.
    pub is_full: bool,
    /// If the group is of many cells, the best values so far, and the last of those that is still taken.
    pub best: Vec<Value>,
    pub record: Option<Value>,
}

impl Standing {
    pub fn counts_ties(&self) -> bool {
        self.pick.has_ties || self.pick.order.by_position.is_some()
    }
}

impl<'a> Wanted<'a> {
    pub fn new(value: usize, column: Column, lens: Lens) -> Self {
        let (levels, bands, picks, has_levels, values, null_values) = Default::default();
        Self { value, lens, column, levels, bands, has_levels, values, null_values, picks }
    }

    /// Takes the present arguments of `values`.
    pub fn start(&mut self, values: &Values<'a>, series: usize, picks: &[Pick]) -> Result<()> {
        let resolve = |band: &[_]| {
            Limits::resolve(values.levels.iter().chain(band), series, Ordered::default())
        };
        let standing = |pick| Standing { pick, is_full: false, best: Vec::new(), record: None };
        self.picks =
            picks.iter().copied().filter(|pick| pick.value == self.value).map(standing).collect();
        (self.values, self.null_values) = (false, false);
        self.bands.clear();
        let Some((query, levels)) = resolve(&[])? else { return Ok(()) };
        self.has_levels = levels.has_levels() || !values.bands.is_empty();
        self.levels = Rc::new(levels);
        self.bands.extend(values.bands.is_empty().then(|| self.levels.clone()));
        for band in &values.bands {
            self.bands.extend(resolve(band)?.map(|resolved| Rc::new(resolved.1)));
        }
        self.values = query.values && !self.bands.is_empty();
        self.null_values = query.null_values && values.bands.is_empty();
        Ok(())
    }

    /// `Less` if `a` comes before `b`.
    #[inline]
    pub fn rank(&self, way: Direction, a: &[u8], b: &[u8]) -> Ordering {
        if way.descending { self.column.compare(b, a) } else { self.column.compare(a, b) }
    }

    /// A pick's *record* is the value that a row has to beat. This raises it to the last of the `limit`
    /// best values, whenever there are enough new ones.
    pub fn raise_record(&mut self, number: usize, way: Direction, limit: usize) {
        let standing = &mut self.picks[number];
        let new = if standing.record.is_some() { 1 + limit / 4 } else { 0 };
        if standing.best.len() >= limit.saturating_add(new) {
            let mut best = std::mem::take(&mut standing.best);
            let record =
                best.select_nth_unstable_by(limit - 1, |a, b| self.rank(way, a, b)).1.clone();
            best.truncate(limit);
            let standing = &mut self.picks[number];
            (standing.best, standing.record, standing.is_full) = (best, Some(record), true);
        }
    }

    /// Takes in the value of a row that no pick has chosen, where all the cells are one group.
    pub fn learn(&mut self, value: &Value, limit: usize) -> Result<()> {
        for number in 0..self.picks.len() {
            let standing = &self.picks[number];
            if let Some(way) = standing.pick.order.by_value
                && standing
                    .record
                    .as_ref()
                    .is_none_or(|record| self.rank(way, value, record).is_lt())
            {
                self.picks[number].best.try_reserve(1)?;
                self.picks[number].best.push(value.clone());
                self.raise_record(number, way, limit);
            }
        }
        Ok(())
    }

    pub fn has(&self, lane: Lane) -> bool {
        let is_spared = |standing: &Standing| {
            standing.is_full && standing.pick.order.by_value.is_some_and(|way| !way.nulls_first)
        };
        match lane.has_value() {
            true => self.values,
            false => {
                self.null_values && (self.picks.is_empty() || !self.picks.iter().all(is_spared))
            }
        }
    }
}

impl Screen for Wanted<'_> {
    /// Whether rows with values between these may matter.
    #[inline]
    fn may_match(&self, [low, high]: [&[u8]; 2]) -> bool {
        let may_win = |standing: &Standing| {
            standing.pick.order.by_value.zip(standing.record.as_ref()).is_none_or(
                |(way, record)| {
                    let order = self.rank(way, if way.descending { high } else { low }, record);
                    order.is_lt() || (order.is_eq() && standing.counts_ties())
                },
            )
        };
        (!self.has_levels
            || self.bands.iter().any(|band| band.value(high).is_ge() && band.value(low).is_le()))
            && (self.picks.is_empty() || self.picks.iter().any(may_win))
    }
}
