//! `simenc.explain`: gathers the reasons of one planning, and shows those of the indexes that its plan lacks.

use std::collections::HashSet;

use super::Planner;
use super::candidate::Candidate;
use super::reason::Reason;
use crate::index::recipe::{Recipe, Way};
use crate::pg::planner::{IndexInfo, Notes, Path, Paths, Query, Rel};
use crate::pg::relation::{Opened, may_select_from};
use crate::pg::{Expr, Oid, notice};

#[derive(Default)]
struct Gathered {
    refusals: Vec<Refusal>,
    /// Each index that has been considered, with the one that it is a part of.
    parts: HashSet<(Oid, Oid)>,
    /// Each that a scan reads, and whether that gives fewer rows than pass its clauses.
    used: Vec<(Oid, bool)>,
}

struct Refusal {
    index: Oid,
    /// Of several scans, the reason is that of one which it could have served, and then of that with the most rows.
    rank: (bool, f64),
    name: Vec<u8>,
    text: Vec<u8>,
    /// Whether totals have been refused, which is worth saying even if the index gives the rows.
    is_of_totals: bool,
    help: &'static str,
}

thread_local! {
    static GATHERED: Notes<Gathered> = const { Notes::new() };
}

/// Each index has the reason that holds if the plan turns out to lack it.
pub fn note<'a>(
    rel: Rel<'a>,
    reasons: impl Iterator<Item = (IndexInfo<'a>, Reason<'a>)>,
    is_of_totals: bool,
) {
    // The server checks that only after planning, and a reason tells something of the rows.
    if !may_select_from(rel.named_table()) {
        return;
    }
    for (index, reason) in reasons {
        let reason = Candidate::all(index)
            .iter()
            .map(|it| to_the_point(it, reason))
            .find(|it| !matches!(it, Reason::Unrelated))
            .unwrap_or(Reason::Unrelated);
        let (whole, name) = named(rel, index.oid());
        // The query that a `min` or `max` is taken from is planned afterwards, and has the reason for both.
        let words = reason.words().filter(|_| rel.query().min_max_siblings() == 0);
        let refusal = words.map(|(text, help)| {
            let parts = Vec::from_iter(text.split("{}").map(str::as_bytes));
            let (rank, text) =
                ((reason.is_of_cost(), rel.rows()), parts.join(&reason.name(rel)[..]));
            Refusal { index: whole, rank, name, text, is_of_totals, help }
        });
        Notes::with(&GATHERED, rel.query(), |gathered| {
            gathered.parts.insert((index.oid(), whole));
            let Some(refusal) = refusal else { return };
            match gathered.refusals.iter_mut().find(|known| known.index == whole) {
                Some(known) if known.rank < refusal.rank => *known = refusal,
                Some(_) => {}
                None => gathered.refusals.push(refusal),
            }
        });
    }
}

/// Has no reason for a query that asks for nothing that the index is for, and one for any that does.
fn to_the_point<'a>(candidate: &Candidate<'a>, reason: Reason<'a>) -> Reason<'a> {
    let (rel, query) = (candidate.rel, candidate.rel.query());
    let reads = |expr: Expr<'a>, subject: Expr<'a>| {
        let columns = |expr: Expr<'a>| expr.columns(rel.number()).into_iter().map(Expr::column);
        columns(expr).any(|column| columns(subject).any(|other| other == column))
    };
    let (value, position) = (candidate.value().expr, candidate.subjects.position.expr);
    let has_level = rel.clauses(rel.lateral()).into_iter().any(|it| reads(it.expr(), value));
    let is_reduced = std::iter::successors(Some(query), |level| level.outer())
        .any(|level| level.has_aggregates() || level.has_groups() || level.has_windows());
    let mut keys = query.sort_keys().into_iter().map(|key| rel.translate(key.expr));
    let is_sorted = keys.any(|key| reads(key, value) || reads(key, position));
    let gives_value = || query.outputs().into_iter().any(|it| reads(rel.translate(it), value));
    match reason {
        _ if reason.is_of_cost() => reason,
        Reason::Unrelated if has_level && query.only_reads() => Reason::Condition(value),
        Reason::Unrelated if is_reduced && gives_value() => Reason::Subquery,
        _ if has_level || is_reduced || is_sorted => reason,
        _ => Reason::Unrelated,
    }
}

/// The index as the user has made it, and its name: that of the partitioned table or the hypertable, if it has one.
fn named(rel: Rel, index: Oid) -> (Oid, Vec<u8>) {
    let of_whole = || {
        let (whole, part) = (Opened::locked(rel.named_table())?, Opened::locked(rel.table())?);
        let (whole, part) = (whole.as_table()?, part.as_table()?);
        whole.indexes().into_iter().find(|&oid| {
            Opened::shared(oid).is_some_and(|it| {
                it.as_index().is_some_and(|it| it.twin(whole, part) == Some(index))
            })
        })
    };
    let oid = rel.is_partition().then(of_whole).flatten().unwrap_or(index);
    (
        oid,
        Opened::locked(oid).and_then(|opened| Some(opened.as_index()?.name())).unwrap_or_default(),
    )
}

/// For a scan of the plan. Those of subqueries are made before the top level has its paths.
pub fn note_use(query: Query, recipe: &Recipe<Expr>) {
    if !query.is_top_level() {
        Notes::with(&GATHERED, query, |gathered| gathered.used.extend(indexes(recipe)));
    }
}

fn indexes(recipe: &Recipe<Expr>) -> impl Iterator<Item = (Oid, bool)> {
    let reduces =
        matches!(&recipe.way, Way::Walk(it) if it.totals.is_some() || !it.picks.is_empty());
    recipe.values.iter().map(move |&(index, _)| (index.into(), reduces))
}

/// For the final paths of the top level, of which the server takes the cheapest.
pub fn show(query: Query, paths: Paths) {
    let Gathered { refusals, parts, mut used } = Notes::with(&GATHERED, query, std::mem::take);
    let share = Some(query.tuple_fraction())
        .filter(|&share| !query.has_limit() && 0.0 < share && share < 1.0);
    let cost = |path: &Path| {
        path.cost().startup + share.unwrap_or(1.0) * (path.cost().total - path.cost().startup)
    };
    let mut pending =
        Vec::from_iter(paths.all().into_iter().min_by(|a, b| cost(a).total_cmp(&cost(b))));
    while let Some(path) = pending.pop() {
        path.private::<Planner>().inspect(|private| used.extend(indexes(&Recipe::unpack(private))));
        pending.extend(path.children());
    }
    for Refusal { index, name, text, is_of_totals, help, .. } in refusals {
        let uses = used.iter().filter(|(part, _)| parts.contains(&(*part, index)));
        let verdict: &[u8] = match uses.map(|&(_, reduces)| reduces).max() {
            None => b"is not used",
            Some(false) if is_of_totals => b"gives no totals",
            Some(_) => continue,
        };
        notice(&[b"index \"", &name[..], b"\" ", verdict, b": ", &text].concat(), help);
    }
}
