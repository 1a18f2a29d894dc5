//! The position of the extreme of a window of time.

use arrow_array::UInt32Array;
use simenc_core::{check_len, column::NONE, from_values::Direction, memory::TryGrow};

use super::extremes::{Motion, extremes};
use super::rolling::Rolling;
use super::window_starts::{OUT_OF_RANGE, Reach, Starts};
use crate::input::series::Series;
use crate::input::timeline::in_order;
use crate::input::times::{is_time, read_times};
use crate::output::answers::{blank, into_array};
use crate::{Column, Error, Result};

/// Which ends of a window of time belong to it.
#[derive(Clone, Copy, Debug)]
pub struct Closed {
    /// Whether rows at the window's start do.
    pub left: bool,
    /// Whether rows at the current row's time do, later ones too.
    pub right: bool,
}

/// For each row, the position of the extreme of the rows whose `by` lies between the row's `starts`
/// and its `by`: both integers, or both of one date or timestamp type. Ties go by time, then by row.
///
/// `by` need not be sorted. A row whose `by` is null is in no window and gives null. As in Polars, a
/// window never starts before that of an earlier time, which calendar arithmetic could make it do.
pub fn rolling_by(
    values: &Column,
    by: &Column,
    starts: &Column,
    closed: Closed,
    options: Rolling,
) -> Result<UInt32Array> {
    if is_time(by) != is_time(starts) {
        return Err(Error::Argument(
            "a window over dates or times is a duration, and one over integers a number",
        ));
    }
    let earliest = |_: &[i64]| {
        let (starts, nulls) = read_times(starts)?;
        let is_given = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        if starts.iter().enumerate().any(|(row, &start)| start == i64::MIN && is_given(row)) {
            return Err(OUT_OF_RANGE);
        }
        let open = i64::from(!closed.left);
        Ok(Starts::Each(starts.iter().map(|start| start.saturating_add(open)).collect()))
    };
    in_windows(values, by, earliest, closed.right, options)
}

/// Like [`rolling_by`], for windows that all have the same `reach`.
pub fn rolling_back(
    values: &Column,
    by: &Column,
    reach: Reach<'_>,
    closed: Closed,
    options: Rolling,
) -> Result<UInt32Array> {
    in_windows(
        values,
        by,
        |times| reach.farthest(by, times, Direction::Previous, closed.left),
        closed.right,
        options,
    )
}

/// `earliest` gives the first time of each row's window, and `has_now` tells whether the row's own
/// time is the last.
fn in_windows(
    values: &Column,
    by: &Column,
    earliest: impl FnOnce(&[i64]) -> Result<Starts>,
    has_now: bool,
    options: Rolling,
) -> Result<UInt32Array> {
    let len = values.len();
    check_len(len)?;
    let (series, (times, nulls)) = (Series::new(values, options.nan)?, read_times(by)?);
    let mut starts = earliest(&times)?;
    if by.len() != len || matches!(&starts, Starts::Each(starts) if starts.len() != len) {
        return Err(Error::Argument("by must have as many rows as the values"));
    }
    let (times, order) = in_order(times, nulls.as_ref().map(|nulls| nulls.inner()))?;
    // Wider integers saturate to these.
    if times.first() == Some(&i64::MIN) || times.last() == Some(&i64::MAX) {
        return Err(OUT_OF_RANGE);
    }
    starts.arrange(order.as_deref());
    let may_lack = options.min_samples > 1 && series.may_miss();
    let samples = may_lack.then(|| samples_before(&series, order.as_deref())).transpose()?;
    let has_enough = |start: usize, end: usize| match &samples {
        Some(before) => before[end].saturating_sub(before[start]) as usize >= options.min_samples,
        None => end.saturating_sub(start) >= options.min_samples,
    };

    let windows = |first: usize, [firsts, ends]: [&mut [usize]; 2]| {
        let limits = |index| [starts.of(index, times[index]), times[index] + i64::from(has_now)];
        let mut ranks = limits(first).map(|limit| times.partition_point(|&time| time < limit));
        for (index, (start, end)) in (first..).zip(firsts.iter_mut().zip(ends)) {
            for (rank, limit) in ranks.iter_mut().zip(limits(index)) {
                *rank = advance(&times, *rank, limit);
            }
            [*start, *end] = if has_enough(ranks[0], ranks[1]) { ranks } else { [0, 0] };
        }
    };
    let found =
        extremes(&series, order.as_deref(), options, times.len(), Motion::Forward, &windows)?;
    let Some(order) = order else { return Ok(into_array(found)) };
    let mut answers = blank(len)?;
    answers.fill(NONE);
    order.iter().zip(found).for_each(|(&row, found)| answers[row as usize] = found);
    Ok(into_array(answers))
}

/// The number of times below `limit`, which is at least `rank`. It counts four at a time, since how
/// far an end moves from row to row cannot be predicted.
#[inline]
fn advance(times: &[i64], mut rank: usize, limit: i64) -> usize {
    while let Some(four) = times[rank..].first_chunk::<4>() {
        let below = four.iter().map(|&time| usize::from(time < limit)).sum::<usize>();
        rank += below;
        if below < 4 {
            return rank;
        }
    }
    rank + times[rank..].partition_point(|&time| time < limit)
}

/// The number of values before each of the rows in `order`, and in all.
fn samples_before(series: &Series<'_>, order: Option<&[u32]>) -> Result<Vec<u32>> {
    let (present, mut before) = (series.presence(), Vec::new());
    before.try_resize(order.map_or(series.len(), <[u32]>::len) + 1, 0)?;
    for index in 1..before.len() {
        let row = order.map_or(index - 1, |order| order[index - 1] as usize);
        before[index] = before[index - 1] + u32::from(present.value(row));
    }
    Ok(before)
}
