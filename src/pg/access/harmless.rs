//! Tells whether an index's value can be computed again by any role and at any time. `VACUUM` assumes
//! that it runs no user-defined code, and an insert must not run any on other users' rows.

use std::ffi::c_void;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use crate::pg::enter;
use crate::pg::nodes::{any_node, items, node_as};
use crate::pg::relation::Index;

/// The expression of the index's last column, and the columns of the table that it reads, if it has
/// only the server's own immutable functions and types. It is allocated in the current context.
///
/// # Safety
/// The last column is an expression.
pub(super) unsafe fn harmless_value(index: Index) -> Option<(*mut Node, Vec<i32>)> {
    // SAFETY: the index has its row of `pg_index`, and that has a list of expressions.
    unsafe {
        // `RelationGetIndexExpressions` would already run functions, to fold constants and to inline.
        let text = pg_sys::SysCacheGetAttr(
            pg_sys::SysCacheIdentifier::INDEXRELID as i32,
            (*index.0).rd_indextuple,
            pg_sys::Anum_pg_index_indexprs as i16,
            &mut false,
        );
        let all = pg_sys::stringToNode(pg_sys::text_to_cstring(text.cast_mut_ptr()));
        let (value, mut inputs) = (items::<Node>(all.cast()).last()?, Vec::new());
        let is_harmful = any_node(value, &mut |node| {
            let var = node_as::<pg_sys::Var>(node, NodeTag::T_Var);
            inputs.extend(var.map(|var| i32::from(var.varattno)));
            !is_harmless(node)
        });
        (!is_harmful).then_some((value, inputs))
    }
}

/// Looks at the node alone, and not at its arguments.
unsafe fn is_harmless(node: *mut Node) -> bool {
    use NodeTag::*;
    // SAFETY: it is a node, and those of the second kind are expressions.
    unsafe {
        match (*node).type_ {
            T_List | T_CaseWhen => true,
            T_CoerceViaIO
                if !has_fixed_text(pg_sys::exprType(
                    (*node.cast::<pg_sys::CoerceViaIO>()).arg.cast(),
                )) =>
            {
                false
            }
            T_Var | T_Const | T_FuncExpr | T_OpExpr | T_DistinctExpr | T_NullIfExpr
            | T_ScalarArrayOpExpr | T_BoolExpr | T_RelabelType | T_CoerceViaIO | T_CollateExpr
            | T_CaseExpr | T_CaseTestExpr | T_CoalesceExpr | T_MinMaxExpr | T_NullTest
            | T_BooleanTest | T_ArrayExpr | T_SubscriptingRef | T_NamedArgExpr => {
                is_plain_type(pg_sys::exprType(node))
                    && !pg_sys::check_functions_in_node(node, Some(is_foreign), null_mut())
            }
            // Among the others is `CoerceToDomain`, whose constraints may have changed.
            _ => false,
        }
    }
}

/// Some output functions are declared immutable and still follow a setting: those of floats follow
/// `extra_float_digits`, and that of `bytea` follows `bytea_output`.
fn has_fixed_text(oid: Oid) -> bool {
    use pg_sys::{
        BOOLOID, BPCHAROID, INT2OID, INT4OID, INT8OID, JSONBOID, JSONOID, NUMERICOID, TEXTOID,
        UUIDOID, VARCHAROID,
    };
    let fixed = [
        BOOLOID, BPCHAROID, INT2OID, INT4OID, INT8OID, JSONBOID, JSONOID, NUMERICOID, TEXTOID,
        UUIDOID, VARCHAROID,
    ];
    // SAFETY: the type exists.
    fixed.contains(&unsafe { pg_sys::getBaseType(oid) })
}

fn is_built_in(object: Oid) -> bool {
    u32::from(object) < pg_sys::FirstGenbkiObjectId
}

/// The server's functions on other types may call a user's: for the fields of a record, for instance, or
/// for the dictionary that an OID names. Those on XML follow settings.
fn is_plain_type(oid: Oid) -> bool {
    // SAFETY: the type exists.
    unsafe {
        let base = pg_sys::getBaseType(oid);
        pg_sys::type_is_enum(base)
            || (is_built_in(base)
                && ![
                    pg_sys::OIDOID,
                    pg_sys::REGCONFIGOID,
                    pg_sys::REGDICTIONARYOID,
                    pg_sys::XMLOID,
                ]
                .contains(&base)
                && pg_sys::get_typtype(base) as u8 != pg_sys::TYPTYPE_PSEUDO)
    }
}

/// Whether a function is not the server's, follows a setting, or may refuse to run in a vacuum.
unsafe extern "C-unwind" fn is_foreign(function: Oid, _: *mut c_void) -> bool {
    // SAFETY: `check_functions_in_node` calls this with a function that exists.
    unsafe {
        enter(|| {
            let (user, execute) = (pg_sys::GetUserId(), pg_sys::ACL_EXECUTE as pg_sys::AclMode);
            #[cfg(feature = "pg15")]
            let access = pg_sys::pg_proc_aclcheck(function, user, execute);
            #[cfg(not(feature = "pg15"))]
            let access =
                pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, execute);
            Ok(!is_built_in(function)
                || function == pg_sys::F_QUOTE_IDENT.into()
                || access != pg_sys::AclResult::ACLCHECK_OK
                || pg_sys::func_volatile(function) as u8 != pg_sys::PROVOLATILE_IMMUTABLE
                || pg_sys::func_parallel(function) as u8 != pg_sys::PROPARALLEL_SAFE)
        })
    }
}
