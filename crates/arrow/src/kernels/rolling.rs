//! The position of the extreme of the last so many rows.

use std::num::NonZeroUsize;

use arrow_array::UInt32Array;
use simenc_core::column::{NONE, rolling_argmin};
use simenc_core::{Args, Nan, Query, Side, Ties, check_len};

use crate::output::answers::{answer_each, blank, into_array};
use crate::{
    Column, Error, Result, input::scan_keys::ScanKeys, input::series::Series,
    output::threads::fill_parts,
};

/// What to find in each window.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rolling {
    /// The minimum or the maximum.
    pub side: Side,
    /// Which of several equal extremes.
    pub ties: Ties,
    /// A window with fewer values than this, or with none, gives null.
    pub min_samples: usize,
    /// What a NaN is.
    pub nan: Nan,
}

impl Rolling {
    pub(crate) fn query(self) -> Query {
        Query { kind: self.ties.into(), side: self.side }
    }
}

/// For each row, the position of the extreme of the `window` rows that end there. Takes linear time
/// whatever the values or the window.
pub fn rolling(values: &Column, window: NonZeroUsize, options: Rolling) -> Result<UInt32Array> {
    if options.min_samples > window.get() {
        return Err(Error::Argument("min_samples must be at most window_size"));
    }
    let len = values.len();
    check_len(len)?;
    let (series, width) = (Series::new(values, options.nan)?, window.get().min(len));
    let (mut answers, may_miss) = match ScanKeys::new(&series, options.side) {
        Some(keys) => {
            let mut answers = blank(len)?;
            // A part reads one window before its first row, so it should be longer than that.
            fill_parts(&mut answers, len, 2 * width, |first, answers| {
                Ok(rolling_argmin(
                    &|first, out| keys.read(first, out),
                    window,
                    options.ties,
                    first,
                    answers,
                )?)
            })?;
            (answers, keys.saw_missing())
        }
        None => {
            let range =
                |row: usize| Args::range((row + 1).saturating_sub(width) as i64, row as i64 + 1);
            (answer_each(&series.view(options.side)?, options.query(), range)?, true)
        }
    };

    let needed = options.min_samples.max(1);
    if may_miss {
        let (present, mut samples) = (series.presence(), 0);
        for (row, answer) in answers.iter_mut().enumerate() {
            samples += usize::from(present.value(row));
            samples -= usize::from(row >= width && present.value(row - width));
            *answer = if samples < needed { NONE } else { *answer };
        }
    } else {
        answers[..len.min(needed - 1)].fill(NONE);
    }
    Ok(into_array(answers))
}
