//! The position of the extreme of a window of time.

use arrow_array::{ArrayRef, UInt32Array, make_array};
use arrow_schema::{DataType, Field};
use simenc_core::{Args, View, check_len, column::NONE};

use crate::answers::{answer_each, blank, into_array};
use crate::series::{Series, side_options};
use crate::{Column, Error, Result, Rolling, integers::Integers};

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
    let len = values.len();
    check_len(len)?;

    let series = Series::new(values, options.nan)?;
    if is_time(by) != is_time(starts) {
        return Err(Error::Argument(
            "a window over dates or times is a duration, and one over integers a number",
        ));
    }
    let ((times, timed), (starts, _)) = (read_times(by)?, read_times(starts)?);
    if by.len() != len || starts.len() != len {
        return Err(Error::Argument("by must have as many rows as the values"));
    }
    if (0..len).any(|row| timed[row] && (times[row] == i64::MAX || starts[row] == i64::MIN)) {
        return Err(Error::Argument(
            "by and the windows' starts must lie strictly within 64-bit integers",
        ));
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
            while start < order.len()
                && (time(start) < opens || (time(start) == opens && !closed.left))
            {
                (before_start, start) = (before_start + sample(start), start + 1);
            }
            while end < order.len() && (time(end) < now || (time(end) == now && closed.right)) {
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

fn is_time(column: &Column) -> bool {
    matches!(
        column.field().data_type(),
        DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
    )
}

/// The integers that a column of times is stored as, and which of them are not null.
fn read_times(column: &Column) -> Result<(Vec<i64>, Vec<bool>)> {
    if !is_time(column) {
        return Ok(Integers::new(column)?.read_all());
    }
    let stored = if *column.field().data_type() == DataType::Date32 {
        DataType::Int32
    } else {
        DataType::Int64
    };
    let retype = |chunk: &ArrayRef| {
        make_array(
            chunk
                .to_data()
                .into_builder()
                .data_type(stored.clone())
                .build()
                .expect("the layout is the same"),
        )
    };
    let chunks = column.chunks().iter().map(retype).collect();
    read_times(&Column::new(Field::new("", stored, true), chunks)?)
}
