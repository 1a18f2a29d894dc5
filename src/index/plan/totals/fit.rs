//! Whether one index can give the totals that are asked for, without the table.

use super::Request;
use crate::index::plan::candidate::Candidate;
use crate::index::plan::needs::Needs;
use crate::index::plan::reason::Reason;
use crate::index::recipe::Totals;
use crate::index::sift::Held;
use crate::index::subject::{Role, Subject};
use crate::pg::Expr;
use crate::pg::planner::Relids;

/// The columns of a candidate's lead.
pub fn held<'b, 'a>(
    candidate: &Candidate<'a>,
    is_usable: &'b dyn Fn(Expr<'a>) -> bool,
) -> Held<'b, 'a> {
    let values = Candidate::all(candidate.lead());
    let values = values
        .iter()
        .enumerate()
        .map(|(place, it)| Subject { role: Role::Value(place), ..*it.value() });
    Held {
        subjects: candidate.subjects.key().copied().chain(values).collect(),
        is_wide: candidate.is_wide(),
        is_usable,
    }
}

/// For a scan with these `needs` that takes parameters from `outer`, and has to test these clauses on each row.
pub fn totals_of<'a>(
    request: &Request<'a>,
    needs: &Needs<'a>,
    outer: Relids<'a>,
    filter: &[Expr<'a>],
) -> Result<Totals<Expr<'a>>, Reason<'a>> {
    let Candidate { rel, subjects, .. } = &needs.candidate;
    if !request.is_harmless && !rel.has_every_join_with(outer) {
        return Err(Reason::Harmful);
    }
    let is_inert = |expr| rel.query().is_inert(expr);
    let held = held(&needs.candidate, &is_inert);
    let unsifted = request
        .totals
        .iter()
        .filter(|&&total| held.input(total).is_none())
        .flat_map(|total| total.inputs());
    let unsifted = unsifted.chain(
        filter.iter().copied().filter(|&clause| held.clauses([clause].into_iter()).is_none()),
    );
    let unsifted = Vec::from_iter(unsifted);
    let lacks = |all: &[Subject<'a>], expr: Expr<'a>| {
        expr.columns(rel.number())
            .into_iter()
            .find(|&column| !all.iter().any(|subject| subject.is(column)))
    };
    // What takes a row to compute needs all its columns from the index, also those of the other totals.
    let inputs =
        request.totals.iter().flat_map(|total| total.inputs()).chain(filter.iter().copied());
    let has_rows =
        held.is_wide && held.subjects.iter().all(|subject| subject.expr.column().is_some());
    if let Some(&first) = unsifted.first() {
        let missing =
            unsifted.iter().copied().chain(inputs).find_map(|expr| lacks(&held.subjects, expr));
        missing
            .or((!has_rows).then_some(first))
            .map_or(Ok(()), |expr| Err(Reason::NotHeld(expr)))?;
    }
    let joined = rel
        .join_inputs(rel.lateral())
        .unwrap_or_default()
        .into_iter()
        .map(|input| rel.translate(input.expr));
    let computed = request.columns.iter().copied().filter(|column| column.column().is_none());
    let key = Vec::from_iter(subjects.key().copied());
    Ok(Totals {
        all: request.totals.clone(),
        held: held.subjects.iter().filter(|it| it.role.is_value()).map(|it| it.expr).collect(),
        reads_series: needs.reads_series,
        needs_row: request
            .shown
            .iter()
            .copied()
            .chain(joined)
            .chain(computed)
            .any(|expr| lacks(&key, expr).is_some()),
        by_runs: unsifted.is_empty(),
    })
}
