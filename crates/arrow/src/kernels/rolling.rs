//! The position of the extreme of the last so many rows.

use std::num::NonZeroUsize;

use arrow_array::UInt32Array;
use simenc_core::column::{NONE, rolling_argmin};
use simenc_core::from_values::suffix_argmin;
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
    around(values, window.get() - 1, 0, options)
}

/// The same for windows around each row. One of even size has more rows before it than after.
pub fn rolling_centred(
    values: &Column,
    window: NonZeroUsize,
    options: Rolling,
) -> Result<UInt32Array> {
    around(values, window.get() / 2, (window.get() - 1) / 2, options)
}

/// For windows of each row and so many before and after it.
fn around(values: &Column, before: usize, after: usize, options: Rolling) -> Result<UInt32Array> {
    if options.min_samples > before + after + 1 {
        return Err(Error::Argument("min_samples must be at most window_size"));
    }
    let len = values.len();
    check_len(len)?;
    let (series, last) = (Series::new(values, options.nan)?, len.saturating_sub(1));
    let (before, after) = (before.min(last), after.min(last));
    let (mut answers, present) = match ScanKeys::new(&series, options.side) {
        Some(keys) => (scan(&keys, len, before, after, options.ties)?, keys.presence()),
        None => {
            let range = |row| Args::range(row as i64 - before as i64, (row + after + 1) as i64);
            (
                answer_each(&series.view(options.side)?, options.query(), range)?,
                Some(series.presence()),
            )
        }
    };
    let absent = present.map(|present| !&present);
    let gaps = || absent.iter().flat_map(|absent| absent.set_indices());
    match (before + after + 1).checked_sub(options.min_samples.max(1)) {
        Some(spare) => clear_sparse(&mut answers, gaps, [before, after], spare),
        None => answers.fill(NONE),
    }
    Ok(into_array(answers))
}

/// Clears the windows in which more than `spare` places are `gaps` or lie outside the series.
fn clear_sparse<I: Iterator<Item = usize>>(
    answers: &mut [u32],
    gaps: impl Fn() -> I,
    [before, after]: [usize; 2],
    spare: usize,
) {
    // Places count from `before` the series, so that a row's window starts at its own number.
    let (len, mut cleared) = (answers.len(), 0);
    let places = || {
        (0..before).chain(gaps().map(|row| row + before)).chain(len + before..len + before + after)
    };
    for (first, last) in places().zip(places().skip(spare)) {
        let (start, end) = (last.saturating_sub(before + after).max(cleared), len.min(first + 1));
        if start < end {
            answers[start..end].fill(NONE);
            cleared = end;
        }
    }
}

fn scan(
    keys: &ScanKeys<'_, '_>,
    len: usize,
    before: usize,
    after: usize,
    ties: Ties,
) -> Result<Vec<u32>> {
    let (mut answers, window) = (blank(len)?, NonZeroUsize::MIN.saturating_add(before + after));
    let read = |first, out: &mut [i64]| keys.read(first, out);
    let (whole, clipped) = answers.split_at_mut(len - after);
    // A part reads one window before its first row, so it should be longer than that.
    fill_parts(whole, len, 2 * window.get(), |first, answers| {
        Ok(rolling_argmin(&read, window, ties, first + after, answers)?)
    })?;
    if after > 0 {
        suffix_argmin(&read, len, ties, len as isize - (before + after) as isize, clipped);
    }
    Ok(answers)
}
