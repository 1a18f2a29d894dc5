//! Offers the planner the scans that an index can do. `../README.md` has the design.
//!
//! [`reading`] says what the query does with a relation's rows, and [`needs`] which of them its [`goal`] takes.
//! [`clauses`] classifies the clauses for a [`candidate`] index. [`facts`] and [`rivals`] copy those, the statistics and
//! the server's own paths into plain structs, from which `simenc_plan` decides. [`offer`] puts that together, also for [`totals`]. Each
//! refusal has a [`reason`], which [`explain`] shows.

mod candidate;
mod clauses;
mod explain;
mod facts;
mod goal;
mod needs;
mod offer;
mod positions;
mod reading;
mod reason;
mod rivals;
mod shares;
mod totals;
mod winner;

use std::collections::HashSet;

use self::candidate::Candidate;
use self::clauses::Clauses;
use self::reading::Reading;
use self::reason::Reason;
use super::recipe::{Groups, Narrowed, Recipe, Way};
use super::scan::Scanner;
use super::{init_plans, join_rows, scrolling, timescale};
use crate::pg::planner::{
    Clause, CustomPlanner, Grouping, Offer, Paths, Plan, Query, Rel, Settings,
};
use crate::pg::{Private, settings};

pub struct Planner;

impl CustomPlanner for Planner {
    type Scan = Scanner;

    fn offers<'a>(rel: Rel<'a>) -> Vec<Offer<'a>> {
        let indexes = Vec::from_iter(rel.indexes().filter(|index| index.is_simenc()));
        if indexes.is_empty() || !rel.is_plain() {
            return Vec::new();
        }
        let (offers, reasons) = match can_scan(rel) {
            Ok(()) => {
                let reading = Reading::of(rel);
                let (offers, mut reasons) = offer::all(&reading, &indexes);
                if offers.iter().all(|offer| offer.rows.is_none())
                    && totals::expect(&reading, &indexes)
                {
                    reasons.fill(Reason::Later);
                }
                (offers, reasons)
            }
            Err(reason) => (Vec::new(), vec![reason; indexes.len()]),
        };
        if settings::explains() {
            explain::note(rel, indexes.into_iter().zip(reasons), false);
        }
        if offers.iter().any(|offer| offer.rows.is_some()) {
            join_rows::expect(rel.query());
        }
        offers
    }

    fn plan<'a>(rel: Rel<'a>, private: &Private<'a>, given: &[Clause<'a>]) -> Plan<'a> {
        let (mut recipe, query, mut all) = (Recipe::unpack(private), rel.query(), given.to_vec());
        if let Way::Walk(Groups { branch: Some(number), .. }) = recipe.way
            && !query.is_planned_for(number)
        {
            (recipe.way, recipe.limit) = (Way::Walk(Groups::every_row()), Vec::new());
        }
        all.extend(recipe.assumed.take().map(|value| rel.not_null(value)));
        let candidate = Candidate::with_values(rel, &recipe.values);
        let is_search = matches!(recipe.way, Way::Search(_));
        let clauses = Clauses::new(&candidate, &all, is_search);
        assert!(
            !is_search || clauses.is_searchable(&candidate),
            "the clauses still name one series"
        );
        let mut exact = HashSet::new();
        for (clause, narrowing) in &clauses.terms {
            let is_exact = is_search || (narrowing.is_exact() && rel.may_test_first(*clause));
            exact.extend(is_exact.then_some(*clause));
            let (column, clause) = (narrowing.subject.role, narrowing.pruned(clause.expr()));
            recipe.terms.push(Narrowed { column, clause, is_exact });
        }
        recipe.is_covered = candidate.covers(&all);
        // Any other scan may fall back to the whole table.
        let is_of_index = recipe.is_covered || recipe.totals().is_some();
        let is_implied =
            |clause| is_of_index && candidate.indexes.iter().all(|it| it.implies(clause));
        all.retain(|&clause| {
            !clause.is_pseudoconstant() && !exact.contains(&clause) && !is_implied(clause)
        });
        recipe.is_volatile = all.iter().any(|filter| query.is_volatile(filter.expr()));
        match &mut recipe.way {
            Way::Walk(groups) => {
                groups.skips_series = !clauses.of_series.is_empty();
                if let Some(totals) = &mut groups.totals {
                    let is_inert = |expr| query.is_inert(expr);
                    let each =
                        all.iter().filter(|it| !clauses.of_series.contains(it)).map(|it| it.expr());
                    totals.by_runs &= totals::held(&candidate, &is_inert).clauses(each).is_some();
                }
            }
            // The limit is only a hint. If more rows are taken, the scan tests some a second time, which a
            // volatile filter would notice.
            Way::Search(_) if recipe.is_volatile => {
                (recipe.limit, recipe.fallback.has_hidden_limit) = (Vec::new(), false)
            }
            Way::Search(_) => {}
        }
        if settings::explains() {
            explain::note_use(query, &recipe);
        }
        Plan { private: recipe.pack(), filters: all }
    }

    fn joined<'a>(query: Query<'a>, paths: Paths<'a>) {
        join_rows::correct(query, paths);
    }

    fn grouped(grouping: Grouping<'_>) {
        totals::offer(grouping);
    }

    fn finish<'a>(query: Query<'a>, paths: Paths<'a>) {
        scrolling::keep(query, paths);
        if query.has_init_plans() {
            paths.replace(|path| init_plans::kept(query, path));
        }
        if settings::explains() && query.is_top_level() {
            explain::show(query, paths);
        }
    }
}

/// Whether the relation's rows may come from an index at all.
fn can_scan(rel: Rel) -> Result<(), Reason> {
    let server = Settings::get();
    Err(match () {
        _ if !settings::is_enabled() => Reason::Setting("simenc.enable"),
        // Version 18 can forget that a path is disabled, so none is offered.
        _ if !server.enable_indexscan => Reason::Setting("enable_indexscan"),
        // An index would have to notice that its snapshot has expired.
        _ if server.expires_snapshots => Reason::Setting("old_snapshot_threshold"),
        _ if rel.clauses(rel.lateral()).into_iter().any(Clause::is_current_of) => Reason::Unrelated,
        _ if timescale::needs_builtin_scan(rel) => Reason::Timescale,
        _ => return Ok(()),
    })
}
