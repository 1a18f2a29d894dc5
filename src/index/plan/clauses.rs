//! Classifies the clauses of one scan: as terms that narrow it, as filters of whole series, and as other filters.

use super::candidate::Candidate;
use crate::index::narrowing::Narrowing;
use crate::index::subject::Role;
use crate::pg::planner::Clause;

#[derive(Default)]
pub struct Clauses<'a> {
    pub terms: Vec<(Clause<'a>, Narrowing<'a>)>,
    /// Filters that read only series columns, so that the first row of a series decides for all.
    pub of_series: Vec<Clause<'a>>,
    /// The others that can reject a row of the indexes, which their predicates do not imply.
    pub filters: Vec<Clause<'a>>,
}

impl<'a> Clauses<'a> {
    /// Only a search can take a subquery as the argument of a condition.
    pub fn new(candidate: &Candidate<'a>, all: &[Clause<'a>], is_search: bool) -> Self {
        let (mut clauses, Candidate { rel, indexes, subjects, .. }) = (Self::default(), candidate);
        let query = rel.query();
        for &clause in all.iter().filter(|clause| !clause.is_pseudoconstant()) {
            let (expr, is_implied) =
                (clause.expr(), indexes.iter().all(|index| index.implies(clause)));
            let is_usable = |term: &Narrowing<'a>| {
                // A range of positions follows from the clause alone, so it can leak no row that is hidden.
                (term.subject.role == Role::Position || rel.may_test_first(clause))
                    && (!expr.has_subquery()
                        || (is_search && term.condition().is_some() && !query.is_volatile(expr)))
                    && term.unguarded().into_iter().all(|operand| query.is_inert(operand))
                    && !clauses.repeats(term)
                    && !(is_implied && term.subject.role.is_value())
            };
            match Narrowing::of(expr, subjects).filter(is_usable) {
                Some(term) => clauses.terms.push((clause, term)),
                // The plan still tests it.
                None if is_implied => {}
                None if !subjects.series.is_empty() && subjects.follows_series(expr) => {
                    clauses.of_series.push(clause)
                }
                None => clauses.filters.push(clause),
            }
        }
        if clauses.of_series.iter().any(|clause| query.is_volatile(clause.expr())) {
            clauses.filters.append(&mut clauses.of_series);
        }
        clauses
    }

    /// A scan takes only one list for a series column, and one choice of bands for a value.
    fn repeats(&self, new: &Narrowing) -> bool {
        let is_choice =
            |term: &Narrowing| term.subject.role != Role::Position && term.condition().is_none();
        is_choice(new)
            && self
                .terms
                .iter()
                .any(|(_, term)| is_choice(term) && term.subject.role == new.subject.role)
    }

    /// Whether the terms are plain conditions, with just one value for each series column.
    pub fn is_searchable(&self, Candidate { rel, subjects, .. }: &Candidate<'a>) -> bool {
        let is_plain = |(clause, term): &(Clause<'a>, Narrowing)| {
            rel.may_test_first(*clause)
                && term
                    .condition()
                    .is_some_and(|it| it.test.is_point() || !term.subject.role.is_series())
        };
        let count = |role| self.terms.iter().filter(|(_, term)| term.subject.role == role).count();
        self.terms.iter().all(is_plain)
            && subjects.series.iter().all(|series| count(series.role) == 1)
    }

    pub fn select(&self, is_wanted: impl Fn(&Narrowing<'a>) -> bool) -> Vec<Clause<'a>> {
        self.terms.iter().filter(|(_, term)| is_wanted(term)).map(|&(clause, _)| clause).collect()
    }

    /// Those on the series, those on the position, and the levels.
    pub fn by_role(&self) -> [Vec<Clause<'a>>; 3] {
        let series = self.select(|term| term.subject.role.is_series());
        [
            series,
            self.select(|term| term.subject.role == Role::Position),
            self.select(Narrowing::is_level),
        ]
    }
}
