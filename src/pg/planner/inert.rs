//! An expression is *inert* if computing it can raise no error and have no effect. Only such a one may be
//! computed where the query might not.

use pgrx::pg_sys::{self, NodeTag, PlannerParamItem};

use super::Query;
use crate::pg::Expr;
use crate::pg::nodes::{items, node_as};

/// The days from 2000 within which a local time has an instant in any zone.
const SAFE_DAYS: f64 = 2e6;

impl Query<'_> {
    pub fn is_inert(self, expr: Expr) -> bool {
        !expr.any(|node| !self.is_inert_by_itself(node))
    }

    /// The same, but it may also compare and choose.
    pub fn is_harmless(self, expr: Expr) -> bool {
        use NodeTag::*;
        let compares = |operator| {
            // SAFETY: the operator exists.
            let function = unsafe { pg_sys::get_opcode(operator) };
            // SAFETY: so does its function. Those of `numeric` are not marked, since they may have to detoast.
            (pg_sys::F_NUMERIC_EQ..=pg_sys::F_NUMERIC_LE).contains(&function.into())
                || unsafe { pg_sys::get_func_leakproof(function) }
        };
        // SAFETY: each node is read as the type of its tag.
        !expr.any(|node| unsafe {
            !match (*node.0).type_ {
                T_CaseExpr | T_CaseTestExpr | T_CoalesceExpr | T_BoolExpr | T_BooleanTest
                | T_NullTest => true,
                T_OpExpr | T_NullIfExpr | T_DistinctExpr => {
                    compares((*node.0.cast::<pg_sys::OpExpr>()).opno)
                }
                T_ScalarArrayOpExpr => compares((*node.0.cast::<pg_sys::ScalarArrayOpExpr>()).opno),
                _ => self.is_inert_by_itself(node),
            }
        })
    }

    fn is_inert_by_itself(self, node: Expr) -> bool {
        // SAFETY: each node is read as the type of its tag.
        unsafe {
            match (*node.0).type_ {
                NodeTag::T_Const | NodeTag::T_Var | NodeTag::T_RelabelType | NodeTag::T_List => {
                    true
                }
                // Such as `current_date`.
                NodeTag::T_SQLValueFunction => true,
                NodeTag::T_Param => self.has_value(&*node.0.cast()),
                NodeTag::T_FuncExpr => cannot_fail(&*node.0.cast(), &node.parts()),
                _ => false,
            }
        }
    }

    /// A parameter of the statement has its value already, and so does one from an outer query's row. That of an
    /// `InitPlan` runs its query when it is first read.
    fn has_value(self, parameter: &pg_sys::Param) -> bool {
        parameter.paramkind == pg_sys::ParamKind::PARAM_EXTERN || self.is_from_row(parameter)
    }

    /// Whether it takes a value from a row of an outer query, and so is computed again for each.
    pub fn is_correlated(self, expr: Expr) -> bool {
        expr.any(|node| {
            // SAFETY: the tag says that it is a parameter.
            unsafe { node_as(node.0, NodeTag::T_Param) }.is_some_and(|it| self.is_from_row(it))
        })
    }

    /// `assign_param_for_var` lists such a parameter with the level whose row it is taken from, but only while
    /// this one gets its paths. By the time of its plan, `SS_identify_outer_params` has noted all that the outer levels
    /// provide, which are those and the results of their `InitPlan`s.
    fn is_from_row(self, parameter: &pg_sys::Param) -> bool {
        let (levels, number) =
            (|| std::iter::successors(self.outer(), |level| level.outer()), parameter.paramid);
        // SAFETY: each list has nodes of the type that it is read as.
        unsafe {
            let is_listed = |level: Self| {
                items::<PlannerParamItem>(level.root().plan_params)
                    .any(|it| (*it).paramId == number)
            };
            let is_result = |level: Self| {
                items::<pg_sys::SubPlan>(level.root().init_plans)
                    .any(|plan| pg_sys::list_member_int((*plan).setParam, number))
            };
            parameter.paramkind == pg_sys::ParamKind::PARAM_EXEC
                && (levels().any(is_listed)
                    || (pg_sys::bms_is_member(number, self.root().outer_params)
                        && !levels().any(is_result)))
        }
    }
}

fn cannot_fail(call: &pg_sys::FuncExpr, arguments: &[Expr]) -> bool {
    let first = || arguments.first()?.constant();
    let is_within =
        |limit: f64| first().and_then(|time| time.number()).is_some_and(|time| time.abs() < limit);
    match u32::from(call.funcid) {
        pg_sys::F_NOW | pg_sys::F_TRANSACTION_TIMESTAMP | pg_sys::F_STATEMENT_TIMESTAMP => true,
        pg_sys::F_TIMESTAMPTZ_DATE => is_within(SAFE_DAYS),
        pg_sys::F_TIMESTAMPTZ_TIMESTAMP => is_within(SAFE_DAYS * 86_400e6),
        // A session never loses a setting that it has, and `GetConfigOptionByName` hides only those with this flag.
        // SAFETY: both take any name.
        pg_sys::F_CURRENT_SETTING_TEXT | pg_sys::F_CURRENT_SETTING_TEXT_BOOL => unsafe {
            first().as_ref().and_then(|name| name.text()).is_some_and(|name| {
                !pg_sys::GetConfigOption(name.as_ptr(), true, false).is_null()
                    && pg_sys::GetConfigOptionFlags(name.as_ptr(), true) as u32
                        & pg_sys::GUC_SUPERUSER_ONLY
                        == 0
            })
        },
        // SAFETY: the function exists.
        _ => unsafe { pg_sys::get_func_leakproof(call.funcid) },
    }
}
