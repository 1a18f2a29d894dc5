//! Fits a run to the rows that are left in it, without rebuilding it: drops its dead ends, and finds
//! its bounds from the few rows that the encoding names.

use simenc_core::{Side, Ties};

use crate::format::run::Run;
use crate::{Fetched, Order, Result, Table, Value};

/// What is known of a run's least or greatest value.
pub(super) enum Bound {
    Exact,
    /// It is the extreme of these rows.
    Among(Vec<usize>),
    /// So many rows could be the extreme, now that the former ones are dead, that reading them is not
    /// worth it.
    Hidden,
}

/// Those of the least and the greatest value, with at most so many candidates each.
pub(super) fn bounds(run: &Run<'_>, most: usize) -> Result<[Bound; 2]> {
    let bound = |side| -> Result<Bound> {
        let is_exact = !run.item.key.stream.lane.has_value()
            || !(run.item.is_cut()
                || (run.dead_rows() > 0
                    && run.is_dead(run.extreme(0..run.len(), side, Ties::First)?)));
        if is_exact {
            return Ok(Bound::Exact);
        }
        let (mut ranges, mut candidates) = (vec![run.living()], Vec::new());
        while let Some(rows) = ranges.pop() {
            if rows.clone().all(|row| run.is_dead(row)) {
                continue;
            }
            match run.extreme(rows.clone(), side, Ties::First)? {
                row if run.is_dead(row) => ranges.extend([rows.start..row, row + 1..rows.end]),
                _ if candidates.len() == most => return Ok(Bound::Hidden),
                row => candidates.push(row),
            }
        }
        Ok(Bound::Among(candidates))
    };
    Ok([bound(Side::Min)?, bound(Side::Max)?])
}

/// Appends the run as fitted. A bound stays as it is if one of its candidates cannot be read.
pub(super) fn refit(
    run: &Run<'_>,
    most: usize,
    order: &impl Order,
    table: &mut impl Table,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut values = run.item.extremes.map(Value::from_slice);
    let mut is_loose = false;
    for ((bound, value), side) in
        bounds(run, most)?.into_iter().zip(&mut values).zip([Side::Min, Side::Max])
    {
        let found = match bound {
            Bound::Exact => continue,
            Bound::Among(rows) => extreme(run, &rows, side, order, table),
            Bound::Hidden => None,
        };
        match found {
            Some(found) => *value = found,
            None => is_loose = true,
        }
    }
    let (rows, extremes) = (run.living(), values.each_ref().map(|value| &value[..]));
    if rows.len() == run.len() && extremes == run.item.extremes && (is_loose || !run.item.is_cut())
    {
        out.extend_from_slice(run.item.bytes);
        return Ok(());
    }
    run.write_part(rows, extremes, is_loose, out)
}

fn extreme(
    run: &Run<'_>,
    rows: &[usize],
    side: Side,
    order: &impl Order,
    table: &mut impl Table,
) -> Option<Value> {
    let mut best = None::<Value>;
    for &row in rows {
        let Fetched::Value(value) = table.fetch(run.tid(row)) else { return None };
        let is_better = |best: &Value| order.values(&value, best).is_gt() == (side == Side::Max);
        if best.as_ref().is_none_or(is_better) {
            best = Some(value);
        }
    }
    best
}
