//! Which of a relation's rows a query needs.
//!
//! A scan may leave rows out only if nothing above it can tell the rows of a cell apart, except by the
//! orders that it picks by. So every join clause, key and argument has to be *uniform*: it reads the
//! relation only through its series and through buckets of its position.

use simenc_index::proof::{Bucket, Comparable, Rising};

use super::candidate::Candidate;
use super::goal::{Goal, Task};
use super::reason::Reason;
use super::winner::{Leader, Winner};
use crate::index::chain::{Chain, reads_only};
use crate::index::order::Ordered;
use crate::index::recipe::{Groups, Pick};
use crate::index::subject::Subject;
use crate::pg::planner::{Aggregate, Key, Relids};
use crate::pg::{Expr, Oid, Shape};

/// A query with more buckets than this gets every row.
const MOST_BUCKETS: usize = 16;

pub struct Needs<'a> {
    /// Its lead also answers the picks that order by position.
    pub candidate: Candidate<'a>,
    /// It has no buckets, since those are the sources of these.
    pub groups: Groups<Expr<'a>>,
    pub buckets: Vec<Chain<'a>>,
    pub limit: Vec<Expr<'a>>,
    /// Whether anything above the scan tells its series apart.
    pub reads_series: bool,
}

impl<'a> Needs<'a> {
    pub fn every_row(lead: &Candidate<'a>) -> Self {
        Self {
            candidate: lead.clone(),
            groups: Groups::every_row(),
            buckets: Vec::new(),
            limit: Vec::new(),
            reads_series: false,
        }
    }

    /// For a scan that takes parameters from `outer`, and may also read the `others` that have the key of `lead`.
    pub fn of(
        goal: &Goal<'a>,
        lead: &Candidate<'a>,
        others: &[Candidate<'a>],
        outer: Relids<'a>,
    ) -> Result<Self, Reason<'a>> {
        let (rel, groups) =
            (lead.rel, Groups { is_one_group: true, branch: goal.branch, ..Groups::every_row() });
        let mut needs = Self { groups, ..Self::every_row(lead) };
        for input in rel.join_inputs(outer).ok_or(Reason::Join(None))? {
            let expr = rel.translate(input.expr);
            let is_equated = |series: &Subject| input.families.contains(&series.column.family);
            needs.require(expr, input.collation, is_equated).ok_or(Reason::Join(Some(expr)))?;
        }
        let joins_buckets = !needs.buckets.is_empty();
        goal.keys.iter().try_for_each(|key| needs.require_key(key))?;
        match &goal.task {
            Task::Aggregates(all, first) => {
                all.iter().try_for_each(|aggregate| needs.aggregate(aggregate, others))?;
                needs.arrange_picks()?;
                if let Some(first) = first.filter(|_| !joins_buckets)
                    && let Some(chain) = Chain::of(first.expr, &lead.subjects.position)
                    && chain.may_prove::<Comparable>()
                    && first.direction.is_some()
                    && let Some(waits) = needs.waits_for(chain.arguments(), true)
                {
                    needs.groups.waits_for_row |= waits;
                    needs.buckets.retain(|bucket| !bucket.source.is_same(chain.core()));
                    needs.buckets.insert(0, chain);
                    (needs.groups.limits_buckets, needs.limit) =
                        (first.direction, goal.limit.clone());
                }
            }
            Task::Distinct(order) => needs.first_rows(order, false)?,
            Task::Top { order, has_ties, is_window } => {
                // A `Limit` node computes its terms before it asks for a row, and a window only once it has one.
                if *is_window {
                    let waits = needs.waits_for(goal.limit.iter().copied(), true);
                    needs.groups.waits_for_row |= waits.ok_or(Reason::Limit)?;
                }
                needs.first_rows(order, *has_ties)?;
                needs.limit = goal.limit.clone();
            }
        }
        needs.groups.is_one_group &= needs.buckets.is_empty();
        Ok(needs)
    }

    /// Whether the scan has to wait for a row before it computes these arguments. `None` if it must not
    /// compute them at all. `is_certain` says that the server computes them for each row that the joins leave.
    fn waits_for(
        &self,
        arguments: impl Iterator<Item = Expr<'a>>,
        is_certain: bool,
    ) -> Option<bool> {
        let (rel, arguments) = (self.candidate.rel, Vec::from_iter(arguments));
        let is_inert = arguments.iter().all(|&argument| rel.query().is_inert(argument));
        // Above the joins an argument may read any relation, and a scan has only its own.
        let is_computable = !arguments.into_iter().any(Expr::needs_a_row);
        // A row of the scan does not show that a join leaves any.
        (is_computable && (is_inert || (is_certain && !rel.is_joined()))).then_some(!is_inert)
    }

    /// Takes in the buckets that make an expression uniform. `None` if none do. `is_of_each_row` says that the
    /// server computes the expression for each row that the joins leave.
    pub fn require_uniform(&mut self, expr: Expr<'a>, is_of_each_row: bool) -> Option<()> {
        let position = self.candidate.subjects.position;
        let is_uniform = reads_only(expr, position.relation, |part, varying, is_certain| {
            self.groups.is_one_group = false;
            let series = &self.candidate.subjects.series;
            if series.iter().any(|series| series.is(part) && series.column.has_one_image()) {
                self.reads_series = true;
                return true;
            }
            let bucket = Chain::bucket(part, &position, varying).filter(Chain::may_prove::<Bucket>);
            let Some(bucket) = bucket else { return false };
            let Some(waits) = self.waits_for(bucket.arguments(), is_of_each_row && is_certain)
            else {
                return false;
            };
            self.groups.waits_for_row |= waits;
            let is_new = !self.buckets.iter().any(|known| known.source.is_same(part));
            self.buckets.extend((is_new && self.buckets.len() <= MOST_BUCKETS).then_some(bucket));
            true
        });
        (is_uniform && self.buckets.len() <= MOST_BUCKETS).then_some(())
    }

    /// The same for one that is only compared. That cannot tell 1.0 from 1.00, if it `is_equated` as a series is.
    fn require(
        &mut self,
        expr: Expr<'a>,
        collation: Oid,
        is_equated: impl Fn(&Subject) -> bool,
    ) -> Option<()> {
        let is_series =
            |series: &Subject| series.is(expr) && series.sorts_as(collation) && is_equated(series);
        if self.candidate.subjects.series.iter().any(is_series) {
            (self.groups.is_one_group, self.reads_series) = (false, true);
            return Some(());
        }
        self.require_uniform(expr, true)
    }

    fn require_key(&mut self, key: &Key<'a>) -> Result<(), Reason<'a>> {
        let is_equated = |series: &Subject| series.column.is_equality(key.equality);
        let is_uniform = self.is_pinned(key)
            || self.require(key.expr, key.expr.collation(), is_equated).is_some();
        is_uniform.then_some(()).ok_or(Reason::Key(key.expr))
    }

    /// Whether a clause leaves a key only one value, as in `WHERE metric = 'cpu' GROUP BY metric`.
    fn is_pinned(&self, key: &Key) -> bool {
        let Candidate { rel, subjects, .. } = &self.candidate;
        rel.clauses(rel.lateral()).into_iter().any(|clause| {
            matches!(clause.expr().shape(), Shape::Operation(call)
                if call.operator == key.equality
                    && call.collation == key.expr.collation()
                    && call.operands[0].bare().is_same(key.expr.bare())
                    && subjects.position.is_fixed(call.operands[1]))
        })
    }

    /// Makes the pick for an order. Its keys that are the same throughout a cell do not count.
    fn first_rows(&mut self, keys: &[Key<'a>], mut has_ties: bool) -> Result<(), Reason<'a>> {
        let (value, position) = (*self.candidate.value(), self.candidate.subjects.position);
        let mut order = Ordered::default();
        for key in keys {
            let sorts_by = |subject: Subject| {
                key.direction.filter(|_| {
                    subject.is_with_order(key.expr) && subject.sorts_as(key.expr.collation())
                })
            };
            match (sorts_by(value), sorts_by(position)) {
                (Some(way), _) if order.keys() == 0 => order.by_value = Some(way),
                (_, Some(way)) if order.by_position.is_none() => order.by_position = Some(way),
                _ if order.keys() == 0 => self.require_key(key)?,
                // Any further key may decide among the rows that these leave tied.
                _ => {
                    has_ties = true;
                    break;
                }
            }
        }
        self.groups.picks.push(Pick { value: 0, order, has_ties, skips_nulls: false });
        (order.keys() > 0 || !has_ties).then_some(()).ok_or(Reason::Limit)
    }

    fn aggregate(
        &mut self,
        call: &Aggregate<'a>,
        others: &[Candidate<'a>],
    ) -> Result<(), Reason<'a>> {
        if let Some(filter) = call.filter {
            self.require_uniform(filter, false).ok_or(Reason::Filter(filter))?;
        }
        let mut inputs = Vec::new();
        if let Some(winner) = Winner::of(call)
            && let Some((value, order)) = self.order_of(&winner, call.collation, others)
        {
            let subjects = &self.candidate.subjects;
            let pick = winner.pick(value, order, call, &subjects.position);
            let is_column =
                subjects.sorting(value, order).all(|(subject, _)| subject.is(winner.key));
            self.groups.risings.extend((!is_column).then_some((winner.key, pick)));
            self.groups.picks.push(pick);
        } else if let Some(Leader { order, skipped }) = Leader::of(call) {
            self.first_rows(&order, false)?;
            // The rows with a value are cells of their own, if a pick asks about that.
            if let Some(skipped) = skipped {
                let value = self
                    .value_that(|value| value.is(skipped), others)
                    .ok_or(Reason::Input(skipped))?;
                let pick = self.groups.picks.last_mut().expect("it has been made");
                (pick.order.by_value.is_none() || value == 0)
                    .then_some(())
                    .ok_or(Reason::Input(skipped))?;
                (pick.value, pick.skips_nulls) = (value, true);
            }
        } else {
            // Any other ignores repeats, so one row of a cell will do if its inputs are the same for all.
            inputs.extend(
                call.arguments.iter().rev().copied().chain(call.order.iter().map(|key| key.expr)),
            );
        }
        inputs
            .into_iter()
            .try_for_each(|input| self.require_uniform(input, false).ok_or(Reason::Input(input)))
    }

    /// The order of the position or of a value that is that of the key of `winner`.
    fn order_of(
        &mut self,
        winner: &Winner<'a>,
        collation: Oid,
        others: &[Candidate<'a>],
    ) -> Option<(usize, Ordered)> {
        let sorts_by = |subject: &Subject<'a>| {
            let rises = || Chain::of(winner.key, subject)?.prove::<Rising>(Expr::constant);
            let collates = subject.sorts_as(collation) && subject.sorts_as(winner.key.collation());
            (subject.is_with_order(winner.key) && collates)
                || (winner.ties.is_none() && !subject.is(winner.key) && rises().is_some())
        };
        if sorts_by(&self.candidate.subjects.position) {
            return Some((0, Ordered { by_value: None, by_position: Some(winner.way) }));
        }
        Some((
            self.value_that(sorts_by, others)?,
            Ordered { by_value: Some(winner.way), by_position: None },
        ))
    }

    /// The number of a value column that passes a test. It takes one of the `others` in if it has none.
    fn value_that(
        &mut self,
        fits: impl Fn(&Subject<'a>) -> bool,
        others: &[Candidate<'a>],
    ) -> Option<usize> {
        let candidate = &mut self.candidate;
        candidate.subjects.values.iter().position(|value| fits(&value.subject)).or_else(|| {
            let all =
                others.iter().filter(|other| fits(other.value()) && other.has_key_of(candidate));
            let other = all.min_by_key(|other| other.lead().oid() != candidate.lead().oid())?;
            Some(candidate.add(other))
        })
    }

    /// Drops the picks that others cover. The first by value has to be the lead's.
    fn arrange_picks(&mut self) -> Result<(), Reason<'a>> {
        let covers = |a: &Pick, b: &Pick| {
            let is_plain = b.order.keys() == 1 && !b.has_ties && !b.skips_nulls;
            a == b
                || (is_plain
                    && a.value == b.value
                    && a.order.by_value == b.order.by_value
                    && (b.order.by_value.is_some() || a.order == b.order))
        };
        let picks = &mut self.groups.picks;
        for pick in std::mem::take(picks) {
            if !picks.iter().any(|kept| covers(kept, &pick)) {
                picks.retain(|kept| !covers(&pick, kept));
                picks.push(pick);
            }
        }
        if picks.is_empty() {
            picks.push(Pick {
                value: 0,
                order: Ordered::default(),
                has_ties: false,
                skips_nulls: false,
            });
        }
        let first = picks.iter().find(|pick| pick.order.by_value.is_some());
        first.is_none_or(|pick| pick.value == 0).then_some(()).ok_or(Reason::OtherLead)
    }
}
