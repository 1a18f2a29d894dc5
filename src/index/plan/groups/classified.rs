//! The clauses of a scan of groups, classified as index conditions, filters of whole series, and other
//! filters.

use crate::index::narrowing::{Narrowing, Term};
use crate::index::plan::candidate::Candidate;
use crate::index::subject::{Role, follows_series};
use crate::pg::planner::Clause;

#[derive(Default)]
pub struct Classified<'a> {
    pub narrowing: Vec<(Clause<'a>, Narrowing<'a>)>,
    /// The narrowing clauses that need no recheck.
    pub exact: Vec<Clause<'a>>,
    /// Filters that read only series columns, so that the first row of a series decides for all.
    pub of_series: Vec<Clause<'a>>,
    pub filters: Vec<Clause<'a>>,
}

impl<'a> Classified<'a> {
    pub fn new(indexes: &[&Candidate<'a>], all: &[Clause<'a>]) -> Self {
        let (mut classified, lead) = (Self::default(), indexes[0]);
        for &clause in all.iter().filter(|clause| !clause.is_pseudoconstant()) {
            let narrowing = indexes.iter().find_map(|own| own.narrowing(clause));
            let is_implied = indexes.iter().all(|own| own.index.implies(clause));
            let is_first = lead.rel.may_test_first(clause);
            // A range of positions follows from the clause alone, so it can leak no row that is hidden.
            let is_usable = |own: &Narrowing| {
                (is_first || own.subject.role == Role::Position)
                    && !classified.repeats(own)
                    && !(is_implied && own.subject.role == Role::Value)
            };
            match narrowing.filter(is_usable) {
                Some(own) => {
                    classified.exact.extend((is_first && own.is_exact()).then_some(clause));
                    classified.narrowing.push((clause, own));
                }
                // The plan still tests it, but it rejects no row of the indexes.
                None if is_implied => {}
                None if lead.position() > 0 && follows_series(clause.expr(), &lead.subjects) => {
                    classified.of_series.push(clause)
                }
                None => classified.filters.push(clause),
            }
        }
        if classified.of_series.iter().any(|own| lead.rel.query().is_volatile(own.expr())) {
            classified.filters.append(&mut classified.of_series);
        }
        classified
    }

    /// A scan takes only one list for a series column, and one choice of bands for a value.
    fn repeats(&self, new: &Narrowing) -> bool {
        let is_choice = |own: &Narrowing| {
            own.subject.role != Role::Position && !matches!(own.term, Term::Condition(..))
        };
        is_choice(new)
            && self
                .narrowing
                .iter()
                .any(|(_, own)| is_choice(own) && own.subject.is(new.subject.expr))
    }

    /// The narrowing clauses on the columns with a role.
    pub fn on(&self, role: Role) -> Vec<Clause<'a>> {
        self.narrowing_that(|own| own.subject.role == role)
    }

    pub fn narrowing_that(&self, test: impl Fn(&Narrowing<'a>) -> bool) -> Vec<Clause<'a>> {
        self.narrowing.iter().filter(|(_, own)| test(own)).map(|own| own.0).collect()
    }
}
