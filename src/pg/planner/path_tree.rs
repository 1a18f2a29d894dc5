//! The tree of paths below a path, and the list of a relation's paths.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, JoinType, NodeTag, RelOptInfo};

use super::Path;
use crate::pg::nodes::{items, list_of};

/// The node at the top of a path.
#[derive(Clone, Copy, PartialEq)]
pub enum PathKind {
    Limit,
    Projection,
    ProjectSet,
    SubqueryScan,
    Append,
    MergeAppend,
    Sort,
    IncrementalSort,
    Material,
    Memoize,
    /// With or without grouping sets.
    Aggregate,
    /// A subquery with `LIMIT 1` for each `min` or `max`.
    MinMax,
    Group,
    /// Of sorted rows, as for `DISTINCT`.
    Unique,
    /// Makes the inner side of a semijoin unique.
    UniqueForJoin,
    Window,
    Join(JoinKind),
    /// With or without a merge.
    Gather,
    SetOperation,
    RecursiveUnion,
    LockRows,
    ModifyTable,
    /// A custom scan with this name.
    Custom(&'static CStr),
    /// Any other scan, a part of a bitmap, or a result without input.
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
    /// A semijoin or an antijoin with its sides swapped.
    Other,
}

impl JoinKind {
    fn of(kind: JoinType::Type) -> Self {
        match kind {
            JoinType::JOIN_INNER => Self::Inner,
            JoinType::JOIN_LEFT => Self::Left,
            JoinType::JOIN_RIGHT => Self::Right,
            JoinType::JOIN_FULL => Self::Full,
            JoinType::JOIN_SEMI => Self::Semi,
            JoinType::JOIN_ANTI => Self::Anti,
            _ => Self::Other,
        }
    }
}

impl Path<'_> {
    pub fn kind(self) -> PathKind {
        use NodeTag::*;
        match self.node().type_ {
            T_LimitPath => PathKind::Limit,
            T_ProjectionPath => PathKind::Projection,
            T_ProjectSetPath => PathKind::ProjectSet,
            T_SubqueryScanPath => PathKind::SubqueryScan,
            T_AppendPath => PathKind::Append,
            T_MergeAppendPath => PathKind::MergeAppend,
            T_SortPath => PathKind::Sort,
            T_IncrementalSortPath => PathKind::IncrementalSort,
            T_MaterialPath => PathKind::Material,
            T_MemoizePath => PathKind::Memoize,
            T_AggPath | T_GroupingSetsPath => PathKind::Aggregate,
            T_MinMaxAggPath => PathKind::MinMax,
            T_GroupPath => PathKind::Group,
            T_UpperUniquePath => PathKind::Unique,
            T_UniquePath => PathKind::UniqueForJoin,
            T_WindowAggPath => PathKind::Window,
            T_GatherPath | T_GatherMergePath => PathKind::Gather,
            T_SetOpPath => PathKind::SetOperation,
            T_RecursiveUnionPath => PathKind::RecursiveUnion,
            T_LockRowsPath => PathKind::LockRows,
            T_ModifyTablePath => PathKind::ModifyTable,
            T_NestPath | T_MergePath | T_HashPath => {
                // SAFETY: each of these starts with a `JoinPath`.
                let kind = unsafe { (*self.0.cast::<pg_sys::JoinPath>()).jointype };
                PathKind::Join(JoinKind::of(kind))
            }
            // SAFETY: the tag says that it is a custom path. A provider's name is static.
            T_CustomPath => PathKind::Custom(unsafe {
                CStr::from_ptr((*(*self.0.cast::<pg_sys::CustomPath>()).methods).CustomName)
            }),
            _ => PathKind::Other,
        }
    }

    /// The paths that it is directly made of. A join has its outer side and then its inner. This calls the
    /// server's `check_stack_depth`, so that a walk may recurse.
    pub fn children(self) -> Vec<Self> {
        use NodeTag::*;
        macro_rules! fields {
            ($kind:ident: $($field:ident),+) => {
                vec![$((*self.0.cast::<pg_sys::$kind>()).$field),+]
            };
        }
        macro_rules! list {
            ($kind:ident: $field:ident) => {
                items((*self.0.cast::<pg_sys::$kind>()).$field)
            };
        }
        // SAFETY: each node is read as the type of its tag, or as the one that it starts with.
        let children: Vec<*mut pg_sys::Path> = unsafe {
            pg_sys::check_stack_depth();
            match self.node().type_ {
                T_LimitPath => fields!(LimitPath: subpath),
                T_ProjectionPath => fields!(ProjectionPath: subpath),
                T_ProjectSetPath => fields!(ProjectSetPath: subpath),
                T_SubqueryScanPath => fields!(SubqueryScanPath: subpath),
                T_MaterialPath => fields!(MaterialPath: subpath),
                T_MemoizePath => fields!(MemoizePath: subpath),
                T_AggPath => fields!(AggPath: subpath),
                T_GroupingSetsPath => fields!(GroupingSetsPath: subpath),
                T_GroupPath => fields!(GroupPath: subpath),
                T_UpperUniquePath => fields!(UpperUniquePath: subpath),
                T_UniquePath => fields!(UniquePath: subpath),
                T_WindowAggPath => fields!(WindowAggPath: subpath),
                T_GatherPath => fields!(GatherPath: subpath),
                T_GatherMergePath => fields!(GatherMergePath: subpath),
                T_LockRowsPath => fields!(LockRowsPath: subpath),
                T_ModifyTablePath => fields!(ModifyTablePath: subpath),
                T_SortPath | T_IncrementalSortPath => fields!(SortPath: subpath),
                T_NestPath | T_MergePath | T_HashPath => {
                    fields!(JoinPath: outerjoinpath, innerjoinpath)
                }
                #[cfg(not(feature = "pg18"))]
                T_SetOpPath => fields!(SetOpPath: subpath),
                #[cfg(feature = "pg18")]
                T_SetOpPath => fields!(SetOpPath: leftpath, rightpath),
                T_RecursiveUnionPath => fields!(RecursiveUnionPath: leftpath, rightpath),
                T_ForeignPath => fields!(ForeignPath: fdw_outerpath),
                T_BitmapHeapPath => fields!(BitmapHeapPath: bitmapqual),
                T_BitmapAndPath => list!(BitmapAndPath: bitmapquals).collect(),
                T_BitmapOrPath => list!(BitmapOrPath: bitmapquals).collect(),
                T_AppendPath => list!(AppendPath: subpaths).collect(),
                T_MergeAppendPath => list!(MergeAppendPath: subpaths).collect(),
                T_CustomPath => list!(CustomPath: custom_paths).collect(),
                T_MinMaxAggPath => list!(MinMaxAggPath: mmaggregates)
                    .map(|aggregate: *mut pg_sys::MinMaxAggInfo| (*aggregate).path)
                    .collect(),
                _ => Vec::new(),
            }
        };
        children.into_iter().filter(|child| !child.is_null()).map(Self::wrap).collect()
    }
}

/// The `pathlist` of a join or of a query's final relation, before the server's `set_cheapest` has read it.
#[derive(Clone, Copy)]
pub struct Paths<'a>(*mut RelOptInfo, PhantomData<&'a ()>);

impl<'a> Paths<'a> {
    pub(super) fn wrap(raw: *mut RelOptInfo) -> Self {
        Self(raw, PhantomData)
    }

    pub fn all(self) -> Vec<Path<'a>> {
        // SAFETY: that is a list of paths.
        unsafe { items((*self.0).pathlist).map(Path::wrap).collect() }
    }

    /// Puts what `change` gives in the place of each path.
    pub fn replace(self, change: impl FnMut(Path<'a>) -> Path<'a>) {
        let changed = list_of(self.all().into_iter().map(change).map(|path| path.0));
        // SAFETY: the relation is live.
        unsafe { (*self.0).pathlist = changed }
    }
}
