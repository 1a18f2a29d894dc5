//! The position of the extreme of each of any number of ranges, of rows or of time.

use arrow_array::UInt32Array;
use simenc_core::{Side, check_len};

use super::extremes::{Motion, extremes};
use super::rolling::Rolling;
use super::windows::Closed;
use crate::column::broadcast_len;
use crate::input::levels::{Beyond, Levels};
use crate::input::series::Series;
use crate::input::{integers::Integers, timeline::Timeline};
use crate::output::answers::{BATCH, into_array};
use crate::{Column, Error, Result};

/// For each start and stop, the position of the extreme of those rows. `min_samples` is not used.
pub fn ranges(
    values: &Column,
    starts: &Column,
    stops: &Column,
    options: Rolling,
) -> Result<UInt32Array> {
    let (len, count) = (values.len(), broadcast_len([starts.len(), stops.len()])?);
    check_len(len)?;
    let (series, bounds) =
        (Series::new(values, options.nan)?, [Integers::new(starts)?, Integers::new(stops)?]);
    let read = |first, ends: [&mut [usize]; 2]| {
        for ((bounds, ends), missing) in bounds.iter().zip(ends).zip([len, 0]) {
            let (mut rows, mut valid) = ([0; BATCH], [true; BATCH]);
            bounds.read(first, &mut rows[..ends.len()], &mut valid[..ends.len()]);
            for ((end, row), valid) in ends.iter_mut().zip(rows).zip(valid) {
                *end = if valid { row.clamp(0, len as i64) as usize } else { missing };
            }
        }
    };
    extremes(&series, None, options, count, Motion::Any, &read).map(into_array)
}

/// The same for the rows whose `by` lies between each start and end. Ties go by time, then by row.
pub fn ranges_by(
    values: &Column,
    by: &Column,
    [starts, ends]: [&Column; 2],
    closed: Closed,
    options: Rolling,
) -> Result<UInt32Array> {
    check_len(values.len())?;
    if by.len() != values.len() {
        return Err(Error::Argument("by must have as many rows as the values"));
    }
    let count = broadcast_len([starts.len(), ends.len()])?;
    let (series, timeline) = (Series::new(values, options.nan)?, Timeline::new(by)?);
    let bound = |levels, side, or_equal| {
        Levels::new(levels, by, Beyond { side, or_equal }, simenc_core::Nan::Skip)
    };
    let (starts, ends) =
        (bound(starts, Side::Max, closed.left)?, bound(ends, Side::Min, closed.right)?);
    let read = |first, [start_ranks, end_ranks]: [&mut [usize]; 2]| {
        timeline.rank(&starts, first, start_ranks, by.len());
        timeline.rank(&ends, first, end_ranks, 0);
    };
    extremes(&series, timeline.order.as_deref(), options, count, Motion::Any, &read).map(into_array)
}
