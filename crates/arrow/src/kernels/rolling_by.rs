//! The position of the extreme of a window of time.

use arrow_array::UInt32Array;
use simenc_core::{Args, View, check_len, column::NONE};

use super::rolling::Rolling;
use super::window_starts::Reach;
use crate::input::series::{Series, side_options};
use crate::input::times::{is_time, read_times};
use crate::output::answers::{answer_each, blank, into_array};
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
        let (mut starts, given) = read_times(starts)?;
        if starts.iter().zip(given).any(|(&start, given)| given && start == i64::MIN) {
            return Err(OUT_OF_RANGE);
        }
        starts.iter_mut().for_each(|start| *start = start.saturating_add((!closed.left).into()));
        Ok(starts)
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
    in_windows(values, by, |times| reach.earliest(by, times, closed.left), closed.right, options)
}

const OUT_OF_RANGE: Error =
    Error::Argument("by and the windows' starts must lie strictly within 64-bit integers");

/// `earliest` gives the first time of each row's window, and `has_now` tells whether the row's own
/// time is the last.
fn in_windows(
    values: &Column,
    by: &Column,
    earliest: impl FnOnce(&[i64]) -> Result<Vec<i64>>,
    has_now: bool,
    options: Rolling,
) -> Result<UInt32Array> {
    let len = values.len();
    check_len(len)?;
    let series = Series::new(values, options.nan)?;
    let (times, timed) = read_times(by)?;
    let starts = earliest(&times)?;
    if by.len() != len || starts.len() != len {
        return Err(Error::Argument("by must have as many rows as the values"));
    }
    // Wider integers saturate to these.
    if (0..len).any(|row| timed[row] && [i64::MIN, i64::MAX].contains(&times[row])) {
        return Err(OUT_OF_RANGE);
    }

    let mut order: Vec<u32> = (0..len as u32).filter(|&row| timed[row as usize]).collect();
    let encoding = if order.len() == len && times.is_sorted() {
        series.encode(0..len, side_options(options.side))?
    } else {
        order.sort_by_key(|&row| times[row as usize]);
        series.encode_rows(order.iter().map(|&row| row as usize), side_options(options.side))?
    };

    let (present, time) = (series.presence(), |index: usize| times[order[index] as usize]);
    let sample = |index: usize| usize::from(present.value(order[index] as usize));
    let (mut start, mut end, mut before_start, mut before_end) = (0, 0, 0, 0);
    let windows: Vec<[u32; 2]> = (0..order.len())
        .map(|index| {
            let (opens, now) = (starts[order[index] as usize], time(index));
            while start < order.len() && time(start) < opens {
                (before_start, start) = (before_start + sample(start), start + 1);
            }
            while end < order.len() && (time(end) < now || (time(end) == now && has_now)) {
                (before_end, end) = (before_end + sample(end), end + 1);
            }
            if before_end.saturating_sub(before_start) < options.min_samples {
                [0, 0]
            } else {
                [start as u32, end as u32]
            }
        })
        .collect();

    let range = |index: usize| Args::range(windows[index][0].into(), windows[index][1].into());
    let found = answer_each(&View::open(encoding.into_bytes())?, options.query(), range)?;
    let mut answers = blank(len)?;
    answers.fill(NONE);
    for (&row, found) in order.iter().zip(found) {
        answers[row as usize] = order.get(found as usize).copied().unwrap_or(NONE);
    }
    Ok(into_array(answers))
}
