//! How much of an index some clauses leave.

use simenc_plan::Guess;

use crate::index::narrowing::{BucketTest, Term};
use crate::pg::planner::{Clause, IndexInfo, Query};

/// The share of the index's rows that pass some clauses.
pub fn guess<'a>(index: IndexInfo<'a>, clauses: &[Clause<'a>]) -> Guess {
    let is_known = |it: &Clause<'a>| !it.expr().is_hidden(index.rel.number()) || it.is_equality();
    let share = index.share_within(clauses);
    if clauses.iter().all(is_known) {
        return Guess::exact(share);
    }
    let most = index.share_within(&Vec::from_iter(clauses.iter().copied().filter(is_known)));
    Guess::hidden_share(share / most.max(1e-12)).map(|share| share.min(1.0) * most)
}

/// How many ranges a term may have.
pub fn stretches(term: &Term, query: Query) -> f64 {
    match term {
        Term::List(array, _) | Term::Bucket(BucketTest { operand: array, is_list: true, .. }) => {
            query.array_length(*array).max(1.0)
        }
        Term::All(all) => 1.0 + all.iter().map(|part| stretches(part, query) - 1.0).sum::<f64>(),
        Term::Any(all) => all.iter().map(|part| stretches(part, query)).sum(),
        _ => 1.0,
    }
}
