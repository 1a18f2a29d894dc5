//! A column of an index, as it appears in expressions. The planner and the executor both read clauses
//! through this, so a plan need not record what each clause means.

use pgrx::pg_sys::{BOOLOID, InvalidOid, TIMESTAMPTZOID};

use super::chain::reads_only;
use super::columns::Columns;
use super::recipe::{Condition, Test};
use crate::pg::access::{Column, Form};
use crate::pg::{Expr, Native, Oid, Operation, Shape};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Series,
    Position,
    Value,
}

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub expr: Expr<'a>,
    pub column: Column,
    pub role: Role,
    /// Its place in the index, from 0.
    pub number: usize,
    /// The range table index of its table, which is the `varno` of its columns.
    pub relation: u32,
}

impl<'a> Subject<'a> {
    /// `expressions` has those of the columns, in their order.
    pub fn all(
        columns: &Columns,
        expressions: impl Iterator<Item = Expr<'a>>,
        relation: u32,
    ) -> Vec<Self> {
        let roles =
            columns.series.iter().map(|_| Role::Series).chain([Role::Position, Role::Value]);
        let subject =
            |(number, ((&column, role), expr))| Self { expr, column, role, number, relation };
        columns.all().zip(roles).zip(expressions).enumerate().map(subject).collect()
    }

    /// The test of the server's `match_index_to_operand`.
    pub fn is(&self, expr: Expr) -> bool {
        expr.bare().is_same(self.expr.bare())
    }

    /// Whether it also has the column's order, which a cast such as that from `text` to `citext` changes.
    pub fn is_with_order(&self, expr: Expr) -> bool {
        self.is(expr) && expr.family() == self.column.family
    }

    /// Whether an expression stays the same during a scan, unless it has a volatile subquery.
    pub fn is_fixed(&self, expr: Expr) -> bool {
        !expr.reads(self.relation) && !expr.calls_volatile()
    }

    /// Whether the column's order is the one that a comparison under `collation` has.
    pub fn sorts_as(&self, collation: Oid) -> bool {
        [InvalidOid, collation].contains(&self.column.collation)
    }

    /// A clause with this `shape`, as a condition on the column.
    pub fn condition(&self, clause: Expr, shape: &Shape) -> Option<Condition> {
        let is_boolean = self.role == Role::Series && self.column.input == BOOLOID;
        let test = match *shape {
            Shape::Operation(ref operation) if let Some(own) = self.compared(operation) => {
                return Some(own);
            }
            Shape::NullTest(operand, true) if self.is(operand) => Test::IsNull,
            Shape::NullTest(operand, false) if self.is(operand) => Test::IsNotNull,
            // The planner writes these without an operator.
            _ if is_boolean && self.is(clause) => Test::IsTrue,
            Shape::BooleanTest(operand, true) if is_boolean && self.is(operand) => Test::IsTrue,
            Shape::BooleanTest(operand, false) if is_boolean && self.is(operand) => Test::IsFalse,
            _ => return None,
        };
        Some(Condition { column: self.number, test, operand: 0, argument: InvalidOid })
    }

    /// A comparison, by an operator of the column's order, with something that is fixed for a scan.
    pub fn compared(&self, operation: &Operation) -> Option<Condition> {
        let (column, operands) = (&self.column, operation.operands);
        let is_argument =
            |&side: &usize| self.is(operands[1 - side]) && self.is_fixed(operands[side]);
        let operand = [1, 0].into_iter().find(is_argument)?;
        let (strategy, types) = operation.role_in(column.family)?;
        let (test, argument) = (Test::of(strategy, operand), types[operand]);
        (self.sorts_as(operation.collation)
            && types[1 - operand] == column.input
            && self.takes(argument))
        .then_some(Condition { column: self.number, test, operand, argument })
    }

    /// Whether the executor can compare the column with an argument of this type.
    fn takes(&self, argument: Oid) -> bool {
        match self.column.form {
            _ if argument == self.column.input => true,
            // Where clocks go forward, two local times are the same instant.
            Form::Number(_) if self.role == Role::Series && argument == TIMESTAMPTZOID => false,
            Form::Number(_) => Native::of(argument).is_some(),
            Form::Bytes => false,
            Form::Compared => self.column.comparison(argument) != InvalidOid,
        }
    }
}

/// Whether an expression that is not volatile gives the same for all the rows of a series.
pub fn follows_series(expr: Expr, subjects: &[Subject]) -> bool {
    let is_series = |part, own: &Subject| {
        own.role == Role::Series && own.is(part) && own.column.has_one_image()
    };
    reads_only(expr, subjects[0].relation, |part, _, _| {
        subjects.iter().any(|own| is_series(part, own))
    })
}
