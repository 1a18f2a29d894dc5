//! *Sealing:* makes runs of loose rows, whose values are in memory, and lengthens runs with them.

use std::cmp::Ordering;

use simenc_core::{Encoding, Options, splice::Steps};

use crate::format::leaf::MAX_ROWS;
use crate::format::run::{NewRun, Run};
use crate::row::{Place, Row, Stream};
use crate::{Fetched, Order, Result, Table, Value};

/// Fewer rows take less room loose, and are not worth rewriting a run for.
pub(crate) const FEWEST_SEALED: usize = 4;

/// Appends one run of as many of the sorted `rows` as fit in `room` bytes, besides the series key
/// and the bounds, and at least one. Gives their number.
pub(crate) fn seal(
    stream: Stream<'_>,
    rows: &[Row],
    room: usize,
    order: &impl Order,
    out: &mut Vec<u8>,
) -> Result<usize> {
    let (start, mut len) = (out.len(), rows.len().min(MAX_ROWS));
    loop {
        let rows = &rows[..len];
        let (encoding, extremes) = match stream.lane.has_value() {
            true => encode(rows, order)?,
            false => Default::default(),
        };
        let places: Vec<_> = rows.iter().map(|row| row.place).collect();
        let run = NewRun { stream, places: &places, extremes, encoding: &encoding, is_cut: false };
        run.write(|_| false, out);
        let size = packed_size(out.len() - start, stream, extremes);
        if size <= room || len == 1 {
            return Ok(len);
        }
        out.truncate(start);
        len = (len * room / size * 31 / 32).max(1);
    }
}

fn packed_size(bytes: usize, stream: Stream<'_>, extremes: [&[u8]; 2]) -> usize {
    bytes - stream.series.len() - extremes[0].len() - extremes[1].len()
}

/// About how many more rows `run` has room for.
pub(crate) fn spare_rows(run: &Run<'_>, room: usize) -> usize {
    let size = packed_size(run.item.bytes.len(), run.item.key.stream, run.item.extremes);
    // A short run is mostly header, and says little about the size of a row.
    let by_size = if size < room / 2 { MAX_ROWS } else { run.len() * room / size * 31 / 32 };
    by_size.min(MAX_ROWS).saturating_sub(run.len())
}

/// The encoding of the values, and the least and the greatest.
fn encode<'a>(rows: &'a [Row], order: &impl Order) -> Result<(Vec<u8>, [&'a [u8]; 2])> {
    let keys: Option<Vec<_>> = rows.iter().map(|row| order.key(&row.value)).collect();
    let encoding = match keys {
        Some(keys) => Encoding::from_numbers(&keys, Options::default())?.into_bytes(),
        None => {
            let mut steps = Steps::default();
            steps.extend(rows.len(), |a, b| order.values(&rows[a].value, &rows[b].value))?;
            steps.encode()?
        }
    };
    let view = simenc_core::View::open(&encoding[..])?;
    let extremes = [view.rminq(0, i64::MAX)?, view.rmaxq(0, i64::MAX)?];
    let extremes = extremes.map(|row| &rows[row.expect("there is a row") as usize].value[..]);
    Ok((encoding, extremes))
}

/// Appends `run` with as many of the sorted `rows`, which follow it, as fit in `room`. Gives their
/// number; if that is 0, it has appended nothing.
///
/// This needs the values of only those old rows that are still on a stack, and only as far down as
/// the new rows reach. It gives `None` if one of them cannot be read.
pub(crate) fn extend(
    run: &Run<'_>,
    rows: &[Row],
    room: usize,
    order: &impl Order,
    table: &mut impl Table,
    out: &mut Vec<u8>,
) -> Result<Option<usize>> {
    let (stream, start) = (run.item.key.stream, out.len());
    let mut len = rows.len().min(spare_rows(run, room));
    let mut old = OldValues { run, table, known: Vec::new(), failed: false };
    while len > 0 {
        let (rows, mut extremes, mut encoding) = (&rows[..len], run.item.extremes, Vec::new());
        if stream.lane.has_value() {
            let (mut steps, new) = (run.steps()?, |row: usize| &rows[row - run.len()].value[..]);
            steps.extend(len, |a, b| match b < run.len() {
                true => old.compare(new(a), b, order),
                false => order.values(new(a), new(b)),
            })?;
            if old.failed {
                return Ok(None);
            }
            encoding = steps.encode()?;
            let values = || rows.iter().map(|row| &row.value[..]);
            let lesser = |a, b| if order.values(b, a).is_lt() { b } else { a };
            let greater = |a, b| if order.values(b, a).is_gt() { b } else { a };
            extremes = [values().fold(extremes[0], lesser), values().fold(extremes[1], greater)];
        }
        let places: Vec<Place> =
            run.places(0..run.len()).chain(rows.iter().map(|row| row.place)).collect();
        let is_cut = run.item.is_cut();
        let longer = NewRun { stream, places: &places, extremes, encoding: &encoding, is_cut };
        longer.write(|row| row < run.len() && run.is_dead(row), out);
        let size = packed_size(out.len() - start, stream, extremes);
        if size <= room {
            break;
        }
        out.truncate(start);
        len = (places.len() * room / size * 31 / 32).saturating_sub(run.len());
    }
    Ok(Some(len))
}

/// The values of a run's rows, read as they are needed.
struct OldValues<'a, T> {
    run: &'a Run<'a>,
    table: &'a mut T,
    /// The stacks are read from the top, so those needed again are the last.
    known: Vec<(usize, Value)>,
    failed: bool,
}

impl<T: Table> OldValues<'_, T> {
    fn compare(&mut self, value: &[u8], row: usize, order: &impl Order) -> Ordering {
        if let Some((_, known)) = self.known.iter().rev().find(|known| known.0 == row) {
            return order.values(value, known);
        }
        let [low, high] = self.run.item.extremes;
        if order.values(value, low).is_lt() {
            return Ordering::Less;
        } else if order.values(value, high).is_gt() {
            return Ordering::Greater;
        }
        // The TID of a dead row may be another row's by now.
        if !self.failed
            && !self.run.is_dead(row)
            && let Fetched::Value(fetched) = self.table.fetch(self.run.tid(row))
        {
            return order.values(value, &self.known.push_mut((row, fetched)).1);
        }
        self.failed = true;
        Ordering::Equal
    }
}
