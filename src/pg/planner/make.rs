//! Makes new expressions of a query.

use std::ffi::CString;
use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, CoercionForm, Datum, FLOAT8OID, InvalidOid, NodeTag, Oid};

use super::Query;
use crate::pg::Expr;
use crate::pg::nodes::{list_of, new_node, node_as};

/// No type that it makes has a collation.
#[derive(Clone, Copy)]
pub struct Maker<'a>(PhantomData<&'a ()>);

impl<'a> Query<'a> {
    pub fn maker(self) -> Maker<'a> {
        Maker(PhantomData)
    }
}

fn header(type_: NodeTag) -> pg_sys::Expr {
    pg_sys::Expr { type_ }
}

fn list(all: &[Expr]) -> *mut pg_sys::List {
    list_of(all.iter().map(|expr| expr.0))
}

impl<'a> Maker<'a> {
    fn wrap<T>(self, node: T) -> Expr<'a> {
        Expr::wrap(new_node(node).cast())
    }

    pub fn double(self, value: f64) -> Expr<'a> {
        let datum = Datum::from(value.to_bits());
        // SAFETY: the datum is of that type.
        Expr::wrap(
            unsafe { pg_sys::makeConst(FLOAT8OID, -1, InvalidOid, 8, datum, false, true) }.cast(),
        )
    }

    pub fn truth(self) -> Expr<'a> {
        // SAFETY: this only allocates.
        Expr::wrap(unsafe { pg_sys::makeBoolConst(true, false) })
    }

    fn null(self, type_oid: Oid) -> Expr<'a> {
        // SAFETY: this raises an error for an unknown type.
        Expr::wrap(unsafe { pg_sys::makeNullConst(type_oid, -1, InvalidOid) }.cast())
    }

    /// Stands for a column that a node below fills in. The server's `set_plan_references` finds it there since it
    /// is equal, and no other with another `name` is. To compute it is an error.
    pub fn placeholder(self, name: &str, type_oid: Oid) -> Expr<'a> {
        let name = CString::new(name).expect("it is a plain word");
        // SAFETY: the datum is a `text`.
        let text = unsafe {
            let datum = pg_sys::cstring_to_text(name.as_ptr()).into();
            pg_sys::makeConst(
                pg_sys::TEXTOID,
                -1,
                pg_sys::DEFAULT_COLLATION_OID,
                -1,
                datum,
                false,
                false,
            )
        };
        self.wrap(pg_sys::CoerceViaIO {
            xpr: header(NodeTag::T_CoerceViaIO),
            arg: text.cast(),
            resulttype: type_oid,
            resultcollid: InvalidOid,
            coerceformat: CoercionForm::COERCE_EXPLICIT_CAST,
            location: -1,
        })
    }

    /// For a function that is built in and takes these types.
    pub fn call(self, function: u32, arguments: &[Expr<'a>]) -> Expr<'a> {
        self.call_as(function, arguments, CoercionForm::COERCE_EXPLICIT_CALL)
    }

    /// The same for one that is a cast.
    pub fn cast(self, function: u32, argument: Expr<'a>) -> Expr<'a> {
        self.call_as(function, &[argument], CoercionForm::COERCE_EXPLICIT_CAST)
    }

    fn call_as(self, function: u32, arguments: &[Expr<'a>], form: CoercionForm::Type) -> Expr<'a> {
        let (function, result) = (Oid::from(function), Self::result(function.into(), arguments));
        // SAFETY: the function takes these arguments, and no collation.
        Expr::wrap(
            unsafe {
                pg_sys::makeFuncExpr(
                    function,
                    result,
                    list(arguments),
                    InvalidOid,
                    InvalidOid,
                    form,
                )
            }
            .cast(),
        )
    }

    /// The type that a function gives. It has to take these arguments.
    fn result(function: Oid, arguments: &[Expr]) -> Oid {
        let (mut types, mut count) = (null_mut(), 0);
        // SAFETY: this raises an error for an unknown function, and else gives so many types.
        unsafe {
            let result = pg_sys::get_func_signature(function, &mut types, &mut count);
            let takes = |(at, argument): (usize, &Expr)| *types.add(at) == argument.type_oid();
            assert!(count as usize == arguments.len() && arguments.iter().enumerate().all(takes));
            result
        }
    }

    /// For an aggregate that takes exactly the type of `argument`.
    pub fn aggregate(
        self,
        function: Oid,
        argument: Expr<'a>,
        filter: Option<Expr<'a>>,
    ) -> Expr<'a> {
        // SAFETY: these only allocate.
        let (entry, types) = unsafe {
            (
                pg_sys::makeTargetEntry(argument.0.cast(), 1, null_mut(), false),
                pg_sys::lappend_oid(null_mut(), argument.declared_type()),
            )
        };
        self.wrap(pg_sys::Aggref {
            xpr: header(NodeTag::T_Aggref),
            aggfnoid: function,
            aggtype: Self::result(function, &[argument]),
            aggargtypes: types,
            args: list_of([entry]),
            aggfilter: filter.map_or(null_mut(), |filter| filter.0.cast()),
            aggkind: b'n' as _,
            aggsplit: pg_sys::AggSplit::AGGSPLIT_SIMPLE,
            location: -1,
            ..Default::default()
        })
    }

    /// A copy of the `call` of an aggregate that takes only the rows for which `condition` holds, and computes nothing
    /// for the others. It expects those in no order.
    pub fn restricted(self, call: Expr<'a>, condition: Expr<'a>) -> Expr<'a> {
        // SAFETY: the tag says that it is such a call.
        let call = *unsafe { node_as::<pg_sys::Aggref>(call.0, NodeTag::T_Aggref) }
            .expect("it is an aggregate");
        let filter = (!call.aggfilter.is_null()).then(|| Expr::wrap(call.aggfilter.cast()));
        let both = Vec::from_iter(std::iter::once(condition).chain(filter));
        self.wrap(pg_sys::Aggref {
            aggfilter: Expr::joined(&both, true).0.cast(),
            #[cfg(not(feature = "pg15"))]
            aggpresorted: false,
            ..call
        })
    }

    /// `CASE WHEN condition THEN result END`
    pub fn when(self, condition: Expr<'a>, result: Expr<'a>) -> Expr<'a> {
        let (expr, casetype) = (condition.0.cast(), result.declared_type());
        let branch = pg_sys::CaseWhen {
            xpr: header(NodeTag::T_CaseWhen),
            expr,
            result: result.0.cast(),
            location: -1,
        };
        self.wrap(pg_sys::CaseExpr {
            xpr: header(NodeTag::T_CaseExpr),
            casetype,
            casecollid: InvalidOid,
            arg: null_mut(),
            args: list_of([new_node(branch)]),
            defresult: self.null(casetype).0.cast(),
            location: -1,
        })
    }

    /// `coalesce(double, 0)`
    pub fn or_zero(self, double: Expr<'a>) -> Expr<'a> {
        assert!(double.type_oid() == FLOAT8OID);
        self.wrap(pg_sys::CoalesceExpr {
            xpr: header(NodeTag::T_CoalesceExpr),
            coalescetype: FLOAT8OID,
            coalescecollid: InvalidOid,
            args: list(&[double, self.double(0.0)]),
            location: -1,
        })
    }

    pub fn doubles(self, all: &[Expr<'a>]) -> Expr<'a> {
        assert!(all.iter().all(|element| element.type_oid() == FLOAT8OID));
        self.wrap(pg_sys::ArrayExpr {
            xpr: header(NodeTag::T_ArrayExpr),
            array_typeid: pg_sys::FLOAT8ARRAYOID,
            element_typeid: FLOAT8OID,
            elements: list(all),
            location: -1,
            ..Default::default()
        })
    }
}
