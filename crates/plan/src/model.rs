//! The time that a scan, its fallback and its rival take in one scenario, each with the plan above it.

use crate::budget::{LEAST_STEP, STEP};
use crate::facts::{Demand, Facts, Method, Pick, Reach, Rival, Table, Totals, Walk, Way};
use crate::times::*;

/// A scan that gives up has spent this much, as a multiple of a plain read.
const GIVING_UP: f64 = 1.25;
/// Its sort takes so many times as long as the server's, which needs no TIDs.
const OWN_SORT: f64 = 1.5;
/// About how many rows a run has, and how many pages a range of a BRIN index.
const RUN: f64 = 400.0;
const BRIN_RANGE: f64 = 128.0;
/// An index with more bytes than this for each row has irregular runs.
const REGULAR_BYTES: f64 = 2.5;
/// The borders of so many buckets are remembered.
const KEPT_BORDERS: f64 = 4096.0;
const PAGE_BYTES: f64 = 8192.0;

/// A value for each [`Unknown`](crate::Unknown), in their order.
#[derive(Clone, Copy)]
pub struct Scenario {
    pub positions: f64,
    pub levels: f64,
    pub filters: f64,
    pub is_absent: bool,
    pub is_noise: bool,
    /// -1 if the rows that pass come first, 0 if they are spread evenly, and 1 if they come last.
    pub placement: f64,
    pub limit: f64,
    pub kept: f64,
    pub ties: f64,
    pub buckets: f64,
    pub sought: f64,
    pub runs: f64,
}

pub struct Model<'a> {
    facts: &'a Facts,
    case: Scenario,
    /// The rows of the range, those that pass the levels, and those that pass all clauses.
    range: f64,
    found: f64,
    passing: f64,
    /// How many of those the plan above takes, if it can stop.
    taken: f64,
    /// The time of coming to a page of the table.
    page: f64,
}

impl Table {
    /// The pages that hold so many rows, which are spread over some share of the series and of the positions.
    fn pages_of(&self, rows: f64, [series, positions]: [f64; 2]) -> f64 {
        let within = |share: f64, order: f64| 1.0 - order * (1.0 - share);
        let stretch = self.pages * within(series, self.by_series) * within(positions, self.order());
        rows * stretch.max(1.0) / (rows + stretch.max(1.0))
    }

    /// How closely each series is in the order of its positions.
    fn order(&self) -> f64 {
        self.by_series.max(self.by_position)
    }

    /// How often reading those rows comes to another page, if it takes so many `streams` one after another.
    fn visits(&self, rows: f64, [series, positions]: [f64; 2], streams: f64, order: f64) -> f64 {
        let in_order = streams * self.pages_of(rows / streams, [series / streams, positions]);
        rows + order * (in_order - rows)
    }
}

impl<'a> Model<'a> {
    pub fn new(facts: &'a Facts, case: Scenario) -> Self {
        let range = facts.table.rows * facts.indexed * facts.series_share * case.positions;
        let found = range * case.levels;
        let passing = found * case.filters;
        let in_a_group = facts.demand.groups.map_or(1.0, |groups| (passing / groups).max(1.0));
        let taken = (case.limit * in_a_group * facts.demand.part).max(1.0) + case.ties * passing;
        Self { facts, case, range, found, passing, taken, page: PAGE + MISS * facts.table.misses }
    }

    /// The share of the rows that it would `read` after which an access is stopped.
    fn reach(&self, read: f64, is_ordered: bool) -> f64 {
        if (self.facts.demand.wants_order && !is_ordered) || self.taken >= self.passing {
            return 1.0;
        }
        let read = read.max(self.passing);
        match self.case.placement {
            ..0.0 => self.taken / read,
            0.0 => self.taken / self.passing,
            _ => (read - self.passing + self.taken) / read,
        }
    }

    /// The plan above an access that has so many rows.
    fn above(&self, rows: f64, is_ordered: bool) -> f64 {
        let Demand { wants_order, sorts, row, row_in_order, groups, part, .. } = self.facts.demand;
        let kept = if groups.is_some() { rows } else { self.case.limit * part };
        match (wants_order, is_ordered) {
            (true, false) => rows * row + if sorts { sorting(rows, kept) } else { 0.0 },
            (true, true) => rows.min(self.taken) * (row + row_in_order),
            (false, _) => rows.min(self.taken) * row,
        }
    }

    /// For so many rows that take `fetching` from the table, unless the scan takes them from its index.
    fn unless_vouched(&self, rows: f64, fetching: f64) -> f64 {
        fetching + self.facts.vouched * (rows * (HELD + self.facts.filtering) - fetching)
    }

    fn fetching_one(&self) -> f64 {
        self.unless_vouched(1.0, FETCH + self.page)
    }

    fn shares(&self) -> [f64; 2] {
        [self.facts.series_share, self.case.positions]
    }

    fn scanning(&self) -> f64 {
        let Facts { table, testing, .. } = self.facts;
        table.rows * (SCANNED + testing) + table.pages * self.page
    }

    pub fn rival(&self, rival: &Rival) -> f64 {
        let (Facts { table, series, series_share, stretches, .. }, case) = (*self.facts, self.case);
        let shares = |reach: Reach| {
            let of = |used: Reach, share: f64| if used >= reach { share } else { 1.0 };
            [of(rival.series, series_share), of(rival.positions, case.positions)]
        };
        let (sought, screened) = (shares(Reach::Seeks), shares(Reach::Screens));
        let least = rival.joined * if rival.is_covered { self.range } else { self.passing };
        let rows = |[a, b]: [f64; 2], reach: Reach| match case.is_absent && rival.absent >= reach {
            true => 0.0,
            false if rival.levels >= reach => {
                (table.rows * a * b * case.sought * case.levels).max(rival.joined * self.passing)
            }
            false => (table.rows * a * b * case.sought).max(least),
        };
        let (entries, fetched) =
            (rows(sought, Reach::Seeks), rows(screened, Reach::Screens) * rival.screened);
        let descents = if rival.series == Reach::Seeks { series * stretches } else { 1.0 };
        let finding = descents * DESCENT + entries * ENTRY * rival.entry;
        let testing = match rival.positions {
            Reach::Filters if rival.is_rechecked => self.facts.testing,
            _ => self.facts.filtering,
        };
        // What comes before the first row, and what is spread over all.
        let (start, rest) = match rival.method {
            Method::Sequential => (0.0, self.scanning()),
            Method::Index { is_by_series, orderliness } => {
                let streams = if is_by_series { series * screened[0] / series_share } else { 1.0 };
                let visits = table.visits(fetched, screened, streams, orderliness);
                (DESCENT, finding + fetched * (FETCH + testing) + visits * self.page)
            }
            Method::IndexOnly => {
                // Beside a scan of the index alone, the rows that are in doubt decide.
                let doubted = if self.facts.is_wide { 1.0 - self.facts.vouched } else { 0.0 };
                let visits = table.visits(fetched, screened, series, table.order());
                let fetching = fetched * FETCH + visits * self.page;
                (DESCENT, finding + fetched * (INDEX_ONLY + testing) + doubted * fetching)
            }
            Method::Bitmap => {
                let pages = table.pages_of(fetched, screened);
                (DESCENT + finding, fetched * (FETCH + testing) + pages * self.page)
            }
            Method::Pages => {
                let pages = table.pages_of(table.rows, sought) + BRIN_RANGE;
                (DESCENT, self.scanning() * (pages / table.pages).min(1.0))
            }
        };
        let (reach, joining, given) = match rival.pairs > 0.0 {
            true if case.is_absent => (1.0, 0.0, 0.0),
            true => (self.reach(rival.pairs, false), rival.pairs.max(self.passing) * PAIRED, 1.0),
            false => {
                let given = (rival.joined * case.runs).min(1.0);
                (self.reach(entries * case.runs, rival.is_ordered), 0.0, given)
            }
        };
        case.runs
            * (start
                + if rival.pairs > 0.0 { 1.0 } else { reach }
                    * (rest + rival.hashed * if self.taken <= 1.0 { STORED } else { HASHED })
                + rival.workers * WORKER * self.facts.demand.part)
            + reach * joining
            + self.above(given * self.passing, rival.is_ordered)
    }

    /// `may_give_up` for a plain read of its range.
    pub fn scan(&self, way: &Way, may_give_up: bool) -> f64 {
        let time = match *way {
            Way::Search { by_value, is_ordered, ahead } => {
                let (start, rest) = match by_value {
                    true => (self.passing_over(ahead, 1.0), self.found * self.searched()),
                    false => (0.0, self.by_position()),
                };
                START
                    + if by_value { SEARCH } else { 0.0 }
                    + start
                    + self.reach(self.found, is_ordered) * rest
                    + self.above(self.passing, is_ordered)
            }
            Way::Walk(ref walk @ Walk { totals: Some(totals), .. }) => {
                let winners = if walk.picks.is_empty() { 0.0 } else { self.walk(walk) };
                winners + self.totals(walk, totals)
            }
            Way::Walk(ref walk) => self.walk(walk),
        };
        let above = || match way {
            Way::Search { is_ordered: true, .. } => {
                OWN_SORT * self.above(self.passing, false) + self.above(self.passing, true)
            }
            _ => self.above(self.passing, false),
        };
        let fixed = self.facts.preparing + PLANNING / self.facts.demand.loops;
        if !may_give_up || matches!(way, Way::Walk(Walk { totals: Some(_), .. })) {
            return fixed + time;
        }
        // A search that has found nothing by its first review gives up, however soon it would have been done.
        let read = self.plain_read();
        let is_stuck = self.case.placement > 0.0
            && time - self.above(self.passing, true) > STEP * read + LEAST_STEP;
        // It may have fetched a whole run in one step before that.
        let plain = (GIVING_UP * read).max(read + self.fetching(self.range.min(RUN))) + above();
        fixed + if is_stuck && matches!(way, Way::Search { .. }) { plain } else { time.min(plain) }
    }

    /// Finding the ends of a cell that starts within a run.
    fn cell(&self) -> f64 {
        let Facts { table, index_pages, indexed, .. } = *self.facts;
        CELL + if index_pages * PAGE_BYTES > REGULAR_BYTES * table.rows * indexed {
            DECODING
        } else {
            0.0
        }
    }

    /// Coming to each wanted series.
    fn walking(&self) -> f64 {
        let Facts { series, stretches, index_pages, .. } = *self.facts;
        let leaves = series.min(1.5 * index_pages) - 1.0;
        START
            + series * SERIES
            + series.max(self.range.min(series * stretches))
                * if self.case.positions < 1.0 { self.cell() } else { CELL }
            + leaves * INDEX_PAGE
    }

    /// The fallback: every row of the range in the order of the table, or else the whole table.
    fn plain_read(&self) -> f64 {
        let Facts { table, filtering, may_scan_table, .. } = self.facts;
        let fetching = self.range * (TID + SORTED_TID + FETCH + filtering)
            + table.pages_of(self.range, self.shares()) * self.page;
        let fetching = self.walking() + self.unless_vouched(self.range, fetching);
        if *may_scan_table { fetching.min(START + self.scanning()) } else { fetching }
    }

    /// Fetching so many rows of the range in the order of the index.
    fn fetching(&self, rows: f64) -> f64 {
        let Facts { table, series, filtering, .. } = self.facts;
        let visits = table.visits(rows, self.shares(), *series, table.order());
        self.unless_vouched(rows, rows * (TID + FETCH + filtering) + visits * self.page)
    }

    /// A row that a search finds by value. Its removal leaves two stretches, whose extremes are fetched.
    fn searched(&self) -> f64 {
        3.0 * PROBE
            + if self.facts.is_wide { 1.0 } else { 2.0 } * self.fetching_one()
            + self.facts.filtering
    }

    /// Finding all the rows that pass the levels, by position. A search reads whole stretches where many do.
    fn by_position(&self) -> f64 {
        let Facts { levels, bands, series, .. } = *self.facts;
        let all = self.fetching(self.range);
        match (levels, self.case.is_noise) {
            (None, _) => all,
            (_, true) if self.facts.is_wide => {
                self.fetching(self.found)
                    + if bands > 0.0 { self.range } else { self.range.min(RUN * self.found) }
                        * HELD_VALUE
            }
            (_, true) if bands > 0.0 => 1.2 * bands * all,
            (_, true) => (self.found * self.searched()).min(1.2 * all),
            (_, false) => {
                let edges = series.min(self.found + 1.0) * RUN * (0.1 + bands);
                (self.found + edges).min(1.2 * self.range) * all / self.range.max(1.0)
            }
        }
    }

    /// Getting past the rows that fail a level and are `ahead` in an order by value, in so many cells.
    fn passing_over(&self, ahead: f64, cells: f64) -> f64 {
        let failing = ahead * (self.range - self.found);
        let around = if self.case.is_noise { self.range } else { self.range.min(cells * RUN) };
        (failing * self.searched()).min(1.5 * self.fetching(around))
    }

    fn walk(&self, walk: &Walk) -> f64 {
        let Facts { table, index_pages, indexed, series, stretches, .. } = *self.facts;
        let every_row = self.by_position() + series.min(self.found) * SEARCH;
        if walk.picks.is_empty() {
            let reach = self.reach(self.found, false);
            return START + reach * (self.walking() + every_row) + self.above(self.passing, false);
        }
        let (all_buckets, buckets, limit) = self.limits(walk);
        let in_a_cell = (self.range / (series * (all_buckets + stretches - 1.0))).max(1.0);
        let lanes = match walk.nulls {
            0.0 => 1.0,
            nulls => 2.0 - nulls.powf(in_a_cell) - (1.0 - nulls).powf(in_a_cell),
        };
        let read = buckets / all_buckets;
        let (cells, in_a_cell) = (read * self.range / in_a_cell * lanes, in_a_cell / lanes);
        let (mut given, mut picking) = (0.0, 0.0);
        for pick in &walk.picks {
            let (rows, time) = self.pick(walk, pick, limit, [cells, in_a_cell]);
            (given, picking) = (given + rows, picking + time);
        }
        // A cell gives all its rows where picking spares few, or takes long.
        let whole = read * every_row + self.above(read * self.passing, false);
        let further = (cells - series).max(0.0);
        let cutting = further * self.cell()
            + (index_pages * self.range / (table.rows * indexed).max(1.0)).min(further)
                * INDEX_PAGE;
        let calls = 2.0 * buckets + if walk.limits_buckets { 4.0 * cells } else { 0.0 };
        let picked = calls * walk.bucketing
            + walk.passes * cutting
            + picking
            + self.above(given.min(self.passing), false);
        let proving =
            if walk.bucketing > 0.0 { PROVING + CALLS_FOR_A_BORDER * walk.bucketing } else { 0.0 };
        // Those whose buckets are counted are picked from however small they are.
        proving
            + walk.passes * self.walking()
            + if walk.limits_buckets { picked } else { picked.min(GIVING_UP * whole) }
    }

    /// How many cells a walk with totals comes to, how many borders of buckets, and how many groups it gives.
    fn groups(&self, walk: &Walk, totals: Totals) -> [f64; 3] {
        let Facts { series, stretches, .. } = *self.facts;
        let borders = (self.case.buckets * self.case.positions + stretches).min(self.found);
        let cells = (series * borders).min(self.found);
        // The borders of one series serve the next, unless there are too many to keep.
        let computed = if walk.bucketing > 0.0 && borders > KEPT_BORDERS { cells } else { borders };
        let groups = if totals.merges_series { computed } else { cells };
        // Where borders take too many calls, rows are groups of their own.
        let found = if walk.bucketing > 0.0 {
            computed.min(self.found * CALLS_FOR_A_ROW / 2.0)
        } else {
            computed
        };
        let share = found / computed.max(1e-9);
        [cells, found, (share * groups + (1.0 - share) * self.passing).min(self.passing)]
    }

    fn totals(&self, walk: &Walk, totals: Totals) -> f64 {
        let Facts { table, index_pages, indexed, series, filtering, .. } = *self.facts;
        let Totals { count, computing, by_runs, vouched, .. } = totals;
        let [cells, borders, groups] = self.groups(walk, totals);
        let leaves = index_pages * self.range / (table.rows * indexed).max(1.0);
        let singly = filtering + computing + count * ADDED;
        let (each, doubted) = match by_runs {
            true => ((count + filtering / OPERATOR) * SUMMED, (1.0 - vouched) * self.passing),
            false => (vouched * (HELD + singly), (1.0 - vouched) * self.range),
        };
        let doubts = doubted * (TID + SORTED_TID + FETCH + singly)
            + table.pages_of(doubted / (1.0 - vouched).max(1e-9), self.shares())
                * (1.0 - vouched)
                * self.page;
        let bucketing = 2.0 * borders * walk.bucketing
            + if walk.bucketing > 0.0 {
                PROVING + CALLS_FOR_A_BORDER * walk.bucketing
            } else {
                0.0
            };
        self.walking()
            + series * DECODING
            + leaves * INDEX_PAGE
            + self.range * each
            + doubts
            + bucketing
            + cells * (GROUP + count * CUT)
            + groups * (GIVEN + self.facts.demand.row)
    }

    /// Of so many cells with so many rows, how many have winners of a pick, and how many each.
    fn winners(&self, walk: &Walk, pick: &Pick, limit: f64, [cells, rows]: [f64; 2]) -> [f64; 2] {
        let Scenario { levels, filters, .. } = self.case;
        // Where all the rows are one group, the n-th cell beats the earlier ones with a chance of 1 in n.
        let winning = match walk.is_one_group && pick.by_value && filters > 0.0 {
            true => cells.min(1.0 + cells.max(1.0).ln() * limit.sqrt()),
            false => cells,
        };
        [winning, (limit + pick.ties * rows).min(rows * levels * filters)]
    }

    /// The rows that a pick gives, and its time.
    fn pick(&self, walk: &Walk, pick: &Pick, limit: f64, [cells, rows]: [f64; 2]) -> (f64, f64) {
        let Scenario { levels, filters, placement, .. } = self.case;
        let [winning, taken] = self.winners(walk, pick, limit, [cells, rows]);
        let fetched = match placement {
            ..0.0 => taken,
            0.0 if filters > 0.0 => taken / filters,
            _ => taken + rows * levels * (1.0 - filters),
        };
        let first = PICK + self.fetching_one() + if pick.by_value { PROBE } else { 0.0 };
        let rest = (fetched - 1.0).max(0.0);
        let each = if pick.by_value { self.searched() } else { PICK + self.fetching_one() };
        let searches =
            if pick.by_value { rest.min(1.0) } else { (rest / 4.0).max(1.0 - levels).min(1.0) };
        let time = winning * (first + searches * SEARCH + rest * each);
        // By position, it reads every row until one is within a band.
        let is_late = placement > 0.0 || levels == 0.0;
        let before = if is_late { 1.0 } else { (limit / (rows * levels)).min(1.0) };
        let ahead =
            if pick.by_value { pick.ahead } else { pick.ahead.max(self.facts.bands * before) };
        (winning * taken, time + self.passing_over(ahead, cells))
    }

    /// How many buckets a series has within the range, how many of those are read, and the rows of a pick.
    fn limits(&self, walk: &Walk) -> (f64, f64, f64) {
        let all = 1.0 + self.case.buckets * self.case.positions;
        let limit = if walk.limit.is_some() { self.case.kept } else { self.case.limit };
        if !walk.limits_buckets {
            return (all, all, limit);
        }
        // A bucket counts only if it has a row that passes.
        let in_a_bucket = self.found * self.case.filters / (self.facts.series * all);
        let read = match self.case.placement {
            ..0.0 => limit + 1.0,
            0.0 => (limit + 1.0) / in_a_bucket.clamp(1e-9, 1.0),
            _ => limit + 1.0 + all * (1.0 - self.case.filters),
        };
        (all, all.min(read), 1.0)
    }

    /// The share of the passing rows that a scan gives.
    pub fn given(&self, way: &Way) -> f64 {
        let walk = match way {
            Way::Walk(walk @ Walk { totals: Some(totals), .. }) => {
                let rows = self.groups(walk, *totals)[2] * (1.0 + walk.picks.len() as f64);
                return (rows / self.passing.max(1.0)).min(1.0);
            }
            Way::Walk(walk) if !walk.picks.is_empty() => walk,
            _ => return 1.0,
        };
        let ((all, read, limit), series) = (self.limits(walk), self.facts.series);
        let cells = [series * (read + self.facts.stretches - 1.0), self.range / (series * all)];
        let rows = walk
            .picks
            .iter()
            .map(|pick| self.winners(walk, pick, limit, cells).iter().product::<f64>());
        // A scenario in which next to no row passes says nothing of that share.
        let expected = self.range
            * self.facts.levels.map_or(1.0, |it| it.expected)
            * self.facts.filters.expected;
        (rows.sum::<f64>() / self.passing.max(expected).max(1.0)).min(1.0)
    }

    pub fn pages_for_a_row(&self) -> f64 {
        self.facts.table.pages_of(self.range, self.shares()) / self.range.max(1.0)
    }
}
