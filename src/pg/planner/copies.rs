//! Copies of relations that have other columns, and the paths that put those together. The server's own relations
//! and paths stay as they are.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, AppendRelInfo, PathTarget, RTEKind};

use super::{Path, PathKind, Query, Rel, Relids};
use crate::pg::Expr;
use crate::pg::nodes::{items, list_of, new_node};

impl<'a> Query<'a> {
    /// The relations that are joined, without their partitions.
    pub fn relations(self) -> Vec<Rel<'a>> {
        self.base_rels().filter_map(|rel| self.relation(rel.relid)).collect()
    }

    pub(super) fn target(self, columns: &[Expr<'a>]) -> *mut PathTarget {
        // SAFETY: the target is new, and the expressions are of this level.
        unsafe {
            let target = pg_sys::create_empty_pathtarget();
            (*target).exprs = list_of(columns.iter().map(|column| column.0));
            pg_sys::set_pathtarget_cost_width(self.0, target)
        }
    }
}

impl<'a> Path<'a> {
    /// Without the projections and sorts at its top.
    pub fn bare(self) -> Self {
        match self.kind() {
            PathKind::Projection | PathKind::Sort | PathKind::IncrementalSort => {
                self.children()[0].bare()
            }
            _ => self,
        }
    }

    /// Whether it is one of the server's scans of the table of `rel`, and so gives the rows of that heap.
    pub fn scans_heap_of(self, rel: Rel) -> bool {
        use pg_sys::NodeTag::{T_BitmapHeapScan, T_IndexOnlyScan, T_IndexScan, T_SeqScan};
        matches!(self.node().pathtype, T_SeqScan | T_IndexScan | T_IndexOnlyScan | T_BitmapHeapScan)
            && self.scans(rel)
    }
}

impl<'a> Rel<'a> {
    /// If it is made of partitions, chunks or branches, those that may have rows, as `set_append_rel_pathlist` finds them.
    pub fn children(self) -> Option<Vec<Self>> {
        // SAFETY: that is a list of the query's children.
        let links = unsafe {
            items::<AppendRelInfo>(self.query().root().append_rel_list).map(|link| &*link)
        };
        let numbers = Vec::from_iter(
            links.filter(|link| link.parent_relid == self.number()).map(|link| link.child_relid),
        );
        let children = numbers.iter().filter_map(|&number| self.query().relation(number));
        (self.entry().inh || !numbers.is_empty())
            .then(|| children.filter(|child| !child.is_empty()).collect())
    }

    /// Whether the planner has proved that it has no row.
    pub fn is_empty(self) -> bool {
        // SAFETY: it is a relation.
        unsafe { pg_sys::is_dummy_rel(self.rel) }
    }

    /// The level that has been planned for it, if it is a subquery.
    pub fn subquery(self) -> Option<Query<'a>> {
        let node = self.node();
        (node.rtekind == RTEKind::RTE_SUBQUERY && !node.subroot.is_null())
            .then(|| Query::wrap(node.subroot))
    }

    /// A copy that gives these columns, by these paths. It gets no workers, and knows nothing of earlier joins.
    pub fn with(self, columns: &[Expr<'a>], paths: &[Path<'a>]) -> Self {
        let of = |is_partial: bool| {
            list_of(paths.iter().filter(|it| (it.workers() > 0) == is_partial).map(|it| it.0))
        };
        let copy = new_node(pg_sys::RelOptInfo {
            reltarget: self.query().target(columns),
            pathlist: of(false),
            partial_pathlist: of(true),
            ppilist: null_mut(),
            cheapest_startup_path: null_mut(),
            cheapest_total_path: null_mut(),
            cheapest_unique_path: null_mut(),
            cheapest_parameterized_paths: null_mut(),
            unique_for_rels: null_mut(),
            non_unique_for_rels: null_mut(),
            consider_parallel: false,
            fdwroutine: null_mut(),
            ..*self.node()
        });
        Self::wrap(self.root, copy)
    }

    /// For a table: new paths like those of the server's `set_plain_rel_pathlist`, without workers.
    pub fn heap_paths(self) -> Vec<Path<'a>> {
        let copy = self.with(&self.targets(), &[]);
        // SAFETY: the copy is of a table, and has its clauses and indexes.
        unsafe {
            pg_sys::add_path(
                copy.rel,
                pg_sys::create_seqscan_path(self.root, copy.rel, self.lateral().0, 0),
            );
            pg_sys::create_index_paths(self.root, copy.rel);
        }
        copy.paths()
    }

    /// For a copy: a path of the original that computes the copy's columns from `sources`, and takes parameters from `outer`.
    pub fn projection(
        self,
        path: Path<'a>,
        sources: &[Expr<'a>],
        outer: Relids<'a>,
    ) -> Option<Path<'a>> {
        // SAFETY: the path is of this relation. `create_projection_path` does not pass its parameters on.
        unsafe {
            let path = match path.outer() == outer {
                true => path.0,
                false => pg_sys::reparameterize_path(self.root, path.0, outer.0, 1.0),
            };
            let below = path.as_ref()?;
            let above = &mut (*pg_sys::create_projection_path(
                self.root,
                self.rel,
                path,
                self.query().target(sources),
            ))
            .path;
            above.param_info = below.param_info;
            Some(Path::wrap(above))
        }
    }

    /// For a copy: the rows of some paths, whose columns become its own by their places. `set_append_references`
    /// removes the node again if it has only one.
    pub fn append(self, paths: &[Path<'a>], outer: Relids<'a>) -> Path<'a> {
        // SAFETY: each of the paths has the copy's types of columns, and these parameters.
        let path = unsafe {
            let (all, none) = (list_of(paths.iter().map(|path| path.0)), null_mut());
            assert!(paths.iter().all(|path| path.outer() == outer && path.types() == self.types()));
            &mut (*pg_sys::create_append_path(
                self.root, self.rel, all, none, none, outer.0, 0, false, -1.0,
            ))
            .path
        };
        path.pathkeys = null_mut();
        Path::wrap(path)
    }

    fn types(self) -> Vec<pg_sys::Oid> {
        self.targets().into_iter().map(Expr::type_oid).collect()
    }

    /// For a [subquery](Self::subquery): a scan of a `path` that has that level's outputs and then the `further` ones.
    /// It gives `columns`, and then the further ones.
    pub fn scan_of(self, path: Path<'a>, columns: &[Expr<'a>], further: &[Expr<'a>]) -> Path<'a> {
        let level = self.subquery().expect("it is a subquery");
        // SAFETY: `create_plan` names a plan's columns after the `processed_tlist` of the level that it is given, and
        // `get_variable` looks into the plan for a column that the subquery's entry lacks.
        unsafe {
            let (mut outputs, mut columns) =
                (pg_sys::list_copy(level.root().processed_tlist), columns.to_vec());
            for output in further {
                let number = items::<()>(outputs).len() as i16 + 1;
                let entry = pg_sys::makeTargetEntry(output.0.cast(), number, null_mut(), false);
                outputs = pg_sys::lappend(outputs, entry.cast());
                columns.push(Expr::wrap(
                    pg_sys::makeVarFromTargetEntry(self.number() as i32, entry).cast(),
                ));
            }
            // `make_partition_pruneinfo` adds to this list in the copy, and `register_partpruneinfo` reads it by
            // number in the original. They share it once it has an element.
            #[cfg(feature = "pg18")]
            if level.root().partPruneInfos.is_null() {
                (*level.0).partPruneInfos = list_of([null_mut::<()>()]);
            }
            let copy = self.with(&columns, &[]);
            (*copy.rel).subroot =
                new_node(pg_sys::PlannerInfo { processed_tlist: outputs, ..*level.root() });
            let scan = pg_sys::create_subqueryscan_path(
                self.root,
                copy.rel,
                path.0,
                #[cfg(not(feature = "pg15"))]
                false,
                null_mut(),
                null_mut(),
            );
            Path::wrap(scan.cast())
        }
    }
}

impl Path<'_> {
    fn types(self) -> Vec<pg_sys::Oid> {
        // SAFETY: a path has a target, with a list of expressions.
        unsafe {
            items((*self.node().pathtarget).exprs).map(|expr| Expr::wrap(expr).type_oid()).collect()
        }
    }
}
