//! Expressions that choose among others, and the means to rewrite one.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node, NodeTag};

use super::Expr;
use crate::pg::nodes::{add_children, items, new_node, node_as};

impl<'a> Expr<'a> {
    /// For a `CASE` or a `coalesce`: each result with the condition that chooses it. The last has none.
    pub fn branches(self) -> Option<Vec<(Option<Self>, Self)>> {
        // SAFETY: each node is read as the type of its tag.
        unsafe {
            if let Some(call) = node_as::<pg_sys::CoalesceExpr>(self.0, NodeTag::T_CoalesceExpr) {
                let all = items(call.args).map(Self::wrap);
                let last = all.len() - 1;
                return Some(
                    all.enumerate()
                        .map(|(at, argument)| {
                            ((at < last).then(|| argument.is_not_null()), argument)
                        })
                        .collect(),
                );
            }
            let case = node_as::<pg_sys::CaseExpr>(self.0, NodeTag::T_CaseExpr)?;
            let subject = Some(Self::wrap(case.arg.cast())).filter(|subject| !subject.0.is_null());
            let branch = |when: *mut pg_sys::CaseWhen| {
                let mut condition = Self::wrap((*when).expr.cast());
                // `transformCaseExpr` compares a stand-in for the subject with each value.
                if let Some(subject) = subject {
                    let (left, right) = condition.operand(0).zip(condition.operand(1))?;
                    (left.tag() == NodeTag::T_CaseTestExpr
                        && left.declared_type() == subject.declared_type())
                    .then_some(())?;
                    condition = condition.with_arguments(&[subject, right]);
                }
                Some((Some(condition), Self::wrap((*when).result.cast())))
            };
            items(case.args)
                .map(branch)
                .chain([Some((None, Self::wrap(case.defresult.cast())))])
                .collect()
        }
    }

    /// `IS NOT NULL`, which for a row is about the row itself.
    pub fn is_not_null(self) -> Self {
        let test = new_node(pg_sys::NullTest {
            xpr: pg_sys::Expr { type_: NodeTag::T_NullTest },
            arg: self.0.cast(),
            nulltesttype: pg_sys::NullTestType::IS_NOT_NULL,
            argisrow: false,
            location: -1,
        });
        Self::wrap(test.cast())
    }

    /// The server's `negate_clause`, which takes the opposite operator if there is one.
    pub fn negated(self) -> Self {
        // SAFETY: it is an expression, and stays as it is.
        Self::wrap(unsafe { pg_sys::negate_clause(self.0) })
    }

    /// If it is `array[1]`, that array.
    pub fn first_element_of(self) -> Option<Self> {
        // SAFETY: the tag says that it has subscripts, which are expressions unless it is a slice.
        unsafe {
            let subscript = node_as::<pg_sys::SubscriptingRef>(self.0, NodeTag::T_SubscriptingRef)?;
            (subscript.reflowerindexpr.is_null() && subscript.refassgnexpr.is_null())
                .then_some(())?;
            let [index] = Vec::from_iter(items(subscript.refupperindexpr).map(Self::wrap))[..]
            else {
                return None;
            };
            (index.constant()?.number()? == 1.0).then(|| Self::wrap(subscript.refexpr.cast()))
        }
    }

    /// The columns and the placeholders that it reads, other than within an aggregate.
    pub fn variables(self) -> Vec<Self> {
        let (mut pending, mut found) = (crate::pg::nodes::Pending::from_iter([self.0]), Vec::new());
        while let Some(node) = pending.pop().map(Self::wrap) {
            if node.is_variable() {
                found.push(node);
            } else if !node.is_aggregate() {
                // SAFETY: it is an expression, or a list of those.
                unsafe { add_children(node.0, &mut pending) };
            }
        }
        found
    }

    /// A copy in which each call of an aggregate has become what `change` gives for it.
    pub(in crate::pg) fn with_aggregates(self, change: &dyn Fn(Self) -> Self) -> Self {
        type Change<'b, 'a> = &'b dyn Fn(Expr<'a>) -> Expr<'a>;
        unsafe extern "C-unwind" fn mutate(node: *mut Node, change: *mut c_void) -> *mut Node {
            // SAFETY: the server's mutator calls this with a node or null, and with the context that it was given.
            unsafe {
                crate::pg::enter(|| {
                    Ok(match Expr::wrap(node) {
                        _ if node.is_null() => node,
                        call if call.is_aggregate() => (*change.cast::<Change>())(call).0,
                        #[cfg(feature = "pg15")]
                        _ => {
                            type Mutator =
                                unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> *mut Node;
                            type Declared = unsafe extern "C-unwind" fn() -> *mut Node;
                            pg_sys::expression_tree_mutator(
                                node,
                                Some(std::mem::transmute::<Mutator, Declared>(mutate)),
                                change,
                            )
                        }
                        #[cfg(not(feature = "pg15"))]
                        _ => pg_sys::expression_tree_mutator_impl(node, Some(mutate), change),
                    })
                })
            }
        }
        // SAFETY: it is an expression, a list of those or null.
        Self::wrap(unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                mutate(self.0, (&raw const change).cast_mut().cast())
            })
        })
    }
}
