//! Rewrites the body of a leaf with fewer loose rows and better runs. It works on a copy, with no
//! lock held, since it reads the table.

use simenc_core::memory::TryGrow;

use super::reading::Unread;
use super::seal::{FEWEST_SEALED, extend, seal};
use super::wear::{Spanned, runs_and_loose};
use crate::format::leaf::{sorted_items, write_loose};
use crate::format::run::Run;
use crate::row::{Key, Row, Stream};
use crate::{Fetched, Order, Pages, Result, Table, Tree, Value};

/// A *late* row is one whose position lies within an older run. Fewer than this stay loose, since a run
/// of them would have to be opened by every search there. So do fewer rows after a run that could not
/// be lengthened, as that may succeed the next time.
const FEWEST_LATE: usize = 16;

/// Such rows are sealed anyway once their values have this many bytes. Otherwise a few long ones would
/// split the leaf.
const MOST_LATE_BYTES: usize = 512;

/// An insert reads the rows of overlapping runs shorter than this, which splits leave behind.
const SHORT_RUN: usize = 48;

/// The most such rows that an insert reads.
const INSERT_BUDGET: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// Reads few rows of the table, since an insert waits.
    Quick,
    /// Rebuilds the runs that [`Tree::wear`] names, to come near a fresh build.
    Thorough,
}

impl<P: Pages, O: Order> Tree<P, O> {
    pub(super) fn tidy(
        &self,
        body: &[u8],
        effort: Effort,
        table: &mut impl Table,
    ) -> Result<Vec<u8>> {
        if self.is_wide() {
            return self.tidy_wide(body, effort);
        }
        let (mut out, mut budget) = (Vec::with_capacity(body.len()), INSERT_BUDGET);
        let items = sorted_items(body, &self.order)?;
        for items in self.streams(&items) {
            let loose = items.iter().filter(|item| !item.is_run()).count();
            if effort == Effort::Quick && loose < FEWEST_SEALED {
                items.iter().try_for_each(|item| out.try_extend(item.bytes))?;
                continue;
            }
            let (runs, loose) = runs_and_loose(items)?;
            let (mut rows, mut kept): (Vec<_>, _) =
                (loose.iter().map(|item| item.row()).collect(), Vec::new());
            for (index, run) in runs.iter().enumerate() {
                let is_poor = match effort {
                    Effort::Quick => is_short_overlap(run, &runs, &mut budget),
                    Effort::Thorough => self.flaws(index, &runs, &loose)?.is_some(),
                };
                if !(is_poor && dissolve(&run.0, table, &mut rows)?) {
                    kept.push(run);
                }
            }
            rows.sort_unstable_by_key(|row| row.place);
            let stream = items[0].key.stream;
            match effort {
                Effort::Quick => self.interleave(stream, &kept, &rows, table, &mut out)?,
                // It has read its rows beforehand, and could not foresee those that lengthening needs.
                Effort::Thorough => self.interleave(stream, &kept, &rows, &mut Unread, &mut out)?,
            }
        }
        Ok(out)
    }

    /// Appends the `kept` runs and the sorted `rows`.
    fn interleave(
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
            let due = rows.split_off(..end).expect("the end is within the rows");
            let (inside, mut free) =
                due.split_at(due.partition_point(|row| Some(row.place) <= reached));
            late.try_extend(inside)?;
            let mut fewest = FEWEST_SEALED;
            if let Some(Spanned(run, last)) = run {
                let is_open = Some(*last) == reached && free.len() >= FEWEST_SEALED;
                let room = self.limits().run();
                let taken = if is_open {
                    extend(run, free, room, &self.order, table, out)?
                } else {
                    Some(0)
                };
                fewest = if taken.is_some() { fewest } else { FEWEST_LATE };
                let taken = taken.unwrap_or(0);
                if taken == 0 {
                    out.try_extend(run.item.bytes)?;
                }
                free = &free[taken..];
            }
            self.seal_all(stream, free, fewest, out)?;
        }
        self.seal_all(stream, &late, FEWEST_LATE, out)
    }

    /// Seals rows while at least `fewest` or their worth in bytes are left, and appends the rest loose.
    fn seal_all(
        &self,
        stream: Stream<'_>,
        mut rows: &[Row],
        fewest: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let bytes = |rows: &[Row]| rows.iter().map(|row| row.value.len()).sum::<usize>();
        while rows.len() >= fewest
            || (rows.len() >= FEWEST_SEALED && bytes(rows) >= MOST_LATE_BYTES)
        {
            out.try_reserve(self.limits().body)?;
            rows = &rows[seal(stream, rows, self.limits().run(), &self.order, out)?..];
        }
        rows.iter()
            .for_each(|row| write_loose(Key { stream, place: row.place }, &row.value, false, out));
        Ok(())
    }
}

fn is_short_overlap(run: &Spanned<'_>, runs: &[Spanned<'_>], budget: &mut usize) -> bool {
    let len = run.0.len();
    let is_short_overlap =
        len < SHORT_RUN && len <= *budget && runs.iter().any(|other| run.overlaps(other));
    *budget -= if is_short_overlap { len } else { 0 };
    is_short_overlap
}

/// Adds the living rows of `run` to `rows`, if the value of each can be read.
fn dissolve(run: &Run<'_>, table: &mut impl Table, rows: &mut Vec<Row>) -> Result<bool> {
    let (start, has_value) = (rows.len(), run.item.key.stream.lane.has_value());
    rows.try_reserve(run.len())?;
    for place in run.living_places() {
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
