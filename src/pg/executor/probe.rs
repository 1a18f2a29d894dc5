//! Computes an expression of a column for values of our own choice, without any row.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, ExprState, NodeTag, Oid};
use simenc_core::Number;
use simenc_index::Value;

use super::Node;
use super::node::reset;
use crate::pg::evaluate::evaluate;
use crate::pg::nodes::new_node;
use crate::pg::{Constant, Expr, Native, Varlena, checkpoint, enter};

pub struct Probe {
    node: Node,
    compiled: *mut ExprState,
    input: Native,
    output: Oid,
}

impl Probe {
    /// `expr` reads nothing of the row but `column`, which is of the type `input`, and has no subquery.
    /// Its own type is `numeric` or a [`Native`] one.
    pub fn new(node: Node, expr: Expr, column: Expr, input: Native) -> Self {
        let output = expr.type_oid();
        assert!(output == pg_sys::NUMERICOID || Native::of(output).is_some());
        let mut column = column.bare();
        // SAFETY: the context is the column. Without a parent node, the server compiles no machine code.
        let compiled = node.lasting(|| unsafe {
            pg_sys::ExecInitExpr(replace(expr.0, (&raw mut column).cast()).cast(), null_mut())
        });
        Self { node, compiled, input, output }
    }

    /// It lasts until the next expression is computed for the node.
    fn datum(&self, key: i64) -> Option<Datum> {
        checkpoint();
        let context = self.node.context();
        // SAFETY: a `CaseTestExpr` outside any `CASE` reads these fields. Nothing in the context's
        // memory is in use between rows.
        unsafe {
            reset(context);
            ((*context).caseValue_datum, (*context).caseValue_isNull) =
                (self.input.datum(key), false);
            evaluate(self.compiled, context)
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
            // SAFETY: the datum is of that type.
            None => self
                .node
                .briefly(|| unsafe { Constant::of(Some(datum), self.output) }.number())
                .map(f64::key),
        }
    }
}

/// Copies a tree with a `CaseTestExpr` for the column, as the server's `ArrayCoerceExpr` has for an element.
unsafe extern "C-unwind" fn replace(
    node: *mut pg_sys::Node,
    column: *mut c_void,
) -> *mut pg_sys::Node {
    type Mutator = unsafe extern "C-unwind" fn(*mut pg_sys::Node, *mut c_void) -> *mut pg_sys::Node;
    // The binding of version 15 has a mutator without arguments.
    unsafe extern "C-unwind" {
        #[cfg_attr(feature = "pg15", link_name = "expression_tree_mutator")]
        fn expression_tree_mutator_impl(
            _: *mut pg_sys::Node,
            _: Mutator,
            _: *mut c_void,
        ) -> *mut pg_sys::Node;
    }
    // SAFETY: it is called with null or an expression, and with the context that `Probe::new` has given.
    unsafe {
        enter(|| {
            if node.is_null() || !Expr(node).is_same(*column.cast()) {
                return Ok(pg_guard_ffi_boundary(|| {
                    expression_tree_mutator_impl(node, replace, column)
                }));
            }
            let xpr = pg_sys::Expr { type_: NodeTag::T_CaseTestExpr };
            let (type_id, collation) = (Expr(node).type_oid(), pg_sys::InvalidOid);
            Ok(new_node(pg_sys::CaseTestExpr { xpr, typeId: type_id, typeMod: -1, collation })
                .cast())
        })
    }
}
