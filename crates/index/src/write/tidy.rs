//! Rewrites the body of a leaf with fewer loose rows and better runs. It works on a copy, with no
//! lock held, since it reads the table.

use simenc_core::{Side, Ties, memory::TryGrow};

use super::seal::{FEWEST_SEALED, extend, seal, spare_rows};
use crate::format::leaf::{Item, sorted_items, write_loose};
use crate::format::run::Run;
use crate::row::{Key, Place, Row, Stream};
use crate::{Fetched, Order, Pages, Result, Table, Tree, Value};

/// Fewer late rows, which lie within other runs, stay loose. Every search there has to open their run too.
const FEWEST_LATE: usize = 16;

/// An insert reads the rows of overlapping runs shorter than this, which splits leave behind.
const SHORT_RUN: usize = 48;

/// The most such rows that an insert reads.
const INSERT_BUDGET: usize = 256;

/// A vacuum rewrites a run once one row in this many is dead, or lies within it but is not of it.
const TOLERANCE: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Reads few rows of the table, since an insert waits.
    Quick,
    /// Reads what it takes to come near a fresh build.
    Thorough,
}

/// A run, and the place of its last row.
struct Spanned<'a>(Run<'a>, Place);

impl<'a> Spanned<'a> {
    fn read(item: &Item<'a>) -> Result<Self> {
        Run::read(*item).map(|run| Self(run, run.place(run.len() - 1)))
    }

    fn first(&self) -> Place {
        self.0.item.key.place
    }

    fn holds(&self, place: Place) -> bool {
        (self.first()..=self.1).contains(&place)
    }

    fn overlaps(&self, other: &Self) -> bool {
        !std::ptr::eq(self, other) && self.first() <= other.1 && other.first() <= self.1
    }
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub(super) fn tidy(
        &self,
        body: &[u8],
        effort: Effort,
        table: &mut impl Table,
    ) -> Result<Vec<u8>> {
        let (mut out, mut budget) = (Vec::with_capacity(body.len()), INSERT_BUDGET);
        let items = sorted_items(body, &self.order)?;
        for items in items.chunk_by(|a, b| a.key.stream.compare(b.key.stream, &self.order).is_eq())
        {
            let (runs, loose): (Vec<&Item<'_>>, Vec<_>) =
                items.iter().partition(|item| item.is_run());
            if effort == Effort::Quick && loose.len() < FEWEST_SEALED {
                items.iter().try_for_each(|item| out.try_extend(item.bytes))?;
                continue;
            }
            let runs = runs.into_iter().map(Spanned::read).collect::<Result<Vec<_>>>()?;
            let (mut rows, mut kept): (Vec<_>, _) =
                (loose.into_iter().map(Item::row).collect(), Vec::new());
            let late = rows.len();
            for (index, run) in runs.iter().enumerate() {
                let is_poor = match effort {
                    Effort::Quick => is_splinter(run, &runs, &mut budget),
                    Effort::Thorough => self.is_worn(index, &runs, &rows[..late])?,
                };
                if !(is_poor && dissolve(&run.0, table, &mut rows)?) {
                    kept.push(run);
                }
            }
            rows.sort_unstable_by_key(|row| row.place);
            self.merge(items[0].key.stream, &kept, &rows, table, &mut out)?;
        }
        Ok(out)
    }

    /// Whether a vacuum should read the values of a run and seal them anew.
    fn is_worn(&self, index: usize, runs: &[Spanned<'_>], loose: &[Row]) -> Result<bool> {
        let spanned @ Spanned(run, last) = &runs[index];
        let within = |other: &Spanned<'_>| {
            other.0.rows_between(spanned.first().position, last.position).len()
        };
        let foreign =
            runs.iter().filter(|other| spanned.overlaps(other)).map(within).sum::<usize>()
                + loose.iter().filter(|row| spanned.holds(row.place)).count();
        let is_short = |run: &Spanned<'_>| spare_rows(&run.0, self.limits().run()) >= run.0.len();
        let neighbours = [index.checked_sub(1), Some(index + 1)].map(|index| runs.get(index?));
        if (run.dead_rows() + foreign) * TOLERANCE >= run.len()
            || (is_short(spanned) && neighbours.into_iter().flatten().any(is_short))
        {
            return Ok(true);
        }
        if !run.item.key.stream.lane.has_value() {
            return Ok(false);
        }
        // Otherwise it is only for tighter bounds.
        let is_dead =
            |side| run.extreme(0..run.len(), side, Ties::First).map(|row| run.is_dead(row));
        Ok(run.item.is_cut() || is_dead(Side::Min)? || is_dead(Side::Max)?)
    }

    /// Appends the `kept` runs and the sorted `rows`.
    fn merge(
        &self,
        stream: Stream<'_>,
        kept: &[&Spanned<'_>],
        mut rows: &[Row],
        table: &mut impl Table,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (mut late, mut reached) = (Vec::new(), None);
        // Each turn takes a run and the rows from its start up to the next run's.
        for index in 0..=kept.len() {
            let run = index.checked_sub(1).map(|index| kept[index]);
            reached = reached.max(run.map(|run| run.1));
            let end = kept
                .get(index)
                .map_or(rows.len(), |next| rows.partition_point(|row| row.place < next.first()));
            let own = rows.split_off(..end).expect("the end is within the rows");
            let (inside, mut free) =
                own.split_at(own.partition_point(|row| Some(row.place) <= reached));
            late.try_extend(inside)?;
            if let Some(Spanned(run, last)) = run {
                let is_open = Some(*last) == reached && free.len() >= FEWEST_SEALED;
                let room = self.limits().run();
                let taken =
                    if is_open { extend(run, free, room, &self.order, table, out)? } else { 0 };
                if taken == 0 {
                    out.try_extend(run.item.bytes)?;
                }
                free = &free[taken..];
            }
            self.seal_all(stream, free, FEWEST_SEALED, out)?;
        }
        self.seal_all(stream, &late, FEWEST_LATE, out)
    }

    /// Seals rows while at least `fewest` are left, and appends the rest loose.
    fn seal_all(
        &self,
        stream: Stream<'_>,
        mut rows: &[Row],
        fewest: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        while rows.len() >= fewest {
            out.try_reserve(self.limits().body)?;
            rows = &rows[seal(stream, rows, self.limits().run(), &self.order, out)?..];
        }
        rows.iter().for_each(|row| write_loose(Key { stream, place: row.place }, &row.value, out));
        Ok(())
    }
}

fn is_splinter(run: &Spanned<'_>, runs: &[Spanned<'_>], budget: &mut usize) -> bool {
    let len = run.0.len();
    let is_splinter =
        len < SHORT_RUN && len <= *budget && runs.iter().any(|other| run.overlaps(other));
    *budget -= if is_splinter { len } else { 0 };
    is_splinter
}

/// Adds the living rows of `run` to `rows`, if the value of each can be read.
fn dissolve(run: &Run<'_>, table: &mut impl Table, rows: &mut Vec<Row>) -> Result<bool> {
    let (start, has_value) = (rows.len(), run.item.key.stream.lane.has_value());
    rows.try_reserve(run.len())?;
    for (_, place) in run.places(0).enumerate().filter(|&(row, _)| !run.is_dead(row)) {
        match if has_value { table.fetch(place.tid) } else { Fetched::Value(Value::new()) } {
            Fetched::Value(value) => rows.push(Row { place, value }),
            Fetched::Gone => {}
            Fetched::Unknown => {
                rows.truncate(start);
                return Ok(false);
            }
        }
    }
    Ok(true)
}
