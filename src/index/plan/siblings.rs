//! The server answers `min` and `max` by ordered scans only if it has one for each aggregate of the
//! query. So offering a scan for one can set off the plans of the others, which may be far worse than
//! a single pass for all.

use super::candidate::Candidate;
use super::clauses::Clauses;
use crate::pg::planner::Rel;
use crate::pg::{Expr, Shape};

/// Planning a partition once more takes about as long as reading this many rows.
const PLANNING: f64 = 600.0;

/// Whether the other aggregates' scans would be quick too, and worth their planning.
pub fn are_harmless(rel: Rel, candidates: &[Candidate]) -> bool {
    let siblings = rel.query().min_max_siblings();
    if siblings.len() < 2 {
        return true;
    }
    // Without the index, the server plans the first aggregate and then the query.
    let further = (siblings.len() - 2) * rel.query().relations();
    if rel.is_partition() && further as f64 * PLANNING > rel.whole_rows() {
        return false;
    }
    // A btree on another column would be walked until a row passes the clauses, which in a series may
    // be at its far end. The only harmless clause is the server's own `IS NOT NULL`.
    let clauses = rel.clauses(rel.lateral());
    let usable = Vec::from_iter(candidates.iter().filter_map(|own| Clauses::split(own, &clauses)));
    clauses.iter().all(|clause| matches!(clause.expr().shape(), Shape::NullTest(_, false)))
        || siblings
            .into_iter()
            .map(|argument| rel.translate(argument))
            .all(|argument| usable.iter().any(|own| serves(own, argument)))
}

/// Whether this index would give the extreme of `argument`, and not leave it to the walk of a btree.
fn serves(clauses: &Clauses<'_, '_>, argument: Expr) -> bool {
    let Candidate { rel, index, .. } = *clauses.candidate;
    let value = clauses.candidate.value();
    // A search by value that may reject rows is priced by its worst case, and so loses to such a walk.
    let rejects = || !(clauses.filters.is_empty() && clauses.levels().is_empty());
    (0..value).any(|column| index.is_column(argument, column))
        || (index.is_column(argument, value) && !(rejects() && rel.has_btree_on(argument)))
}
