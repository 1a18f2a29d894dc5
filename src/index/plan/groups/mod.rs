//! Offers the scans of [groups](crate::index::groups).
//!
//! [`goal`] reads what a query does with its rows, and [`needs`] which of a relation's rows that takes.
//! [`classified`] says which clauses narrow the scan. [`size`] estimates its work, and [`price`] compares that
//! with each [`rival`], a path that it would replace.

mod classified;
mod goal;
mod needs;
mod price;
mod rival;
mod size;

use std::collections::HashSet;

use self::classified::Classified;
use self::goal::Goal;
use self::needs::Needs;
use super::candidate::Candidate;
use super::clauses::Clauses;
use super::joins::outer_relations;
use crate::index::groups::GroupRecipe;
use crate::index::subject::Subject;
use crate::pg::Expr;
use crate::pg::planner::{Clause, Offer, Plan, Rel, Relids};

pub fn offers<'a>(rel: Rel<'a>, candidates: &[Candidate<'a>]) -> Vec<Offer<'a>> {
    let (goal, mut offers) = (Goal::of(rel), Vec::new());
    for (number, lead) in candidates.iter().enumerate() {
        let narrows = |clause: Clause| lead.narrowing(clause).is_some();
        // The price of a scan without parameters depends on which of the others are offered.
        for outer in outer_relations(lead, narrows).into_iter().chain([rel.lateral()]) {
            let needs = goal.as_ref().and_then(|goal| Needs::of(goal, candidates, number, outer));
            let needs = needs.unwrap_or_else(|| Needs::every_row(lead));
            offers.extend(offer(&needs, outer, &offers));
        }
    }
    offers
}

fn offer<'a>(needs: &Needs<'_, 'a>, outer: Relids<'a>, earlier: &[Offer<'a>]) -> Option<Offer<'a>> {
    let (lead, all) = (needs.indexes[0], needs.indexes[0].rel.clauses(outer));
    let classified = Classified::new(&needs.indexes, &all);
    let has_further_bounds = classified.narrowing.iter().any(|(_, own)| own.is_further_bound());
    // An ordered scan does better for one series, and a scan that spares no row cannot gain.
    let is_ordered = needs.picks.is_empty() || needs.is_top;
    if is_ordered && !has_further_bounds && Clauses::split(lead, &all).is_some()
        || needs.picks.is_empty() && classified.narrowing.is_empty()
    {
        return None;
    }
    let price = price::of(needs, &classified, outer, earlier)?;
    let mut expressions: Vec<_> = needs.buckets.iter().map(|chain| chain.source).collect();
    expressions.extend(&needs.limit);
    expressions.extend(needs.risings.iter().map(|&(function, _)| function));
    let query = lead.rel.query();
    let recipe = GroupRecipe {
        indexes: needs.indexes.iter().map(|own| own.index.oid()).collect(),
        picks: needs.picks.clone(),
        risings: needs.risings.iter().map(|&(_, pick)| pick).collect(),
        buckets: needs.buckets.len(),
        limit_terms: needs.limit.len(),
        limits_buckets: needs.limits_buckets,
        narrowed: Vec::new(),
        exact_clauses: 0,
        is_volatile: false,
        is_one_group: needs.is_one_group,
        waits_for_row: needs.waits_for_row,
        needs_leader: !query.is_parallel_safe(&expressions),
        skips_series: !classified.of_series.is_empty(),
        may_scan_table: price.may_scan_table,
        row_cost: price.row_cost as u32,
    };
    Some(Offer {
        cost: price.cost,
        order: Vec::new(),
        outer,
        // A `Gather` runs the `InitPlan`s below it before it has a row.
        suits_workers: !(recipe.needs_leader || recipe.waits_for_row || price.is_close),
        private: recipe.to_integers(),
        expressions,
        rows: price.rows,
    })
}

/// Whether only a scan of groups can make use of some bound among the relation's own clauses.
pub fn has_further_bounds(candidate: &Candidate) -> bool {
    let is_further = |clause: Clause| {
        candidate.narrowing(clause).is_some_and(|own| own.is_further_bound())
            && !candidate.index.implies(clause)
    };
    candidate.rel.clauses(candidate.rel.lateral()).into_iter().any(is_further)
}

/// `given` are the expressions of the offer.
pub fn plan<'a>(
    rel: Rel<'a>,
    mut recipe: GroupRecipe,
    given: &[Expr<'a>],
    clauses: &[Clause<'a>],
) -> Plan<'a> {
    let candidates: Vec<_> =
        recipe.indexes.iter().map(|&index| Candidate::of(rel, index)).collect();
    let Classified { mut narrowing, exact, .. } =
        Classified::new(&Vec::from_iter(&candidates), clauses);
    let exact = HashSet::<_>::from_iter(exact);
    narrowing.sort_by_key(|(clause, _)| !exact.contains(clause));
    recipe.is_volatile = clauses.iter().any(|clause| rel.query().is_volatile(clause.expr()));
    recipe.exact_clauses = exact.len();

    let shared = &candidates[0].subjects[..candidates[0].value()];
    let values = candidates.iter().map(|own| &own.subjects[own.value()]);
    let mut expressions: Vec<_> =
        shared.iter().chain(values).map(|own: &Subject| own.expr).collect();
    expressions.extend(given);
    for (clause, narrowing) in narrowing {
        let has_subject = |candidate: &Candidate| {
            candidate.subjects[narrowing.subject.number].expr.address()
                == narrowing.subject.expr.address()
        };
        let index = candidates.iter().position(has_subject).expect("it is of one of them");
        recipe.narrowed.push([index, narrowing.subject.number]);
        expressions.push(narrowing.pruned(clause.expr()));
    }
    let filters = clauses.iter().copied().filter(|clause| !exact.contains(clause)).collect();
    Plan { private: recipe.to_integers(), expressions, filters }
}
