//! One crossing of a level, from an encoding and a few of its values.

use std::ops::{Deref, Range};

use super::Direction;
use crate::{Args, Error, Kind, Query, Side, Source, View};

/// So many positions are tried first, since most crossings are near.
const NEAR: i64 = 64;

/// The nearest position in one direction from `i`, which may lie outside the series, whose value `passes`.
///
/// Whatever is further towards `side` than a passing value must pass too. Then a range has such a
/// value exactly if its extreme is one, so this asks about at most log2(n) + 3 values.
pub fn crossing<E: From<Error>>(
    view: &View<impl Deref<Target: Source>>,
    side: Side,
    direction: Direction,
    i: i64,
    mut passes: impl FnMut(usize) -> Result<bool, E>,
) -> Result<Option<u32>, E> {
    let query = Query { kind: Kind::Last, side };
    view.header().queries.require("a search by level", side, true)?;
    // Complemented positions run the other way, so one search serves both directions.
    let (len, mirror) =
        (view.header().len as i64, if direction == Direction::Next { 0 } else { -1 });
    let (mut start, end) = match direction {
        Direction::Next => (i.clamp(-1, len - 1) + 1, len),
        Direction::Previous => (-i.clamp(0, len), 0),
    };
    let mut witness = |range: Range<i64>| -> Result<Option<i64>, E> {
        let (one, other) = (range.start ^ mirror, (range.end - 1) ^ mirror);
        let args = Args::range(one.min(other), one.max(other) + 1);
        let extreme = if range.is_empty() { None } else { view.query(query, args)? };
        match extreme {
            Some(position) if passes(position as usize)? => Ok(Some(i64::from(position) ^ mirror)),
            _ => Ok(None),
        }
    };

    let mut found = witness(start..end.min(start + NEAR))?;
    if found.is_none() {
        start += NEAR;
        found = witness(start..end)?;
    }
    let Some(mut found) = found else { return Ok(None) };
    while start < found {
        // Searches that split at round positions read the same parts of a stored encoding.
        let middle = found & -1 << (start ^ found).ilog2();
        match witness(start..middle)? {
            Some(nearer) => found = nearer,
            None => start = middle,
        }
    }
    Ok(Some((found ^ mirror) as u32))
}
