//! The server's own costs. They do not tell which path is quicker, but they tell which the server will take,
//! and so which a scan replaces and what it has to cost for that.

/// Makes a cost clearly the lower one, since the server's `add_path` takes costs within 1% for equal.
const DISCOUNT: f64 = 0.97;
/// A path that costs so little more than the cheapest may be taken in its place.
const NEAR: f64 = 1.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cost {
    pub startup: f64,
    pub total: f64,
}

/// A path, as the server sees it.
#[derive(Clone, Copy, Debug)]
pub struct Bid {
    pub cost: Cost,
    /// Whether a setting such as `enable_seqscan` rules it out. Its cost has no penalty for that.
    pub is_disabled: bool,
    pub is_ordered: bool,
    pub workers: f64,
    /// How often it runs for each run of the scan, and the cost of a join that the scan would spare.
    pub runs: f64,
    pub joining: f64,
}

/// What the server will add to a path, or take off it.
#[derive(Clone, Copy, Debug)]
pub struct Market {
    /// The share of the rows that it expects to take, if it can stop.
    pub share: f64,
    /// Whether it can stop only if they come in order, and what it charges for putting them in that.
    pub wants_order: bool,
    pub sorting: f64,
    pub is_sort_disabled: bool,
    /// What it charges for starting workers.
    pub gathering: f64,
}

impl Bid {
    /// False if a setting rules out the path, or the sort that it needs.
    pub fn is_enabled(&self, market: &Market) -> bool {
        !self.is_disabled && (market.stops(self.is_ordered) || !market.is_sort_disabled)
    }
}

impl Market {
    fn stops(&self, is_ordered: bool) -> bool {
        is_ordered || !self.wants_order
    }

    /// What the plan will cost with this path.
    pub fn outlay(&self, bid: &Bid) -> f64 {
        let Cost { startup, total } = bid.cost;
        let (share, sorting) = match self.stops(bid.is_ordered) {
            true => (self.share, 0.0),
            false => (1.0, self.sorting / (1.0 + bid.workers)),
        };
        let gathering = if bid.workers > 0.0 { self.gathering } else { 0.0 };
        bid.runs * (gathering + startup + share * (total - startup)) + share * bid.joining + sorting
    }

    /// The numbers of the bids that the server may take, with the likeliest first.
    pub fn contenders(&self, bids: &[Bid]) -> Vec<usize> {
        let outlay = |&number: &usize| self.outlay(&bids[number]);
        let has_enabled = bids.iter().any(|bid| bid.is_enabled(self));
        let mut all = Vec::from_iter(0..bids.len());
        all.retain(|&number| bids[number].is_enabled(self) == has_enabled);
        all.sort_by(|a, b| outlay(a).total_cmp(&outlay(b)));
        let least = all.first().map_or(0.0, outlay);
        all.retain(|number| outlay(number).is_finite() && outlay(number) <= NEAR * least);
        all
    }

    /// The cost that makes the server take a scan in place of this `rival`, in the `ratio` of their times.
    /// It gives so great a share of the rows.
    pub fn price(&self, rival: &Bid, ratio: f64, is_ordered: bool, given: f64) -> Cost {
        let outlay = self.outlay(rival) * ratio.min(DISCOUNT);
        if !self.stops(is_ordered) {
            let total = (outlay - self.sorting * given).max(outlay / 100.0);
            let total = total.min(DISCOUNT * rival.runs * rival.cost.total + rival.joining);
            return Cost { startup: total / 2.0, total };
        }
        let startup = (outlay / 2.0).min(DISCOUNT * rival.runs * rival.cost.startup);
        Cost { startup, total: startup + (outlay - startup) / self.share }
    }
}
