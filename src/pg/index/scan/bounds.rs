//! Turns the arguments of a scan's conditions into what the tree searches for.

use std::cmp::Ordering;
use std::ops::RangeInclusive;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, Expr, ExprContext, ExprState, FmgrInfo, PlanState};
use simenc_index::{Conditions, Query};

use super::keys::{ALL, intersect, is_lossy, passing};
use crate::error::Result;
use crate::pg::index::columns::{Column, Columns, Form, fields, number};
use crate::pg::index::condition::{Condition, Ordered, Test};
use crate::pg::index::heap::evaluate;
use crate::pg::nodes::{items, new_node};
use crate::pg::{Type, Value};

/// A condition that is ready to be given its argument.
pub struct Argument {
    condition: Condition,
    column: Column,
    /// Null if the test has no argument.
    expression: *mut ExprState,
    /// For a column of the compared form: the argument's type, and the function.
    comparison: Option<(Type, *mut FmgrInfo)>,
    /// Whether the search may find rows that fail the condition.
    pub is_lossy: bool,
}

impl Argument {
    /// # Safety
    /// `condition` is what the planner made of `clause`, for the plan of `node`.
    pub unsafe fn new(
        condition: Condition,
        clause: *mut Expr,
        columns: &Columns,
        node: *mut PlanState,
    ) -> Self {
        let column = *columns.all().nth(condition.column).expect("the index has the column");
        // SAFETY: a condition with an argument is an operation, and the planner found its function.
        unsafe {
            let operand = (condition.test.has_argument())
                .then(|| {
                    items::<Expr>((*clause.cast::<pg_sys::OpExpr>()).args).nth(condition.operand)
                })
                .flatten();
            let comparison = match (column.form, operand) {
                (Form::Compared(mut function), Some(operand)) => {
                    if condition.argument != column.input {
                        function = new_node(FmgrInfo::default());
                        pg_sys::fmgr_info(column.comparison(condition.argument), function);
                    }
                    Some((Type::of(pg_sys::exprType(operand.cast())), function))
                }
                _ => None,
            };
            let expression = pg_sys::ExecInitExpr(operand.unwrap_or(null_mut()), node);
            let is_lossy = is_lossy(column.input, condition.argument);
            Self { condition, column, expression, comparison, is_lossy }
        }
    }

    /// `None` if no row can pass.
    unsafe fn evaluate(&self, context: *mut ExprContext) -> Result<Option<Operand>> {
        let Self { condition: Condition { test, argument, .. }, column, .. } = *self;
        let datum = match test {
            Test::IsNull | Test::IsNotNull => return Ok(Some(Operand::Null)),
            Test::IsTrue | Test::IsFalse => Some(Datum::from(test == Test::IsTrue)),
            // SAFETY: an argument reads no row of the scan.
            _ => unsafe { evaluate(self.expression, context) },
        };
        let Some(datum) = datum else { return Ok(None) };
        Ok(match (column.form, self.comparison) {
            (Form::Number(_), _) => {
                let keys = passing(column.input, test, argument, datum);
                (!keys.is_empty()).then_some(Operand::Keys(keys))
            }
            (_, Some((own, function))) => {
                Some(Operand::Compared(column, function, own.copy(datum)?))
            }
            (_, None) => {
                let mut bytes = simenc_index::Value::new();
                // SAFETY: without a function of its own, the argument has the column's type.
                unsafe { column.write(datum, &mut bytes)? };
                Some(Operand::Bytes(bytes))
            }
        })
    }
}

/// What a column is compared with.
enum Operand {
    Null,
    Keys(RangeInclusive<i64>),
    Bytes(simenc_index::Value),
    Compared(Column, *mut FmgrInfo, Value<'static>),
}

impl Operand {
    /// How a column's bytes compare with this.
    #[inline]
    fn locate(&self, bytes: &[u8]) -> Ordering {
        match self {
            Self::Null => Ordering::Less,
            Self::Keys(keys) => locate(number(bytes), keys),
            Self::Bytes(own) => bytes.cmp(own),
            // SAFETY: the function was chosen for the column and the argument.
            Self::Compared(column, function, own) => unsafe {
                column.compare_with(*function, bytes, own.datum)
            },
        }
    }
}

#[inline]
fn locate(key: i64, keys: &RangeInclusive<i64>) -> Ordering {
    if key < *keys.start() { Ordering::Less } else { (key > *keys.end()).cmp(&false) }
}

pub struct Bounds {
    series: Vec<Operand>,
    /// What all the conditions on a value of the number form leave.
    keys: RangeInclusive<i64>,
    levels: Vec<(Test, Operand)>,
}

/// `None` if no row can pass.
///
/// # Safety
/// `context` is that of the arguments' node.
pub unsafe fn resolve(
    arguments: &[Argument],
    columns: &Columns,
    Ordered { by_value, by_position }: Ordered,
    context: *mut ExprContext,
) -> Result<Option<(Query, Bounds)>> {
    let (null_positions, values, null_values) = (true, true, true);
    let mut query =
        Query { positions: ALL, null_positions, values, null_values, by_value, by_position };
    let series = columns.series.iter().map(|_| Operand::Null).collect();
    let mut bounds = Bounds { series, keys: ALL, levels: Vec::new() };
    for argument in arguments {
        // SAFETY: the caller vouches for the context.
        let Some(operand) = unsafe { argument.evaluate(context) }? else { return Ok(None) };
        let Condition { column, test, .. } = argument.condition;
        match column.cmp(&columns.series.len()) {
            Ordering::Less => bounds.series[column] = operand,
            Ordering::Equal if test == Test::IsNull => query.positions = RangeInclusive::new(1, 0),
            Ordering::Equal => {
                query.null_positions = false;
                if let Operand::Keys(keys) = operand {
                    query.positions = intersect(&query.positions, &keys);
                }
            }
            Ordering::Greater if test == Test::IsNull => query.values = false,
            Ordering::Greater => {
                query.null_values = false;
                match operand {
                    Operand::Null => {}
                    Operand::Keys(keys) => bounds.keys = intersect(&bounds.keys, &keys),
                    operand => bounds.levels.push((test, operand)),
                }
            }
        }
    }
    Ok((!bounds.keys.is_empty()).then_some((query, bounds)))
}

impl Conditions for Bounds {
    #[inline]
    fn series(&self, series: &[u8]) -> Ordering {
        let mut orders = self.series.iter().zip(fields(series)).map(|pair| match pair {
            (operand, Some(field)) => operand.locate(field),
            (Operand::Null, None) => Ordering::Equal,
            (_, None) => Ordering::Greater,
        });
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline]
    fn value(&self, value: &[u8]) -> Ordering {
        for (test, operand) in &self.levels {
            match (test, operand.locate(value)) {
                (Test::Less, Ordering::Equal) => return Ordering::Greater,
                (Test::Greater, Ordering::Equal) => return Ordering::Less,
                (Test::Less | Test::AtMost, Ordering::Less)
                | (Test::Greater | Test::AtLeast, Ordering::Greater)
                | (_, Ordering::Equal) => {}
                (_, beyond) => return beyond,
            }
        }
        locate(number(value), &self.keys)
    }
}
