//! Cuts a range into bins, so that each position lies in exactly one.
//!
//! The inner borders are those of the tsdownsample library, to the last rounding, so that both pick the
//! same. Its last bin may end early, which ours never does.

use std::cmp::Ordering;
use std::ops::Range;

use crate::from_values::{Probe, partition_point};
use crate::memory::TryGrow;
use crate::{Error, Result};

/// The ascending coordinates of the positions.
pub trait Axis {
    type Error: From<Error>;

    fn at(&self, position: usize) -> Result<f64, Self::Error>;

    /// Compares a coordinate with `edge` cast to the coordinates' own type, and gives the coordinate.
    fn compare(&self, position: usize, edge: f64) -> Result<(Ordering, f64), Self::Error>;
}

pub(super) fn equally_full(Range { start, end }: Range<usize>, count: usize) -> Result<Vec<usize>> {
    let (size, mut borders) = ((end - start - 1) as f64 / count as f64, Vec::new());
    borders.try_reserve_exact(count + 1)?;
    borders.push(start);
    let border = |bin| start + (size * f64::from(bin)) as u32 as usize + 1;
    borders.extend((1..count as u32).map(border));
    borders.push(end);
    Ok(borders)
}

/// It leaves out the empty ones, and refuses any coordinate that it sees out of order.
pub(super) fn equally_wide<A: Axis>(
    axis: &A,
    range: Range<usize>,
    count: usize,
) -> Result<Vec<usize>, A::Error> {
    let (mut start, last) = (range.start, range.end - 1);
    let (from, to) = (axis.at(start)?, axis.at(last)?);
    if !(from.is_finite() && to.is_finite() && from <= to) {
        return Err(Error::Unsorted.into());
    }
    let (step, mut borders) = (to / count as f64 - from / count as f64, vec![start]);
    let mut least = from;
    for bin in 1..count {
        // In two halves, which cannot overflow.
        let half = step * (bin as f64 / 2.0);
        let edge = from + half + half + 1e-12;
        let compare = |position, least| match axis.compare(position, edge)? {
            (ordering, at) if (least..=to).contains(&at) => Ok((ordering, at)),
            _ => Err(A::Error::from(Error::Unsorted)),
        };
        let (ordering, first) = compare(start, least)?;
        if ordering.is_ge() {
            continue;
        }
        let reached = start
            + partition_point(last - start, |offset| {
                let (ordering, at) = compare(start + offset, first)?;
                Ok::<_, A::Error>(Probe { is_below: ordering.is_lt(), distance: (at - edge).abs() })
            })?;
        let (ordering, at) = compare(reached, first)?;
        (start, least) = (reached + usize::from(ordering.is_le()), at);
        if start > last {
            break;
        }
        borders.try_push(start)?;
    }
    if start <= last && !(least..=to).contains(&axis.at(start)?) {
        return Err(Error::Unsorted.into());
    }
    borders.try_push(range.end)?;
    Ok(borders)
}
