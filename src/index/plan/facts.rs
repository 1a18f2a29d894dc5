//! Copies a scan's clauses and the server's statistics into the plain facts that decisions rest on.

use simenc_index::Direction;
use simenc_plan::times::{CALLS_FOR_A_BOUND, FETCH, OPERATOR};
use simenc_plan::{Demand, Facts, Guess, Pick, Table, Walk, Way};

use super::candidate::Candidate;
use super::clauses::Clauses;
use super::needs::Needs;
use super::positions::Positions;
use super::shares::{guess, stretches};
use crate::index::condition::Test;
use crate::index::narrowing::{Narrowing, Term};
use crate::index::order::Ordered;
use crate::index::subject::{Role, Subject};
use crate::pg::planner::{Clause, Query, Rel, Settings, Statistics};

/// The chance that a parameter or a join names a value which no row has.
const ABSENT: f64 = 0.08;
/// So many columns of the filters are looked up in the statistics.
const MOST_COLUMNS: usize = 8;
/// What is assumed of the rows of a bucket whose width only the executor will know.
const ROWS_IN_A_BUCKET: Guess = Guess::between(2.0, 50.0, 5_000.0, 0.3);

/// The time that turning a term into ranges takes.
fn preparing(term: &Term, query: Query) -> f64 {
    match term {
        Term::Condition(..) | Term::Within(_) => 0.0,
        Term::List(..) => stretches(term, query) * FETCH,
        Term::Bucket(test) => {
            stretches(term, query) * CALLS_FOR_A_BOUND * (FETCH + test.chain.cost())
        }
        Term::All(all) | Term::Any(all) => all.iter().map(|part| preparing(part, query)).sum(),
    }
}

/// The clauses of one scan, with what the statistics say of them.
pub struct Survey<'b, 'a> {
    pub candidate: &'b Candidate<'a>,
    pub clauses: &'b Clauses<'a>,
    pub by_role: [Vec<Clause<'a>>; 3],
    /// The filters that may compare with an absent value, and whether the planner cannot see the levels.
    pub absent: Vec<Clause<'a>>,
    pub hides_levels: bool,
    pub is_covered: bool,
    pub facts: Facts,
    positions: Positions<'b, 'a>,
}

impl<'b, 'a> Survey<'b, 'a> {
    pub fn new(
        candidate: &'b Candidate<'a>,
        clauses: &'b Clauses<'a>,
        all: &[Clause<'a>],
        demand: Demand,
    ) -> Self {
        let (Candidate { rel, subjects, .. }, index, server) =
            (candidate, candidate.lead(), Settings::get());
        let (query, by_role, positions) =
            (rel.query(), clauses.by_role(), Positions::new(candidate));
        let by_position = rel.statistics(subjects.position.expr, Statistics::correlation);
        let [series, usual_share, by_series] = series(candidate, clauses);
        let table = Table {
            rows: rel.tuples().max(1.0),
            pages: rel.pages().max(1.0),
            misses: (1.0 - server.shared_buffers / rel.pages().max(1.0)).max(0.0),
            by_series,
            by_position: by_position.unwrap_or(0.8).powi(2),
        };
        let terms = || clauses.terms.iter().map(|(_, term)| term);
        let gaps = |is_wanted: fn(Role) -> bool| {
            let wanted = terms().filter(|term| is_wanted(term.subject.role));
            wanted.map(|term| stretches(&term.term, query) - 1.0).sum::<f64>()
        };
        let range = positions.share(clauses, by_position.is_some());
        let clustered = clustered(*rel, &clauses.filters);
        let local = |share: Guess, clustered| match share.is_exact() {
            true => Guess::local_share(share.expected, range.expected.clamp(1e-9, 1.0), clustered),
            false => share,
        };
        let inexact = clauses.select(|term| !term.is_exact());
        let is_hidden = |clause: &Clause| clause.expr().is_hidden(rel.number());
        let absent = Vec::from_iter(
            clauses.filters.iter().copied().filter(|it| is_hidden(it) && it.is_equality()),
        );
        let hides_levels = by_role[2].iter().any(is_hidden);
        let is_covered = candidate.covers(all);
        let facts = Facts {
            absent: if absent.is_empty() { 0.0 } else { ABSENT },
            table,
            index_pages: index.pages(),
            is_wide: candidate.is_wide(),
            vouched: if is_covered { rel.all_visible() } else { 0.0 },
            indexed: index
                .share(&clauses.select(|term| term.subject.role.is_value() && !term.is_level())),
            series,
            // A series that the statistics lack may be new.
            series_share: index
                .share_within(&by_role[0])
                .max(Guess::UNSEEN * usual_share)
                .max(1e-12),
            positions: range,
            stretches: 1.0 + gaps(|role| role == Role::Position),
            levels: None,
            bands: 0.0,
            noise: 0.5,
            filters: local(guess(index, &clauses.filters), clustered),
            clustered,
            testing: OPERATOR * rel.operators(all),
            filtering: OPERATOR
                * rel.operators(&[&inexact[..], &clauses.filters, &clauses.of_series].concat()),
            preparing: terms().map(|term| preparing(&term.term, query)).sum(),
            may_scan_table: server.enable_seqscan,
            demand,
        };
        let mut survey = Self {
            candidate,
            clauses,
            by_role,
            absent,
            hides_levels,
            is_covered,
            facts,
            positions,
        };
        if !survey.by_role[2].is_empty() {
            let is_band = [false, true].into_iter().all(|descending| {
                survey.faces(0, Direction { descending, nulls_first: false })
                    && gaps(Role::is_value) == 0.0
            });
            let levels = survey.interval().map_or_else(
                || match guess(index, &survey.by_role[2]) {
                    share if !hides_levels => local(share, 1.0).or_surge(range.expected.max(1e-9)),
                    // An equality or a band is narrow, and may well have no row at all.
                    share if is_band => Guess::between(
                        0.0,
                        share.expected.min(0.01),
                        (10.0 * share.expected).min(0.3),
                        0.25,
                    ),
                    share => share.as_level(),
                },
                Guess::exact,
            );
            // Noise matters most where a search has to get past values on the wrong side of a level.
            let faces = |way| survey.faces(0, way);
            let by_value =
                demand.wants_order.then(|| candidate.order(&query.order()).by_value).flatten();
            let is_passed = is_band || query.has_aggregates() || by_value.is_some_and(faces);
            let noise = is_passed.then(|| candidate.sample()?.noise).flatten();
            survey.facts.noise =
                survey.interval().map_or(noise.unwrap_or(0.5).clamp(0.003, 0.95), |_| 0.0);
            (survey.facts.levels, survey.facts.bands) =
                (Some(levels), f64::from(u8::from(is_band)));
        }
        survey
    }

    /// If the position and the value are the ends of intervals, and those around a point or a span are wanted as by
    /// `starts <= t AND ends > t`: the share of the range that passes. Those clauses exclude different rows.
    fn interval(&self) -> Option<f64> {
        let (Candidate { rel, subjects, .. }, value) = (self.candidate, self.candidate.value());
        let ([position], [level]) = (&self.by_role[1][..], &self.by_role[2][..]) else {
            return None;
        };
        let [a, b] = [position, level].map(|clause| {
            let (_, term) = self.clauses.terms.iter().find(|(known, _)| known == clause)?;
            term.condition().filter(|it| it.test.has_argument() && it.test != Test::Equal)
        });
        let (a, b) = (a?, b?);
        (a.test.bounds_above() != b.test.bounds_above()
            && subjects.position.column.input == value.column.input)
            .then_some(())?;
        let (positions, values) = (self.positions.histogram(), &self.positions.histogram_of(value));
        let follow = if a.test.bounds_above() {
            values.follows(positions)
        } else {
            positions.follows(values)
        };
        let is_one_point =
            || Some(position.expr().operand(a.operand)?.is_same(level.expr().operand(b.operand)?));
        let [range, passing] = [position, level].map(|clause| rel.share(&[*clause]));
        follow.or_else(is_one_point)?.then(|| ((range + passing - 1.0).max(0.001) / range).min(1.0))
    }

    /// Whether a level may reject the first rows in an order of this value.
    fn faces(&self, value: usize, way: Direction) -> bool {
        let is_own = |term: &Narrowing| term.subject.role == Role::Value(value) && term.is_level();
        self.clauses.terms.iter().any(|(_, term)| is_own(term) && term.faces(way))
    }

    /// The share of the rows that fail a level and come before those that pass. To one value, the level of
    /// another is as bad.
    fn ahead(&self, value: usize, order: Ordered) -> f64 {
        let is_foreign =
            |term: &Narrowing| term.is_level() && term.subject.role != Role::Value(value);
        let faces = order.by_value.is_some_and(|way| self.faces(value, way));
        if faces || !self.clauses.select(is_foreign).is_empty() {
            1.0 / (1.0 + self.facts.bands)
        } else {
            0.0
        }
    }

    /// The share of the rows that have the same value as an extreme one.
    pub fn ties(&self, (subject, way): (&Subject<'a>, Direction)) -> Guess {
        self.candidate.rel.statistics(subject.expr, |statistics| {
            let usual = 1.0 / statistics.distinct();
            Guess::between(
                usual,
                usual,
                statistics.commonest().unwrap_or(usual).max(if way.nulls_first {
                    statistics.nulls()
                } else {
                    0.0
                }),
                0.3,
            )
        })
    }

    pub fn search(&self, order: Ordered) -> Way {
        Way::Search {
            by_value: order.by_value.is_some(),
            is_ordered: order.keys() > 0,
            ahead: self.ahead(0, order),
        }
    }

    /// `is_top` if the limit is that of the demand.
    pub fn walk(&self, needs: &Needs<'a>, is_top: bool) -> Way {
        let (Candidate { rel, subjects, .. }, groups) = (self.candidate, &needs.groups);
        let (query, facts) = (rel.query(), &self.facts);
        let pick = |pick: &crate::index::recipe::Pick| {
            let first = subjects
                .sorting(pick.value, pick.order)
                .next()
                .filter(|_| pick.has_ties && pick.order.keys() == 1);
            let ties = first.map_or(0.0, |key| self.ties(key).mean());
            Pick {
                by_value: pick.order.by_value.is_some(),
                ties,
                ahead: self.ahead(pick.value, pick.order),
            }
        };
        let limit =
            needs.limit.iter().map(|&term| query.estimate(term)?.number()).sum::<Option<f64>>();
        let limit = limit.map_or(Guess::HIDDEN_LIMIT, |sum| Guess::exact(sum.max(1.0)));
        let rows = facts.table.rows * facts.indexed * facts.series_share / facts.series;
        let borders = needs.buckets.iter().map(|chain| {
            let width = chain.width(|argument| query.estimate(argument))?;
            Some(if width > 0.0 { self.positions.histogram().span()? / width } else { rows })
        });
        let buckets = borders
            .sum::<Option<f64>>()
            .map_or(ROWS_IN_A_BUCKET.map(|each| rows / each), Guess::exact);
        let has_lanes = !needs.buckets.is_empty()
            && !self.clauses.terms.iter().any(|(_, it)| it.subject.role.is_value());
        Way::Walk(Walk {
            passes: self.candidate.passes() as f64,
            picks: groups.picks.iter().map(pick).collect(),
            limit: (!is_top || facts.demand.limit.expected.is_infinite()).then_some(limit),
            limits_buckets: groups.limits_buckets.is_some(),
            buckets,
            bucketing: needs.buckets.iter().map(|chain| chain.cost()).sum(),
            nulls: if has_lanes {
                rel.statistics(self.candidate.value().expr, Statistics::nulls)
            } else {
                0.0
            },
            is_one_group: groups.is_one_group,
            totals: None,
        })
    }
}

/// How many series a scan comes to, their share if all were of one size, and how closely the table is in their order.
fn series<'a>(Candidate { rel, subjects, .. }: &Candidate<'a>, clauses: &Clauses<'a>) -> [f64; 3] {
    let (mut product, mut share, mut most, mut order) = (1.0, 1.0, rel.tuples() / 10.0, None);
    for series in &subjects.series {
        let (distinct, correlation) =
            rel.statistics(series.expr, |it| (it.distinct(), it.correlation()));
        let terms = clauses.terms.iter().filter(|(_, term)| term.subject.role == series.role);
        let listed = terms.filter(|(_, term)| term.condition().is_none_or(|it| it.test.is_point()));
        let count = listed
            .map(|(_, term)| stretches(&term.term, rel.query()).min(distinct))
            .reduce(f64::min);
        let count = count.unwrap_or_else(|| {
            distinct * rel.share(&clauses.select(|it| it.subject.role == series.role))
        });
        (product, most) = (product * count.max(1.0), most.max(count));
        share *= count / distinct;
        order = order.or(correlation.filter(|_| distinct > 1.0));
    }
    // Several columns are seldom independent. This is the limit of the server's `estimate_num_groups`.
    [product.min(most).max(1.0), share, order.unwrap_or(0.0).powi(2)]
}

/// How likely the rows that pass some filters lie together, by how closely the table follows their columns.
fn clustered<'a>(rel: Rel<'a>, filters: &[Clause<'a>]) -> f64 {
    let columns = filters.iter().flat_map(|filter| filter.expr().columns(rel.number()));
    let order = |column| rel.statistics(column, Statistics::correlation).unwrap_or(1.0).abs();
    columns.take(MOST_COLUMNS).map(order).reduce(f64::max).map_or(1.0, |order| order.max(0.2))
}
