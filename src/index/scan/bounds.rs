//! Turns the arguments of a scan's conditions into what the tree searches for.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use simenc_index::{Conditions, Query};
use smallvec::SmallVec;

use super::keys::{ALL, intersect, is_lossy, passing};
use crate::error::Result;
use crate::index::columns::fields;
use crate::index::condition::{Condition, Test};
use crate::index::order::Ordered;
use crate::index::subject::{Role, Subject};
use crate::pg::Expr;
use crate::pg::access::{Column, Form, number};
use crate::pg::executor::{Comparand, Node, Operand};

/// A condition that is ready to be given its argument.
pub struct Argument<'a> {
    pub condition: Condition,
    pub role: Role,
    column: Column,
    pub operand: Option<Operand<'a>>,
}

impl<'a> Argument<'a> {
    /// `condition` is what the planner made of `clause`.
    pub fn new(node: Node<'a>, condition: Condition, clause: Expr<'a>, subject: &Subject) -> Self {
        let Subject { column, role, .. } = *subject;
        let expr =
            condition.test.has_argument().then(|| clause.operand(condition.operand)).flatten();
        let operand = expr.map(|expr| Operand::beside(node, expr, &column, condition.argument));
        Self { condition, role, column, operand }
    }

    /// Whether the search may find rows that fail the condition.
    pub fn is_lossy(&self) -> bool {
        is_lossy(self.column.input, self.condition.argument)
    }

    /// `None` if no row can pass.
    pub fn evaluate(&self) -> Result<Option<Bound<'a>>> {
        let (Condition { test, argument, .. }, column) = (self.condition, &self.column);
        Ok(match (&self.operand, column.form) {
            (Some(operand), Form::Number(_)) => {
                let keys =
                    operand.datum().map(|datum| passing(column.input, test, argument, datum));
                keys.filter(|keys| !keys.is_empty()).map(Bound::Keys)
            }
            (Some(operand), _) => operand.comparand(column)?.map(Bound::Value),
            (None, _) if matches!(test, Test::IsNull | Test::IsNotNull) => Some(Bound::Null),
            (None, _) => Some(Bound::Boolean(test == Test::IsTrue)),
        })
    }
}

/// What a column is compared with.
pub enum Bound<'a> {
    Null,
    Boolean(bool),
    Keys(RangeInclusive<i64>),
    Value(Comparand<'a>),
}

impl Bound<'_> {
    /// [`Test::judge`] for a column's bytes, where this is what the test has made of its argument.
    #[inline]
    pub fn judge(&self, test: Test, bytes: Option<&[u8]>) -> Ordering {
        match (self, bytes) {
            (Self::Null, _) if test == Test::IsNotNull => bytes.is_none().cmp(&false),
            (Self::Value(_), Some(_)) => test.judge(self.locate(bytes)),
            _ => self.locate(bytes),
        }
    }

    /// How a column's bytes compare with this. NULL is the greatest.
    #[inline]
    fn locate(&self, bytes: Option<&[u8]>) -> Ordering {
        match (self, bytes) {
            (Self::Null, None) => Ordering::Equal,
            (Self::Null, Some(_)) => Ordering::Less,
            (_, None) => Ordering::Greater,
            (Self::Boolean(wanted), Some(bytes)) => (bytes != [0]).cmp(wanted),
            (Self::Keys(keys), Some(bytes)) => locate(number(bytes), keys),
            (Self::Value(comparand), Some(bytes)) => comparand.locate(bytes),
        }
    }
}

#[inline]
fn locate(key: i64, keys: &RangeInclusive<i64>) -> Ordering {
    if key < *keys.start() { Ordering::Less } else { (key > *keys.end()).cmp(&false) }
}

pub struct Limits<'a> {
    series: SmallVec<[Bound<'a>; 1]>,
    /// What all the conditions on a value of the number form leave.
    keys: RangeInclusive<i64>,
    levels: Vec<(Test, Comparand<'a>)>,
}

impl Default for Limits<'_> {
    fn default() -> Self {
        Self { series: SmallVec::new(), keys: ALL, levels: Vec::new() }
    }
}

impl<'a> Limits<'a> {
    fn compared_value(&self, value: &[u8]) -> Ordering {
        let mut verdicts = self.levels.iter().map(|(test, level)| test.judge(level.locate(value)));
        verdicts.find(|verdict| verdict.is_ne()).unwrap_or(Ordering::Equal)
    }

    pub fn has_levels(&self) -> bool {
        self.keys != ALL || !self.levels.is_empty()
    }

    /// For an index with so many `series` columns. `None` if no row can pass.
    pub fn resolve<'b>(
        arguments: impl IntoIterator<Item = &'b Argument<'a>>,
        series: usize,
        Ordered { by_value, by_position }: Ordered,
    ) -> Result<Option<(Query, Self)>>
    where
        'a: 'b,
    {
        let (null_positions, values, null_values) = (true, true, true);
        let mut query =
            Query { positions: ALL, null_positions, values, null_values, by_value, by_position };
        let nulls = (0..series).map(|_| Bound::Null).collect();
        let mut bounds = Self { series: nulls, ..Self::default() };
        for argument in arguments {
            let Some(bound) = argument.evaluate()? else { return Ok(None) };
            let test = argument.condition.test;
            match argument.role {
                Role::Series(number) => bounds.series[number] = bound,
                Role::Position if test == Test::IsNull => {
                    query.positions = RangeInclusive::new(1, 0)
                }
                Role::Position => {
                    query.null_positions = false;
                    if let Bound::Keys(keys) = bound {
                        query.positions = intersect(&query.positions, &keys);
                    }
                }
                Role::Value(_) if test == Test::IsNull => query.values = false,
                Role::Value(_) => {
                    query.null_values = false;
                    match bound {
                        Bound::Keys(keys) => bounds.keys = intersect(&bounds.keys, &keys),
                        Bound::Value(level) => bounds.levels.push((test, level)),
                        Bound::Null | Bound::Boolean(_) => {}
                    }
                }
            }
        }
        Ok((!bounds.keys.is_empty()).then_some((query, bounds)))
    }
}

impl Conditions for Limits<'_> {
    #[inline]
    fn series(&self, series: &[u8]) -> Ordering {
        let mut orders =
            self.series.iter().zip(fields(series)).map(|(bound, field)| bound.locate(field));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline(always)]
    fn value(&self, value: &[u8]) -> Ordering {
        if self.levels.is_empty() {
            locate(number(value), &self.keys)
        } else {
            self.compared_value(value)
        }
    }
}
