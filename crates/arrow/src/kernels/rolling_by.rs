//! The position of the extreme of a window of time.

use arrow_array::UInt32Array;
use simenc_core::column::NONE;

use super::extremes::{Motion, extremes};
use super::rolling::Rolling;
use super::window_starts::{OUT_OF_RANGE, Reach, Starts};
use super::windows::{Closed, Window, Windows};
use crate::input::times::{is_time, read_times};
use crate::input::{integers::Integers, series::Series};
use crate::output::answers::into_array;
use crate::{Column, Error, Result};

/// For each row, the position of the extreme of the rows whose `by` lies between the row's `starts`
/// and its `by`: both integers, or both of one date or timestamp type. Ties go by time, then by row.
///
/// `by` need not be sorted. A row whose `by` is null is in no window and gives null.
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
    if !is_time(by) {
        Integers::new(by).and(Integers::new(starts))?;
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
    let series = Series::new(values, options.nan)?;
    let windows = Windows::of_time(&series, by, earliest, closed.right, options.min_samples)?;
    in_windows(&series, &windows, options)
}

/// Like [`rolling_by`], for windows that all have the same `reach`.
pub fn rolling_back(
    values: &Column,
    by: &Column,
    reach: Reach<'_>,
    closed: Closed,
    options: Rolling,
) -> Result<UInt32Array> {
    let series = Series::new(values, options.nan)?;
    let windows = Windows::new(&series, Window::Time(by, reach, closed), options.min_samples)?;
    in_windows(&series, &windows, options)
}

fn in_windows(series: &Series<'_>, windows: &Windows, options: Rolling) -> Result<UInt32Array> {
    let read = |first, [starts, ends]: [&mut [usize]; 2]| {
        for ((start, end), window) in starts.iter_mut().zip(ends).zip(windows.starting_at(first)) {
            (*start, *end) = (window.start, window.end);
        }
    };
    let motion = if windows.move_forward() { Motion::Forward } else { Motion::Any };
    let found = extremes(series, windows.order(), options, windows.len(), motion, &read)?;
    Ok(into_array(windows.in_rows(found, NONE)?))
}
