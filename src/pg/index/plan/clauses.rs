//! Finds the clauses that an index answers.

use pgrx::pg_sys::{self, BoolTestType, Node, NodeTag, NullTestType, Oid, RestrictInfo};

use super::Candidate;
use crate::pg::Native;
use crate::pg::index::columns::{Column, Form};
use crate::pg::index::condition::{Condition, Test};
use crate::pg::nodes::{items, node_as};

pub type Conditions = Vec<(*mut RestrictInfo, Condition)>;

impl Candidate {
    /// One condition for each series column, and all on the position and the value. `None` if the
    /// clauses leave the series open.
    pub(super) fn conditions(
        &self,
        clauses: impl Iterator<Item = *mut RestrictInfo>,
    ) -> Option<Conditions> {
        let (mut conditions, mut named) = (Conditions::new(), 0);
        for clause in clauses {
            let is_open = |&column: &usize| {
                column >= self.position() || conditions.iter().all(|(_, own)| own.column != column)
            };
            let mut open = (0..=self.value()).rev().filter(is_open);
            if let Some(condition) = open.find_map(|column| self.condition(clause, column)) {
                named += usize::from(condition.column < self.position());
                conditions.push((clause, condition));
            }
        }
        (named == self.position()).then_some(conditions)
    }

    pub(super) fn condition(&self, clause: *mut RestrictInfo, column: usize) -> Option<Condition> {
        // SAFETY: the clause is the planner's.
        let condition = unsafe {
            // Row-level security: a clause that could leak may not be tested before the policies.
            if (*clause).pseudoconstant
                || !pg_sys::restriction_is_securely_promotable(clause, self.rel)
            {
                return None;
            }
            match node_as::<pg_sys::OpExpr>((*clause).clause, NodeTag::T_OpExpr) {
                Some(operation) if let Some(found) = self.compared(clause, operation, column) => {
                    found
                }
                _ => {
                    let test = self.tested((*clause).clause.cast(), column)?;
                    Condition { column, test, operand: 0, argument: pg_sys::InvalidOid }
                }
            }
        };
        (column >= self.position() || condition.test.is_point()).then_some(condition)
    }

    pub(super) fn column(&self, column: usize) -> &Column {
        self.columns.all().nth(column).expect("the index has the column")
    }

    pub(super) unsafe fn is_column(&self, operand: *mut Node, column: usize) -> bool {
        // SAFETY: the operand is an expression.
        unsafe { pg_sys::match_index_to_operand(operand, column as i32, self.index) }
    }

    /// A comparison, by an operator of the column's order, with something that is fixed for a scan.
    unsafe fn compared(
        &self,
        clause: *mut RestrictInfo,
        operation: &pg_sys::OpExpr,
        number: usize,
    ) -> Option<Condition> {
        let column = self.column(number);
        // SAFETY: the clause is that operation, and has the relations of each side if it has two.
        unsafe {
            let mut operands = items::<Node>(operation.args);
            let operands = [operands.next()?, operands.next()?];
            let relations = [(*clause).left_relids, (*clause).right_relids];
            let operand = [1, 0].into_iter().find(|&operand| {
                self.is_column(operands[1 - operand], number)
                    && !pg_sys::bms_is_member((*self.rel).relid as i32, relations[operand])
                    && !pg_sys::contain_volatile_functions(operands[operand])
            })?;
            if !pg_sys::op_in_opfamily(operation.opno, column.family)
                || ![pg_sys::InvalidOid, operation.inputcollid].contains(&column.collation)
            {
                return None;
            }
            let (mut strategy, mut types) = (0, [pg_sys::InvalidOid; 2]);
            let [left, right] = &mut types;
            let (operator, family) = (operation.opno, column.family);
            pg_sys::get_op_opfamily_properties(operator, family, false, &mut strategy, left, right);
            let test = Test::ALL[if operand == 1 { strategy - 1 } else { 5 - strategy } as usize];
            let argument = types[operand];
            (types[1 - operand] == column.input
                && takes(column, argument, number < self.position()))
            .then_some(Condition { column: number, test, operand, argument })
        }
    }

    /// A test for NULL, or a boolean series, which the planner writes without an operator.
    unsafe fn tested(&self, clause: *mut Node, column: usize) -> Option<Test> {
        // SAFETY: the clause is an expression.
        unsafe {
            if let Some(test) = node_as::<pg_sys::NullTest>(clause, NodeTag::T_NullTest)
                && !test.argisrow
                && self.is_column(test.arg.cast(), column)
            {
                let is_null = test.nulltesttype == NullTestType::IS_NULL;
                return Some(if is_null { Test::IsNull } else { Test::IsNotNull });
            }
            if column >= self.position() || self.column(column).input != pg_sys::BOOLOID {
                return None;
            } else if self.is_column(clause, column) {
                return Some(Test::IsTrue);
            }
            let (operand, test) =
                match node_as::<pg_sys::BooleanTest>(clause, NodeTag::T_BooleanTest) {
                    Some(test) if test.booltesttype == BoolTestType::IS_TRUE => {
                        (test.arg, Test::IsTrue)
                    }
                    Some(test) if test.booltesttype == BoolTestType::IS_FALSE => {
                        (test.arg, Test::IsFalse)
                    }
                    _ => {
                        let not = node_as::<pg_sys::BoolExpr>(clause, NodeTag::T_BoolExpr)
                            .filter(|not| not.boolop == pg_sys::BoolExprType::NOT_EXPR)?;
                        (items(not.args).next()?, Test::IsFalse)
                    }
                };
            self.is_column(operand.cast(), column).then_some(test)
        }
    }
}

/// Whether the executor can compare the column with an argument of this type.
fn takes(column: &Column, argument: Oid, is_series: bool) -> bool {
    match column.form {
        _ if argument == column.input => true,
        // Where clocks go forward, two local times are the same instant.
        Form::Number(_) if is_series && argument == pg_sys::TIMESTAMPTZOID => false,
        Form::Number(_) => Native::of(argument).is_some(),
        Form::Bytes => false,
        Form::Compared(_) => column.comparison(argument) != pg_sys::InvalidOid,
    }
}
