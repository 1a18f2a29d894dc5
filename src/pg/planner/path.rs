//! A typed view of a `Path`: one way to give the rows of a relation.

use std::marker::PhantomData;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, IndexPath, NodeTag};

use super::{Clause, Cost, IndexInfo, PathKey, Rel, Relids};
use crate::pg::nodes::{items, node_as};

/// The server's `disable_cost`.
const DISABLE_COST: f64 = 1e10;

#[derive(Clone, Copy)]
pub struct Path<'a>(pub(super) *mut pg_sys::Path, PhantomData<&'a ()>);

pub enum Access<'a> {
    Sequential,
    Index(IndexScan<'a>),
    IndexOnly(IndexScan<'a>),
    /// The rows that all of these find.
    Bitmap(Vec<IndexScan<'a>>),
    Other,
}

pub struct IndexScan<'a> {
    pub index: IndexInfo<'a>,
    /// Its index conditions, each with the number of its column, in the order of those.
    pub conditions: Vec<(usize, Clause<'a>)>,
}

impl<'a> IndexScan<'a> {
    fn of(rel: Rel<'a>, path: &IndexPath) -> Option<Self> {
        // SAFETY: an index path has its index, and a list of index clauses.
        unsafe {
            let conditions = items::<pg_sys::IndexClause>(path.indexclauses)
                .map(|clause| ((*clause).indexcol as usize, Clause::wrap((*clause).rinfo)));
            let oid = (*path.indexinfo).indexoid;
            let index = rel.indexes().find(|index| index.oid() == oid)?;
            Some(Self { index, conditions: conditions.collect() })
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
        let penalty = DISABLE_COST * f64::from(self.node().disabled_nodes);
        #[cfg(not(feature = "pg18"))]
        let penalty = 0.0;
        Cost {
            startup: self.node().startup_cost + penalty,
            total: self.node().total_cost + penalty,
        }
    }

    /// For a scan: whether such a setting disables it, and its cost without that penalty.
    pub fn enabled_cost(self) -> (bool, Cost) {
        let (node, Cost { startup, total }) = (self.node(), self.cost());
        // SAFETY: a backend has one thread.
        let is_disabled = unsafe {
            match node.pathtype {
                NodeTag::T_SeqScan => !pg_sys::enable_seqscan,
                NodeTag::T_BitmapHeapScan => !pg_sys::enable_bitmapscan,
                NodeTag::T_TidScan | NodeTag::T_TidRangeScan => !pg_sys::enable_tidscan,
                _ => false,
            }
        };
        let penalty = if is_disabled { DISABLE_COST.min(startup) } else { 0.0 };
        (is_disabled, Cost { startup: startup - penalty, total: total - penalty })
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
        let keys = unsafe { items(self.node().pathkeys) }.map(PathKey::wrap);
        keys.zip(order).take_while(|(keys, wanted)| keys == *wanted).count()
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

    /// Whether it scans the table of `rel` under the same number. It may be of a copy of the query.
    pub fn scans(self, rel: Rel) -> bool {
        // SAFETY: a path has its relation.
        let parent = unsafe { &*self.node().parent };
        // SAFETY: that is a list of indexes.
        let first = |rel: &pg_sys::RelOptInfo| unsafe {
            items::<pg_sys::IndexOptInfo>(rel.indexlist).next().map(|index| (*index).indexoid)
        };
        parent.relid == rel.number() && first(parent) == first(rel.node())
    }

    /// For a path that [scans](Self::scans) `rel`.
    pub fn access(self, rel: Rel<'a>) -> Access<'a> {
        // SAFETY: each node is read as the type of its tag.
        unsafe {
            let scan = |path| IndexScan::of(rel, node_as(path, NodeTag::T_IndexPath)?);
            match self.node().pathtype {
                NodeTag::T_SeqScan => Some(Access::Sequential),
                NodeTag::T_IndexScan => scan(self.0).map(Access::Index),
                NodeTag::T_IndexOnlyScan => scan(self.0).map(Access::IndexOnly),
                NodeTag::T_BitmapHeapScan => {
                    let bitmap = (*self.0.cast::<pg_sys::BitmapHeapPath>()).bitmapqual;
                    let all = node_as::<pg_sys::BitmapAndPath>(bitmap, NodeTag::T_BitmapAndPath);
                    let parts = all.map_or(vec![bitmap], |all| items(all.bitmapquals).collect());
                    parts.into_iter().map(scan).collect::<Option<_>>().map(Access::Bitmap)
                }
                _ => None,
            }
            .unwrap_or(Access::Other)
        }
    }
}
