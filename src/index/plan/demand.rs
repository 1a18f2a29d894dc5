//! What a query asks of the scan of one relation: in which order, and how many of the rows.

use crate::index::recipe::Ordered;
use crate::pg::planner::{PathKey, Rel};

pub struct Demand<'a> {
    /// The order that is worth giving. It is empty if a join may drop the rows, since all that it drops
    /// may come first, and if a window needs every row anyway.
    pub order: Vec<PathKey<'a>>,
    pub may_drop: bool,
    /// Whether the rows go into a `GROUP BY` or a `DISTINCT`, which a hash table could do unsorted.
    pub is_grouped: bool,
    /// The share of the rows that the planner expects to be taken, if they come in order.
    pub share: f64,
    pub may_stop: bool,
    /// How many rows will be taken, if that is known.
    pub rows: Option<f64>,
    /// How many such scans replace one pass over the rows: two, for `min` and `max` in one query.
    pub scans: usize,
    /// Whether the rows go straight to the output, so that a `LIMIT` counts them.
    is_direct: bool,
    wants_order: bool,
}

impl<'a> Demand<'a> {
    pub fn of(rel: Rel<'a>) -> Self {
        let query = rel.query();
        let may_drop = rel.is_joined() && !query.keeps_rows_of(rel.whole());
        let (order, is_grouped, fraction) =
            (query.order(), query.has_groups(), query.tuple_fraction());
        let fraction = if query.has_one_distinct_row() { 1.0 } else { fraction };
        let wants_order = !order.is_empty();
        let takes_all = may_drop || query.has_whole_window();
        let may_stop = fraction > 0.0 && !takes_all && (is_grouped || !query.has_aggregates());
        let is_direct = !(may_drop || is_grouped || query.has_aggregates() || query.has_windows());
        let share = match fraction {
            _ if !may_stop => 1.0,
            ..1.0 => fraction,
            _ => (fraction / rel.whole_rows()).min(1.0),
        };
        // `make_subplan` asks for one row of an EXISTS.
        let exists = (fraction == 1.0 && !wants_order).then_some(1.0);
        Self {
            order: if takes_all { Vec::new() } else { order },
            may_drop,
            is_grouped,
            share,
            may_stop,
            rows: query.limit().or(exists).filter(|_| is_direct),
            scans: query.min_max_siblings().len().max(1),
            is_direct,
            wants_order,
        }
    }

    /// Whether the query may stop a scan that gives its rows in `order`.
    pub fn stops(&self, order: Ordered) -> bool {
        self.may_stop && (order.keys() > 0 || (self.is_direct && !self.wants_order))
    }

    /// Whether the query's `LIMIT` counts the rows of such a scan.
    pub fn is_limited(&self, order: Ordered) -> bool {
        self.is_direct && self.stops(order)
    }
}
