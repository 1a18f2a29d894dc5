//! Turns the clauses on the position into ranges.

use std::ops::RangeInclusive;

use pgrx::pg_sys::NUMERICOID;
use simenc_core::Number;

use super::function::Function;
use crate::error::Result;
use crate::index::condition::Test;
use crate::index::narrowing::{BucketTest, Term};
use crate::index::scan::bounds::{Argument, Bound};
use crate::index::scan::keys::{ALL, intersect, passing};
use crate::index::subject::Subject;
use crate::pg::executor::{Node, Operand};
use crate::pg::{Constant, Oid};

type Keys = RangeInclusive<i64>;

/// A set of positions.
#[derive(Default)]
pub struct Positions {
    /// In order, apart from each other, and none empty.
    pub ranges: Vec<Keys>,
    pub has_null: bool,
}

impl Positions {
    /// Those that pass all of `spans`.
    pub fn of(spans: &[PositionTerm]) -> Result<Self> {
        let all = Self { ranges: vec![ALL], has_null: true };
        spans.iter().try_fold(all, |all, narrowed| Ok(all.intersect(&narrowed.evaluate()?)))
    }

    fn union(mut ranges: Vec<Keys>, has_null: bool) -> Self {
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by_key(|range| *range.start());
        ranges.dedup_by(|next, kept| {
            let touches = *next.start() <= kept.end().saturating_add(1);
            if touches {
                *kept = *kept.start()..=*kept.end().max(next.end());
            }
            touches
        });
        Self { ranges, has_null }
    }

    fn intersect(&self, other: &Self) -> Self {
        let shared = self.ranges.iter().flat_map(|kept| {
            let later =
                &other.ranges[other.ranges.partition_point(|range| range.end() < kept.start())..];
            later
                .iter()
                .take_while(|range| range.start() <= kept.end())
                .map(|range| intersect(kept, range))
        });
        Self { ranges: shared.collect(), has_null: self.has_null && other.has_null }
    }
}

/// A [`Term`] on the position that is ready to be given its arguments.
pub enum PositionTerm<'a> {
    Condition(Argument<'a>),
    /// With the types of the position and of the elements.
    List(Operand<'a>, [Oid; 2]),
    Within(Operand<'a>, Oid),
    Bucket {
        function: Function<'a>,
        test: Test,
        operand: Operand<'a>,
        argument: Oid,
        is_list: bool,
    },
    All(Vec<PositionTerm<'a>>),
    Any(Vec<PositionTerm<'a>>),
}

impl<'a> PositionTerm<'a> {
    pub fn new(node: Node<'a>, position: &Subject<'a>, term: Term<'a>) -> Self {
        let each = |all: Vec<Term<'a>>| {
            all.into_iter().map(|part| Self::new(node, position, part)).collect()
        };
        let column = position.column;
        match term {
            Term::Condition(condition, clause) => {
                Self::Condition(Argument::new(node, condition, clause, position))
            }
            Term::List(array, argument) => {
                Self::List(Operand::new(node, array), [column.input, argument])
            }
            Term::Within(range) => Self::Within(Operand::new(node, range), column.input),
            Term::Bucket(BucketTest { chain, test, operand, argument, is_list }) => {
                let (function, operand) = (Function::new(node, chain), Operand::new(node, operand));
                Self::Bucket { function, test, operand, argument, is_list }
            }
            Term::All(all) => Self::All(each(all)),
            Term::Any(all) => Self::Any(each(all)),
        }
    }

    fn evaluate(&self) -> Result<Positions> {
        let ranges = match self {
            Self::Condition(argument) => match argument.evaluate()? {
                Some(Bound::Keys(keys)) => vec![keys],
                Some(_) if argument.condition.test == Test::IsNull => {
                    return Ok(Positions::union(Vec::new(), true));
                }
                Some(_) => vec![ALL],
                None => Vec::new(),
            },
            &Self::List(ref array, [column, argument]) => {
                array.elements(|datum| Ok(passing(column, Test::Equal, argument, datum)))?
            }
            &Self::Within(ref range, column) => {
                let keys = |end: Option<(_, bool)>, tests: [Test; 2]| {
                    end.map_or(ALL, |(datum, is_own)| {
                        passing(column, tests[usize::from(is_own)], column, datum)
                    })
                };
                let within = |[low, high]: [_; 2]| {
                    intersect(
                        &keys(low, [Test::Greater, Test::AtLeast]),
                        &keys(high, [Test::Less, Test::AtMost]),
                    )
                };
                range.ranges().into_iter().map(within).collect()
            }
            Self::Bucket { function, test, operand, argument, is_list } => {
                let result = function.chain.expr().type_oid();
                let results = results(result, *test, (operand, *argument), *is_list)?;
                let Some(proved) = function.as_comparable()? else {
                    return Ok(Positions::union(vec![ALL], false));
                };
                results
                    .iter()
                    .filter(|keys| !keys.is_empty())
                    .map(|keys| function.positions_of(&proved, keys))
                    .chain(proved.wild.iter().cloned())
                    .collect()
            }
            Self::All(all) => return Positions::of(all),
            Self::Any(all) => {
                let each = all.iter().map(Self::evaluate).collect::<Result<Vec<_>>>()?;
                let has_null = each.iter().any(|part| part.has_null);
                return Ok(Positions::union(
                    each.into_iter().flat_map(|part| part.ranges).collect(),
                    has_null,
                ));
            }
        };
        Ok(Positions::union(ranges, false))
    }
}

/// The keys of a function's results that may pass a test, for the operand or for each of its elements.
fn results(
    result: Oid,
    test: Test,
    (operand, argument): (&Operand, Oid),
    is_list: bool,
) -> Result<Vec<Keys>> {
    if result != NUMERICOID {
        let keys = |datum| passing(result, test, argument, datum);
        return if is_list {
            operand.elements(|element| Ok(keys(element)))
        } else {
            Ok(Vec::from_iter(operand.datum().map(keys)))
        };
    }
    // A result that is less may have the same nearest float.
    let keys = |constant: &Constant| {
        let key = constant.number()?.key();
        Some(
            if test.bounds_below() { key } else { i64::MIN }..=if test.bounds_above() {
                key
            } else {
                i64::MAX
            },
        )
    };
    let operands = if is_list { operand.numerics()? } else { vec![operand.constant()] };
    Ok(operands.iter().filter_map(keys).collect())
}
