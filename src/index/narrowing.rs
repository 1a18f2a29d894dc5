//! Recognises the clauses that let a scan of groups skip rows without fetching them.

use pgrx::pg_sys::{NUMERICOID, TIMESTAMPOID, TIMESTAMPTZOID};
use simenc_index::Direction;
use simenc_index::proof::Comparable;

use super::chain::Chain;
use super::recipe::{Condition, Test};
use super::scan::is_lossy;
use super::subject::{Role, Subject};
use crate::pg::access::Form;
use crate::pg::{Expr, Native, Oid, Operation, Shape};

/// The most ranges of values that an `OR` may have, since each takes a search of its own.
const MOST_BANDS: usize = 8;
/// How deeply `AND` and `OR` may be nested in a term.
const MOST_LEVELS: usize = 8;

pub struct Narrowing {
    pub subject: Subject,
    pub term: Term,
    /// Whether the term has every operand of the clause's `AND`s and `OR`s.
    is_whole: bool,
}

/// What a clause says about one column of the index. Every row that passes the clause passes this too.
pub enum Term {
    /// A clause that the index answers as it stands.
    Condition(Condition, Expr),
    /// Equal to any element of an array of that type.
    List(Expr, Oid),
    /// Within a range or a multirange.
    Within(Expr),
    Bucket(BucketTest),
    All(Vec<Term>),
    Any(Vec<Term>),
}

/// A function of the position, compared with a value or with the elements of a list.
pub struct BucketTest {
    pub chain: Chain,
    pub test: Test,
    pub operand: Expr,
    pub argument: Oid,
    pub is_list: bool,
}

impl Narrowing {
    /// Reads the clause as a term on the last of `subjects` that it restricts.
    pub fn of(clause: Expr, subjects: &[Subject]) -> Option<Self> {
        let shape = clause.shape();
        let narrowing = |&subject| {
            let mut is_whole = true;
            let term = Term::of(clause, &shape, &subject, (MOST_LEVELS, &mut is_whole))?;
            Some(Self { subject, term, is_whole })
        };
        subjects.iter().rev().find_map(narrowing).filter(|_| !clause.has_subquery())
    }

    /// Whether every row that the scan finds passes the clause, so that it needs no recheck.
    pub fn is_exact(&self) -> bool {
        self.subject.role != Role::Value && self.is_whole && self.term.is_exact(&self.subject)
    }

    /// The operands that the scan would compute, although a part of the clause that it passes over may be
    /// there to keep them from being computed.
    pub fn unguarded(&self) -> Vec<Expr> {
        if self.is_whole { Vec::new() } else { self.term.operands() }
    }

    /// Whether it may reject the first rows in an order of the column.
    pub fn faces(&self, way: Direction) -> bool {
        match self.term {
            Term::Condition(own, _) if way.descending => own.test.bounds_above(),
            Term::Condition(own, _) => own.test.bounds_below(),
            _ => true,
        }
    }

    /// Whether an ordered scan could do no better than to filter by it.
    pub fn is_further_bound(&self) -> bool {
        self.subject.role != Role::Series && !matches!(self.term, Term::Condition(..))
    }
}

impl Term {
    pub fn tests(&self) -> usize {
        match self {
            Self::All(all) | Self::Any(all) => all.iter().map(Self::tests).sum(),
            _ => 1,
        }
    }

    fn operands(&self) -> Vec<Expr> {
        match self {
            Self::Condition(condition, clause) => Vec::from_iter(
                clause.operand(condition.operand).filter(|_| condition.test.has_argument()),
            ),
            Self::List(operand, _) | Self::Within(operand) => vec![*operand],
            Self::Bucket(test) => test.chain.arguments().chain([test.operand]).collect(),
            Self::All(all) | Self::Any(all) => all.iter().flat_map(Self::operands).collect(),
        }
    }

    fn is_exact(&self, subject: &Subject) -> bool {
        match *self {
            Self::Condition(Condition { argument, .. }, _) | Self::List(_, argument) => {
                !is_lossy(subject.column.input, argument)
            }
            Self::All(ref all) | Self::Any(ref all) => all.iter().all(|own| own.is_exact(subject)),
            _ => false,
        }
    }

    /// It descends by at most so many `levels`, and notes if it passes over a part.
    fn of(
        clause: Expr,
        shape: &Shape,
        subject: &Subject,
        (levels, is_whole): (usize, &mut bool),
    ) -> Option<Self> {
        if let Some(own) = subject.condition(clause, shape) {
            // Text of a series is in the order of its bytes, and not in that of its collation.
            let is_range = own.test.has_argument() && own.test != Test::Equal;
            let is_ordered = !matches!(subject.column.form, Form::Bytes);
            return (is_ordered || !is_range).then_some(Self::Condition(own, clause));
        }
        let part = |&part: &Expr| {
            Self::of(part, &part.shape(), subject, (levels.checked_sub(1)?, is_whole))
        };
        match (shape, subject.role) {
            (Shape::Any(operation), Role::Series) => Self::list(operation, subject),
            (_, Role::Series) => None,
            (Shape::Or(parts), Role::Value) if parts.len() <= MOST_BANDS => {
                let all: Vec<_> = parts.iter().map(part).collect::<Option<_>>()?;
                all.iter().all(|band| band.levels().is_some()).then_some(Self::Any(all))
            }
            (Shape::Or(parts), Role::Position) => {
                parts.iter().map(part).collect::<Option<_>>().map(Self::Any)
            }
            (Shape::And(parts), _) => {
                let all: Vec<_> = parts.iter().filter_map(part).collect();
                *is_whole &= all.len() == parts.len();
                (!all.is_empty()).then_some(Self::All(all))
            }
            (_, Role::Value) => None,
            (Shape::Any(operation), _) => {
                Self::list(operation, subject).or_else(|| Self::bucket(operation, 1, true, subject))
            }
            (Shape::Operation(operation), _) => Self::within(clause, subject).or_else(|| {
                [1, 0].into_iter().find_map(|side| Self::bucket(operation, side, false, subject))
            }),
            _ => None,
        }
    }

    /// The bounds of one band of values, if it is made of nothing else.
    pub fn levels(&self) -> Option<Vec<(Condition, Expr)>> {
        match self {
            Self::Condition(own, clause) if own.test.has_argument() => Some(vec![(*own, *clause)]),
            Self::All(all) => {
                Some(all.iter().map(Self::levels).collect::<Option<Vec<_>>>()?.concat())
            }
            _ => None,
        }
    }

    fn list(operation: &Operation, subject: &Subject) -> Option<Self> {
        let Condition { test, operand, argument, .. } = subject.compared(operation)?;
        let is_comparable =
            argument == subject.column.input || matches!(subject.column.form, Form::Number(_));
        (test == Test::Equal && operand == 1 && is_comparable)
            .then_some(Self::List(operation.operands[1], argument))
    }

    fn within(clause: Expr, subject: &Subject) -> Option<Self> {
        let (symbol, operands) = clause.function()?;
        let (element, range) = match symbol.builtin()? {
            "elem_contained_by_range" | "elem_contained_by_multirange" => {
                (operands[0], operands[1])
            }
            "range_contains_elem" | "multirange_contains_elem" => (operands[1], operands[0]),
            _ => return None,
        };
        (subject.is(element) && subject.is_fixed(range) && range.is_builtin_range())
            .then_some(Self::Within(range))
    }

    /// The operand on that `side` is what the function is compared with.
    fn bucket(
        operation: &Operation,
        side: usize,
        is_list: bool,
        subject: &Subject,
    ) -> Option<Self> {
        let (function, operand) = (operation.operands[1 - side], operation.operands[side]);
        subject.is_fixed(operand).then_some(())?;
        let chain = Chain::of(function, subject).filter(Chain::may_prove::<Comparable>)?;
        let (strategy, types) = operation.role_in(function.family())?;
        let (test, result, argument) = (Test::of(strategy, side), types[1 - side], types[side]);
        let is_comparable = match (result, argument) {
            (NUMERICOID, _) => argument == NUMERICOID,
            // The server would convert the function's result, which does not keep its order.
            (TIMESTAMPOID, TIMESTAMPTZOID) => false,
            _ => Native::of(argument).is_some(),
        };
        (is_comparable && result == function.type_oid() && (test == Test::Equal || !is_list))
            .then_some(Self::Bucket(BucketTest { chain, test, operand, argument, is_list }))
    }
}
