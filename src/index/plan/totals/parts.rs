//! Puts the totals of a relation together from its *parts*: the partitions, chunks or branches that have rows.

use super::layout::Request;
use crate::index::init_plans;
use crate::index::plan::reading::Reading;
use crate::index::plan::reason::Reason;
use crate::index::plan::{Planner, can_scan, offer};
use crate::pg::planner::{IndexInfo, Path, PathKind, Rel, Relids};
use crate::pg::{Expr, settings};

/// Each index that has been tried, with the reason that holds if the plan turns out to lack it.
pub type Reasons<'a> = Vec<(IndexInfo<'a>, Reason<'a>)>;

struct Part<'a> {
    /// A copy with the carriers.
    rel: Rel<'a>,
    /// The server's ways to its rows, and the columns that each such row gives.
    plain: Vec<Path<'a>>,
    sources: Vec<Expr<'a>>,
    /// Those that give totals.
    served: Vec<Path<'a>>,
}

/// The relations that have the rows of one, without a level between.
pub fn leaves(rel: Rel) -> Vec<Rel> {
    crate::pg::checkpoint();
    rel.children().map_or_else(|| vec![rel], |all| all.into_iter().flat_map(leaves).collect())
}

/// The one relation of a subquery that only passes its rows on.
pub fn inside<'a>(rel: Rel<'a>) -> Option<Rel<'a>> {
    let query = rel.subquery().filter(|_| rel.is_transparent())?;
    let [inner] = query.relations()[..] else { return None };
    let changes_rows = query.is_aggregated()
        || query.has_groups()
        || query.has_windows()
        || query.has_set_returning_outputs()
        || query.has_order_by()
        || query.has_limit()
        || query.has_offset();
    let is_volatile = || {
        query.has_volatile_clause() || query.outputs().into_iter().any(|it| query.is_volatile(it))
    };
    (query.only_reads() && !query.is_set_operation() && !changes_rows && !is_volatile())
        .then_some(inner)
}

/// A copy of `rel` with the `carriers`, and a path of that for each set of parameters with which enough of it is served.
pub fn paths<'a>(
    rel: Rel<'a>,
    request: &Request<'a>,
    carriers: &[Expr<'a>],
    reasons: &mut Reasons<'a>,
) -> (Rel<'a>, Vec<Path<'a>>) {
    let (copy, mut parts) = (rel.with(&[&request.columns, carriers].concat(), &[]), Vec::new());
    let first = reasons.len();
    for leaf in leaves(rel) {
        let request =
            request.changed(|expr| Some(leaf.translate(expr))).expect("each has been translated");
        add_parts(leaf, &request, carriers, &mut parts, reasons);
    }
    let mut sets = Vec::<Relids>::new();
    for outer in parts.iter().flat_map(|part| &part.served).map(|path| path.outer()) {
        sets.extend((!sets.contains(&outer)).then_some(outer));
    }
    let paths = Vec::from_iter(
        sets.iter().filter_map(|&outer| Some(copy.append(&chosen(&parts, outer)?, outer))),
    );
    for (_, reason) in reasons[first..]
        .iter_mut()
        .filter(|(_, it)| paths.is_empty() && matches!(it, Reason::Outbid))
    {
        *reason = Reason::FewParts;
    }
    (copy, paths)
}

/// A path of each part. The rows of those that are not served take longer than in the server's own plan, which may
/// divide them among workers, or add up compressed ones as they are. So they have to be the fewer.
fn chosen<'a>(parts: &[Part<'a>], outer: Relids<'a>) -> Option<Vec<Path<'a>>> {
    let (mut paths, mut lead) = (Vec::new(), [0.0; 2]);
    for Part { rel, plain, sources, served } in parts {
        let is_cheaper = |a: &Path, b: &Path| a.cost().total.total_cmp(&b.cost().total);
        let usable = || {
            plain
                .iter()
                .copied()
                .filter(|path| path.workers() == 0 && path.outer().is_within(outer))
        };
        let totalled = served.iter().copied().find(|path| path.outer() == outer);
        if let Some(rival) = usable().min_by(is_cheaper) {
            let sign = if totalled.is_some() { 1.0 } else { -1.0 };
            lead = [lead[0] + sign * rival.rows(), lead[1] + sign * rival.enabled_cost().1.total];
        }
        paths.push(totalled.or_else(|| {
            usable().filter_map(|path| rel.projection(path, sources, outer)).min_by(is_cheaper)
        })?);
    }
    (lead.iter().all(|&lead| lead >= 0.0) || settings::is_forced()).then_some(paths)
}

fn add_parts<'a>(
    leaf: Rel<'a>,
    request: &Request<'a>,
    carriers: &[Expr<'a>],
    parts: &mut Vec<Part<'a>>,
    reasons: &mut Reasons<'a>,
) {
    let (columns, sources) =
        ([&request.columns, carriers].concat(), request.of_one_row(leaf.query().maker()));
    let mut add = |plain: Vec<Path<'a>>| {
        let rel = leaf.with(&columns, &plain);
        let served = match inside(leaf) {
            Some(inner) => {
                Vec::from_iter(through_subquery((leaf, inner), request, carriers, reasons))
            }
            None if plain.iter().any(|path| path.scans_heap_of(leaf)) => {
                scans(rel, request, reasons)
            }
            None => Vec::new(),
        };
        parts.push(Part { rel, plain, sources: sources.clone(), served });
    };
    let all = leaf.paths().into_iter().chain(leaf.partial_paths()).map(Path::bare);
    let all = Vec::from_iter(all.filter(|path| path.kind() != PathKind::Gather));
    let whole = all.iter().find(|path| path.workers() == 0 && path.outer().is_empty());
    // TimescaleDB appends the heap of a chunk to its compressed rows.
    match whole.filter(|path| matches!(path.kind(), PathKind::Append | PathKind::MergeAppend)) {
        Some(whole) => whole.children().into_iter().for_each(|child| add(vec![child.bare()])),
        None => add(all),
    }
}

fn scans<'a>(rel: Rel<'a>, request: &Request<'a>, reasons: &mut Reasons<'a>) -> Vec<Path<'a>> {
    let indexes = Vec::from_iter(rel.indexes().filter(|index| index.is_simenc()));
    if indexes.is_empty() || !rel.is_plain() {
        return Vec::new();
    }
    let is_volatile =
        rel.clauses(rel.lateral()).into_iter().any(|it| rel.query().is_volatile(it.expr()));
    let (offers, why) = match can_scan(rel) {
        Ok(()) if is_volatile => (Vec::new(), vec![Reason::Volatile; indexes.len()]),
        Ok(()) if request.columns.iter().any(|column| column.has_subquery()) => {
            (Vec::new(), vec![Reason::Subquery; indexes.len()])
        }
        Ok(()) => offer::all(&Reading::with_totals(rel, request.clone()), &indexes),
        Err(reason) => (Vec::new(), vec![reason; indexes.len()]),
    };
    reasons.extend(indexes.into_iter().zip(why));
    offers.iter().map(|offer| rel.rigid_path::<Planner>(offer)).collect()
}

/// For a subquery whose relation is `inner`. A join above could drop its rows, and its own level does not know.
fn through_subquery<'a>(
    (leaf, inner): (Rel<'a>, Rel<'a>),
    request: &Request<'a>,
    carriers: &[Expr<'a>],
    reasons: &mut Reasons<'a>,
) -> Option<Path<'a>> {
    let query = inner.query();
    (!leaf.is_joined() && !inner.is_empty()).then_some(())?;
    let mut translated = request
        .changed(|expr| (!expr.is_bound_to_its_level()).then(|| query.inside(leaf, expr))?)?;
    translated.columns = query.outputs();
    let inner =
        if inner.children().is_some() { inner } else { inner.with(&[], &live_paths(leaf, inner)) };
    let path = paths(inner, &translated, carriers, reasons)
        .1
        .into_iter()
        .find(|path| path.outer().is_empty())?;
    Some(leaf.scan_of(init_plans::kept(query, path), &request.columns, carriers))
}

/// For the relation of a subquery, whose own list has paths that `add_path` has freed since, for the final relation.
fn live_paths<'a>(leaf: Rel<'a>, inner: Rel<'a>) -> Vec<Path<'a>> {
    let scans =
        leaf.paths().into_iter().map(Path::bare).filter(|it| it.kind() == PathKind::SubqueryScan);
    let kept = Vec::from_iter(scans.map(|scan| scan.children()[0].bare()));
    let reads_heap = |path: &Path| path.scans_heap_of(inner) || path.private::<Planner>().is_some();
    if kept.iter().any(reads_heap) { inner.heap_paths() } else { kept }
}
