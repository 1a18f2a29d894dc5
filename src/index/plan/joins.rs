//! Offers parameterized scans, for the inner side of a nested loop.
//!
//! Such a scan replaces either another index scan in that loop, or a hash join or loop that tests each
//! pair of rows with the same series. It is offered only if it reads no more rows than those would.

use super::candidate::Candidate;
use super::choice::TOLERATED;
use super::clauses::Clauses;
use super::cost::{Pricing, below};
use super::rivals::Rival;
use crate::index::recipe::{Ordered, Patience, Recipe, Test};
use crate::pg::planner::{Access, Clause, Cost, Offer, Path, Rel, Relids, Settings};

/// The most sets of outer relations that are tried, since their number could grow exponentially with
/// the clauses.
const MOST_SETS: usize = 16;

/// Starting a scan takes as long as a join takes to test some dozens of pairs.
const LEAST_ROWS: f64 = 200.0;

pub fn offers<'a>(candidate: &Candidate<'a>) -> Vec<Offer<'a>> {
    let offer = |outer| {
        let clauses = Clauses::split(candidate, &candidate.rel.clauses(outer))?;
        let recipe = Recipe::new(candidate.index.oid(), Ordered::default(), Patience::default());
        let cost = price(&clauses, outer)?;
        Some(Offer {
            cost,
            order: Vec::new(),
            outer,
            suits_workers: true,
            private: recipe.to_integers(),
            expressions: Vec::new(),
            rows: None,
        })
    };
    let answers = |clause| candidate.condition(clause, |_| true).is_some();
    outer_relations(candidate, answers).into_iter().filter_map(offer).collect()
}

/// The sets of outer relations that are needed by the join clauses which a scan `answers`, and the
/// unions of those sets.
pub fn outer_relations<'a>(
    candidate: &Candidate<'a>,
    answers: impl Fn(Clause<'a>) -> bool,
) -> Vec<Relids<'a>> {
    let (rel, mut sets) = (candidate.rel, vec![candidate.rel.lateral()]);
    let mut clauses = rel.join_clauses();
    for (number, column) in candidate.columns.series.iter().enumerate() {
        clauses.extend(candidate.index.equalities(number, column));
    }
    clauses.retain(|&clause| answers(clause));
    for clause in clauses {
        let needed = clause.relations().without(rel.relids());
        for earlier in 0..sets.len() {
            let set = sets[earlier].union(needed);
            if !sets.contains(&set) && (earlier == 0 || sets.len() < MOST_SETS) {
                sets.push(set);
            }
        }
    }
    sets.split_off(1)
}

/// Whether an offer would only draw the planner to a loop over sequential scans. One parameterized path of
/// a partition makes `add_paths_to_append_rel` build such a loop, from the cheapest path of each partition.
pub fn is_decoy(rel: Rel, offer: &Offer) -> bool {
    if !rel.is_partition() || offer.outer.is_within(rel.lateral()) {
        return false;
    }
    let joined = rel.clauses(offer.outer).len().saturating_sub(rel.clauses(rel.lateral()).len());
    let testing = joined as f64 * rel.tuples() * Settings::get().cpu_operator_cost;
    let is_cheaper = |path: Path| {
        matches!(path.access(), Access::Sequential)
            && path.cost().total + testing <= offer.cost.total
    };
    rel.paths().into_iter().any(is_cheaper)
}

fn price(clauses: &Clauses<'_, '_>, outer: Relids) -> Option<Cost> {
    let (candidate, rel) = (clauses.candidate, clauses.candidate.rel);
    let is_join = |clause: Clause| clause.relations().overlaps(outer);
    let is_bound = |clause, column| is_join(clause) && column >= candidate.position();
    let bounds = clauses.select(|clause, own| is_bound(clause, own.column)).len();
    // A hash join finds equal positions or values much sooner.
    let mut tests = clauses.conditions.iter().filter(|(clause, own)| is_bound(*clause, own.column));
    if tests.any(|(_, own)| own.test == Test::Equal) {
        return None;
    }

    let is_in_loop = |own: Relids| own.is_within(outer) && !own.is_within(rel.lateral());
    let paths = rel.paths().into_iter().filter(|path| is_in_loop(path.outer()));
    let rivals: Vec<_> = paths.filter_map(|path| Rival::of(path, clauses, &[])).collect();
    let pricing = Pricing::new(clauses, outer);
    let is_better = |rival: &Rival| {
        !rival.is_covered
            || rival.matches(clauses, 0)
            || (rival.seeks_level && !pricing.is_interval)
    };
    if rivals.iter().any(is_better) {
        return None;
    }
    let rival = rivals.into_iter().min_by(|a, b| a.cost.total.total_cmp(&b.cost.total));
    let keeps_up = rival.is_none_or(|rival| rival.advantage(clauses) <= TOLERATED);

    // The pairs that a join without an index tests, for each outer row. One that wants only to know of a
    // match stops at the first, which for a single bound is likely to come at once.
    let paired = rel.share(&clauses.select(|clause, own| !is_bound(clause, own.column)));
    let beats_pairs = paired * rel.tuples() >= LEAST_ROWS
        && !clauses.filters.iter().any(|&filter| is_join(filter) && filter.is_equijoin())
        && (bounds > 1 || !rel.query().is_probed(rel.whole()));
    // That join tests these once, and the loop for each outer row.
    let mut once = clauses.select(|clause, own| !is_join(clause) && clauses.is_level(own));
    once.extend(clauses.filters.iter().filter(|&&filter| !is_join(filter)));
    let is_steady =
        bounds > 0 && rel.share(&once) >= 0.5 && !clauses.reads_values(Ordered::default());

    let cost = match beats_pairs {
        true if is_steady && (keeps_up || pricing.is_interval) => {
            pricing.expected(Ordered::default(), false)
        }
        true => pricing.worst(Ordered::default(), rival.map_or(0, |rival| rival.bounded)),
        false if keeps_up && rival.is_some() => Cost { startup: f64::MAX, total: f64::MAX },
        false => return None,
    };
    Some(match rival.filter(|_| keeps_up) {
        Some(rival) => below(cost, rival.cost, (clauses.columns() & !rival.bounded).count_ones()),
        None => cost,
    })
}
