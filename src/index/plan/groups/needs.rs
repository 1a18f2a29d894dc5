//! Which of a relation's rows a query needs.
//!
//! A scan may leave rows out only if nothing above it can tell the rows of a cell apart, except by the
//! orders that it picks by. So every join clause, key and argument has to be *steady*: it reads the
//! relation only through its series and through buckets of its position.

use simenc_index::Direction;
use simenc_index::proof::{Bucket, Comparable, Rising};

use super::goal::{Goal, Task};
use crate::index::chain::{Chain, reads_only};
use crate::index::groups::Pick;
use crate::index::plan::candidate::Candidate;
use crate::index::recipe::Ordered;
use crate::index::subject::Subject;
use crate::pg::planner::{Aggregate, Key, Relids};
use crate::pg::{Constant, Expr, Oid, Shape};

/// A query with more buckets than this gets every row.
const MOST_BUCKETS: usize = 16;

const ASCENDING: Direction = Direction { descending: false, nulls_first: false };
const DESCENDING: Direction = Direction { descending: true, nulls_first: false };

/// The fields are those of a [`GroupRecipe`](crate::index::groups::GroupRecipe).
pub struct Needs<'b, 'a> {
    /// The first is the *lead*, which also answers the picks that order by position.
    pub indexes: Vec<&'b Candidate<'a>>,
    pub picks: Vec<Pick>,
    pub risings: Vec<(Expr<'a>, Pick)>,
    pub buckets: Vec<Chain<'a>>,
    pub limit: Vec<Expr<'a>>,
    pub limits_buckets: Option<Direction>,
    pub is_one_group: bool,
    pub waits_for_row: bool,
    /// Whether the rows are sorted above the scan, and whether only for a `LIMIT`.
    pub is_sorted: bool,
    pub is_top: bool,
}

impl<'b, 'a> Needs<'b, 'a> {
    pub fn every_row(lead: &'b Candidate<'a>) -> Self {
        Self {
            indexes: vec![lead],
            picks: Vec::new(),
            risings: Vec::new(),
            buckets: Vec::new(),
            limit: Vec::new(),
            limits_buckets: None,
            is_one_group: false,
            waits_for_row: false,
            is_sorted: false,
            is_top: false,
        }
    }

    /// For a scan that takes parameters from `outer`. `None` if it has to give every row, or if another
    /// of the candidates should lead.
    pub fn of(
        goal: &Goal<'a>,
        candidates: &'b [Candidate<'a>],
        lead: usize,
        outer: Relids<'a>,
    ) -> Option<Self> {
        let (lead, rel) = (&candidates[lead], candidates[lead].rel);
        let mut needs = Self { is_one_group: true, ..Self::every_row(lead) };
        for input in rel.join_inputs(outer)? {
            let expr = rel.translate(input.expr);
            let is_equated = |own: &Subject| input.families.contains(&own.column.family);
            needs.require(expr, input.collation, is_equated)?;
        }
        let joins_buckets = !needs.buckets.is_empty();
        goal.keys.iter().try_for_each(|key| needs.require_key(key))?;
        match &goal.task {
            Task::Aggregates(all, first) => {
                all.iter().try_for_each(|own| needs.aggregate(own, candidates))?;
                needs.arrange_picks()?;
                if let Some(first) = first.filter(|_| !joins_buckets)
                    && let Some(chain) = Chain::of(first.expr, needs.position())
                    && chain.may_prove::<Comparable>()
                    && first.direction.is_some()
                    && let Some(waits) = needs.waits_for(chain.arguments(), true)
                {
                    needs.waits_for_row |= waits;
                    needs.buckets.retain(|own| !own.source.is_same(chain.core()));
                    needs.buckets.insert(0, chain);
                    (needs.limits_buckets, needs.limit) = (first.direction, goal.limit.clone());
                }
            }
            Task::Distinct(order) => {
                needs.first_rows(order, false)?;
                needs.is_sorted = !order.is_empty();
            }
            Task::Top { order, has_ties, is_window } => {
                // A `Limit` node computes its terms before it asks for a row, and a window only once it has one.
                if *is_window {
                    needs.waits_for_row |= needs.waits_for(goal.limit.iter().copied(), true)?;
                }
                needs.first_rows(order, *has_ties)?;
                (needs.limit, needs.is_sorted, needs.is_top) =
                    (goal.limit.clone(), *is_window, !is_window);
            }
        }
        needs.is_one_group &= needs.buckets.is_empty();
        Some(needs)
    }

    fn position(&self) -> &'b Subject<'a> {
        &self.indexes[0].subjects[self.indexes[0].position()]
    }

    fn series(&self) -> &'b [Subject<'a>] {
        &self.indexes[0].subjects[..self.indexes[0].position()]
    }

    /// Whether the scan has to wait for a row before it computes these arguments. `None` if it must not
    /// compute them at all. `is_certain` says that the server computes them for each row that the joins leave.
    fn waits_for(
        &self,
        arguments: impl Iterator<Item = Expr<'a>>,
        is_certain: bool,
    ) -> Option<bool> {
        let (rel, arguments) = (self.indexes[0].rel, Vec::from_iter(arguments));
        let is_inert = arguments.iter().all(|&argument| rel.query().is_inert(argument));
        // Above the joins an argument may read any relation, and a scan has only its own.
        let is_computable = !arguments.into_iter().any(Expr::needs_a_row);
        // A row of the scan does not show that a join leaves any.
        (is_computable && (is_inert || (is_certain && !rel.is_joined()))).then_some(!is_inert)
    }

    /// Takes in the buckets that make an expression steady. `None` if none do. `is_of_each_row` says that the
    /// server computes the expression for each row that the joins leave.
    fn require_steady(&mut self, expr: Expr<'a>, is_of_each_row: bool) -> Option<()> {
        let (position, series) = (self.position(), self.series());
        let is_steady = reads_only(expr, position.relation, |part, varying, is_certain| {
            self.is_one_group = false;
            if series.iter().any(|column| column.is(part) && column.column.has_one_image()) {
                return true;
            }
            let bucket = Chain::bucket(part, position, varying).filter(Chain::may_prove::<Bucket>);
            let Some(bucket) = bucket else { return false };
            let Some(waits) = self.waits_for(bucket.arguments(), is_of_each_row && is_certain)
            else {
                return false;
            };
            self.waits_for_row |= waits;
            let is_new = !self.buckets.iter().any(|known| known.source.is_same(part));
            self.buckets.extend((is_new && self.buckets.len() <= MOST_BUCKETS).then_some(bucket));
            true
        });
        (is_steady && self.buckets.len() <= MOST_BUCKETS).then_some(())
    }

    /// The same for one that is only compared. That cannot tell 1.0 from 1.00, if it `is_equated` as a series is.
    fn require(
        &mut self,
        expr: Expr<'a>,
        collation: Oid,
        is_equated: impl Fn(&Subject<'a>) -> bool,
    ) -> Option<()> {
        if self
            .series()
            .iter()
            .any(|own| own.is(expr) && own.sorts_as(collation) && is_equated(own))
        {
            self.is_one_group = false;
            return Some(());
        }
        self.require_steady(expr, true)
    }

    fn require_key(&mut self, key: &Key<'a>) -> Option<()> {
        if self.is_pinned(key) {
            return Some(());
        }
        self.require(key.expr, key.expr.collation(), |own| own.column.is_equality(key.equality))
    }

    /// Whether a clause leaves a key only one value, as in `WHERE metric = 'cpu' GROUP BY metric`.
    fn is_pinned(&self, key: &Key) -> bool {
        let rel = self.indexes[0].rel;
        rel.clauses(rel.lateral()).into_iter().any(|clause| {
            matches!(clause.expr().shape(), Shape::Operation(own)
                if own.operator == key.equality
                    && own.collation == key.expr.collation()
                    && own.operands[0].bare().is_same(key.expr.bare())
                    && self.position().is_fixed(own.operands[1]))
        })
    }

    /// Makes the pick for an order. Its keys that are the same throughout a cell do not count.
    fn first_rows(&mut self, keys: &[Key<'a>], mut has_ties: bool) -> Option<()> {
        let (position, mut order) = (self.position(), Ordered::default());
        let value = &self.indexes[0].subjects[position.number + 1];
        for key in keys {
            let sorts_by = |own: &Subject| {
                key.direction
                    .filter(|_| own.is_with_order(key.expr) && own.sorts_as(key.expr.collation()))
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
        self.picks.push(Pick { index: 0, order, has_ties });
        (order.keys() > 0 || !has_ties).then_some(())
    }

    fn aggregate(&mut self, own: &Aggregate<'a>, candidates: &'b [Candidate<'a>]) -> Option<()> {
        own.filter.map_or(Some(()), |filter| self.require_steady(filter, false))?;
        let winner = Winner::of(own);
        if let Some(winner) = &winner
            && let Some((index, order)) = self.order_of(winner, own.collation, candidates)
        {
            let pick = winner.pick(index, order, own, self.position());
            let subjects = &self.indexes[index].subjects[self.position().number..];
            let is_column = subjects[usize::from(order.by_value.is_some())].is(winner.key);
            self.risings.extend((!is_column).then_some((winner.key, pick)));
            self.picks.push(pick);
            return Some(());
        }
        // Any other ignores repeats, so one row of a cell will do if its inputs are the same for all.
        let inputs = own.arguments.iter().copied().chain(own.order.iter().map(|key| key.expr));
        inputs.into_iter().try_for_each(|expr| self.require_steady(expr, false))
    }

    /// The index that has the key of `winner` as its position or its value.
    fn order_of(
        &mut self,
        winner: &Winner<'a>,
        collation: Oid,
        candidates: &'b [Candidate<'a>],
    ) -> Option<(usize, Ordered)> {
        let sorts_by = |own: &Subject<'a>| {
            let rises = || Chain::of(winner.key, own)?.prove::<Rising>(Expr::constant);
            let collates = own.sorts_as(collation) && own.sorts_as(winner.key.collation());
            (own.is_with_order(winner.key) && collates)
                || (winner.ties.is_none() && !own.is(winner.key) && rises().is_some())
        };
        if sorts_by(self.position()) {
            return Some((0, Ordered { by_value: None, by_position: Some(winner.way) }));
        }
        let lead = self.indexes[0];
        let has_value =
            |own: &Candidate<'a>| own.has_rows_as(lead) && sorts_by(&own.subjects[own.value()]);
        let index = self.indexes.iter().position(|own| has_value(own)).or_else(|| {
            self.indexes.push(candidates.iter().find(|own| has_value(own))?);
            Some(self.indexes.len() - 1)
        })?;
        Some((index, Ordered { by_value: Some(winner.way), by_position: None }))
    }

    /// Drops the picks that others cover. `None` if the first by value is not the lead's.
    fn arrange_picks(&mut self) -> Option<()> {
        let covers = |a: &Pick, b: &Pick| {
            let is_plain = b.order.keys() == 1 && !b.has_ties;
            a == b
                || (is_plain
                    && a.index == b.index
                    && a.order.by_value == b.order.by_value
                    && (b.order.by_value.is_some() || a.order == b.order))
        };
        for pick in std::mem::take(&mut self.picks) {
            if !self.picks.iter().any(|own| covers(own, &pick)) {
                self.picks.retain(|own| !covers(&pick, own));
                self.picks.push(pick);
            }
        }
        if self.picks.is_empty() {
            self.picks.push(Pick { index: 0, order: Ordered::default(), has_ties: false });
        }
        let first = self.picks.iter().find(|own| own.order.by_value.is_some());
        first.is_none_or(|own| own.index == 0).then_some(())
    }
}

/// Whether it ignores repeats of a row. Any other aggregate, such as `sum`, needs every row.
pub fn may_skip_rows(own: &Aggregate) -> bool {
    own.is_extreme || own.is_distinct || Winner::of(own).is_some()
}

/// An aggregate whose result comes from the row with the extreme key.
struct Winner<'a> {
    key: Expr<'a>,
    way: Direction,
    /// `None` if the result is the key itself, and any tied row will do.
    ties: Option<Tie>,
}

/// Which of the tied rows it takes, in the order that they arrive.
#[derive(Clone, Copy, PartialEq)]
enum Tie {
    First,
    Last,
    Unknown,
}

impl<'a> Winner<'a> {
    fn of(own: &Aggregate<'a>) -> Option<Self> {
        if let Some(way) = own.direction.filter(|_| own.is_extreme) {
            // An `ORDER BY` decides between equal values that look different, such as 1.0 and 1.00.
            let ties = (!own.order.is_empty()).then_some(Tie::Unknown);
            return Some(Self { key: own.arguments[0], way, ties });
        }
        let symbol = own.transition?;
        let (way, usual) = match (symbol.library.split(['-', '.']).next()?, symbol.name) {
            ("simenc", "simenc_min_step") => (ASCENDING, Tie::Last),
            ("simenc", "simenc_max_step") => (DESCENDING, Tie::Last),
            ("timescaledb", "ts_first_sfunc") => (ASCENDING, Tie::First),
            ("timescaledb", "ts_last_sfunc") => (DESCENDING, Tie::First),
            _ => return None,
        };
        let (key, ties) = match own.arguments[..] {
            [key] => (key, None),
            [_, key] => (key, Some(usual)),
            [_, key, option] => match option.constant().as_ref().and_then(Constant::text) {
                Some(text) if text == c"first" => (key, Some(Tie::First)),
                Some(text) if text == c"last" => (key, Some(Tie::Last)),
                _ => (key, Some(Tie::Unknown)),
            },
            _ => return None,
        };
        Some(Self { key, way, ties })
    }

    /// Without an `ORDER BY`, it takes the tie that it would in a table that was filled in the order of time.
    fn pick(&self, index: usize, mut order: Ordered, own: &Aggregate, position: &Subject) -> Pick {
        let Some(tie) = self.ties else { return Pick { index, order, has_ties: false } };
        let arrival = match own.order[..] {
            _ if own.is_distinct || tie == Tie::Unknown => None,
            [] => Some(ASCENDING),
            [key] if position.is_with_order(key.expr) => key.direction,
            _ => None,
        };
        let wanted = arrival
            .map(|way| Direction { descending: way.descending != (tie == Tie::Last), ..way });
        let has_ties = match order.by_value {
            Some(_) => wanted.is_none(),
            // Rows at one position are in the order of the table.
            None => !own.order.is_empty() || wanted != order.by_position,
        };
        order.by_position = order.by_position.or(wanted);
        Pick { index, order, has_ties }
    }
}
