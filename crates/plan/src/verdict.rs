//! The one rule: a scan is offered if it gains over all the scenarios, seldom loses, and never loses much.

use crate::facts::{Facts, Rival, Way};
use crate::guess::{Guess, Unknown};
use crate::model::{Model, Scenario};

/// The most of its rival's time that a scan may take, as a geometric mean.
const GAIN: f64 = 0.8;
/// Or else it has to win with this chance, and may take this much as a mean.
const INSURES: f64 = 0.1;
const PREMIUM: f64 = 1.6;
/// A scan *loses* if it takes this many times as long as its rival, and `SLACK` nanoseconds on top.
const LOSS: f64 = 1.9;
const SLACK: f64 = 220_000.0;
/// What the server takes for each relation of a query, whatever scans it.
const RELATION: f64 = 25_000.0;
/// It *wins* if the rival takes this many times as long, and is *ruinous* if it loses this many times over.
const WIN: f64 = 5.0;
const RUIN: f64 = 3.5;
/// The chance of losing that is always allowed, and the wins that make up for one more loss.
const RARELY: f64 = 0.02;
const WINS_FOR_A_LOSS: f64 = 6.0;
/// The chance of ruin that is allowed.
const NEVER: f64 = 0.012;
/// What any query takes, so that a few microseconds more or less count for little.
const OVERHEAD: f64 = 40_000.0;

/// The chance that the rows which pass all come first, and that they all come last.
const PLACED: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    /// The scan's time as a share of that of the likeliest rival.
    pub ratio: f64,
    /// The share of the rows that pass which it gives, as a mean.
    pub given: f64,
    /// Its time, if the estimates hold.
    pub time: f64,
    /// The pages of the table that a plain read comes to, for each row.
    pub pages_for_a_row: f64,
    /// False if its rival may stop early, long before a plain read would be done.
    pub may_give_up: bool,
    pub objection: Option<Objection>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Objection {
    NoGain,
    /// It takes so many times as long as a rival, depending most of all on this.
    Risk(f64, Option<Unknown>),
}

/// The scenarios of a scan beside one rival, summed up by their chances.
#[derive(Default)]
struct Odds {
    log_ratio: f64,
    given: f64,
    wins: f64,
    losses: f64,
    ruins: f64,
    /// The loss that weighs most: its chance times its ratio, that ratio, and its first unexpected value.
    worst: (f64, f64, Option<Unknown>),
}

impl Verdict {
    /// The first of `rivals` is the likeliest. Without any, the scan is the only way.
    pub fn of(facts: &Facts, way: &Way, rivals: &[Rival]) -> Self {
        // Beside a rival that may stop early, a search had better go on too, unless it is far slower for each row.
        let is_endless =
            matches!(way, Way::Search { .. }) && rivals.iter().any(|rival| may_stop(facts, rival));
        let first = Self::weigh(facts, way, rivals, !is_endless);
        let second = (is_endless && first.objection.is_some())
            .then(|| Self::weigh(facts, way, rivals, true));
        second.filter(|verdict| verdict.objection.is_none()).unwrap_or(first)
    }

    fn weigh(facts: &Facts, way: &Way, rivals: &[Rival], may_give_up: bool) -> Self {
        let expected = guesses(facts, way, None).map(|(_, guess)| guess.expected);
        let expected = Model::new(facts, scenario(expected));
        let (time, pages_for_a_row) = (expected.scan(way, may_give_up), expected.pages_for_a_row());
        let mut verdict =
            Self { ratio: 0.0, given: 1.0, time, pages_for_a_row, may_give_up, objection: None };
        for (number, rival) in rivals.iter().enumerate() {
            let odds = Odds::of(facts, way, rival, may_give_up);
            if number == 0 {
                verdict.ratio = odds.log_ratio.exp();
                verdict.given = odds.given;
                let insures =
                    odds.wins >= INSURES && odds.losses <= RARELY && verdict.ratio <= PREMIUM;
                verdict.objection = (verdict.ratio > GAIN && !insures).then_some(Objection::NoGain);
            }
            let is_risky = odds.losses > RARELY + odds.wins / WINS_FOR_A_LOSS || odds.ruins > NEVER;
            let risk = is_risky.then_some(Objection::Risk(odds.worst.1, odds.worst.2));
            verdict.objection = verdict.objection.or(risk);
        }
        verdict
    }
}

fn may_stop(facts: &Facts, rival: &Rival) -> bool {
    facts.demand.limit.expected.is_finite() && (rival.is_ordered || !facts.demand.wants_order)
}

const UNKNOWNS: usize = 12;

fn guesses(facts: &Facts, way: &Way, rival: Option<&Rival>) -> [(Unknown, Guess); UNKNOWNS] {
    let (one, zero, demand) = (Guess::exact(1.0), Guess::exact(0.0), &facts.demand);
    let walk = match way {
        Way::Walk(walk) if !walk.picks.is_empty() || walk.totals.is_some() => Some(walk),
        _ => None,
    };
    let noise = Guess::between(0.0, 1.0, 1.0, 1.0 - facts.noise);
    // For a rival that stops early it is the place of all that it rejects, and for a scan that of the filtered rows.
    let placed = match rival.is_some_and(|rival| may_stop(facts, rival)) {
        true => PLACED,
        false if demand.limit.expected.is_infinite() && walk.is_none() => 0.0,
        false if facts.filters.expected < 1.0 => PLACED * facts.clustered,
        false => facts.levels.map_or(0.0, |_| PLACED),
    };
    [
        (Unknown::Range, facts.positions),
        (Unknown::Levels, facts.levels.unwrap_or(one)),
        (Unknown::Filters, facts.filters),
        (Unknown::Filters, Guess::between(0.0, 0.0, 1.0, facts.absent)),
        (Unknown::Noise, facts.levels.map_or(one, |_| noise)),
        (Unknown::Placement, Guess::between(-1.0, 0.0, 1.0, placed)),
        (Unknown::Limit, demand.limit),
        (Unknown::Limit, walk.and_then(|walk| walk.limit).unwrap_or(one)),
        (Unknown::Ties, demand.ties),
        (Unknown::Buckets, walk.map_or(zero, |walk| walk.buckets)),
        (Unknown::Rival, rival.map_or(one, |rival| rival.sought)),
        (Unknown::Loops, rival.map_or(one, |rival| rival.runs)),
    ]
}

fn scenario(values: [f64; UNKNOWNS]) -> Scenario {
    let [positions, levels, filters, absent, noise, rest @ ..] = values;
    let [placement, limit, kept, ties, buckets, sought, runs] = rest;
    let (filters, is_absent, is_noise) = (filters * (1.0 - absent), absent > 0.0, noise > 0.0);
    Scenario {
        positions,
        levels,
        filters,
        is_absent,
        is_noise,
        placement,
        limit,
        kept,
        ties,
        buckets,
        sought,
        runs,
    }
}

/// An unknown that has several outcomes: its place in a scenario, and each value with its chance.
type Choice = (usize, Unknown, Vec<(f64, f64)>);

/// With more scenarios than this, a branch that has less than the `FINEST` chance is followed along one outcome,
/// which is drawn. That bounds the time of planning, whatever the number of unknowns.
const MOST_SCENARIOS: usize = 250;
const FINEST: f64 = 0.012;

/// Goes through the scenarios, and gives `take` each with its chance and its first surprise.
struct Scenarios<F> {
    values: [f64; UNKNOWNS],
    /// The state of a linear congruential generator, if outcomes are drawn.
    draws: Option<u64>,
    take: F,
}

impl<F: FnMut(Scenario, f64, Option<Unknown>)> Scenarios<F> {
    fn vary(&mut self, choices: &[Choice], chance: f64, surprise: Option<Unknown>) {
        let Some(((place, unknown, outcomes), rest)) = choices.split_first() else {
            return (self.take)(scenario(self.values), chance, surprise);
        };
        let mut drawn = self.draws.as_mut().filter(|_| chance < FINEST).map(|state| {
            *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            *state as f64 / u64::MAX as f64
        });
        for (number, &(value, odds)) in outcomes.iter().enumerate() {
            if drawn.is_none_or(|drawn| (0.0..odds).contains(&drawn)) {
                self.values[*place] = value;
                let chance = if drawn.is_some() { chance } else { chance * odds };
                self.vary(rest, chance, surprise.or((number > 0).then_some(*unknown)));
            }
            drawn = drawn.map(|drawn| drawn - odds);
        }
    }
}

impl Odds {
    fn of(facts: &Facts, way: &Way, rival: &Rival, may_give_up: bool) -> Self {
        let (mut odds, part) = (Self::default(), facts.demand.part / facts.demand.loops);
        let take = |case, chance: f64, surprise| {
            let model = Model::new(facts, case);
            let (ours, theirs) = (model.scan(way, may_give_up), model.rival(rival));
            let ratio = (ours + OVERHEAD * part) / (theirs + OVERHEAD * part);
            let excess = ours / (LOSS * theirs + SLACK * part + RELATION / facts.demand.loops);
            odds.log_ratio += chance * ratio.ln();
            odds.given += chance * model.given(way);
            odds.wins += if ratio * WIN < 1.0 { chance } else { 0.0 };
            odds.losses += if excess > 1.0 { chance } else { 0.0 };
            odds.ruins += if excess > RUIN { chance } else { 0.0 };
            if excess > 1.0 && chance * ratio > odds.worst.0 {
                odds.worst = (chance * ratio, ratio, surprise);
            }
        };
        let all = guesses(facts, way, Some(rival));
        let open = all.iter().enumerate().filter(|(_, (_, guess))| !guess.is_exact());
        let choices = Vec::<Choice>::from_iter(
            open.map(|(place, (unknown, guess))| (place, *unknown, guess.outcomes().collect())),
        );
        let count: usize = choices.iter().map(|(_, _, outcomes)| outcomes.len()).product();
        let (values, draws) =
            (all.map(|(_, it)| it.expected), (count > MOST_SCENARIOS).then_some(1));
        Scenarios { values, draws, take }.vary(&choices, 1.0, None);
        odds
    }
}

#[test]
fn any_number_of_unknowns_makes_few_scenarios_with_about_the_same_odds() {
    let outcomes = vec![(0.0, 0.6), (1.0, 0.3), (2.0, 0.1)];
    let choices =
        Vec::<Choice>::from_iter((0..UNKNOWNS).map(|at| (at, Unknown::Range, outcomes.clone())));
    let (mut count, mut total, mut last) = (0, 0.0, 0.0);
    let take = |case: Scenario, chance: f64, _| {
        (count, total, last) = (count + 1, total + chance, last + chance * case.runs);
    };
    Scenarios { values: [0.0; UNKNOWNS], draws: Some(1), take }.vary(&choices, 1.0, None);
    assert!(
        count < 300 && (total - 1.0).abs() < 1e-9 && (last - 0.5).abs() < 0.1,
        "{count} {last}"
    );
}
