//! Computes an expression of a column for values of our own choice, without any row.

use std::ptr::null_mut;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, ExprState, Oid};
use simenc_core::Number;
use simenc_index::Value;

use super::Variables;
use super::node::{reset, within};
use crate::pg::evaluate::evaluate;
use crate::pg::{Constant, Expr, Native, Varlena, checkpoint};

pub struct Probe<'a> {
    variables: Rc<Variables<'a>>,
    compiled: *mut ExprState,
    input: Native,
    output: Oid,
}

impl<'a> Probe<'a> {
    /// `expr` reads nothing but `variables`, of which the first stands for the column and is of a [`Native`]
    /// type. Its own type is `numeric` or such a one.
    pub fn new(variables: Rc<Variables<'a>>, expr: Expr<'a>) -> Self {
        let input = Native::of(variables.originals[0].type_oid()).expect("the column is a number");
        let output = expr.type_oid();
        assert!(
            !expr.needs_a_row() && (output == pg_sys::NUMERICOID || Native::of(output).is_some())
        );
        // SAFETY: it is an expression. Without a parent node, the server compiles no machine code.
        let compiled =
            variables.node.lasting(|| unsafe { pg_sys::ExecInitExpr(expr.0.cast(), null_mut()) });
        Self { variables, compiled, input, output }
    }

    /// It lasts until the next probe of the same variables.
    fn datum(&self, key: i64) -> Option<Datum> {
        checkpoint();
        // SAFETY: the datum is of the column's type, and passed by value. Nothing in the context's memory is
        // in use between probes.
        unsafe {
            reset(self.variables.context);
            self.variables.set(0, Some(self.input.datum(key)));
            evaluate(self.compiled, self.variables.context)
        }
    }

    /// The bytes of the result, for the column's value with this key.
    pub fn image(&self, key: i64) -> Option<Value> {
        let datum = self.datum(key)?;
        Some(match self.output {
            // SAFETY: the datum is a `numeric`.
            pg_sys::NUMERICOID => Value::from_slice(&unsafe { Varlena::new(datum) }.detoast()),
            _ => Value::from_slice(&datum.value().to_ne_bytes()),
        })
    }

    /// The key of the result. That of a `numeric` is the nearest float's.
    pub fn key(&self, key: i64) -> Option<i64> {
        let datum = self.datum(key)?;
        match Native::of(self.output) {
            Some(native) => Some(native.key(datum)),
            // SAFETY: the context is live, and the datum is of that type.
            None => unsafe {
                let memory = (*self.variables.context).ecxt_per_tuple_memory;
                within(memory, || Constant::of(Some(datum), self.output)).number().map(f64::key)
            },
        }
    }
}
