//! An index of the relation that is being planned: which clauses it answers, and which orders it gives.

use pgrx::pg_sys::{BOOLOID, InvalidOid, TIMESTAMPTZOID};

use crate::index::columns::Columns;
use crate::index::recipe::{Condition, Ordered, Test};
use crate::pg::access::{Column, Form};
use crate::pg::planner::{Clause, IndexInfo, PathKey, Rel};
use crate::pg::relation::Opened;
use crate::pg::{Native, Oid, Operation, Shape};

pub struct Candidate {
    pub rel: Rel,
    pub index: IndexInfo,
    pub columns: Columns,
}

impl Candidate {
    pub fn new(index: IndexInfo) -> Option<Self> {
        // The server's `get_relation_info` has locked it.
        let columns = Columns::of(Opened::locked(index.oid())?.as_index()?).ok()?;
        Some(Self { rel: index.rel, index, columns })
    }

    /// The number of that column.
    pub fn position(&self) -> usize {
        self.columns.series.len()
    }

    pub fn value(&self) -> usize {
        self.position() + 1
    }

    /// As much of the start of `keys` as it can give.
    pub fn order(&self, keys: &[PathKey]) -> Ordered {
        let direction = |at: usize, column| {
            self.index.direction(*keys.get(at)?, column, self.columns.get(column))
        };
        let by_value = direction(0, self.value());
        Ordered { by_value, by_position: direction(by_value.iter().len(), self.position()) }
    }

    /// The clause as a condition on the last column that `is_open` and that answers it.
    pub fn condition(&self, clause: Clause, is_open: impl Fn(usize) -> bool) -> Option<Condition> {
        if clause.is_pseudoconstant() || !self.rel.may_test_first(clause) {
            return None;
        }
        let shape = clause.expr().shape();
        (0..=self.value()).rev().filter(|&column| is_open(column)).find_map(|column| {
            let compared = match &shape {
                Shape::Operation(operation) => self.compared(clause, operation, column),
                _ => None,
            };
            let tested = || {
                let test = self.tested(clause, &shape, column)?;
                Some(Condition { column, test, operand: 0, argument: InvalidOid })
            };
            compared.or_else(tested).filter(|own| column >= self.position() || own.test.is_point())
        })
    }

    /// A comparison, by an operator of the column's order, with something that is fixed for a scan.
    fn compared(&self, clause: Clause, operation: &Operation, number: usize) -> Option<Condition> {
        let (column, operands) = (self.columns.get(number), operation.operands);
        let operand = [1, 0].into_iter().find(|&operand| {
            self.index.is_column(operands[1 - operand], number)
                && !clause.operand_relations()[operand].overlaps(self.rel.relids())
                && !operands[operand].is_volatile()
        })?;
        let (strategy, types) = operation.role_in(column.family)?;
        let test = Test::ALL[if operand == 1 { strategy - 1 } else { 5 - strategy }];
        let argument = types[operand];
        ([InvalidOid, operation.collation].contains(&column.collation)
            && types[1 - operand] == column.input
            && takes(column, argument, number < self.position()))
        .then_some(Condition { column: number, test, operand, argument })
    }

    /// A test for NULL, or a boolean series, which the planner writes without an operator.
    fn tested(&self, clause: Clause, shape: &Shape, column: usize) -> Option<Test> {
        let is_column = |operand| self.index.is_column(operand, column);
        match *shape {
            Shape::NullTest(operand, is_null) if is_column(operand) => {
                Some(if is_null { Test::IsNull } else { Test::IsNotNull })
            }
            _ if column >= self.position() || self.columns.get(column).input != BOOLOID => None,
            _ if is_column(clause.expr()) => Some(Test::IsTrue),
            Shape::BooleanTest(operand, is_true) if is_column(operand) => {
                Some(if is_true { Test::IsTrue } else { Test::IsFalse })
            }
            _ => None,
        }
    }
}

/// Whether the executor can compare the column with an argument of this type.
fn takes(column: &Column, argument: Oid, is_series: bool) -> bool {
    match column.form {
        _ if argument == column.input => true,
        // Where clocks go forward, two local times are the same instant.
        Form::Number(_) if is_series && argument == TIMESTAMPTZOID => false,
        Form::Number(_) => Native::of(argument).is_some(),
        Form::Bytes => false,
        Form::Compared => column.comparison(argument) != InvalidOid,
    }
}
