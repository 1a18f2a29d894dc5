//! The window of each row: of so many rows, or of time.

use std::num::NonZeroUsize;
use std::ops::Range;

use arrow_buffer::ScalarBuffer;
use simenc_core::{check_len, from_values::Direction, memory::TryGrow};

use super::window_starts::{OUT_OF_RANGE, Reach, Starts};
use crate::input::series::Series;
use crate::input::timeline::{in_order, is_sorted};
use crate::input::times::read_times;
use crate::{Column, Error, Result};

/// Which ends of a window of time belong to it.
#[derive(Clone, Copy, Debug)]
pub struct Closed {
    /// Whether rows at the window's start do.
    pub left: bool,
    /// Whether rows at the current row's time do, later ones too.
    pub right: bool,
}

/// How far back a row's window goes.
#[derive(Clone, Copy, Debug)]
pub enum Window<'a> {
    /// So many rows, its own too.
    Rows(NonZeroUsize),
    /// So far in a column that need not be sorted. A row that has no time there is in no window.
    Time(&'a Column, Reach<'a>, Closed),
}

/// They are ranges of the rows in [their order](Self::order), and there is one for each of those.
pub(super) struct Windows {
    len: usize,
    extent: Extent,
    min_samples: usize,
    /// The number of values before each row in order, and in all, if that matters.
    samples: Option<Vec<u32>>,
}

enum Extent {
    Rows(usize),
    Time { times: ScalarBuffer<i64>, order: Option<Vec<u32>>, starts: Starts, has_now: bool },
}

impl Windows {
    pub fn new(series: &Series<'_>, window: Window<'_>, min_samples: usize) -> Result<Self> {
        match window {
            Window::Rows(size) => Self::counted(series, Extent::Rows(size.get()), min_samples),
            Window::Time(by, reach, closed) => {
                reach.check(by)?;
                let earliest =
                    |times: &[i64]| reach.farthest(by, times, Direction::Previous, closed.left);
                Self::of_time(series, by, earliest, closed.right, min_samples)
            }
        }
    }

    /// `earliest` gives the first time of each row's window, and `has_now` tells whether the row's own
    /// time is the last.
    pub fn of_time(
        series: &Series<'_>,
        by: &Column,
        earliest: impl FnOnce(&[i64]) -> Result<Starts>,
        has_now: bool,
        min_samples: usize,
    ) -> Result<Self> {
        let (len, (times, nulls)) = (series.len(), read_times(by)?);
        check_len(len)?;
        let mut starts = earliest(&times)?;
        if by.len() != len || matches!(&starts, Starts::Each(starts) if starts.len() != len) {
            return Err(Error::Argument("by must have as many rows as the values"));
        }
        let (times, order) = in_order(times, nulls.as_ref().map(|nulls| nulls.inner()))?;
        // Wider integers saturate to these.
        if times.first() == Some(&i64::MIN) || times.last() == Some(&i64::MAX) {
            return Err(OUT_OF_RANGE);
        }
        if let (Starts::Each(starts), Some(order)) = (&mut starts, &order) {
            *starts = order.iter().map(|&row| starts[row as usize]).collect();
        }
        Self::counted(series, Extent::Time { times, order, starts, has_now }, min_samples)
    }

    fn counted(series: &Series<'_>, extent: Extent, min_samples: usize) -> Result<Self> {
        check_len(series.len())?;
        let mut windows = Self { len: series.len(), extent, min_samples, samples: None };
        let present = (min_samples > 1 && series.may_miss()).then(|| series.presence());
        if let Some(present) = present.filter(|present| present.count_set_bits() < series.len()) {
            let mut before = Vec::new();
            before.try_resize(windows.len() + 1, 0)?;
            for index in 0..windows.len() {
                let row = windows.order().map_or(index, |order| order[index] as usize);
                before[index + 1] = before[index] + u32::from(present.value(row));
            }
            windows.samples = Some(before);
        }
        Ok(windows)
    }

    /// The rows that have a time, by time and then by row, unless those are all rows as they come.
    pub fn order(&self) -> Option<&[u32]> {
        if let Extent::Time { order, .. } = &self.extent { order.as_deref() } else { None }
    }

    pub fn len(&self) -> usize {
        self.order().map_or(self.len, <[u32]>::len)
    }

    /// Whether none starts before an earlier one. A month before 31 March is no later than one before the 30th.
    pub fn move_forward(&self) -> bool {
        !matches!(&self.extent, Extent::Time { starts: Starts::Each(starts), .. } if !is_sorted(starts))
    }

    /// Each from the `first` on. One that has too few values is empty.
    #[inline]
    pub fn starting_at(&self, first: usize) -> impl Iterator<Item = Range<usize>> {
        let (mut start, mut end) = (Rank::UNKNOWN, Rank::UNKNOWN);
        (first..self.len()).map(
            #[inline(always)]
            move |index| {
                let (start, end) = match &self.extent {
                    Extent::Rows(size) => ((index + 1).saturating_sub(*size), index + 1),
                    Extent::Time { times, starts, has_now, .. } => {
                        let time = times[index];
                        (
                            start.of(times, starts.of(index, time)),
                            end.of(times, time + i64::from(*has_now)),
                        )
                    }
                };
                let samples = match &self.samples {
                    Some(before) => before[end].saturating_sub(before[start]) as usize,
                    None => end.saturating_sub(start),
                };
                if samples >= self.min_samples { start..end } else { 0..0 }
            },
        )
    }

    /// Puts what was found for each window at its row.
    pub fn in_rows<T: Copy>(&self, found: Vec<T>, missing: T) -> Result<Vec<T>> {
        let Some(order) = self.order() else { return Ok(found) };
        let mut answers = Vec::new();
        answers.try_resize(self.len, missing)?;
        order.iter().zip(found).for_each(|(&row, found)| answers[row as usize] = found);
        Ok(answers)
    }
}

/// The number of times below the last limit that was asked for.
struct Rank {
    limit: i64,
    below: usize,
}

impl Rank {
    const UNKNOWN: Self = Self { limit: i64::MAX, below: 0 };

    #[inline(always)]
    fn of(&mut self, times: &[i64], limit: i64) -> usize {
        self.below = match limit >= self.limit {
            true => advance(times, self.below, limit),
            false => times.partition_point(|&time| time < limit),
        };
        self.limit = limit;
        self.below
    }
}

/// The number of times below `limit`, which is at least `rank`. It counts four at a time, since how
/// far an end moves from row to row cannot be predicted.
#[inline(always)]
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
