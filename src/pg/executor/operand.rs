//! Reads the two sides of an index condition: a column from the node's row, and its argument.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ExprState, FmgrInfo, Oid};
use simenc_index::{Field, Value};

use super::Node;
use super::node::reset;
use crate::error::Result;
use crate::pg::access::{Column, Form};
use crate::pg::evaluate::{attribute, evaluate};
use crate::pg::nodes::new_node;
use crate::pg::{Constant, Expr, Type};

/// Reads a column of the index from the row in the node's slot.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    node: Node<'a>,
    pub column: Column,
    pub(super) expr: Expr<'a>,
    /// The number of a column of the table, from 0.
    pub(super) attribute: Option<usize>,
    /// Null for such a column.
    compiled: *mut ExprState,
}

impl<'a> Source<'a> {
    /// `expr` is the index's expression for `column`.
    pub fn new(node: Node<'a>, column: Column, expr: Expr<'a>) -> Self {
        let attribute = expr.column();
        let compiled = if attribute.is_some() { null_mut() } else { compile(node, expr) };
        Self { node, column, expr, attribute, compiled }
    }

    pub fn is_computed(&self) -> bool {
        self.attribute.is_none()
    }

    /// It lasts until the next expression is computed for the node.
    #[inline(always)]
    pub(super) fn datum(&self) -> Option<Datum> {
        // SAFETY: the slot has a row of the table.
        unsafe {
            match self.attribute {
                Some(number) => attribute(self.node.slot(), number),
                None => evaluate(self.compiled, self.node.context()),
            }
        }
    }

    /// For a column of the number form. `None` is NULL.
    #[inline]
    pub fn key(&self) -> Option<i64> {
        let key = self.datum().and_then(|datum| self.column.key(datum));
        self.free();
        key
    }

    /// The same if it is a column of the table. An expression is not computed.
    #[inline]
    pub fn stored_key(&self) -> Option<i64> {
        self.attribute.and_then(|_| self.key())
    }

    pub fn is_null(&self) -> bool {
        let is_null = self.datum().is_none();
        self.free();
        is_null
    }

    /// The [nearest float](Constant::number).
    pub fn number(&self) -> Option<f64> {
        let datum = self.datum();
        // SAFETY: the datum is of the expression's type.
        let value = self.node.briefly(|| unsafe { Constant::of(datum, self.expr.type_oid()) });
        // SAFETY: the result has been copied.
        unsafe { reset(self.node.context()) };
        value.number()
    }

    #[inline]
    pub fn bytes(&self) -> Result<Option<Value>> {
        let (Some(datum), mut value) = (self.datum(), Value::new()) else { return Ok(None) };
        // SAFETY: the datum is of the column's type.
        unsafe { self.column.write(datum, &mut value) }?;
        self.free();
        Ok(Some(value))
    }

    /// Hands over the value to the bit.
    #[inline]
    pub fn with_field<T>(&self, take: impl FnOnce(Field<'_>) -> T) -> Result<T> {
        let out = &mut Value::new();
        // SAFETY: the datum is of the column's type.
        let result = take(unsafe { self.column.field(self.datum(), out) }?);
        self.free();
        Ok(result)
    }

    #[inline]
    fn free(&self) {
        if self.is_computed() {
            // SAFETY: the result has been copied.
            unsafe { reset(self.node.context()) }
        }
    }
}

fn compile(node: Node, expr: Expr) -> *mut ExprState {
    // SAFETY: the expression is of the node's plan.
    node.lasting(|| unsafe { pg_sys::ExecInitExpr(expr.0.cast(), node.state.cast()) })
}

/// An expression that reads nothing of the node's row.
pub struct Operand<'a> {
    pub(super) node: Node<'a>,
    pub(super) expr: Expr<'a>,
    compiled: *mut ExprState,
    /// For a comparison with a column of the compared form: its own type, and the function.
    comparison: Option<(Type, *mut FmgrInfo)>,
}

impl<'a> Operand<'a> {
    /// For an expression without a subquery.
    pub fn new(node: Node<'a>, expr: Expr<'a>) -> Self {
        assert!(!expr.has_subquery());
        Self { node, expr, compiled: compile(node, expr), comparison: None }
    }

    /// One that is compared with `column`, by an operator that takes it as the type `taken`. If it has
    /// a subquery, it is made as the node begins, and nothing else may compile that.
    pub fn beside(node: Node<'a>, expr: Expr<'a>, column: &Column, taken: Oid) -> Self {
        let comparison = matches!(column.form, Form::Compared).then(|| {
            let mut function = column.function;
            // SAFETY: the planner has found that the family has such a function.
            unsafe {
                if taken != column.input {
                    function = new_node(FmgrInfo::default());
                    pg_sys::fmgr_info(column.comparison(taken), function);
                }
                (Type::of(pg_sys::exprType(expr.0)), function)
            }
        });
        Self { node, expr, compiled: compile(node, expr), comparison }
    }

    /// For a type that is passed by value. `None` is NULL.
    #[inline]
    pub fn datum(&self) -> Option<Datum> {
        // SAFETY: it reads no row of the node.
        unsafe { evaluate(self.compiled, self.node.context()) }
    }

    pub fn constant(&self) -> Constant {
        let datum = self.datum();
        // SAFETY: the datum is of the expression's type.
        self.node.briefly(|| unsafe { Constant::of(datum, self.expr.type_oid()) })
    }

    /// For an operand [beside](Self::beside) `column`, which is not of the number form.
    pub fn comparand(&self, column: &Column) -> Result<Option<Comparand<'a>>> {
        let Some(datum) = self.datum() else { return Ok(None) };
        let held = match self.comparison {
            Some((copier, function)) => Held::Datum(*column, function, copier.copy(datum)?),
            None => {
                let mut bytes = Value::new();
                // SAFETY: without a function of its own, the operand has the column's type.
                unsafe { column.write(datum, &mut bytes) }?;
                Held::Bytes(bytes)
            }
        };
        Ok(Some(Comparand(held, PhantomData)))
    }
}

/// The value of an [`Operand`].
pub struct Comparand<'a>(Held, PhantomData<&'a ()>);

enum Held {
    Bytes(Value),
    Datum(Column, *mut FmgrInfo, crate::pg::Value<'static>),
}

impl Comparand<'_> {
    /// How the bytes of a value of its column compare with it.
    #[inline]
    pub fn locate(&self, bytes: &[u8]) -> Ordering {
        match &self.0 {
            Held::Bytes(held) => bytes.cmp(held),
            // SAFETY: the function was chosen for the column and the operand.
            Held::Datum(column, function, held) => unsafe {
                column.compare_with(*function, bytes, held.datum)
            },
        }
    }
}
