//! A typed view of an expression.

mod choice;
mod constant;
mod function;

pub use constant::Constant;
pub use function::Symbol;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, BoolExprType, BoolTestType, Node, NodeTag, NullTestType, Oid, ParamKind};
use simenc_index::proof::Type;

use super::nodes::{Pending, add_children, any_node, items, list_of, node_as};

/// An expression of a query or a plan. `'a` is the memory of the planning or the execution.
#[derive(Clone, Copy)]
pub struct Expr<'a>(pub(in crate::pg) *mut Node, PhantomData<&'a ()>);

/// The top of an expression, for the kinds that can be an index condition.
pub enum Shape<'a> {
    Operation(Operation<'a>),
    /// The same with `ANY`, where the second operand is an array.
    Any(Operation<'a>),
    And(Vec<Expr<'a>>),
    Or(Vec<Expr<'a>>),
    /// `IS NULL` if true, else `IS NOT NULL`.
    NullTest(Expr<'a>, bool),
    /// `IS TRUE` if true, else `IS FALSE` or `NOT`. As a clause, those two pass the same rows.
    BooleanTest(Expr<'a>, bool),
    Other,
}

/// A call of a binary operator.
pub struct Operation<'a> {
    pub operator: Oid,
    pub collation: Oid,
    pub operands: [Expr<'a>; 2],
}

impl Operation<'_> {
    /// Its btree strategy, from 1 for `<` to 5 for `>`, and the types that it takes.
    pub fn role_in(&self, family: Oid) -> Option<(usize, [Oid; 2])> {
        let (mut strategy, mut types) = (0, [pg_sys::InvalidOid; 2]);
        let ([left, right], operator) = (&mut types, self.operator);
        // SAFETY: the second call writes its three results for a member of the family.
        unsafe {
            pg_sys::op_in_opfamily(operator, family).then(|| {
                pg_sys::get_op_opfamily_properties(
                    operator,
                    family,
                    false,
                    &mut strategy,
                    left,
                    right,
                );
            })?;
        }
        Some((strategy as usize, types))
    }
}

impl<'a> Expr<'a> {
    pub(in crate::pg) fn wrap(raw: *mut Node) -> Self {
        Self(raw, PhantomData)
    }

    pub fn shape(self) -> Shape<'a> {
        // SAFETY: each node is read as the type of its tag.
        unsafe {
            if let Some(call) = node_as::<pg_sys::OpExpr>(self.0, NodeTag::T_OpExpr)
                && let mut operands = items(call.args).map(Self::wrap)
                && let (Some(left), Some(right)) = (operands.next(), operands.next())
            {
                let (operator, collation) = (call.opno, call.inputcollid);
                Shape::Operation(Operation { operator, collation, operands: [left, right] })
            } else if let Some(call) =
                node_as::<pg_sys::ScalarArrayOpExpr>(self.0, NodeTag::T_ScalarArrayOpExpr)
                && call.useOr
                && let mut operands = items(call.args).map(Self::wrap)
                && let (Some(left), Some(right)) = (operands.next(), operands.next())
            {
                let (operator, collation) = (call.opno, call.inputcollid);
                Shape::Any(Operation { operator, collation, operands: [left, right] })
            } else if let Some(test) = node_as::<pg_sys::NullTest>(self.0, NodeTag::T_NullTest)
                && !test.argisrow
            {
                Shape::NullTest(
                    Self::wrap(test.arg.cast()),
                    test.nulltesttype == NullTestType::IS_NULL,
                )
            } else if let Some(test) =
                node_as::<pg_sys::BooleanTest>(self.0, NodeTag::T_BooleanTest)
                && [BoolTestType::IS_TRUE, BoolTestType::IS_FALSE].contains(&test.booltesttype)
            {
                Shape::BooleanTest(
                    Self::wrap(test.arg.cast()),
                    test.booltesttype == BoolTestType::IS_TRUE,
                )
            } else if let Some(logic) = node_as::<pg_sys::BoolExpr>(self.0, NodeTag::T_BoolExpr) {
                let operands: Vec<_> = items(logic.args).map(Self::wrap).collect();
                match logic.boolop {
                    BoolExprType::AND_EXPR => Shape::And(operands),
                    BoolExprType::OR_EXPR => Shape::Or(operands),
                    _ => Shape::BooleanTest(operands[0], false),
                }
            } else {
                Shape::Other
            }
        }
    }

    /// The `AND` or else the `OR` of some clauses. One stands for itself.
    pub fn joined(clauses: &[Self], is_and: bool) -> Self {
        assert!(!clauses.is_empty(), "the result has the lifetime of its clauses");
        let operator = if is_and { BoolExprType::AND_EXPR } else { BoolExprType::OR_EXPR };
        let list = || list_of(clauses.iter().map(|clause| clause.0));
        match *clauses {
            [only] => only,
            // SAFETY: the list is of expressions.
            _ => Self::wrap(unsafe { pg_sys::makeBoolExpr(operator, list(), -1) }.cast()),
        }
    }

    /// An operand of a binary operator, without `ANY`.
    pub fn operand(self, side: usize) -> Option<Self> {
        if let Shape::Operation(call) = self.shape() { Some(call.operands[side]) } else { None }
    }

    pub fn is_same(self, other: Self) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.0.cast(), other.0.cast()) }
    }

    /// Without the casts that change only the label of its type or its collation.
    pub fn bare(self) -> Self {
        // SAFETY: the tag says that it is such a cast.
        let cast = unsafe { node_as::<pg_sys::RelabelType>(self.0, NodeTag::T_RelabelType) };
        cast.map_or(self, |cast| Self::wrap(cast.arg.cast()).bare())
    }

    /// The server's `exprType`, which may be a domain.
    pub fn declared_type(self) -> Oid {
        // SAFETY: it is an expression.
        unsafe { pg_sys::exprType(self.0) }
    }

    /// For a domain, its base type.
    pub fn type_oid(self) -> Oid {
        // SAFETY: it is an expression, whose type exists. None of the catalog's own is a domain.
        unsafe {
            let declared = pg_sys::exprType(self.0);
            if u32::from(declared) < pg_sys::FirstGenbkiObjectId {
                declared
            } else {
                pg_sys::getBaseType(declared)
            }
        }
    }

    /// The same, if the proofs know that type.
    pub fn proof_type(self) -> Option<Type> {
        Some(match self.type_oid() {
            pg_sys::INT2OID => Type::Int2,
            pg_sys::INT4OID => Type::Int4,
            pg_sys::INT8OID => Type::Int8,
            pg_sys::FLOAT4OID => Type::Float4,
            pg_sys::FLOAT8OID => Type::Float8,
            pg_sys::NUMERICOID => Type::Numeric,
            pg_sys::DATEOID => Type::Date,
            pg_sys::TIMESTAMPOID => Type::Timestamp,
            pg_sys::TIMESTAMPTZOID => Type::Timestamptz,
            pg_sys::INTERVALOID => Type::Interval,
            pg_sys::TEXTOID => Type::Text,
            _ => return None,
        })
    }

    /// The `p` and the `s` of a `numeric(p, s)`, as the server's `make_numeric_typmod` packs them.
    pub fn digits(self) -> Option<(i32, i32)> {
        // SAFETY: it is an expression.
        let modifier = unsafe { pg_sys::exprTypmod(self.0) } - pg_sys::VARHDRSZ as i32;
        (self.type_oid() == pg_sys::NUMERICOID && modifier >= 0)
            .then_some((modifier >> 16, ((modifier & 0x7ff) ^ 1024) - 1024))
    }

    /// The default btree family of its type.
    pub fn family(self) -> Oid {
        let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY as i32;
        // SAFETY: the type exists.
        unsafe { (*pg_sys::lookup_type_cache(self.type_oid(), wanted)).btree_opf }
    }

    pub fn collation(self) -> Oid {
        // SAFETY: it is an expression.
        unsafe { pg_sys::exprCollation(self.0) }
    }

    /// With the label of this collation, as `COLLATE` gives it.
    pub fn collated(self, collation: Oid) -> Self {
        if self.collation() == collation {
            return self;
        }
        // SAFETY: it is an expression, and keeps its type.
        unsafe {
            let (declared, modifier) = (pg_sys::exprType(self.0), pg_sys::exprTypmod(self.0));
            let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
            Self::wrap(
                pg_sys::makeRelabelType(self.0.cast(), declared, modifier, collation, form).cast(),
            )
        }
    }

    /// The expressions that it is directly made of.
    pub fn parts(self) -> Vec<Self> {
        let mut parts = Pending::new();
        // SAFETY: it is an expression.
        unsafe { add_children(self.0, &mut parts) };
        // For `COALESCE`, `ROW` and others the walker gives the list of arguments, and for an aggregate
        // their target entries. Neither is an expression, and `exprType` would refuse them.
        let is_wrapper =
            |part: Self| matches!(part.tag(), NodeTag::T_List | NodeTag::T_TargetEntry);
        parts
            .into_iter()
            .map(Self::wrap)
            .flat_map(|part| if is_wrapper(part) { part.parts() } else { vec![part] })
            .collect()
    }

    /// Whether the executor computes all its [parts](Self::parts) whenever it computes the node itself.
    pub fn computes_every_part(self) -> bool {
        use NodeTag::{T_CoerceViaIO, T_FuncExpr, T_OpExpr, T_RelabelType};
        matches!(self.tag(), T_FuncExpr | T_OpExpr | T_RelabelType | T_CoerceViaIO)
    }

    /// It tells this node from any other, even from an equal one.
    pub fn address(self) -> usize {
        self.0.addr()
    }

    /// Whether it reads a column of the relation with this number.
    pub fn reads(self, relation: u32) -> bool {
        self.any(|node| node.relation() == Some(relation))
    }

    /// The columns of that relation which it reads, some perhaps several times.
    pub fn columns(self, relation: u32) -> Vec<Self> {
        let mut columns = Vec::new();
        // SAFETY: it is an expression.
        unsafe {
            any_node(self.0, &mut |node| {
                columns.extend(
                    Some(Self::wrap(node)).filter(|part| part.relation() == Some(relation)),
                );
                false
            });
        }
        columns
    }

    /// If it is a column, the number of its relation.
    pub fn relation(self) -> Option<u32> {
        // SAFETY: the tag says that it is a variable.
        unsafe { node_as::<pg_sys::Var>(self.0, NodeTag::T_Var) }.map(|var| var.varno as u32)
    }

    /// Whether it is a range or a multirange whose type is built in, and so has the default order.
    pub fn is_builtin_range(self) -> bool {
        let oid = self.type_oid();
        // SAFETY: both take any type.
        u32::from(oid) < pg_sys::FirstNormalObjectId
            && unsafe { pg_sys::type_is_range(oid) || pg_sys::type_is_multirange(oid) }
    }

    /// Whether the node itself is a column or a `PlaceHolderVar`.
    pub fn is_variable(self) -> bool {
        matches!(self.tag(), NodeTag::T_Var | NodeTag::T_PlaceHolderVar)
    }

    /// Whether the node itself calls an aggregate.
    pub fn is_aggregate(self) -> bool {
        self.tag() == NodeTag::T_Aggref
    }

    pub fn has_subquery(self) -> bool {
        self.any(|node| matches!(node.tag(), NodeTag::T_SubPlan | NodeTag::T_AlternativeSubPlan))
    }

    /// This cannot see into a planned subquery, as [`Query::is_volatile`](super::planner::Query::is_volatile) does.
    pub fn calls_volatile(self) -> bool {
        // SAFETY: it is an expression.
        unsafe { pg_sys::contain_volatile_functions(self.0) }
    }

    /// Whether it has a parameter or a subquery, or reads another relation than this. The planner then cannot
    /// look its operands up in the statistics.
    pub fn is_hidden(self, relation: u32) -> bool {
        use NodeTag::{T_AlternativeSubPlan, T_Param, T_SubPlan};
        self.any(|node| {
            matches!(node.tag(), T_Param | T_SubPlan | T_AlternativeSubPlan)
                || node.relation().is_some_and(|number| number != relation)
        })
    }

    /// Whether it has a subquery or a parameter that belongs to one level of the query, or a placeholder.
    pub fn is_bound_to_its_level(self) -> bool {
        use NodeTag::{T_AlternativeSubPlan, T_GroupingFunc, T_PlaceHolderVar, T_SubPlan};
        self.any(|node| {
            matches!(
                node.tag(),
                T_SubPlan | T_AlternativeSubPlan | T_PlaceHolderVar | T_GroupingFunc
            ) || node.parameter().is_some_and(|kind| kind != ParamKind::PARAM_EXTERN)
        })
    }

    /// If it calls an aggregate, the name of that.
    pub fn aggregate_name(self) -> Option<Vec<u8>> {
        // SAFETY: the tag says that it is such a call, whose function has a name.
        unsafe {
            let call = node_as::<pg_sys::Aggref>(self.0, NodeTag::T_Aggref)?;
            Some(std::ffi::CStr::from_ptr(pg_sys::get_func_name(call.aggfnoid)).to_bytes().to_vec())
        }
    }

    /// False only if it is known to be computable by itself: with no row, group or subquery, and to one value.
    pub fn needs_a_row(self) -> bool {
        use NodeTag::*;
        // SAFETY: each node is read as the type of its tag.
        self.any(|node| unsafe {
            match node.tag() {
                T_FuncExpr => (*node.0.cast::<pg_sys::FuncExpr>()).funcretset,
                T_OpExpr => (*node.0.cast::<pg_sys::OpExpr>()).opretset,
                T_Const | T_Param | T_SQLValueFunction | T_List => false,
                T_RelabelType | T_CoerceViaIO | T_ArrayCoerceExpr | T_CoerceToDomain => false,
                T_CaseExpr | T_CaseTestExpr | T_CoalesceExpr | T_MinMaxExpr | T_NullIfExpr => false,
                T_BoolExpr | T_BooleanTest | T_NullTest | T_DistinctExpr | T_ScalarArrayOpExpr => {
                    false
                }
                T_ArrayExpr | T_SubscriptingRef | T_RowExpr | T_FieldSelect => false,
                _ => true,
            }
        })
    }

    /// Whether it takes no time to compute: it is a constant, a parameter or a column.
    pub fn is_trivial(self) -> bool {
        use NodeTag::{T_Const, T_Param, T_RelabelType, T_Var};
        !self.any(|node| !matches!(node.tag(), T_Const | T_Param | T_RelabelType | T_Var))
    }

    /// Whether it is the same whenever a scan computes it, and runs no subquery for that.
    pub(super) fn is_fixed(self) -> bool {
        // SAFETY: it is an expression.
        !self.needs_a_row() && !unsafe { pg_sys::contain_mutable_functions(self.0) }
    }

    /// If it is a column of the table, its number from 0.
    pub fn column(self) -> Option<usize> {
        // SAFETY: the tag says that it is a variable.
        let var = unsafe { node_as::<pg_sys::Var>(self.0, NodeTag::T_Var) }?;
        usize::try_from(var.varattno - 1).ok()
    }

    fn tag(self) -> NodeTag {
        // SAFETY: every node starts with its tag.
        unsafe { (*self.0).type_ }
    }

    fn parameter(self) -> Option<ParamKind::Type> {
        // SAFETY: the tag says that it is a parameter.
        unsafe { node_as::<pg_sys::Param>(self.0, NodeTag::T_Param) }.map(|param| param.paramkind)
    }

    pub fn any(self, test: impl Fn(Self) -> bool) -> bool {
        // SAFETY: it is an expression.
        unsafe { any_node(self.0, &mut |node| test(Self::wrap(node))) }
    }
}
