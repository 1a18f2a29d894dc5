//! Drops the crossings that are too far from their rows.

use arrow_array::{Array, make_array};
use arrow_buffer::{NullBuffer, ScalarBuffer};
use simenc_core::column::NONE;
use simenc_core::from_values::Direction;

use super::window_starts::{OUT_OF_RANGE, Reach, Starts};
use crate::input::timeline::is_sorted;
use crate::input::{integers::Integers, times::read_times};
use crate::output::answers::BATCH;
use crate::output::threads::{any_part, fill_parts};
use crate::{Column, Error, Result};

/// How far a crossing may be.
#[derive(Clone, Copy, Debug)]
pub enum Within<'a> {
    /// So many rows, for each row or for all.
    Rows(&'a Column),
    /// So far in a column that ascends. A row that has no time there neither has a crossing nor is one.
    Time(&'a Column, Reach<'a>),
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
        let (by, reach) = match within {
            Within::Rows(rows) if [1, len].contains(&rows.len()) => {
                return Integers::new(rows).map(Self::Rows);
            }
            Within::Rows(rows) => return Err(Error::Lengths(len, rows.len())),
            Within::Time(by, reach) => (by, reach),
        };
        let (times, nulls) = read_times(by)?;
        let farthest = reach.farthest(by, &times, direction, true)?;
        if by.len() != len {
            return Err(Error::Argument("by must have as many rows as the values"));
        }
        let (descends, ends) = match &nulls {
            Some(nulls) => {
                let given = || nulls.valid_indices().map(|row| times[row]);
                (!given().is_sorted(), [given().next(), given().last()])
            }
            None => (
                any_part(len, |rows| !is_sorted(&times[rows.start.saturating_sub(1)..rows.end])),
                [times.first().copied(), times.last().copied()],
            ),
        };
        if descends {
            return Err(Error::Argument(
                "by must ascend; sort the rows, or each group, by it first",
            ));
        } else if ends[0] == Some(i64::MIN) || ends[1] == Some(i64::MAX) {
            return Err(OUT_OF_RANGE);
        }
        Ok(Self::Time { times, nulls, farthest, direction })
    }

    /// `values` without those that have no time, if there are any such.
    pub fn timed(&self, values: &Column) -> Result<Option<Column>> {
        let Self::Time { nulls: Some(timed), .. } = self else { return Ok(None) };
        if values.field().data_type().is_null() {
            return Ok(None);
        }
        let mut start = 0;
        let chunks = values.chunks().iter().map(|chunk| {
            let nulls = NullBuffer::union(chunk.nulls(), Some(&timed.slice(start, chunk.len())));
            start += chunk.len();
            let data = chunk.to_data().into_builder().nulls(nulls).build();
            make_array(data.expect("it has only more nulls"))
        });
        Column::new(values.field().clone(), chunks.collect()).map(Some)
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
