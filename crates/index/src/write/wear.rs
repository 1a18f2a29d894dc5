//! Tells which runs a vacuum should rebuild, and which rows of the table it needs for a leaf.

use super::refit::{Bound, bounds};
use super::seal::spare_rows;
use crate::format::leaf::{Item, sorted_items};
use crate::format::run::Run;
use crate::row::Place;
use crate::{Order, Pages, Result, Tid, Tree};

/// A run is rebuilt once one row in this many is dead, apart from those at its ends. Fewer cost a search
/// little, since it passes over them without a fetch.
const DEAD: usize = 6;

/// The same for *foreign* rows, whose keys lie within the run but which are stored elsewhere in the
/// leaf.
const FOREIGN: usize = 16;

/// A run is also rebuilt if its dead rows leave more candidates than this for an extreme, since a
/// search would fetch them all.
pub(super) const MOST_CANDIDATES: usize = 3;

/// A run, and the place of its last row.
pub(super) struct Spanned<'a>(pub Run<'a>, pub Place);

impl<'a> Spanned<'a> {
    pub fn read(item: &Item<'a>) -> Result<Self> {
        let run = Run::read(*item)?;
        let last = run.place(run.len() - 1);
        Ok(Self(run, last))
    }

    pub fn first(&self) -> Place {
        self.0.item.key.place
    }

    fn holds(&self, place: Place) -> bool {
        (self.first()..=self.1).contains(&place)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !std::ptr::eq(self, other) && self.first() <= other.1 && other.first() <= self.1
    }
}

/// What a vacuum needs to mend a leaf.
#[derive(Default)]
pub(super) struct Wear {
    /// The rows whose values it will ask for.
    pub tids: Vec<Tid>,
    /// About how many bytes those values have.
    pub bytes: usize,
    /// The number of runs that it will rebuild or refit, and of their dead and foreign rows.
    pub flaws: usize,
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub(super) fn wear(&self, body: &[u8], is_readable: bool) -> Result<Wear> {
        let mut wear = Wear::default();
        let items = if is_readable { sorted_items(body, &self.order)? } else { Vec::new() };
        for items in self.streams(&items).filter(|items| items[0].key.stream.lane.has_value()) {
            let (runs, loose) = runs_and_loose(items)?;
            for (index, Spanned(run, _)) in runs.iter().enumerate() {
                let before = wear.tids.len();
                if let Some(flaws) = self.flaws(index, &runs, &loose)? {
                    wear.tids.extend(run.living_places().map(|place| place.tid));
                    wear.flaws += flaws;
                } else {
                    for bound in bounds(run, MOST_CANDIDATES)? {
                        let Bound::Among(rows) = bound else { continue };
                        wear.tids.extend(rows.into_iter().map(|row| run.tid(row)));
                        wear.flaws += 1;
                    }
                }
                let [low, high] = run.item.extremes;
                wear.bytes += (wear.tids.len() - before) * low.len().max(high.len());
            }
        }
        Ok(wear)
    }

    /// The sorted `items`, by stream.
    pub(super) fn streams<'a, 'b>(
        &self,
        items: &'a [Item<'b>],
    ) -> impl Iterator<Item = &'a [Item<'b>]> {
        items.chunk_by(|a, b| a.key.stream.compare(b.key.stream, &self.order).is_eq())
    }

    /// How much is wrong with one of a stream's runs, if a vacuum should rebuild it.
    pub(super) fn flaws(
        &self,
        index: usize,
        runs: &[Spanned<'_>],
        loose: &[&Item<'_>],
    ) -> Result<Option<usize>> {
        let spanned @ Spanned(run, last) = &runs[index];
        let within = |other: &Spanned<'_>| {
            other.0.rows_between(spanned.first().position, last.position).len()
        };
        let foreign =
            runs.iter().filter(|other| spanned.overlaps(other)).map(within).sum::<usize>()
                + loose.iter().filter(|item| spanned.holds(item.key.place)).count();
        let living = run.living().len();
        let dead = (run.dead_rows() + living).saturating_sub(run.len());
        let is_short = |run: &Spanned<'_>| spare_rows(&run.0, self.limits().run()) >= run.0.len();
        let neighbours = [index.checked_sub(1), Some(index + 1)].map(|index| runs.get(index?));
        let is_worn = dead * DEAD >= living
            || foreign * FOREIGN >= living
            || (is_short(spanned) && neighbours.into_iter().flatten().any(is_short))
            || (dead > 0
                && bounds(run, MOST_CANDIDATES)?
                    .iter()
                    .any(|bound| matches!(bound, Bound::Hidden)));
        Ok(is_worn.then_some(1 + dead + foreign))
    }
}

/// The items of a stream, by their kind.
pub(super) fn runs_and_loose<'a, 'b>(
    items: &'a [Item<'b>],
) -> Result<(Vec<Spanned<'b>>, Vec<&'a Item<'b>>)> {
    let (runs, loose): (Vec<_>, _) = items.iter().partition(|item| item.is_run());
    Ok((runs.into_iter().map(Spanned::read).collect::<Result<_>>()?, loose))
}
