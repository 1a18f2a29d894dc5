//! Expressions that read values which the scan has computed beforehand, as an index scan's runtime keys are.
//!
//! A variable is a `PARAM_EXTERN` in an expression context of its own, where `ExecEvalParamExtern` finds it.
//! That context has no other parameters, so its expressions may read only variables, constants and the row.

use std::cell::RefCell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, NodeTag, ParamExternData};

use super::{Node, Operand, Qual};
use crate::error::Result;
use crate::pg::nodes::{list_of, new_node};
use crate::pg::{Constant, Expr, Type, Value};

pub struct Variables<'a> {
    pub(super) node: Node<'a>,
    pub(super) context: *mut ExprContext,
    /// The expressions that they stand in for.
    pub(super) originals: Vec<Expr<'a>>,
    values: RefCell<Vec<Option<Value<'static>>>>,
}

impl<'a> Variables<'a> {
    /// One for each of `originals`. All start as NULL.
    pub fn new(node: Node<'a>, originals: Vec<Expr<'a>>) -> Self {
        // SAFETY: both last as long as the query, and the list has so many entries.
        let context = node.lasting(|| unsafe {
            let context = pg_sys::CreateExprContext((*node.state).ps.state);
            (*context).ecxt_param_list_info = pg_sys::makeParamList(originals.len() as i32);
            (*context).ecxt_scantuple = node.slot();
            context
        });
        let values = RefCell::new(originals.iter().map(|_| None).collect());
        let variables = Self { node, context, originals, values };
        for (number, original) in variables.originals.iter().enumerate() {
            // SAFETY: the original is an expression, and the list has an entry for it.
            unsafe {
                let (value, ptype) = (Datum::null(), pg_sys::exprType(original.0));
                variables.entry(number).write(ParamExternData {
                    value,
                    isnull: true,
                    pflags: 0,
                    ptype,
                });
            }
        }
        variables
    }

    /// What reads a variable. A constant stands in for itself.
    pub fn stand_in(&self, number: usize) -> Expr<'a> {
        let original = self.originals[number];
        if original.is_constant() {
            return original;
        }
        // SAFETY: the original is an expression.
        let parameter = unsafe {
            pg_sys::Param {
                xpr: pg_sys::Expr { type_: NodeTag::T_Param },
                paramkind: pg_sys::ParamKind::PARAM_EXTERN,
                paramid: number as i32 + 1,
                paramtype: pg_sys::exprType(original.0),
                paramtypmod: -1,
                paramcollid: original.collation(),
                location: -1,
            }
        };
        Expr::wrap(self.node.lasting(|| new_node(parameter)).cast())
    }

    /// Gives a variable the present value of its original, which `operand` computes.
    pub fn assign(&self, number: usize, operand: &Operand) -> Result<()> {
        let original = self.originals[number];
        assert!(operand.expr.0 == original.0);
        let copy = |datum| self.node.briefly(|| Type::of(original.type_oid()).copy(datum));
        let value = operand.datum().map(copy).transpose()?;
        // SAFETY: it is of the original's type, and is kept until the variable changes.
        unsafe { self.set(number, value.as_ref().map(Value::datum)) };
        self.values.borrow_mut()[number] = value;
        Ok(())
    }

    /// The value that it has been [assigned](Self::assign).
    pub fn constant(&self, number: usize) -> Constant {
        let datum = self.values.borrow()[number].as_ref().map(Value::datum);
        // SAFETY: it is of the original's type.
        self.node.briefly(|| unsafe { Constant::of(datum, self.originals[number].type_oid()) })
    }

    fn entry(&self, number: usize) -> *mut ParamExternData {
        assert!(number < self.originals.len());
        // SAFETY: the list has an entry for each original.
        unsafe { (*(*self.context).ecxt_param_list_info).params.as_mut_ptr().add(number) }
    }

    /// # Safety
    /// `datum` is of the original's type, and lasts for as long as the variable is read.
    #[inline]
    pub(super) unsafe fn set(&self, number: usize, datum: Option<Datum>) {
        // SAFETY: the entry has been written by `new`.
        let entry = unsafe { &mut *self.entry(number) };
        (entry.value, entry.isnull) = (datum.unwrap_or(Datum::null()), datum.is_none());
    }

    /// Has the clauses read the row that the node's own do now.
    pub fn follow_row(&self) {
        // SAFETY: both contexts are live.
        unsafe { (*self.context).ecxt_scantuple = (*self.node.context()).ecxt_scantuple }
    }

    /// For clauses on the row.
    pub fn compile(&self, clauses: &[Expr<'a>]) -> Qual<'a> {
        assert!(!clauses.iter().any(|clause| clause.has_subquery()));
        let list = || list_of(clauses.iter().map(|clause| clause.0));
        // SAFETY: they are expressions, and need no parent node without a subquery.
        let compiled: *mut ExprState =
            self.node.lasting(|| unsafe { pg_sys::ExecInitQual(list(), null_mut()) });
        Qual::wrap(compiled, self.context)
    }
}
