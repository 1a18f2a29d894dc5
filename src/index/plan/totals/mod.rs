//! Offers a plan in which scans give counts and sums, and the server finishes those. `../../README.md` has the design.
//!
//! The [`layout`] says which totals stand for the query's aggregates, [`parts`] finds a path that gives them for a whole
//! relation, and [`fit`] says whether one index can.

mod fit;
mod layout;
mod parts;

pub use fit::{held, totals_of};
pub use layout::Request;

use self::layout::Layout;
use self::parts::Reasons;
use super::goal::{Goal, Task};
use super::reading::Reading;
use super::reason::Reason;
use super::{Planner, explain};
use crate::pg::planner::{Grouping, IndexInfo, Rel};
use crate::pg::settings;

/// What is left of the cost of a plan that `simenc.force` asks for.
const FORCED: f64 = 1e-3;

/// For a relation that has been offered no winners: asks to be called when the groups are made, if totals might serve
/// those. Tells whether it will then have the reason for any refusal.
pub fn expect(reading: &Reading, indexes: &[IndexInfo]) -> bool {
    let (query, has_values) =
        (reading.rel.query(), indexes.iter().any(|it| it.has_included_columns()));
    let is_needed = matches!(reading.goal(), Err(Reason::Aggregate(_)));
    let may_help = match reading.goal() {
        // A total takes an extreme from a short cell sooner than a pick, and from any filter or expression.
        Ok(Goal { task: Task::Aggregates(all, _), keys, .. }) if has_values && !all.is_empty() => {
            !keys.is_empty()
                || all.iter().any(|it| {
                    it.filter.is_some()
                        || it.arguments.iter().any(|argument| !argument.is_trivial())
                })
        }
        _ => false,
    };
    let level = if query.is_aggregated() { Some(query) } else { query.outer() };
    level.filter(|_| is_needed || may_help).inspect(|level| level.expect_grouping::<Planner>());
    is_needed
}

pub fn offer(grouping: Grouping) {
    let query = grouping.query();
    for rel in query.relations().into_iter().filter(|&rel| !indexes(rel).is_empty()) {
        let has_extremes = query.aggregates().flatten().any(|call| call.is_extreme);
        let mut reasons = offer_for(grouping, rel, true);
        // An index without values has the extremes only as winners.
        if has_extremes && reasons.iter().all(|(_, reason)| !reason.is_of_cost()) {
            let others = offer_for(grouping, rel, false);
            reasons = if others.iter().all(|(_, it)| matches!(it, Reason::Unrelated)) {
                reasons
            } else {
                others
            };
        }
        if settings::explains() {
            reasons.into_iter().for_each(|(index, reason)| {
                explain::note(index.rel, [(index, reason)].into_iter(), true)
            });
        }
    }
}

fn offer_for<'a>(grouping: Grouping<'a>, rel: Rel<'a>, takes_extremes: bool) -> Reasons<'a> {
    let layout = match () {
        _ if !grouping.is_simple() => Err(Reason::GroupingSets),
        _ if !rel.lateral().is_empty() => Err(Reason::Join(None)),
        _ => Layout::of(grouping.query(), rel, grouping.columns_of(rel), takes_extremes),
    };
    let layout = match layout {
        Ok(layout) => layout,
        Err(reason) => return indexes(rel).into_iter().map(|index| (index, reason)).collect(),
    };
    let mut reasons = Reasons::new();
    let (copy, paths) = parts::paths(rel, &layout.request, &layout.carriers, &mut reasons);
    if !paths.is_empty() {
        let discount = settings::is_forced().then_some(FORCED);
        grouping.offer(
            (copy, &paths),
            &layout.carriers,
            &|call| layout.replacement(call),
            discount,
        );
    }
    reasons
}

/// The simenc indexes of all its parts.
fn indexes(rel: Rel) -> Vec<IndexInfo> {
    let of_leaf = |leaf| match parts::inside(leaf) {
        Some(inner) => indexes(inner),
        None => leaf.indexes().filter(|index| index.is_simenc()).collect(),
    };
    if rel.is_empty() {
        Vec::new()
    } else {
        parts::leaves(rel).into_iter().flat_map(of_leaf).collect()
    }
}
