//! Decides whether to offer an unparameterized ordered scan, and at what cost.
//!
//! The *rival* is the path that the planner would take without the index. A *plain read* is the
//! executor's fallback, which fetches every row of the scan's range. A scan is of one of three kinds.
//!
//! - *Quick:* it returns a few rows, and each takes a few fetches whatever the table holds.
//! - *Bounded:* the executor falls back once the search has cost a fraction of a plain read, and a
//!   plain read takes about as long as the rival does.
//! - Otherwise the rival may be several times quicker than a plain read.
//!
//! The first two cannot lose much, and get their expected cost. The third gets its worst.

use super::candidate::Candidate;
use super::clauses::Clauses;
use super::cost::{Pricing, below};
use super::demand::Demand;
use super::rivals::Rival;
use crate::index::recipe::{Ordered, Patience, Recipe};
use crate::pg::planner::{Cost, Offer};

/// The most rows of a quick scan. A search finds that many in 0.1 to 0.5 ms.
const FEW: f64 = 100.0;
/// The same where a btree on the value finds them almost at once, so that the search has only the
/// promised 0.2 ms.
const FEW_IF_OUTPACED: f64 = 25.0;
/// The same for a scan that may be rescanned, since the 0.2 ms are for the whole query.
const FEW_IF_REPEATED: f64 = 10.0;

/// A partition with fewer rows can be read and sorted before the executor would first consider falling
/// back.
const TINY: f64 = 500.0;
/// Before then, a search for a band of values may fetch a whole run, which takes half as long as
/// reading this many rows.
const SMALL: f64 = 10_000.0;

/// How many times as long as the rival a plain read may take, so that with the search before it the
/// scan stays well within twice.
pub const TOLERATED: f64 = 1.4;

struct Choice<'a> {
    clauses: &'a Clauses<'a, 'a>,
    demand: &'a Demand<'a>,
    rival: Rival,
    order: Ordered,
    /// Whether the query may stop the scan early.
    may_stop: bool,
}

pub fn offers<'a>(candidate: &Candidate<'a>, demand: &Demand<'a>) -> Vec<Offer<'a>> {
    let outer = candidate.rel.lateral();
    let Some(clauses) = Clauses::split(candidate, &candidate.rel.clauses(outer)) else {
        return Vec::new();
    };
    let Some((rival, others)) = Rival::find(&clauses, demand) else { return Vec::new() };
    if demand.may_drop && Rival::has_other_lookup(&clauses) {
        return Vec::new();
    }
    let wanted = candidate.order(&demand.order);
    // Rows come in the order of their positions at no cost.
    let orders = [Some(wanted), wanted.by_value.map(|_| Ordered::default())];
    let mut pricing = None;
    let offer = |order: Ordered| {
        if others.iter().any(|other| other.matches(&clauses, order.keys())) {
            return None;
        }
        let choice =
            Choice { clauses: &clauses, demand, rival, order, may_stop: demand.stops(order) };
        let pricing = pricing.get_or_insert_with(|| Pricing::new(&clauses, outer));
        let (cost, patience) = choice.price(pricing)?;
        let recipe = Recipe::new(candidate.index.oid(), order, patience);
        let order = demand.order[..order.keys()].to_vec();
        let is_close = others.iter().all(|other| cost.total < other.cost.total)
            && others
                .iter()
                .any(|other| super::cost::is_close(candidate.rel, cost.total, other.cost.total));
        Some(Offer {
            cost,
            order,
            outer,
            suits_workers: !is_close,
            private: recipe.to_integers(),
            expressions: Vec::new(),
            rows: None,
        })
    };
    orders.into_iter().flatten().filter_map(offer).collect()
}

impl Choice<'_> {
    fn price(&self, pricing: &Pricing<'_>) -> Option<(Cost, Patience)> {
        let Self { clauses, demand, rival, order, may_stop } = *self;
        let rel = clauses.candidate.rel;
        // Such a rival may be done long before a plain read would be.
        let rival_stops = rival.keys > 0 && demand.may_stop;
        let patience = Patience { is_endless: rival_stops, ..Patience::default() };
        let expected = || pricing.expected(order, may_stop);
        if rival_stops && rival.keys > order.keys() {
            None
        } else if self.is_quick(rival_stops) {
            let streams = rival_stops || order.keys() == 0;
            Some((if streams { self.undercut(expected()) } else { expected() }, patience))
        } else if !rival.is_covered || (rival.seeks_level && !pricing.is_interval) {
            None
        } else if rival_stops {
            // A scan in the order of positions reads a subset of the rival's rows, in the same order,
            // and so is never behind it.
            let keeps_up = order.by_value.is_none() && rival.advantage(clauses) <= TOLERATED;
            keeps_up.then(|| (self.undercut(expected()), patience))
        } else if order.by_value.is_some() && rel.is_partition() && rel.tuples() < TINY {
            None
        } else {
            let is_bounded = self.is_bounded();
            // Above a join, a low price could also change how and how often the rows are joined.
            let (cost, patience) = match is_bounded && !demand.may_drop {
                true => (expected(), patience),
                false => self.worst(pricing),
            };
            let spares = order.by_value.is_none() && rival.share_left(clauses) <= 0.5;
            Some((if is_bounded && spares { self.undercut(cost) } else { cost }, patience))
        }
    }

    fn is_quick(&self, rival_stops: bool) -> bool {
        let Self { clauses, demand, rival, order, may_stop } = *self;
        let ties = self.tied_share() * clauses.candidate.rel.rows();
        // A btree on the value has each row sooner, unless it has to pass over most.
        let is_outpaced =
            rival_stops && order.by_value.is_some() && rival.share_left(clauses) > 0.1;
        let few = match (rival_stops && clauses.may_repeat(), is_outpaced) {
            (true, true) => 0.0,
            (true, false) => FEW_IF_REPEATED,
            (false, true) => FEW_IF_OUTPACED,
            (false, false) => FEW,
        };
        may_stop
            && demand.rows.is_some_and(|rows| rows + ties <= few)
            && clauses.filters.is_empty()
            && !clauses.reads_values(order)
    }

    /// The share of the rows that `WITH TIES` is expected to take beyond the limit.
    fn tied_share(&self) -> f64 {
        let Candidate { rel, index, .. } = self.clauses.candidate;
        if !rel.query().takes_ties() || self.order.by_value.is_none() || self.order.keys() > 1 {
            return 0.0;
        }
        1.0 / rel.query().distinct(index.expression(self.clauses.candidate.value()), rel.rows())
    }

    fn is_bounded(&self) -> bool {
        let Self { clauses, demand, rival, order, may_stop } = *self;
        let keys = order.keys();
        // The rival would need no sort, or none of so many rows.
        let sorts_more = rival.keys > keys || (keys > 0 && demand.is_grouped);
        // A sort by further keys may take more rows than the limit says. Without an order, the rival
        // stops early too. And with a parameter, a custom plan may have a better rival.
        let is_filter_risky = may_stop && (keys < demand.order.len() || keys == 0)
            || clauses.filters.iter().any(|filter| filter.expr().has_statement_parameter());
        // If the values are noise, each partition or rescan would first search in vain, and only then
        // read and sort its rows.
        let rel = clauses.candidate.rel;
        let fails_often = clauses.reads_values(order)
            && match rel.tuples() < SMALL {
                true => rel.is_partition() || clauses.may_repeat(),
                false => rel.is_partition() && order.by_value.is_some(),
            };
        demand.scans as f64 * rival.advantage(clauses) <= TOLERATED
            && !fails_often
            && !sorts_more
            && (clauses.filters.is_empty() || !is_filter_risky)
    }

    /// A scan that can stop early is charged for all the rows that fail the filter or have to be tested,
    /// since in a series those may well come first.
    fn worst(&self, pricing: &Pricing<'_>) -> (Cost, Patience) {
        let Self { clauses, demand, rival, order, .. } = *self;
        let worst = pricing.worst(order, rival.bounded);
        if !self.may_stop {
            return (worst, Patience::default());
        }
        let rejected = 1.0 - clauses.candidate.index.share_within(&clauses.filters);
        let first = if clauses.reads_values(order) { 1.0 } else { rejected / TOLERATED };
        let first = first.max(self.tied_share());
        let (first, cost) = (first * (worst.total - worst.startup), pricing.expected(order, true));
        let startup = if order.by_value.is_some() { worst.startup } else { cost.startup } + first;
        let total = startup + (cost.total - cost.startup);
        // A limit then counts groups, each of which has more rows the more the range has.
        let total = if demand.is_grouped { total.max(worst.total) } else { total };
        (Cost { startup, total }, Patience { rejected: rejected as f32, ..Patience::default() })
    }

    /// The scan uses every condition that a rival index scan does, and more, so it should win wherever
    /// that would. The planner cannot see this by itself, since it expects a filter to pass a row at
    /// once.
    fn undercut(&self, cost: Cost) -> Cost {
        let merits = (self.clauses.columns() & !self.rival.bounded).count_ones();
        if self.rival.is_index && merits > 0 { below(cost, self.rival.cost, merits) } else { cost }
    }
}
