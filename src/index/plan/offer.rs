//! Tries each way in which an index could scan a relation, and offers the best for each set of parameters.

use simenc_plan::{Demand, Guess, Market, Objection, Verdict, times};

use super::candidate::Candidate;
use super::clauses::Clauses;
use super::facts::Survey;
use super::goal::Goal;
use super::needs::Needs;
use super::reading::Reading;
use super::reason::Reason;
use super::rivals;
use super::totals::{Request, totals_of};
use crate::index::chain::Chain;
use crate::index::narrowing::Narrowing;
use crate::index::order::Ordered;
use crate::index::recipe::{Fallback, Groups, Recipe, Way};
use crate::pg::planner::{Clause, IndexInfo, Offer, Relids};
use crate::pg::{Expr, settings};

/// The most sets of outer relations that are tried, since their number could grow exponentially with the clauses.
const MOST_SETS: usize = 16;
/// A join is told to expect at least so many rows. Dead ones can make a scan give all that it has, and for
/// only a few the planner would read the other table once for each.
const JOINED: f64 = 1_000.0;

/// An offer, after the ratio of its time to that of its rival.
type Outcome<'a> = Result<(f64, Offer<'a>), Reason<'a>>;

/// With the reason that holds for each index if the plan turns out to lack it.
pub fn all<'a>(
    reading: &Reading<'a>,
    indexes: &[IndexInfo<'a>],
) -> (Vec<Offer<'a>>, Vec<Reason<'a>>) {
    let (rel, mut best) = (reading.rel, Vec::<(f64, Offer)>::new());
    let mut reasons = vec![Reason::Predicate; indexes.len()];
    // The server answers several `min` and `max` by a subquery each only if all have an order. So a search for one
    // could set off the walk of a btree for another. One walk of the query itself serves them all.
    if rel.query().min_max_siblings() > 1 {
        return (Vec::new(), reasons);
    }
    let assumed =
        indexes.iter().any(|index| !index.has_all_rows()).then(|| reading.assumed()).flatten();
    let has_rows = |index: &IndexInfo<'a>| {
        let with_assumed = |(_, clause)| {
            index.has_rows_of(&[rel.clauses(rel.lateral()), vec![clause]].concat(), None)
        };
        index.has_all_rows() || assumed.is_some_and(with_assumed)
    };
    let usable = indexes.iter().enumerate().filter(|(_, index)| has_rows(index));
    let (mut numbers, candidates): (Vec<_>, Vec<_>) = usable
        .flat_map(|(number, &index)| Candidate::all(index).into_iter().map(move |it| (number, it)))
        .unzip();
    let assumed = assumed.filter(|_| candidates.iter().any(|it| !it.lead().has_all_rows()));
    let of_index = candidates.chunk_by(|a, b| a.lead().oid() == b.lead().oid());
    numbers.dedup();
    let leads = numbers
        .into_iter()
        .zip(of_index)
        .flat_map(|(number, all)| leads(reading, all).into_iter().map(move |it| (number, it)));
    for (number, lead) in leads {
        for outer in outer_relations(lead) {
            let mut all = rel.clauses(outer);
            all.extend(assumed.map(|(_, clause)| clause));
            let trial = Trial { reading, outer, all, assumed: assumed.map(|(value, _)| value) };
            let outcome = match &reading.request {
                Some(request) => trial.totals(request, lead, &candidates),
                None => trial.best(lead, &candidates),
            };
            let is_open = matches!(
                reasons[number],
                Reason::Unrelated | Reason::Predicate | Reason::OtherLead
            );
            let is_closer = outer == rel.lateral()
                && !reasons[number].is_of_cost()
                && outcome.as_ref().is_err_and(|it| it.is_of_cost());
            if outcome.is_ok() || is_open || is_closer {
                reasons[number] =
                    outcome.as_ref().map_or_else(|&reason| reason, |_| Reason::Outbid);
            }
            let Ok(new) = outcome else { continue };
            match best.iter_mut().find(|(_, known)| known.outer == outer) {
                Some(known) if known.1.cost.total > new.1.cost.total && known.0 > new.0 => {
                    *known = new
                }
                Some(_) => {}
                None => best.push(new),
            }
        }
    }
    (best.into_iter().map(|(_, offer)| offer).collect(), reasons)
}

/// Of the values of one index, those that a scan could gain by: the first that the query orders or picks by, and
/// each that it compares. Else any will do.
fn leads<'b, 'a>(reading: &Reading<'a>, values: &'b [Candidate<'a>]) -> Vec<&'b Candidate<'a>> {
    if values.len() == 1 {
        return vec![&values[0]];
    }
    let (rel, goal) = (reading.rel, reading.goal().ok());
    let sorted = values.iter().position(|it| it.order(&reading.order).by_value.is_some());
    let picked = goal
        .into_iter()
        .flat_map(Goal::picked_by)
        .find_map(|key| values.iter().position(|it| it.is_read_by(key)));
    let clauses = [rel.clauses(rel.lateral()), rel.join_clauses()].concat();
    let is_compared =
        |it: &Candidate<'a>| clauses.iter().any(|clause| it.is_read_by(clause.expr()));
    let is_lead = |&(at, it): &(usize, &Candidate<'a>)| {
        [sorted, picked].contains(&Some(at)) || is_compared(it)
    };
    let mut leads = Vec::from_iter(values.iter().enumerate().filter(is_lead).map(|(_, it)| it));
    leads.extend(values.first().filter(|_| sorted.or(picked).is_none() && leads.is_empty()));
    leads
}

/// First those that every path needs. Then the sets that the join clauses which narrow a scan need, and their unions.
fn outer_relations<'a>(candidate: &Candidate<'a>) -> Vec<Relids<'a>> {
    let (rel, mut sets) = (candidate.rel, vec![candidate.rel.lateral()]);
    let narrows = |clause: &Clause<'a>| Narrowing::of(clause.expr(), &candidate.subjects).is_some();
    for clause in candidate.join_clauses().into_iter().filter(narrows) {
        let needed = clause.relations().without(rel.relids());
        for earlier in 0..sets.len() {
            let set = sets[earlier].union(needed);
            if !sets.contains(&set) && (earlier == 0 || sets.len() < MOST_SETS) {
                sets.push(set);
            }
        }
    }
    sets
}

/// The scans that take parameters from the same relations.
struct Trial<'b, 'a> {
    reading: &'b Reading<'a>,
    outer: Relids<'a>,
    all: Vec<Clause<'a>>,
    assumed: Option<Expr<'a>>,
}

/// The one that gains more, or else the first reason.
fn better<'a>(a: Outcome<'a>, b: Outcome<'a>) -> Outcome<'a> {
    match (a, b) {
        (Ok(a), Ok(b)) => Ok(if a.0 <= b.0 { a } else { b }),
        (Err(Reason::Unrelated), other) | (Err(_), other @ Ok(_)) | (other, _) => other,
    }
}

impl<'a> Trial<'_, 'a> {
    fn best(&self, lead: &Candidate<'a>, others: &[Candidate<'a>]) -> Outcome<'a> {
        let (reading, query) = (self.reading, lead.rel.query());
        let (mut demand, market) = reading.terms(self.outer);
        let clauses = Clauses::new(lead, &self.all, true);
        let is_searchable = clauses.is_searchable(lead);
        let order = if is_searchable && demand.wants_order {
            lead.order(&reading.order)
        } else {
            Ordered::default()
        };
        let is_min_max = query.min_max_siblings() > 0;
        if let Some(path) = query.min_max_path() {
            if is_searchable && path.children().len() == 1 {
                return Err(Reason::Cost(Objection::NoGain));
            }
            // Such a rival stops at its first row.
            (demand.limit, demand.wants_order) = (Guess::exact(1.0), true);
        }
        let mut outcome = Err(Reason::Unrelated);
        let is_served =
            order.keys() > 0 && (reading.is_direct && demand.limit.expected.is_finite());
        if !(is_min_max || is_served) {
            let needs = reading.goal().and_then(|goal| Needs::of(goal, lead, others, self.outer));
            outcome = needs.and_then(|needs| {
                let clauses = Clauses::new(&needs.candidate, &self.all, false);
                let row = demand.row + needs.buckets.iter().map(|chain| chain.cost()).sum::<f64>();
                let survey =
                    Survey::new(&needs.candidate, &clauses, &self.all, Demand { row, ..demand });
                let way =
                    survey.walk(&needs, reading.is_top() || needs.groups.limits_buckets.is_some());
                let buckets = needs.buckets.iter().map(|chain| chain.source).collect();
                let groups = Groups { buckets, ..needs.groups.clone() };
                let position = needs.buckets.iter().find(|chain| chain.is_column());
                self.judge(&survey, &market, (&way, Way::Walk(groups)), needs.limit.clone())
                    .map_err(|reason| position.map_or(reason, |it| Reason::Position(it.source)))
            });
        }
        let has_picks = outcome.is_ok() && !reading.is_top();
        if order.keys() == 0 && (has_picks || is_min_max || clauses.terms.is_empty()) {
            return outcome;
        }
        // A level gains without any picks, so only its cost can stand against it.
        if !clauses.by_role()[2].is_empty() && outcome.as_ref().is_err_and(|it| !it.is_of_cost()) {
            outcome = Err(Reason::Unrelated);
        }
        if !is_searchable {
            let (clauses, needs) = (Clauses::new(lead, &self.all, false), Needs::every_row(lead));
            let survey = Survey::new(lead, &clauses, &self.all, demand);
            let ways = (&survey.walk(&needs, false), Way::Walk(needs.groups.clone()));
            return better(outcome, self.judge(&survey, &market, ways, Vec::new()));
        }
        let mut survey = Survey::new(lead, &clauses, &self.all, demand);
        if order.keys() == 1
            && (reading.order.len() > 1 || query.takes_ties())
            && demand.ties.is_exact()
        {
            let first = lead.subjects.sorting(0, order).next().expect("it has a key");
            survey.facts.demand.ties = survey.ties(first);
        }
        let search = |order: Ordered| {
            let is_limited = reading.is_direct
                && self.outer == lead.rel.lateral()
                && (order.keys() > 0 || !demand.wants_order);
            let limit = is_limited
                .then(|| query.limit_expressions().into_iter().chain(query.outer_limit()));
            self.judge(
                &survey,
                &market,
                (&survey.search(order), Way::Search(order)),
                limit.into_iter().flatten().collect(),
            )
        };
        outcome = better(outcome, search(order));
        // By position a search has its rows sooner, if they are few enough to be sorted.
        if order.by_value.is_some()
            && !is_min_max
            && !market.is_sort_disabled
            && !clauses.terms.is_empty()
            && (!is_served || !survey.by_role[2].is_empty())
        {
            outcome = better(outcome, search(Ordered::default()));
        }
        outcome
    }

    fn totals(
        &self,
        request: &Request<'a>,
        lead: &Candidate<'a>,
        others: &[Candidate<'a>],
    ) -> Outcome<'a> {
        let mut needs = Needs::of(&request.goal, lead, others, self.outer)?;
        for &filter in &request.filters {
            needs.require_uniform(filter, false).ok_or(Reason::Filter(filter))?;
        }
        needs.groups.picks.retain(|_| request.has_winners());
        let (rel, clauses) = (lead.rel, Clauses::new(&needs.candidate, &self.all, false));
        let tested =
            clauses.terms.iter().filter(|(it, term)| !(term.is_exact() && rel.may_test_first(*it)));
        let tested = tested.map(|&(clause, _)| clause).chain(clauses.filters.iter().copied());
        let totals =
            totals_of(request, &needs, self.outer, &Vec::from_iter(tested.map(Clause::expr)))?;

        let (mut demand, market) = self.reading.terms(self.outer);
        let (count, inputs) =
            (totals.all.len() as f64, totals.all.iter().flat_map(|total| total.inputs()));
        let computing = times::OPERATOR * rel.operators_of(&Vec::from_iter(inputs));
        demand.row += computing
            + count * times::OPERATOR
            + needs.buckets.iter().map(Chain::cost).sum::<f64>();
        let survey = Survey::new(&needs.candidate, &clauses, &self.all, demand);
        let mut way = survey.walk(&needs, false);
        if let simenc_plan::Way::Walk(walk) = &mut way {
            let (by_runs, merges_series) = (totals.by_runs, !totals.reads_series);
            let vouched = if by_runs { rel.all_visible() } else { survey.facts.vouched };
            walk.totals =
                Some(simenc_plan::Totals { count, computing, by_runs, merges_series, vouched });
        }
        let buckets = needs.buckets.iter().map(|chain| chain.source).collect();
        let groups = Groups { buckets, totals: Some(totals), ..needs.groups.clone() };
        self.judge(&survey, &market, (&way, Way::Walk(groups)), Vec::new())
    }

    fn judge(
        &self,
        survey: &Survey<'_, 'a>,
        market: &Market,
        (model, way): (&simenc_plan::Way, Way<Expr<'a>>),
        limit: Vec<Expr<'a>>,
    ) -> Outcome<'a> {
        let (Candidate { rel, subjects, .. }, facts, outer) =
            (survey.candidate, &survey.facts, self.outer);
        let (query, found) =
            (rel.query(), rivals::find(survey, market, &self.reading.order, outer));
        let (bids, rivals): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let (bid, verdict) =
            (bids.first().ok_or(Reason::Unrelated)?, Verdict::of(facts, model, &rivals));
        let is_forced = settings::is_forced();
        if let Some(objection) = verdict.objection.filter(|_| !is_forced && bid.is_enabled(market))
        {
            return Err(Reason::Cost(objection));
        }
        let (keys, computed, waits, picks) = match &way {
            Way::Search(order) => (order.keys(), limit.clone(), false, false),
            Way::Walk(it) => (
                0,
                [&limit[..], &it.buckets].concat(),
                it.waits_for_row,
                !it.picks.is_empty() || it.totals.is_some(),
            ),
        };
        let needs_leader = !computed.is_empty() && !query.is_parallel_safe(&computed);
        let fallback = Fallback {
            // By position, an index-only search is a plain read already.
            is_allowed: verdict.may_give_up
                && self.reading.request.is_none()
                && !(survey.is_covered
                    && matches!(way, Way::Search(Ordered { by_value: None, .. }))),
            is_partition: rel.is_partition(),
            has_hidden_limit: keys > 0
                && limit.is_empty()
                && self.reading.is_direct
                && query.may_be_bounded()
                && market.share < 0.5,
            share: match (&way, market.share) {
                (Way::Search(Ordered { by_value: Some(_), .. }), ..0.5)
                    if !query.may_be_bounded() =>
                {
                    market.share as f32
                }
                _ => 0.0,
            },
            testing: (facts.testing - facts.filtering) as f32,
            above: (facts.demand.row
                + if facts.demand.sorts { 10.0 * times::COMPARED } else { 0.0 })
                as f32,
            series: facts.series as f32,
            pages_for_a_row: verdict.pages_for_a_row as f32,
        };
        let recipe = Recipe {
            series: subjects.series.iter().map(|series| series.expr).collect(),
            position: subjects.position.expr,
            values: subjects
                .values
                .iter()
                .map(|value| (value.index.into(), value.subject.expr))
                .collect(),
            terms: Vec::new(),
            assumed: self.assumed,
            way,
            limit,
            needs_leader,
            is_volatile: false,
            is_covered: false,
            may_be_current: !(picks
                || rel.is_joined()
                || query.has_aggregates()
                || query.has_groups()
                || query.has_windows()),
            fallback,
        };
        let (all, ratio) = (
            rel.rows_with(outer),
            if is_forced { verdict.ratio.min(1.0) / 1e4 } else { verdict.ratio },
        );
        let least = if rel.is_joined()
            && self.reading.request.is_none()
            && outer.is_within(rel.lateral())
        {
            JOINED
        } else {
            0.0
        };
        let cost = market.price(bid, ratio, keys > 0, verdict.given);
        // A Parallel Append divides the costs of whole scans among its workers. So a cheap scan could start
        // workers that its rival would not have had, or that take longer than it does.
        let is_worth_workers = !rel.is_partition()
            || (bid.workers > 0.0 && verdict.time > 5.0 * times::WORKER * facts.demand.part);
        let offer = Offer {
            cost,
            order: self.reading.order[..keys].to_vec(),
            outer,
            // A `Gather` runs the `InitPlan`s below it before it has a row.
            suits_workers: is_worth_workers && !(picks && (needs_leader || waits)),
            private: recipe.pack(),
            rows: picks.then(|| (all * verdict.given).max(least.min(all))),
        };
        Ok((verdict.ratio, offer))
    }
}
