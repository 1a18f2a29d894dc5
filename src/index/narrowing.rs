//! Recognises the clauses that let a scan skip rows without fetching them.

use pgrx::pg_sys::{NUMERICOID, TIMESTAMPOID, TIMESTAMPTZOID};
use simenc_index::Direction;
use simenc_index::proof::Comparable;

use super::chain::Chain;
use super::condition::{Condition, Test};
use super::scan::is_lossy;
use super::subject::{Role, Subject, Subjects};
use crate::pg::access::Form;
use crate::pg::{Expr, Native, Oid, Operation, Shape};

/// The most ranges of values that an `OR` may have, since each takes a search of its own.
const MOST_BANDS: usize = 8;
/// How deeply `AND` and `OR` may be nested in a term.
const MOST_LEVELS: usize = 8;

pub struct Narrowing<'a> {
    pub subject: Subject<'a>,
    pub term: Term<'a>,
    /// Whether the term has every operand of the clause's `AND`s and `OR`s.
    is_whole: bool,
}

/// What a clause says about one column of the index. Every row that passes the clause passes this too.
pub enum Term<'a> {
    /// A clause that the index answers as it stands.
    Condition(Condition, Expr<'a>),
    /// Equal to any element of an array of that type.
    List(Expr<'a>, Oid),
    /// Within a range or a multirange.
    Within(Expr<'a>),
    Bucket(BucketTest<'a>),
    All(Vec<Term<'a>>),
    Any(Vec<Term<'a>>),
}

/// A function of the position, compared with a value or with the elements of a list.
pub struct BucketTest<'a> {
    pub chain: Chain<'a>,
    pub test: Test,
    pub operand: Expr<'a>,
    pub argument: Oid,
    pub is_list: bool,
}

impl<'a> Narrowing<'a> {
    /// Reads the clause as a term on the first of [all](Subjects::all) the columns that it restricts.
    pub fn of(clause: Expr<'a>, subjects: &Subjects<'a>) -> Option<Self> {
        let shape = clause.shape();
        let narrowing = |&subject| {
            let mut reader = Reader::new(&subject, Chain::may_prove::<Comparable>);
            let term = reader.term(clause, &shape, MOST_LEVELS)?;
            Some(Self { subject, term, is_whole: reader.is_whole })
        };
        subjects.all().find_map(narrowing)
    }

    /// Its `clause` without the parts that the term passes over. That is what a plan has, so that the executor
    /// is left no choice, whatever the server's `set_plan_references` then makes of those parts.
    pub fn pruned(&self, clause: Expr<'a>) -> Expr<'a> {
        let mut reader = Reader::new(&self.subject, Chain::may_prove::<Comparable>);
        if self.is_whole { clause } else { reader.pruned(clause, MOST_LEVELS) }
    }

    /// Whether every row that the scan finds passes the clause, so that it needs no recheck.
    pub fn is_exact(&self) -> bool {
        !self.subject.role.is_value() && self.is_whole && self.term.is_exact(&self.subject)
    }

    /// The operands that the scan would compute, although a part of the clause that it passes over may be
    /// there to keep them from being computed.
    pub fn unguarded(&self) -> Vec<Expr<'a>> {
        if self.is_whole { Vec::new() } else { self.term.operands() }
    }

    /// Whether it may reject the first rows in an order of the column.
    pub fn faces(&self, way: Direction) -> bool {
        match self.term {
            Term::Condition(condition, _) if way.descending => condition.test.bounds_above(),
            Term::Condition(condition, _) => condition.test.bounds_below(),
            _ => true,
        }
    }

    pub fn condition(&self) -> Option<Condition> {
        if let Term::Condition(condition, _) = self.term { Some(condition) } else { None }
    }

    /// Whether it is a bound on a value. `IS NULL` and `IS NOT NULL` are none.
    pub fn is_level(&self) -> bool {
        self.subject.role.is_value() && self.condition().is_none_or(|it| it.test.has_argument())
    }
}

impl<'a> Term<'a> {
    pub fn operands(&self) -> Vec<Expr<'a>> {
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
            Self::All(ref all) | Self::Any(ref all) => {
                all.iter().all(|term| term.is_exact(subject))
            }
            _ => false,
        }
    }

    /// For the executor, from a [pruned](Narrowing::pruned) clause. It proves the claims about buckets when it
    /// knows their arguments.
    pub fn of_plan(clause: Expr<'a>, subject: &Subject<'a>) -> Self {
        let term = Reader::new(subject, |_| true).term(clause, &clause.shape(), MOST_LEVELS);
        term.expect("the planner has read the clause")
    }

    /// A condition or a list, whatever the role of `subject`. Neither is lossy.
    pub fn exact(clause: Expr<'a>, subject: &Subject<'a>) -> Option<Self> {
        Reader::new(&Subject { role: Role::Series(0), ..*subject }, |_| false).term(
            clause,
            &clause.shape(),
            0,
        )
    }

    /// The bounds of one band of values, if it is made of nothing else.
    pub fn levels(&self) -> Option<Vec<(Condition, Expr<'a>)>> {
        match self {
            Self::Condition(condition, clause) if condition.test.has_argument() => {
                Some(vec![(*condition, *clause)])
            }
            Self::All(all) => {
                Some(all.iter().map(Self::levels).collect::<Option<Vec<_>>>()?.concat())
            }
            _ => None,
        }
    }
}

/// Reads clauses as terms on one column.
struct Reader<'b, 'a> {
    subject: &'b Subject<'a>,
    /// Whether a function of the position is worth comparing.
    is_usable: fn(&Chain<'a>) -> bool,
    /// Whether it has passed over no part.
    is_whole: bool,
}

impl<'b, 'a> Reader<'b, 'a> {
    fn new(subject: &'b Subject<'a>, is_usable: fn(&Chain<'a>) -> bool) -> Self {
        Self { subject, is_usable, is_whole: true }
    }

    /// It descends by at most so many `levels`.
    fn term(&mut self, clause: Expr<'a>, shape: &Shape<'a>, levels: usize) -> Option<Term<'a>> {
        let subject = self.subject;
        if let Some(condition) = subject.condition(clause, shape) {
            // Text of a series is in the order of its bytes, and not in that of its collation.
            let is_range = condition.test.has_argument() && condition.test != Test::Equal;
            let is_ordered = !matches!(subject.column.form, Form::Bytes);
            return (is_ordered || !is_range).then_some(Term::Condition(condition, clause));
        }
        let part = |&part: &Expr<'a>| self.term(part, &part.shape(), levels.checked_sub(1)?);
        match (shape, subject.role) {
            (Shape::Any(operation), Role::Series(_)) => self.list(operation),
            (_, Role::Series(_)) => None,
            (Shape::Or(parts), Role::Value(_)) if parts.len() <= MOST_BANDS => {
                let all: Vec<_> = parts.iter().map(part).collect::<Option<_>>()?;
                all.iter().all(|band| band.levels().is_some()).then_some(Term::Any(all))
            }
            (Shape::Or(parts), Role::Position) => {
                parts.iter().map(part).collect::<Option<_>>().map(Term::Any)
            }
            (Shape::And(parts), _) => {
                let all: Vec<_> = parts.iter().filter_map(part).collect();
                self.is_whole &= all.len() == parts.len();
                (!all.is_empty()).then_some(Term::All(all))
            }
            (_, Role::Value(_)) => None,
            (Shape::Any(operation), _) => {
                self.list(operation).or_else(|| self.bucket(operation, 1, true))
            }
            (Shape::Operation(operation), _) => self.within(clause).or_else(|| {
                [1, 0].into_iter().find_map(|side| self.bucket(operation, side, false))
            }),
            _ => None,
        }
    }

    /// For a clause that is a term.
    fn pruned(&mut self, clause: Expr<'a>, levels: usize) -> Expr<'a> {
        let shape = clause.shape();
        let (Shape::And(parts) | Shape::Or(parts)) = &shape else { return clause };
        let pruned = |&part: &Expr<'a>| {
            self.term(part, &part.shape(), levels - 1).map(|_| self.pruned(part, levels - 1))
        };
        Expr::joined(
            &Vec::from_iter(parts.iter().filter_map(pruned)),
            matches!(shape, Shape::And(_)),
        )
    }

    fn list(&self, operation: &Operation<'a>) -> Option<Term<'a>> {
        let subject = self.subject;
        let Condition { test, operand, argument, .. } = subject.compared(operation)?;
        let is_comparable =
            argument == subject.column.input || matches!(subject.column.form, Form::Number(_));
        (test == Test::Equal && operand == 1 && is_comparable)
            .then_some(Term::List(operation.operands[1], argument))
    }

    fn within(&self, clause: Expr<'a>) -> Option<Term<'a>> {
        let subject = self.subject;
        let (symbol, operands) = clause.function()?;
        let (element, range) = match symbol.builtin()? {
            "elem_contained_by_range" | "elem_contained_by_multirange" => {
                (operands[0], operands[1])
            }
            "range_contains_elem" | "multirange_contains_elem" => (operands[1], operands[0]),
            _ => return None,
        };
        (subject.is(element) && subject.is_fixed(range) && range.is_builtin_range())
            .then_some(Term::Within(range))
    }

    /// The operand on that `side` is what the function is compared with.
    fn bucket(&self, operation: &Operation<'a>, side: usize, is_list: bool) -> Option<Term<'a>> {
        let subject = self.subject;
        let (function, operand) = (operation.operands[1 - side], operation.operands[side]);
        subject.is_fixed(operand).then_some(())?;
        let chain = Chain::of(function, subject).filter(self.is_usable)?;
        let (strategy, types) = operation.role_in(function.family())?;
        let (test, result, argument) = (Test::of(strategy, side), types[1 - side], types[side]);
        let is_comparable = match (result, argument) {
            (NUMERICOID, _) => argument == NUMERICOID,
            // The server would convert the function's result, which does not keep its order.
            (TIMESTAMPOID, TIMESTAMPTZOID) => false,
            _ => Native::of(argument).is_some(),
        };
        (is_comparable && result == function.type_oid() && (test == Test::Equal || !is_list))
            .then_some(Term::Bucket(BucketTest { chain, test, operand, argument, is_list }))
    }
}
