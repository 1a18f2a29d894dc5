//! One index during one scan: the walk through it, and the values that are wanted of it.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::rc::Rc;

use simenc_index::{Conditions, Direction, Lane, Order, Places, Query, Search, Tid, Value, Walk};

use super::compiled::Values;
use crate::error::{Error, Result};
use crate::index::columns::Columns;
use crate::index::recipe::Ordered;
use crate::index::recipe::Pick;
use crate::index::scan::bounds::Bounds;
use crate::index::tree::{self, Tree};
use crate::pg::access::Buffers;
use crate::pg::relation::Index;

pub struct Pass<'a> {
    pub index: Index<'a>,
    pub tree: Tree<'a>,
    /// It is kept from one rescan to the next, with the pages that it has read.
    pub walk: Walk<Sought<'a>>,
    pub wanted: Wanted<'a>,
    /// How many searches it has begun.
    pub searches: u64,
}

/// One band of one series.
pub struct Sought<'a> {
    columns: Rc<Columns>,
    series: Value,
    band: Rc<Bounds<'a>>,
}

impl Conditions for Sought<'_> {
    #[inline]
    fn series(&self, series: &[u8]) -> Ordering {
        self.columns.series(series, &self.series)
    }

    #[inline]
    fn value(&self, value: &[u8]) -> Ordering {
        self.band.value(value)
    }
}

pub struct Wanted<'a> {
    columns: Rc<Columns>,
    /// What holds in all the bands.
    pub levels: Rc<Bounds<'a>>,
    /// A value has to be in one of these. They may overlap.
    pub bands: Vec<Rc<Bounds<'a>>>,
    pub has_levels: bool,
    /// Whether any rows with a value are wanted, and any without.
    values: bool,
    null_values: bool,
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

impl Wanted<'_> {
    /// `Less` if `a` comes before `b`.
    #[inline]
    pub fn rank(&self, way: Direction, a: &[u8], b: &[u8]) -> Ordering {
        if way.descending { self.columns.values(b, a) } else { self.columns.values(a, b) }
    }

    /// Whether rows with values between these may matter.
    #[inline]
    pub fn may_match(&self, [low, high]: [&[u8]; 2]) -> bool {
        let may_win = |own: &Standing| {
            own.pick.order.by_value.zip(own.record.as_ref()).is_none_or(|(way, record)| {
                let order = self.rank(way, if way.descending { high } else { low }, record);
                order.is_lt() || (order.is_eq() && own.counts_ties())
            })
        };
        (!self.has_levels
            || self.bands.iter().any(|band| band.value(high).is_ge() && band.value(low).is_le()))
            && (self.picks.is_empty() || self.picks.iter().any(may_win))
    }

    /// A pick's *record* is the value that a row has to beat. This raises it to the last of the `limit`
    /// best values, whenever there are enough new ones.
    pub fn raise_record(&mut self, number: usize, way: Direction, limit: usize) {
        let own = &mut self.picks[number];
        let new = if own.record.is_some() { 1 + limit / 4 } else { 0 };
        if own.best.len() >= limit.saturating_add(new) {
            let mut best = std::mem::take(&mut own.best);
            let record =
                best.select_nth_unstable_by(limit - 1, |a, b| self.rank(way, a, b)).1.clone();
            best.truncate(limit);
            let own = &mut self.picks[number];
            (own.best, own.record, own.is_full) = (best, Some(record), true);
        }
    }

    /// Takes in the value of a row that no pick has chosen, where all the cells are one group.
    pub fn learn(&mut self, value: &Value, limit: usize) -> Result<()> {
        for number in 0..self.picks.len() {
            let own = &self.picks[number];
            if let Some(way) = own.pick.order.by_value
                && own.record.as_ref().is_none_or(|record| self.rank(way, value, record).is_lt())
            {
                self.picks[number].best.try_reserve(1)?;
                self.picks[number].best.push(value.clone());
                self.raise_record(number, way, limit);
            }
        }
        Ok(())
    }

    pub fn has(&self, lane: Lane) -> bool {
        let is_spared = |own: &Standing| {
            own.is_full && own.pick.order.by_value.is_some_and(|way| !way.nulls_first)
        };
        match lane.has_value() {
            true => self.values,
            false => {
                self.null_values && (self.picks.is_empty() || !self.picks.iter().all(is_spared))
            }
        }
    }
}

impl<'a> Pass<'a> {
    pub fn open(index: Index<'a>) -> Result<Self> {
        let tree = tree::open(index, Buffers::new(index))?;
        let (columns, levels) = (Rc::new(tree.order.clone()), Rc::new(Bounds::default()));
        let walk = Walk::new(Sought {
            columns: columns.clone(),
            series: Value::new(),
            band: levels.clone(),
        });
        let (bands, picks) = (Vec::new(), Vec::new());
        let wanted = Wanted {
            columns,
            levels,
            bands,
            has_levels: false,
            values: false,
            null_values: false,
            picks,
        };
        Ok(Self { index, tree, walk, wanted, searches: 0 })
    }

    /// Takes the present arguments of `values`.
    pub fn start(&mut self, values: &Values<'a>, picks: impl Iterator<Item = Pick>) -> Result<()> {
        let (wanted, series) = (&mut self.wanted, self.tree.order.series.len());
        let resolve = |band: &[_]| {
            Bounds::resolve(values.levels.iter().chain(band), series, Ordered::default())
        };
        let standing = |pick| Standing { pick, is_full: false, best: Vec::new(), record: None };
        wanted.picks = picks.map(standing).collect();
        (wanted.values, wanted.null_values) = (false, false);
        wanted.bands.clear();
        let Some((query, levels)) = resolve(&[])? else { return Ok(()) };
        wanted.has_levels = levels.has_levels() || !values.bands.is_empty();
        wanted.levels = Rc::new(levels);
        wanted.bands.extend(values.bands.is_empty().then(|| wanted.levels.clone()));
        for band in &values.bands {
            wanted.bands.extend(resolve(band)?.map(|own| Rc::new(own.1)));
        }
        wanted.values = query.values && !wanted.bands.is_empty();
        wanted.null_values = query.null_values && values.bands.is_empty();
        Ok(())
    }

    /// Starts a search of the walk's stream, in one of the bands.
    pub fn begin_search(&mut self, positions: &RangeInclusive<i64>, order: Ordered, band: usize) {
        let sought = self.sought(&self.wanted.bands[band]);
        self.searches += 1;
        self.walk.begin_search(positions.clone(), order.directions(), sought);
    }

    /// Adds the rows of `places` that one leaf has, and takes them from those.
    pub fn take_leaf(&mut self, places: &mut Places, rows: &mut Vec<Tid>) -> Result<()> {
        let (error, is_wanted) = (self.error(), |bounds: [&[u8]; 2]| self.wanted.may_match(bounds));
        self.walk.take_leaf(&self.tree, places, &is_wanted, rows).map_err(error)
    }

    fn sought(&self, band: &Rc<Bounds<'a>>) -> Sought<'a> {
        let (columns, band) = (self.wanted.columns.clone(), band.clone());
        Sought { columns, series: Value::from_slice(self.walk.series()), band }
    }

    /// About how many rows the walk's series has at these positions: with a value, and without.
    pub fn rows(&self, positions: RangeInclusive<i64>) -> Result<[f64; 2]> {
        let rows = |has_value: bool| {
            let (values, null_values) =
                (has_value && self.wanted.values, !has_value && self.wanted.null_values);
            let (null_positions, by_value, by_position) = Default::default();
            let query = Query {
                positions: positions.clone(),
                null_positions,
                values,
                null_values,
                by_value,
                by_position,
            };
            let extent = Search::new(query, self.sought(&self.wanted.levels)).extent(&self.tree);
            extent.map(|extent| extent.rows).map_err(self.error())
        };
        Ok([rows(true)?, rows(false)?])
    }

    /// For `map_err`.
    pub fn error(&self) -> impl Fn(simenc_index::Error) -> Error + use<'a> {
        let index = self.index;
        move |error| index.error(error)
    }
}
