//! Writes the properties of a node for `EXPLAIN`.

use std::ffi::{CStr, CString};
use std::marker::PhantomData;
use std::ptr::null;

use pgrx::pg_sys::{self, ExplainState, List, Oid, PlanState};

use crate::pg::Expr;
use crate::pg::nodes::list_of;

pub struct Explain<'a> {
    node: *mut PlanState,
    names: *mut List,
    output: *mut ExplainState,
    memory: PhantomData<&'a ()>,
}

impl Explain<'_> {
    /// # Safety
    /// These are what `ExplainNode` passes for a custom scan.
    pub(super) unsafe fn new(
        node: *mut PlanState,
        ancestors: *mut List,
        output: *mut ExplainState,
    ) -> Self {
        // SAFETY: this is how `show_expression` finds the names of columns and parameters.
        let names = unsafe {
            pg_sys::set_deparse_context_plan((*output).deparse_cxt, (*node).plan, ancestors)
        };
        Self { node, names, output, memory: PhantomData }
    }

    /// An expression of the node's plan, in the database's encoding.
    pub fn sql(&self, expr: Expr) -> Vec<u8> {
        // SAFETY: this gives a C string.
        let text = unsafe {
            CStr::from_ptr(pg_sys::deparse_expression(
                expr.0,
                self.names,
                (*self.output).verbose,
                false,
            ))
        };
        text.to_bytes().to_vec()
    }

    /// The same for a number of rows, which has no cast if it is a constant.
    pub fn count(&self, expr: Expr) -> Vec<u8> {
        let number = expr.constant().and_then(|constant| constant.number());
        number.map_or_else(|| self.sql(expr), |number| number.to_string().into())
    }

    pub fn text(&self, label: &CStr, text: Vec<u8>) {
        let text = CString::new(text).expect("the server's texts have no zero");
        // SAFETY: both are C strings.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), text.as_ptr(), self.output) }
    }

    pub fn flag(&self, label: &CStr) {
        // SAFETY: the label is a C string.
        unsafe { pg_sys::ExplainPropertyBool(label.as_ptr(), true, self.output) }
    }

    /// For relations that are locked.
    pub fn names(&self, label: &CStr, relations: &[Oid]) {
        // SAFETY: the relation exists, so this gives a C string.
        let name = |&oid: &Oid| unsafe { CStr::from_ptr(pg_sys::get_rel_name(oid)) }.to_bytes();
        self.text(label, Vec::from_iter(relations.iter().map(name)).join(&b", "[..]));
    }

    pub fn clauses(&self, label: &CStr, clauses: &[Expr]) {
        if !clauses.is_empty() {
            // SAFETY: the list is of expressions.
            let all =
                unsafe { pg_sys::make_ands_explicit(list_of(clauses.iter().map(|expr| expr.0))) };
            self.text(label, self.sql(Expr::wrap(all.cast())));
        }
    }

    /// Under `ANALYZE`, the rows that [`Node::count`](super::Node::count) has counted as fetched. They
    /// are `for_each_loop`, as the node's other counts are, or else in all, as the server's `Heap Fetches`.
    pub fn fetched(&self, label: &CStr, for_each_loop: bool) {
        // SAFETY: that is null unless the query is analyzed.
        if let Some(counts) = unsafe { (*self.node).instrument.as_ref() } {
            self.measured(
                label,
                counts.ntuples2 / if for_each_loop { counts.nloops.max(1.0) } else { 1.0 },
            );
        }
    }

    /// A count that is shown only under `ANALYZE`.
    pub fn measured(&self, label: &CStr, count: f64) {
        // SAFETY: the label is a C string.
        unsafe {
            if (*self.output).analyze {
                pg_sys::ExplainPropertyFloat(label.as_ptr(), null(), count, 0, self.output);
            }
        }
    }
}
