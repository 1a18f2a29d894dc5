//! Drops the answers that are too far from their rows.

use std::{borrow::Cow, ops::Range};

use arrow_array::{Array, Int64Array, make_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use simenc_core::from_values::{Direction, flip};
use simenc_core::{Nan, Side, column::NONE};

use super::window_starts::{OUT_OF_RANGE, Reach, Starts};
use crate::input::integers::Integers;
use crate::input::levels::{Beyond, Levels};
use crate::input::timeline::is_sorted;
use crate::input::times::{has_keys, read_times};
use crate::output::answers::{BATCH, blank};
use crate::output::threads::{any_part, fill_parts};
use crate::{Column, Error, Result};

/// How far an answer may be from its row.
#[derive(Clone, Copy, Debug)]
pub enum Within<'a> {
    /// So many rows, for each row or for all.
    Rows(&'a Column),
    /// So far in a column that ascends. A row that has no time there neither has an answer nor is one.
    Time(&'a Column, Reach<'a>),
    /// Up to a deadline in such a column, for each row or for all.
    Until(&'a Column, &'a Column),
}

pub(super) enum Horizon<'a> {
    Rows(Integers<'a>),
    Time {
        times: ScalarBuffer<i64>,
        nulls: Option<NullBuffer>,
        farthest: Starts,
        direction: Direction,
    },
}

impl<'a> Horizon<'a> {
    pub fn new(within: Within<'a>, len: usize, direction: Direction) -> Result<Self> {
        let check_len = |argument, column: &Column| match [1, len].contains(&column.len()) {
            true => Ok(()),
            false => Err(Error::Lengths(len, column.len()).of(argument)),
        };
        let by = match within {
            Within::Rows(rows) => {
                check_len("within", rows)?;
                return Integers::new(rows).map(Self::Rows).map_err(|error| error.of("within"));
            }
            Within::Time(by, reach) => reach.check(by).map(|()| by)?,
            Within::Until(by, until) => check_len("until", until).map(|()| by)?,
        };
        if by.len() != len {
            return Err(Error::Argument("by must have as many rows as the values"));
        }
        let (times, nulls) = read_times(by)?;
        check_order(&times, nulls.as_ref())?;
        let farthest = match within {
            Within::Time(_, reach) => reach.farthest(by, &times, direction, true)?,
            Within::Until(_, until) => {
                deadlines(by, &times, until, direction).map_err(|error| error.of("until"))?
            }
            Within::Rows(_) => unreachable!("it has no times"),
        };
        Ok(Self::Time { times, nulls, farthest, direction })
    }

    /// `values` without those that have no time.
    pub fn timed<'v>(horizon: &Option<Self>, values: &'v Column) -> Result<Cow<'v, Column>> {
        let (Some(Self::Time { nulls: Some(timed), .. }), false) =
            (horizon, values.field().data_type().is_null())
        else {
            return Ok(Cow::Borrowed(values));
        };
        let mut start = 0;
        let chunks = values.chunks().iter().map(|chunk| {
            let nulls = NullBuffer::union(chunk.nulls(), Some(&timed.slice(start, chunk.len())));
            start += chunk.len();
            let data = chunk.to_data().into_builder().nulls(nulls).build();
            make_array(data.expect("it has only more nulls"))
        });
        Column::new(values.field().clone(), chunks.collect()).map(Cow::Owned)
    }

    pub fn cut(&self, answers: &mut [u32]) -> Result<()> {
        fill_parts(answers, answers.len() / 4, 1, |first, answers| {
            for (first, answers) in (first..).step_by(BATCH).zip(answers.chunks_mut(BATCH)) {
                self.cut_batch(first, answers);
            }
            Ok(())
        })
        .map(drop)
    }

    fn cut_batch(&self, first: usize, answers: &mut [u32]) {
        match self {
            Self::Rows(within) => {
                let (mut most, mut valid) = ([0; BATCH], [true; BATCH]);
                within.read(first, &mut most[..answers.len()], &mut valid[..answers.len()]);
                for (index, answer) in answers.iter_mut().enumerate() {
                    let distance = i64::from(answer.abs_diff((first + index) as u32));
                    *answer = if valid[index] && distance <= most[index] { *answer } else { NONE };
                }
            }
            Self::Time { times, nulls, farthest, direction } => {
                for (row, answer) in (first..).zip(answers) {
                    let there = times[(*answer as usize).min(times.len() - 1)];
                    let limit = farthest.of(row, times[row]);
                    let is_near =
                        if *direction == Direction::Next { there <= limit } else { there >= limit };
                    let has_time = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                    *answer = std::hint::select_unpredictable(is_near & has_time, *answer, NONE);
                }
            }
        }
    }
}

fn check_order(times: &[i64], nulls: Option<&NullBuffer>) -> Result<()> {
    let given = || (0..times.len()).filter(|&row| nulls.is_none_or(|nulls| nulls.is_valid(row)));
    let descends = |rows: Range<usize>| !is_sorted(&times[rows.start.saturating_sub(1)..rows.end]);
    if (nulls.is_some() || any_part(times.len(), descends))
        && let Some((_, row)) = given().zip(given().skip(1)).find(|&(a, b)| times[a] > times[b])
    {
        return Err(Error::Descends(row));
    }
    let ends = [given().next(), given().next_back()].map(|row| row.map(|row| times[row]));
    if ends[0] == Some(i64::MIN) || ends[1] == Some(i64::MAX) { Err(OUT_OF_RANGE) } else { Ok(()) }
}

/// The farthest of the `times` of `by` that each deadline admits. A missing one admits none.
fn deadlines(
    by: &Column,
    times: &ScalarBuffer<i64>,
    until: &Column,
    direction: Direction,
) -> Result<Starts> {
    let side = if direction == Direction::Next { Side::Min } else { Side::Max };
    let integers =
        (!has_keys(by)).then(|| Column::from_array(Int64Array::new(times.clone(), None)));
    let beyond = Beyond { side, or_equal: true };
    let levels = Levels::new(until, integers.as_ref().unwrap_or(by), beyond, Nan::Skip)?;
    let mut farthest = blank::<i64>(times.len())?;
    for (first, limits) in (0..).step_by(BATCH).zip(farthest.chunks_mut(BATCH)) {
        levels.read_limits(side, first, limits, |_, _| {});
        limits.iter_mut().for_each(|limit| *limit = limit.saturating_sub(1) ^ flip(side));
    }
    Ok(Starts::Each(farthest))
}
