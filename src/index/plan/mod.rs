//! Offers the planner the scans that an index can do, wherever none can be much slower than the plan
//! that it would replace. It changes no other path.
//!
//! [`candidate`] and [`clauses`] find what an index answers, [`demand`] how many rows the query takes,
//! and [`rivals`] what the planner would do without the index. [`choice`] and [`joins`] decide from
//! those whether to offer a scan, and at which of the prices of [`cost`]. That is for the ordered scans
//! of one series; [`groups`] has the others.

mod candidate;
mod choice;
mod clauses;
mod cost;
mod demand;
mod groups;
mod joins;
mod rivals;
mod siblings;

use std::collections::HashSet;

use self::candidate::Candidate;
use self::clauses::Clauses;
use self::demand::Demand;
use super::groups::GroupRecipe;
use super::recipe::Recipe;
use super::scan::Scanner;
use super::{join_rows, scrolling, timescale};
use crate::pg::Expr;
use crate::pg::planner::{
    Clause, CustomPlanner, IndexInfo, Offer, Paths, Plan, Query, Rel, Settings,
};
use crate::pg::settings::is_enabled;

pub struct Planner;

impl CustomPlanner for Planner {
    type Scan = Scanner;

    fn offers<'a>(rel: Rel<'a>) -> Vec<Offer<'a>> {
        let (mut indexes, mut offers) = (IndexInfo::all(rel).peekable(), Vec::new());
        if indexes.peek().is_none() || !can_scan(rel) {
            return offers;
        }
        let (demand, candidates) =
            (Demand::of(rel), Vec::from_iter(indexes.filter_map(Candidate::new)));
        if siblings::are_harmless(rel, &candidates) {
            for candidate in candidates.iter().filter(|own| !groups::has_further_bounds(own)) {
                offers.extend(choice::offers(candidate, &demand));
                offers.extend(joins::offers(candidate));
            }
        }
        // The plan for one `min` or `max` needs an ordered scan.
        if rel.query().min_max_siblings().is_empty() {
            offers.extend(groups::offers(rel, &candidates));
        }
        offers.retain(|offer| !joins::is_decoy(rel, offer));
        if offers.iter().any(|offer| offer.rows.is_some()) {
            join_rows::expect(rel.query());
        }
        offers
    }

    fn plan<'a>(
        rel: Rel<'a>,
        private: &[u32],
        given: &[Expr<'a>],
        clauses: &[Clause<'a>],
    ) -> Plan<'a> {
        if let Some(recipe) = GroupRecipe::from_integers(private) {
            return groups::plan(rel, recipe, given, clauses);
        }
        let mut recipe = Recipe::from_integers(private);
        let candidate = Candidate::of(rel, recipe.index);
        let Clauses { conditions, .. } =
            Clauses::split(&candidate, clauses).expect("they name a series");
        // With those that the predicate implies, which a sequential scan and a recheck have to test.
        let mut filters = clauses.to_vec();
        let answered = HashSet::<_>::from_iter(conditions.iter().map(|&(clause, _)| clause));
        filters.retain(|clause| !clause.is_pseudoconstant() && !answered.contains(clause));
        recipe.patience.is_one_of_many = rel.is_partition();
        recipe.conditions = conditions.iter().map(|&(_, condition)| condition).collect();

        let columns = (0..=candidate.value()).map(|column| candidate.index.expression(column));
        let mut expressions: Vec<_> =
            columns.chain(conditions.iter().map(|(clause, _)| clause.expr())).collect();
        // The limit is only a hint. If more rows are taken, the scan tests some a second time, which a
        // volatile filter would notice.
        let demand = Demand::of(rel);
        recipe.is_volatile = filters.iter().any(|filter| rel.query().is_volatile(filter.expr()));
        if demand.is_limited(recipe.order) && !recipe.is_volatile {
            let mut limit = rel.query().limit_expressions();
            limit.extend(rel.query().outer_limit());
            recipe.patience.has_hidden_limit =
                limit.is_empty() && rel.query().may_be_bounded() && demand.share < 0.5;
            recipe.needs_leader = !rel.query().is_parallel_safe(&limit);
            expressions.extend(limit);
        }
        Plan { private: recipe.to_integers(), expressions, filters }
    }

    fn joined<'a>(query: Query<'a>, paths: Paths<'a>) {
        join_rows::correct(query, paths);
    }

    fn finish<'a>(query: Query<'a>, paths: Paths<'a>) {
        scrolling::keep(query, paths);
    }
}

/// Whether the relation's rows may come from an index at all.
fn can_scan(rel: Rel) -> bool {
    let settings = Settings::get();
    // Version 18 can forget that a path is disabled, so none is offered. An index would have to notice
    // that its snapshot has expired.
    is_enabled()
        && settings.enable_indexscan
        && !settings.expires_snapshots
        && rel.is_plain()
        && !rel.clauses(rel.lateral()).into_iter().any(Clause::is_current_of)
        // Each aggregate has a scan that stops at its first row, chosen with this index on offer.
        && !rel.query().has_min_max_path()
        && !timescale::needs_builtin_scan(rel)
}
