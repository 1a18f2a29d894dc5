//! One index during one scan: the walk through it, and the values that are wanted of it.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::rc::Rc;

use simenc_index::{
    Conditions, Found, Lane, Map, Order, Piece, Places, Query, Search, Value, Walk,
};

use super::compiled::Compiled;
use super::wanted::{Wanted, Wants};
use crate::error::{Error, Result};
use crate::index::order::Ordered;
use crate::index::recipe::Pick;
use crate::index::scan::bounds::Limits;
use crate::index::scan::prepared::Prepared;
use crate::index::tree::Tree;
use crate::pg::relation::Index;

pub struct Pass<'a> {
    pub index: Index<'a>,
    pub tree: Rc<Tree<'a>>,
    /// It is kept from one rescan to the next, with the pages that it has read.
    pub walk: Walk<Sought<'a>>,
    pub wanted: Wants<'a>,
    /// How many searches it has begun.
    pub searches: u64,
}

/// One band of one series.
pub struct Sought<'a> {
    tree: Rc<Tree<'a>>,
    series: Value,
    band: Rc<Limits<'a>>,
}

impl Conditions for Sought<'_> {
    #[inline]
    fn series(&self, series: &[u8]) -> Ordering {
        self.tree.order.series(series, &self.series)
    }

    #[inline]
    fn value(&self, value: &[u8]) -> Ordering {
        self.band.value(value)
    }
}

impl<'a> Pass<'a> {
    pub fn new(plan: &Prepared<'a>, index: Index<'a>, tree: Rc<Tree<'a>>) -> Self {
        let of_index =
            plan.subjects.values.iter().enumerate().filter(|(_, value)| value.index == index.oid());
        let wanted = of_index.map(|(number, value)| {
            Wanted::new(number, value.subject.column, plan.lens(&tree, number))
        });
        let wanted = Wants(wanted.collect());
        let walk =
            Walk::new(Sought { tree: tree.clone(), series: Value::new(), band: Rc::default() });
        Self { index, tree, walk, wanted, searches: 0 }
    }

    /// Takes the present arguments.
    pub fn start(&mut self, compiled: &Compiled<'a>, picks: &[Pick]) -> Result<()> {
        self.walk.look(self.wanted.lens(), Lane::default());
        let series = self.tree.order.series.len();
        self.wanted
            .0
            .iter_mut()
            .try_for_each(|wanted| wanted.start(&compiled.values[wanted.value], series, picks))
    }

    /// Starts a search of the walk's stream, in one of the bands of a column.
    pub fn begin_search(
        &mut self,
        positions: &RangeInclusive<i64>,
        order: Ordered,
        [column, band]: [usize; 2],
    ) {
        let sought = self.sought(&self.wanted.0[column].bands[band]);
        self.searches += 1;
        self.walk.begin_search(positions.clone(), order.directions(), sought);
    }

    /// Adds the rows of `places` that one leaf has, and takes them from those.
    pub fn take_leaf(&mut self, places: &mut Places, rows: &mut Vec<Found>) -> Result<()> {
        self.walk.take_leaf(&self.tree, places, &self.wanted, rows).map_err(self.error())
    }

    /// The same as pieces, which replace those in `out`.
    pub fn take_pieces(
        &mut self,
        places: &mut Places,
        map: &mut impl Map,
        out: &mut Vec<Piece>,
    ) -> Result<()> {
        self.walk.take_pieces(&self.tree, places, (&self.wanted, map), out).map_err(self.error())
    }

    fn sought(&self, band: &Rc<Limits<'a>>) -> Sought<'a> {
        Sought {
            tree: self.tree.clone(),
            series: Value::from_slice(self.walk.series()),
            band: band.clone(),
        }
    }

    /// About how many rows the walk's series has at these positions: with a value, and without.
    pub fn rows(&self, positions: RangeInclusive<i64>) -> Result<[f64; 2]> {
        let rows = |has_value: bool| {
            let (values, nulls) = self
                .wanted
                .only()
                .map_or((true, false), |wanted| (wanted.values, wanted.null_values));
            let (values, null_values) = (has_value && values, !has_value && nulls);
            let (null_positions, by_value, by_position) = Default::default();
            let query = Query {
                positions: positions.clone(),
                null_positions,
                values,
                null_values,
                by_value,
                by_position,
            };
            let extent =
                Search::new(query, self.sought(&self.wanted.0[0].levels), self.wanted.lens())
                    .extent(&self.tree);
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
