//! Describes the server's own paths that a scan would replace.

use simenc_plan::{Bid, Guess, Market, Method, Reach, Rival};

use super::facts::Survey;
use super::shares::guess;
use crate::index::scan::Scanner;
use crate::pg::Shape;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{
    Access, Clause, IndexScan, Path, PathKey, PathKind, Rel, Relids, Settings, Statistics,
};

/// How far off the server may be in the rows on the outer side of a loop. For a clause that does not compare a
/// column, it has no statistics and takes a default, which is often far too low.
fn loops(outer: Option<Rel>) -> Guess {
    let is_default = |clause: Clause| match clause.expr().shape() {
        Shape::Operation(call) | Shape::Any(call) => {
            call.operands.iter().all(|operand| operand.bare().column().is_none())
        }
        _ => false,
    };
    match outer.filter(|rel| rel.clauses(rel.lateral()).into_iter().any(is_default)) {
        Some(rel) => Guess::between(0.5, 1.0, (rel.tuples() / rel.rows()).clamp(1.0, 20.0), 0.35),
        None => Guess::between(0.2, 1.0, 10.0, 0.06),
    }
}

/// What the server may take in the place of a scan with parameters from `outer`, with the likeliest first.
pub fn find<'a>(
    survey: &Survey<'_, 'a>,
    market: &Market,
    order: &[PathKey<'a>],
    outer: Relids<'a>,
) -> Vec<(Bid, Rival)> {
    let (rel, operator) = (survey.candidate.rel, Settings::get().cpu_operator_cost);
    let (query, is_repeated) = (rel.query(), !outer.is_within(rel.lateral()));
    // Without a loop, a join tests each outer row with all the rows that have the same keys.
    let pairs = is_repeated.then(|| {
        let mut keys = rel.clauses(outer);
        keys.retain(|clause| clause.relations().overlaps(outer) && clause.is_equijoin());
        rel.rows() * rel.share(&keys)
    });
    // Where one match will do, `final_cost_nestloop` expects an index scan that `has_indexed_join_quals` to be done
    // after its first row.
    let tests_join = |path: Path<'a>| {
        let (Access::Index(scan) | Access::IndexOnly(scan)) = path.access(rel) else {
            return false;
        };
        let is_tested =
            |clause: &Clause<'a>| scan.conditions.iter().any(|(_, it)| it.is_like(*clause));
        rel.clauses(outer).iter().filter(|clause| clause.relations().overlaps(outer)).all(is_tested)
    };
    let bid = |path: Path<'a>| {
        let (runs, pairs) = match (pairs, path.outer().is_within(rel.lateral())) {
            (Some(pairs), true) => (1.0 / query.fewest_rows(outer), pairs),
            (Some(_), false) => (path.outer().is_within(outer).then_some(1.0)?, 0.0),
            (None, true) => (1.0, 0.0),
            (None, false) => (query.fewest_rows(path.outer()), 0.0),
        };
        let (is_ordered, workers) =
            (market.wants_order && path.sorted_by(order) > 0, path.workers() as f64);
        // The operators that the server's `final_cost_hashjoin` charges for a pair: far fewer where one match will do.
        let tested = if query.is_probed(rel.whole()) { 0.05 } else { 7.0 };
        let joining =
            if pairs > 0.0 { operator * (tested * pairs + runs * rel.rows()) } else { 0.0 };
        let (is_disabled, mut cost) = path.enabled_cost();
        if is_repeated && pairs == 0.0 && query.is_probed(rel.whole()) && tests_join(path) {
            cost.total = cost.startup + (cost.total - cost.startup) / path.rows();
        }
        Some((path, Bid { cost, is_disabled, is_ordered, workers, runs, joining }, pairs))
    };
    let paths = rel.paths().into_iter().chain(rel.partial_paths());
    let mut all = Vec::from_iter(
        paths.filter(|path| path.kind() != PathKind::Custom(Scanner::NAME)).filter_map(bid),
    );
    all.extend(query.min_max_path().and_then(|whole| of_min_max(survey, whole)));
    let described = market
        .contenders(&Vec::from_iter(all.iter().map(|&(_, bid, _)| bid)))
        .into_iter()
        .map(|number| {
            let (path, bid, pairs) = all[number];
            let mut rival = describe(survey, path);
            (rival.is_ordered, rival.workers, rival.runs) =
                (bid.is_ordered, bid.workers, Guess::exact(bid.runs));
            if pairs > 0.0 {
                (rival.runs, rival.hashed, rival.pairs) = (
                    loops(query.smallest(outer)).map(|times| (bid.runs / times).min(1.0)),
                    rel.rows(),
                    pairs,
                );
            } else if !is_repeated && !path.outer().is_within(outer) {
                // The value of a single outer row may be one that no row has.
                let runs = |times: f64| {
                    if bid.runs < 1.5 && times < 1.0 { 0.0 } else { (bid.runs * times).max(1.0) }
                };
                rival.runs = loops(query.smallest(path.outer())).map(runs);
                rival.joined = rel.rows_with(path.outer()) / rel.rows();
            } else if !is_repeated && rel.is_joined() {
                // A join does not scan its inner side for an outer one that is empty.
                let empty = (1.0 - query.fewest_unrounded_rows(rel.whole())).clamp(0.0, 0.5);
                rival.runs = Guess::between(0.0, bid.runs, bid.runs, empty);
            }
            (bid, rival)
        });
    described.collect()
}

/// The longest scan of the relation among those that the server has found for the query's `min` and `max`.
fn of_min_max<'a>(survey: &Survey<'_, 'a>, whole: Path<'a>) -> Option<(Path<'a>, Bid, f64)> {
    let (mut pending, mut scans) = (whole.children(), Vec::new());
    let runs = pending.len() as f64;
    while let Some(path) = pending.pop() {
        match path.kind() {
            PathKind::Other if path.scans(survey.candidate.rel) => scans.push(path),
            _ => pending.extend(path.children()),
        }
    }
    let share = |path: &Path| path.index_share().unwrap_or(1.0);
    let path = scans.into_iter().max_by(|a, b| share(a).total_cmp(&share(b)))?;
    let total = whole.cost().total * survey.facts.demand.part / runs;
    let cost = simenc_plan::Cost { startup: total, total };
    Some((
        path,
        Bid { cost, is_disabled: false, is_ordered: true, workers: 0.0, runs, joining: 0.0 },
        0.0,
    ))
}

fn describe<'a>(survey: &Survey<'_, 'a>, path: Path<'a>) -> Rival {
    let (lead, mut rival) = (survey.candidate.lead(), Rival::SEQUENTIAL);
    let scans;
    (rival.method, scans) = match path.access(lead.rel) {
        Access::Sequential => return rival,
        Access::Index(scan) => (in_order(survey, &scan), vec![scan]),
        Access::IndexOnly(scan) => (Method::IndexOnly, vec![scan]),
        Access::Bitmap(scans) if scans.iter().all(|scan| scan.index.is_brin()) => {
            (Method::Pages, scans)
        }
        Access::Bitmap(scans) => (Method::Bitmap, scans),
        Access::Other => {
            let share = path.index_share().unwrap_or(path.rows() / survey.facts.table.rows);
            let is_covered = survey.clauses.filters.is_empty() && survey.by_role[2].is_empty();
            let sought = Guess::between(share / 20.0, share, share, 0.2);
            return Rival {
                method: Method::Bitmap,
                is_rechecked: false,
                sought,
                is_covered,
                ..rival
            };
        }
    };
    let (mut sought, mut screened) = (Vec::new(), Vec::new());
    for scan in &scans {
        // A btree seeks by its columns up to the first that has no equality.
        let mut seeking = 0;
        for &(place, clause) in &scan.conditions {
            let seeks = place <= seeking || !scan.index.is_btree();
            seeking = if seeks && clause.is_equality() { place + 1 } else { seeking };
            if seeks { &mut sought } else { &mut screened }.push(clause);
        }
    }
    let has =
        |all: &[Clause<'a>], clause: &Clause<'a>| all.iter().any(|other| other.is_like(*clause));
    let [series, positions, levels] = &survey.by_role;
    let range = [&series[..], positions].concat();
    let is_null_test = |clause: &Clause| matches!(clause.expr().shape(), Shape::NullTest(_, false));
    rival.is_covered = sought
        .iter()
        .all(|clause| has(&range, clause) || is_null_test(clause) || lead.implies(*clause))
        && scans.iter().all(|scan| scan.index.has_rows_of(&range, Some(lead)));
    let tests_absent = |all: &[Clause<'a>]| survey.absent.iter().any(|clause| has(all, clause));
    rival.absent = match () {
        _ if tests_absent(&sought) => Reach::Seeks,
        _ if tests_absent(&screened) => Reach::Screens,
        _ => Reach::Filters,
    };
    // The scenario has the shares of the groups of clauses that it takes whole. That of a known level is the
    // range's, while to seek it is to read the table's.
    let mut reach = |group: &[Clause<'a>], most: Reach| {
        let reach = match () {
            _ if group.is_empty() => return Reach::Filters,
            _ if most == Reach::Seeks && group.iter().all(|clause| has(&sought, clause)) => {
                Reach::Seeks
            }
            _ if group.iter().all(|clause| has(&screened, clause)) => Reach::Screens,
            _ => return Reach::Filters,
        };
        [&mut sought, &mut screened]
            .into_iter()
            .for_each(|all| all.retain(|clause| !has(group, clause)));
        reach
    };
    (rival.series, rival.positions) = (reach(series, Reach::Seeks), reach(positions, Reach::Seeks));
    rival.levels = reach(levels, if survey.hides_levels { Reach::Seeks } else { Reach::Screens });
    let indexed = scans.iter().map(|scan| scan.index.share(&[])).fold(1.0, f64::min);
    rival.sought = guess(scans[0].index, &sought).map(|share| share * indexed);
    rival.entry = (scans[0].index.bytes_for_a_row() / 14.0 - 0.45).clamp(0.05, 1.0);
    rival.screened = lead.rel.share(&screened);
    rival
}

/// How an index scan goes through the table: by the first of its columns that is neither a series nor fixed.
fn in_order<'a>(survey: &Survey<'_, 'a>, scan: &IndexScan<'a>) -> Method {
    let (subjects, table, mut is_by_series) =
        (&survey.candidate.subjects, survey.facts.table, false);
    for place in 0..scan.index.key_columns() {
        let column = scan.index.expression(place);
        let is_fixed =
            || scan.conditions.iter().any(|&(at, clause)| at == place && clause.is_equality());
        let orderliness = match () {
            _ if subjects.series.iter().any(|series| series.is(column)) => {
                is_by_series = true;
                continue;
            }
            _ if is_fixed() => continue,
            _ if subjects.position.is(column) && is_by_series => {
                table.by_position.max(table.by_series)
            }
            _ if subjects.position.is(column) => table.by_position,
            _ => scan.index.rel.statistics(column, Statistics::correlation).unwrap_or(0.0).powi(2),
        };
        return Method::Index { is_by_series, orderliness };
    }
    Method::Index { is_by_series, orderliness: 1.0 }
}
