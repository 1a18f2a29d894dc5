//! A column of an index, as it appears in expressions. The planner and the executor both read clauses
//! through this, so a plan need not record what each clause means.

use pgrx::pg_sys::{BOOLOID, InvalidOid, TIMESTAMPTZOID};
use serde::{Deserialize, Serialize};
use simenc_index::Direction;

use super::chain::reads_only;
use super::columns::Columns;
use super::condition::{Condition, Test};
use super::order::Ordered;
use crate::pg::access::{Column, Form};
use crate::pg::{Expr, Native, Oid, Operation, Shape};

/// Which column of a scan it is. Series columns and value columns are each numbered from 0.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Role {
    Series(usize),
    Position,
    Value(usize),
}

#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub expr: Expr<'a>,
    pub column: Column,
    pub role: Role,
    /// The range table index of its table, which is the `varno` of its columns.
    pub relation: u32,
}

/// A column that an index has the order of.
#[derive(Clone, Copy)]
pub struct ValueColumn<'a> {
    pub index: Oid,
    /// Which of that index's values it is.
    pub place: usize,
    pub subject: Subject<'a>,
}

/// The columns of a scan: one key, and the values of all the indexes that it reads.
#[derive(Clone)]
pub struct Subjects<'a> {
    pub series: Vec<Subject<'a>>,
    pub position: Subject<'a>,
    pub values: Vec<ValueColumn<'a>>,
}

impl Role {
    pub fn is_series(self) -> bool {
        matches!(self, Self::Series(_))
    }

    pub fn is_value(self) -> bool {
        matches!(self, Self::Value(_))
    }
}

impl<'a> Subjects<'a> {
    /// `key` has the expressions of the series columns and of the position. It has no value yet.
    pub fn new(columns: &Columns, mut key: impl Iterator<Item = Expr<'a>>, relation: u32) -> Self {
        let mut subject = |column, role| Subject {
            expr: key.next().expect("each column has an expression"),
            column,
            role,
            relation,
        };
        let series = columns.series.iter().enumerate();
        let series =
            series.map(|(number, &column)| subject(column, Role::Series(number))).collect();
        Self { series, position: subject(columns.position, Role::Position), values: Vec::new() }
    }

    /// Gives the number of the new value column.
    pub fn add_value(
        &mut self,
        (index, place): (Oid, usize),
        column: Column,
        expr: Expr<'a>,
    ) -> usize {
        let subject =
            Subject { expr, column, role: Role::Value(self.values.len()), ..self.position };
        self.values.push(ValueColumn { index, place, subject });
        self.values.len() - 1
    }

    pub fn get(&self, role: Role) -> &Subject<'a> {
        match role {
            Role::Series(number) => &self.series[number],
            Role::Position => &self.position,
            Role::Value(number) => &self.values[number].subject,
        }
    }

    pub fn key(&self) -> impl DoubleEndedIterator<Item = &Subject<'a>> {
        self.series.iter().chain([&self.position])
    }

    /// The values, and then the key from its end.
    pub fn all(&self) -> impl Iterator<Item = &Subject<'a>> {
        self.values.iter().map(|value| &value.subject).chain(self.key().rev())
    }

    /// The keys of an order, in which the value is the one with this number.
    pub fn sorting(
        &self,
        value: usize,
        order: Ordered,
    ) -> impl Iterator<Item = (&Subject<'a>, Direction)> {
        let keys =
            [&self.values[value].subject, &self.position].into_iter().zip(order.directions());
        keys.filter_map(|(subject, way)| Some((subject, way?)))
    }

    /// Whether an expression that is not volatile gives the same for all the rows of a series.
    pub fn follows_series(&self, expr: Expr) -> bool {
        reads_only(expr, self.position.relation, |part, _, _| {
            self.series.iter().any(|series| series.is(part) && series.column.has_one_image())
        })
    }
}

impl<'a> Subject<'a> {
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
        let is_boolean = self.role.is_series() && self.column.input == BOOLOID;
        let test = match *shape {
            Shape::Operation(ref operation) if let Some(condition) = self.compared(operation) => {
                return Some(condition);
            }
            Shape::NullTest(operand, true) if self.is(operand) => Test::IsNull,
            Shape::NullTest(operand, false) if self.is(operand) => Test::IsNotNull,
            // The planner writes these without an operator.
            _ if is_boolean && self.is(clause) => Test::IsTrue,
            Shape::BooleanTest(operand, true) if is_boolean && self.is(operand) => Test::IsTrue,
            Shape::BooleanTest(operand, false) if is_boolean && self.is(operand) => Test::IsFalse,
            _ => return None,
        };
        Some(Condition { test, operand: 0, argument: InvalidOid })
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
        .then_some(Condition { test, operand, argument })
    }

    /// Whether the executor can compare the column with an argument of this type.
    fn takes(&self, argument: Oid) -> bool {
        match self.column.form {
            _ if argument == self.column.input => true,
            // Where clocks go forward, two local times are the same instant.
            Form::Number(_) if self.role.is_series() && argument == TIMESTAMPTZOID => false,
            Form::Number(_) => Native::of(argument).is_some(),
            Form::Bytes => false,
            Form::Compared => self.column.comparison(argument) != InvalidOid,
        }
    }
}
