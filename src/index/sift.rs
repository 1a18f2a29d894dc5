//! Reads filters and the arguments of totals as what an index can compute on whole runs. The planner and the executor
//! share that. All else takes a row to compute.

use pgrx::pg_sys::BOOLOID;

use super::condition::Test;
use super::narrowing::Term;
use super::recipe::{Operation, Total};
use super::subject::{Role, Subject};
use crate::pg::{Expr, Shape};

/// How deeply `AND`, `OR` and `CASE` may be nested.
const MOST_LEVELS: usize = 16;

/// A clause, with tests of one column as its leaves.
pub enum Sift<L> {
    /// If it is negated, the column is not NULL and equals no argument.
    Leaf {
        test: L,
        is_negated: bool,
    },
    All(Vec<Self>),
    Any(Vec<Self>),
}

/// What a total takes of a row, with constants as `C`.
pub enum Input<L, C> {
    Column(Role),
    Constant(C),
    /// Any row, for `count(*)`.
    Row,
    /// That of the first clause which holds, and else NULL.
    Case(Vec<(Sift<L>, Self)>),
}

pub type Leaf<'a> = (Subject<'a>, Term<'a>);

/// The columns of an index. Each value has its place in that as its number.
pub struct Held<'b, 'a> {
    pub subjects: Vec<Subject<'a>>,
    /// If not, only the NULLs of its value are known.
    pub is_wide: bool,
    /// Whether an operand may be computed beforehand.
    pub is_usable: &'b dyn Fn(Expr<'a>) -> bool,
}

impl<'a> Held<'_, 'a> {
    pub fn clauses(&self, all: impl Iterator<Item = Expr<'a>>) -> Option<Sift<Leaf<'a>>> {
        all.map(|clause| self.clause(clause, MOST_LEVELS)).collect::<Option<_>>().map(Sift::All)
    }

    fn clause(&self, clause: Expr<'a>, levels: usize) -> Option<Sift<Leaf<'a>>> {
        let each = |all: Vec<Expr<'a>>| {
            all.into_iter()
                .map(|part| self.clause(part, levels.checked_sub(1)?))
                .collect::<Option<_>>()
        };
        match clause.shape() {
            Shape::And(all) => each(all).map(Sift::All),
            Shape::Or(all) => each(all).map(Sift::Any),
            _ if let Some(test) = self.leaf(clause) => Some(Sift::Leaf { test, is_negated: false }),
            _ => {
                let test = self.leaf(clause.negated())?;
                let is_equality = !matches!(test.1, Term::Condition(condition, _) if condition.test != Test::Equal);
                is_equality.then_some(Sift::Leaf { test, is_negated: true })
            }
        }
    }

    fn leaf(&self, clause: Expr<'a>) -> Option<Leaf<'a>> {
        let (subject, term) =
            self.subjects.iter().find_map(|it| Some((*it, Term::exact(clause, it)?)))?;
        let is_known = match term {
            _ if !subject.role.is_value() => true,
            Term::Condition(condition, _)
                if matches!(condition.test, Test::IsNull | Test::IsNotNull) =>
            {
                true
            }
            Term::Condition(condition, _) if !condition.test.has_argument() => self.is_wide,
            // A band has to rise with every number, and the comparison of booleans reads only one byte.
            _ => self.is_wide && subject.column.input != BOOLOID,
        };
        (is_known && term.operands().into_iter().all(self.is_usable)).then_some((subject, term))
    }

    pub fn input(&self, total: Total<Expr<'a>>) -> Option<Input<Leaf<'a>, Expr<'a>>> {
        let is_count = total.operation == Operation::Count;
        let input = total
            .argument
            .map_or(Some(Input::Row), |expr| self.argument(expr, is_count, MOST_LEVELS))?;
        let Some(filter) = total.filter else { return Some(input) };
        Some(Input::Case(vec![(self.clause(filter, MOST_LEVELS)?, input)]))
    }

    fn argument(
        &self,
        expr: Expr<'a>,
        is_count: bool,
        levels: usize,
    ) -> Option<Input<Leaf<'a>, Expr<'a>>> {
        let has_values = |subject: &&Subject| match subject.role {
            Role::Series(_) => false,
            Role::Position => is_count || subject.column.has_one_image(),
            Role::Value(_) => is_count || self.is_wide,
        };
        if expr.is_constant() {
            return Some(Input::Constant(expr));
        } else if let Some(subject) =
            self.subjects.iter().filter(has_values).find(|subject| subject.is(expr))
        {
            return Some(Input::Column(subject.role));
        }
        let levels = levels.checked_sub(1)?;
        let branch = |(condition, result): (Option<Expr<'a>>, _)| {
            let sift =
                condition.map_or(Some(Sift::All(Vec::new())), |when| self.clause(when, levels))?;
            Some((sift, self.argument(result, is_count, levels)?))
        };
        expr.branches()?.into_iter().map(branch).collect::<Option<_>>().map(Input::Case)
    }
}

impl<L> Sift<L> {
    pub fn map<M>(self, change: &impl Fn(L) -> M) -> Sift<M> {
        let each = |all: Vec<Self>| all.into_iter().map(|part| part.map(change)).collect();
        match self {
            Self::Leaf { test, is_negated } => Sift::Leaf { test: change(test), is_negated },
            Self::All(all) => Sift::All(each(all)),
            Self::Any(all) => Sift::Any(each(all)),
        }
    }
}

impl<L, C> Input<L, C> {
    pub fn map<M, D>(self, leaf: &impl Fn(L) -> M, constant: &impl Fn(C) -> D) -> Input<M, D> {
        match self {
            Self::Column(role) => Input::Column(role),
            Self::Constant(value) => Input::Constant(constant(value)),
            Self::Row => Input::Row,
            Self::Case(all) => Input::Case(
                all.into_iter()
                    .map(|(sift, input)| (sift.map(leaf), input.map(leaf, constant)))
                    .collect(),
            ),
        }
    }
}
