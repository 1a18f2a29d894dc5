//! A typed view of a `Path`: one way to give the rows of a relation.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, IndexPath, List, NodeTag};

use super::{Clause, PathKey, Relids};
use crate::pg::Expr;
use crate::pg::nodes::{items, list_of, node_as};

/// The startup cost and the total cost.
#[derive(Clone, Copy)]
pub struct Cost {
    pub startup: f64,
    pub total: f64,
}

#[derive(Clone, Copy)]
pub struct Path<'a>(pub(super) *mut pg_sys::Path, PhantomData<&'a ()>);

pub enum Access<'a> {
    Sequential,
    Index(IndexScan<'a>),
    IndexOnly(IndexScan<'a>),
    /// The rows that all of these find.
    Bitmap(Vec<IndexScan<'a>>),
    /// A custom scan with this name.
    Custom(&'static std::ffi::CStr),
    Other,
}

pub struct IndexScan<'a> {
    pub is_btree: bool,
    /// Its index conditions, each with the number of its column, in the order of those.
    pub conditions: Vec<(usize, Clause<'a>)>,
    predicate: *mut List,
    columns: *mut List,
}

impl IndexScan<'_> {
    fn of(path: &IndexPath) -> Self {
        // SAFETY: an index path has its index, and a list of index clauses.
        unsafe {
            let conditions = items::<pg_sys::IndexClause>(path.indexclauses)
                .map(|clause| ((*clause).indexcol as usize, Clause::wrap((*clause).rinfo)));
            let index = &*path.indexinfo;
            let is_btree = index.relam == pg_sys::BTREE_AM_OID;
            Self {
                is_btree,
                conditions: conditions.collect(),
                predicate: index.indpred,
                columns: index.indextlist,
            }
        }
    }

    /// Whether that is the index's first column.
    pub fn starts_with(&self, column: Expr) -> bool {
        // SAFETY: the list has a target entry for each column.
        let first =
            unsafe { items::<pg_sys::TargetEntry>(self.columns).next().map(|own| (*own).expr) };
        first.is_some_and(|own| Expr::wrap(own.cast()).is_same(column))
    }

    /// Whether the index has every row that passes `clauses` and the predicate of `other`.
    pub fn has_rows_of(&self, clauses: &[Clause], other: super::IndexInfo) -> bool {
        // SAFETY: both lists are of expressions.
        self.predicate.is_null()
            || unsafe {
                let clauses = clauses.iter().map(|clause| clause.expr().0);
                let known = list_of(clauses.chain(items((*other.index).indpred)));
                pg_sys::predicate_implied_by(self.predicate, known, false)
            }
    }
}

impl<'a> Path<'a> {
    pub(super) fn wrap(raw: *mut pg_sys::Path) -> Self {
        Self(raw, PhantomData)
    }

    pub(super) fn node(self) -> &'a pg_sys::Path {
        // SAFETY: it lasts until a better one is added, and the reference only while a field is read.
        unsafe { &*self.0 }
    }

    /// A path that a setting such as `enable_seqscan` disables has `disable_cost` added, in any version.
    pub fn cost(self) -> Cost {
        #[cfg(feature = "pg18")]
        let penalty = 1e10 * f64::from(self.node().disabled_nodes);
        #[cfg(not(feature = "pg18"))]
        let penalty = 0.0;
        Cost {
            startup: self.node().startup_cost + penalty,
            total: self.node().total_cost + penalty,
        }
    }

    pub fn rows(self) -> f64 {
        self.node().rows
    }

    /// They are rounded by the server's `clamp_row_est`.
    pub fn set_rows(self, rows: f64) {
        // SAFETY: the path is live, and no reference to it is kept.
        unsafe { (*self.0).rows = pg_sys::clamp_row_est(rows) }
    }

    /// The rows that the planner expects of its relation, with the parameters that it takes.
    pub fn relation_rows(self) -> f64 {
        let pg_sys::Path { param_info, parent, .. } = *self.node();
        // SAFETY: a path has its relation, and the other is null without parameters.
        unsafe { param_info.as_ref().map_or((*parent).rows, |joined| joined.ppi_rows) }
    }

    /// A `Material` on top of it, at the same cost.
    pub fn materialized(self) -> Self {
        let pg_sys::Path { parent, startup_cost, total_cost, .. } = *self.node();
        // SAFETY: `create_material_path` wants the path's own relation, which is not the final one that lists it.
        let material = unsafe { &mut (*pg_sys::create_material_path(parent, self.0)).path };
        (material.startup_cost, material.total_cost) = (startup_cost, total_cost);
        Self::wrap(material)
    }

    pub fn workers(self) -> usize {
        self.node().parallel_workers as usize
    }

    /// The relations that it takes parameters from.
    pub fn outer(self) -> Relids<'a> {
        // SAFETY: that is null for a path without parameters.
        let parameters = unsafe { self.node().param_info.as_ref() };
        Relids::wrap(parameters.map_or(null_mut(), |parameters| parameters.ppi_req_outer))
    }

    /// How many of the first keys of `order` its rows are sorted by.
    pub fn sorted_by(self, order: &[PathKey]) -> usize {
        // SAFETY: that is a list of keys.
        let own = unsafe { items(self.node().pathkeys) }.map(PathKey::wrap);
        own.zip(order).take_while(|(own, wanted)| own == *wanted).count()
    }

    /// The share of the table's rows that it reads, if it scans an index or a bitmap.
    pub fn index_share(self) -> Option<f64> {
        // SAFETY: each node is read as the type of its tag.
        unsafe {
            let index = node_as::<IndexPath>(self.0, NodeTag::T_IndexPath);
            index.map(|path| path.indexselectivity).or_else(|| {
                let heap = node_as::<pg_sys::BitmapHeapPath>(self.0, NodeTag::T_BitmapHeapPath)?;
                let mut share = 1.0;
                pg_sys::cost_bitmap_tree_node(heap.bitmapqual, &mut 0.0, &mut share);
                Some(share)
            })
        }
    }

    pub fn access(self) -> Access<'a> {
        // SAFETY: each node is read as the type of its tag. A provider's name is static.
        unsafe {
            if let Some(path) = node_as::<IndexPath>(self.0, NodeTag::T_IndexPath) {
                match path.path.pathtype {
                    NodeTag::T_IndexOnlyScan => Access::IndexOnly(IndexScan::of(path)),
                    _ => Access::Index(IndexScan::of(path)),
                }
            } else if let Some(heap) =
                node_as::<pg_sys::BitmapHeapPath>(self.0, NodeTag::T_BitmapHeapPath)
            {
                let all =
                    node_as::<pg_sys::BitmapAndPath>(heap.bitmapqual, NodeTag::T_BitmapAndPath);
                let parts =
                    all.map_or(vec![heap.bitmapqual], |all| items(all.bitmapquals).collect());
                let scan = |part| Some(IndexScan::of(node_as(part, NodeTag::T_IndexPath)?));
                parts
                    .into_iter()
                    .map(scan)
                    .collect::<Option<_>>()
                    .map_or(Access::Other, Access::Bitmap)
            } else if let Some(custom) =
                node_as::<pg_sys::CustomPath>(self.0, NodeTag::T_CustomPath)
            {
                Access::Custom(std::ffi::CStr::from_ptr((*custom.methods).CustomName))
            } else if self.node().pathtype == NodeTag::T_SeqScan {
                Access::Sequential
            } else {
                Access::Other
            }
        }
    }
}
