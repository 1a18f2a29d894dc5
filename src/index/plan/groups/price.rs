//! Decides whether to offer a scan of groups, and at what price.
//!
//! It has to be clearly quicker than each of the server's paths if the estimates hold, and not much slower
//! than any if they do not. What it spares the plan above it counts too.

use simenc_index::Direction;

use super::classified::Classified;
use super::needs::Needs;
use super::rival::Rival;
use super::size::Size;
use crate::index::narrowing::Narrowing;
use crate::index::plan::cost::{DISCOUNT, is_close};
use crate::index::subject::Role;
use crate::pg::planner::{Clause, Cost, Offer, Path, PathKey, Rel, Relids, Settings};

/// The nanoseconds of a row in an aggregate or a join, in a sort, and in a top-N sort.
const HASHED: f64 = 50.0;
const SORTED: f64 = 300.0;
const BOUNDED: f64 = 20.0;
/// The nanoseconds that `cpu_operator_cost` stands for.
const OPERATOR: f64 = 6.0;

/// The share of a rival's time that the scan may be expected to take, and that it may take at worst.
const EXPECTED: f64 = 0.8;
const WORST: f64 = 1.5;
/// The nanoseconds that a query may lose on top of that.
const SLACK: f64 = 150_000.0;
/// A scan that gives up has spent this much more than a sequential one.
const GIVING_UP: f64 = 1.25;

/// A join is told to expect at least so many rows. Dead ones can make a scan give all that it has, and for
/// only a few the planner would read the other table once for each.
const JOINED: f64 = 1_000.0;

pub struct Price {
    pub cost: Cost,
    pub rows: Option<f64>,
    pub may_scan_table: bool,
    pub row_cost: f64,
    /// Whether a rival costs [little more](is_close).
    pub is_close: bool,
}

/// `None` if the scan is not to be offered. `earlier` are those that have been, with other parameters.
pub fn of(
    needs: &Needs<'_, '_>,
    classified: &Classified,
    outer: Relids,
    earlier: &[Offer],
) -> Option<Price> {
    let contest = Contest::new(needs, classified, outer);
    let Contest { rel, ref size, ref rivals, is_repeated, row_cost, .. } = contest;
    let beats_all = rivals.iter().filter(|own| own.is_enabled()).all(|own| contest.beats(own));
    (!contest.is_blind() && beats_all && (!is_repeated || contest.is_joined_well()))
        .then_some(())?;

    let unit = contest.cost_of_a_nanosecond(earlier)?;
    let cheapest = rivals.iter().map(|own| own.cost.total).fold(f64::MAX, f64::min);
    // The server charges its own scans for reading pages from a disk, so this has to as well, where it
    // spares the plan above it nothing.
    let reading =
        if needs.picks.is_empty() { needs.indexes[0].reading(size.given, outer) } else { 0.0 };
    let total = (size.expected * unit + reading).min(cheapest * DISCOUNT);
    let share = size.given / size.passing.max(1.0);
    let (all, least) =
        (rel.rows_with(outer), if rel.is_joined() && !is_repeated { JOINED } else { 0.0 });
    Some(Price {
        cost: Cost { startup: (size.fixed * unit).min(total), total },
        rows: (!needs.picks.is_empty()).then(|| (all * share).min(size.given).max(least.min(all))),
        may_scan_table: contest.may_scan_table(),
        row_cost,
        is_close: is_close(rel, total, cheapest),
    })
}

/// A scan beside the paths that it would replace. All times are nanoseconds.
struct Contest<'a> {
    needs: &'a Needs<'a, 'a>,
    classified: &'a Classified<'a>,
    rel: Rel<'a>,
    outer: Relids<'a>,
    order: Vec<PathKey<'a>>,
    size: Size,
    rivals: Vec<Rival>,
    /// Whether the scan is on the inner side of a nested loop.
    is_repeated: bool,
    /// What the plan above takes for each row.
    row_cost: f64,
}

impl<'a> Contest<'a> {
    fn new(needs: &'a Needs<'a, 'a>, classified: &'a Classified<'a>, outer: Relids<'a>) -> Self {
        let (rel, size) = (needs.indexes[0].rel, Size::of(needs, classified));
        let (order, is_repeated) = (rel.query().order(), !outer.is_within(rel.lateral()));
        let is_rival = |path: &Path| {
            path.outer().is_within(outer) && path.outer().is_within(rel.lateral()) != is_repeated
        };
        let paths = rel.paths().into_iter().chain(rel.partial_paths()).filter(is_rival);
        let rivals = paths.filter_map(|path| Rival::of(path, needs, classified, &order)).collect();
        let row_cost = needs.buckets.iter().map(|own| own.cost()).sum::<f64>()
            + match needs {
                _ if needs.picks.is_empty() => 0.0,
                Needs { is_sorted: true, .. } => SORTED,
                Needs { is_top: true, .. } => BOUNDED,
                _ => HASHED,
            }
            + if rel.is_joined() { HASHED } else { 0.0 };
        Self { needs, classified, rel, outer, order, size, rivals, is_repeated, row_cost }
    }

    /// The cheapest rival that is not parallel.
    fn likely(&self) -> Option<&Rival> {
        let serial = self.rivals.iter().filter(|own| own.processes == 1.0);
        serial.min_by(|a, b| a.cost.total.total_cmp(&b.cost.total))
    }

    fn may_scan_table(&self) -> bool {
        self.likely().is_some_and(|own| own.is_sequential)
    }

    /// The time of the scan and the plan above it if the estimates hold.
    fn expected(&self) -> f64 {
        self.size.expected + self.size.given * self.row_cost
    }

    /// The same if the rows that fail a filter come first.
    fn filtered(&self) -> f64 {
        self.size.filtered + self.size.given * self.row_cost
    }

    /// The same if the scan returns every row of its range.
    fn plain(&self) -> f64 {
        self.size.plain + self.size.passing * self.row_cost
    }

    /// This relation's share of what the query may lose.
    fn slack(&self) -> f64 {
        if self.is_repeated { 0.0 } else { SLACK * self.rel.part() }
    }

    /// Whether the planner cannot see a bound on the position.
    fn has_hidden_range(&self) -> bool {
        self.classified.on(Role::Position).iter().any(|clause| !clause.expr().is_known())
    }

    /// Whether the values are bounded on both sides. If they are noise, a search reads its whole range.
    fn has_band(&self) -> bool {
        [false, true].into_iter().all(|descending| {
            let way = Direction { descending, ..Direction::default() };
            let faces = |own: &Narrowing| own.subject.role == Role::Value && own.faces(way);
            !self.classified.narrowing_that(faces).is_empty()
        })
    }

    /// Whether a hidden range is all that the scan gains by. It may be the whole table, which is no job for
    /// one process where the server would use several.
    fn is_blind(&self) -> bool {
        let has_more =
            |own: &Narrowing| own.subject.role != Role::Position || own.is_further_bound();
        self.has_hidden_range()
            && self.needs.picks.is_empty()
            && self.classified.narrowing_that(has_more).is_empty()
            && self.rivals.iter().any(|own| own.is_sequential && own.processes > 1.0)
    }

    fn beats(&self, rival: &Rival) -> bool {
        let Self { needs, classified, order, size, .. } = self;
        // Such a rival's rows are known, while the scan's may be all that the table has.
        let is_surer = !rival.is_covered && !rival.may_be_short && self.has_hidden_range();
        if is_surer || (rival.seeks_values && self.has_band()) {
            return false;
        }
        // An ordered rival spares the plan above its sort, or else would add one to the scan.
        let sort = if needs.is_sorted { SORTED } else { 0.0 };
        let (spared, added) = if rival.is_ordered { (sort, SORTED - sort) } else { (0.0, 0.0) };
        let alone = rival.time + size.passing * (self.row_cost - spared);
        let (theirs, expected) = (alone / rival.processes, self.expected() + size.given * added);
        let giving_up = GIVING_UP
            * if self.may_scan_table() && rival.is_sequential { alone } else { self.plain() };
        let worst = match size.is_assumed && !rival.is_sequential {
            true => giving_up,
            false => self.filtered().min(giving_up),
        };
        // What is lost on rejected rows grows with a range, which the planner may not be able to see.
        let rejects = !(classified.filters.is_empty() && classified.on(Role::Value).is_empty());
        let (slack, query) = (self.slack(), self.rel.query());
        let spare = if rejects && self.has_hidden_range() { 0.0 } else { slack };

        let may_stop = query.tuple_fraction() > 0.0
            && !(query.is_aggregated() || query.has_groups() || query.has_windows());
        if (may_stop && (rival.is_ordered || order.is_empty()))
            || (rival.may_be_short && !rival.is_covered)
        {
            // The rival may be done at once. A scan for all the rows in no order has its first soon, too.
            let streams =
                needs.picks.is_empty() && order.is_empty() && classified.filters.is_empty();
            return if streams {
                size.fixed <= slack && expected <= EXPECTED * theirs
            } else {
                worst <= spare
            };
        }
        expected <= EXPECTED * theirs
            && worst <= WORST * theirs + spare
            && (!rival.may_be_short || rival.seeks_series || size.fixed <= 2.0 * slack)
    }

    /// Whether a nested loop over the scan beats the server's own loop, or else its join without an index.
    fn is_joined_well(&self) -> bool {
        let Self { needs, classified, rel, size, .. } = self;
        // Without an index, a join would test each row of the series, and read it only once for all.
        let passed_once = |mut clauses: Vec<Clause>| {
            clauses.retain(|clause| !clause.relations().overlaps(self.outer));
            rel.share(&clauses)
        };
        let beats_join = || {
            let once =
                passed_once([classified.on(Role::Value), classified.filters.clone()].concat());
            let rows = rel.tuples() * rel.share(&classified.on(Role::Series)) * once;
            let worst = if size.is_assumed { self.plain() } else { self.filtered() };
            let theirs = rows * HASHED + size.passing * self.row_cost;
            self.expected() <= EXPECTED * theirs
                && worst.min(GIVING_UP * self.plain()) <= WORST * theirs
        };
        // The server may well prefer that join to its own loop if a filter rejects most rows.
        let replaces_loop = || {
            self.likely().is_some()
                && (needs.picks.is_empty() || passed_once(classified.filters.clone()) >= 0.5)
        };
        self.rivals.iter().all(|own| own.is_covered) && (replaces_loop() || beats_join())
    }

    /// A nested loop may be quicker than its cost says, since that allows for a disk. Unless one of the
    /// `earlier` scans replaces the loop's too, this scan is priced in the same proportion to its time.
    fn cost_of_a_nanosecond(&self, earlier: &[Offer]) -> Option<f64> {
        let is_unmatched = |path: &Path| {
            let is_replaced = |own: &Offer| own.outer == path.outer();
            !self.is_repeated
                && !path.outer().is_within(self.outer)
                && !earlier.iter().any(is_replaced)
        };
        let paths = self.rel.paths().into_iter().filter(is_unmatched);
        let lookups =
            paths.filter_map(|path| Rival::of(path, self.needs, self.classified, &self.order));
        let mut unit = Settings::get().cpu_operator_cost / OPERATOR;
        // The planner takes a hidden range for a narrow one. With a filter that rejects most rows, the scan
        // may then read far more than its price says, which a lookup that ignores the range does not.
        let may_be_long = self.has_hidden_range() && self.rel.share(&self.classified.filters) < 0.5;
        let caution = if self.has_band() { self.size.plain / self.size.expected } else { 1.0 };
        for lookup in lookups.filter(Rival::is_enabled) {
            // One by a column that the index lacks may read far fewer rows than the planner expects.
            (lookup.is_covered && (lookup.may_be_short || !may_be_long)).then_some(())?;
            unit = unit.max(caution.max(1.0) * lookup.cost.total / lookup.time);
        }
        Some(unit)
    }
}
