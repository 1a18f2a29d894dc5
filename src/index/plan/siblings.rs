//! The server answers `min` and `max` by ordered scans only if it has one for each aggregate of the
//! query. So offering a scan for one can set off the plans of the others, which may be far worse than
//! a single pass for all.

use super::candidate::Candidate;
use super::clauses::Clauses;
use crate::pg::Shape;
use crate::pg::planner::Rel;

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
    let usable: Vec<_> =
        candidates.iter().filter(|own| Clauses::split(own, &clauses).is_some()).collect();
    clauses.iter().all(|clause| matches!(clause.expr().shape(), Shape::NullTest(_, false)))
        || siblings.into_iter().map(|argument| rel.translate(argument)).all(|argument| {
            usable
                .iter()
                .any(|own| (0..=own.value()).any(|column| own.index.is_column(argument, column)))
        })
}
