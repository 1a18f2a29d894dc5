//! The position of the extreme of each of any number of ranges, of rows or of time.

use arrow_array::UInt32Array;
use simenc_core::search::Pyramid;
use simenc_core::{Args, Isa, Side, View, check_len, column::NONE};

use super::rolling::Rolling;
use super::rolling_by::Closed;
use crate::column::broadcast_len;
use crate::input::levels::{Beyond, Levels};
use crate::input::series::{Series, side_options};
use crate::input::{integers::Integers, scan_keys::ScanKeys, timeline::Timeline};
use crate::output::answers::{BATCH, QUERY_WORK, answer_batch, blank, into_array};
use crate::output::threads::fill_parts;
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
    extremes(&series, None, options, count, &read).map(into_array)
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
    extremes(&series, timeline.order.as_deref(), options, count, &read).map(into_array)
}

/// Writes the starts and the ends of up to [`BATCH`] ranges, from the given one on.
type Ranges<'a> = &'a (dyn Fn(usize, [&mut [usize]; 2]) + Sync);

/// The row of the extreme of each of `count` ranges, which are of the rows in `order`.
fn extremes(
    series: &Series<'_>,
    order: Option<&[u32]>,
    options: Rolling,
    count: usize,
    ranges: Ranges<'_>,
) -> Result<Vec<u32>> {
    let mut answers = blank(count)?;
    match (ScanKeys::new(series, options.side), order) {
        (Some(keys), None) => {
            let read = |first, out: &mut [i64]| keys.read(first, out);
            search_keys(&read, series.len(), series.may_miss(), options, ranges, &mut answers)?;
        }
        (Some(keys), Some(order)) => {
            let keys = keys.gather(order)?;
            let read = |first, out: &mut [i64]| out.copy_from_slice(&keys[first..][..out.len()]);
            search_keys(&read, order.len(), series.may_miss(), options, ranges, &mut answers)?;
        }
        (None, None) => search_view(&series.view(options.side)?, options, ranges, &mut answers)?,
        (None, Some(order)) => {
            let rows = order.iter().map(|&row| row as usize);
            let encoding = series.encode_rows(rows, side_options(options.side))?;
            search_view(&View::open(encoding.into_bytes())?, options, ranges, &mut answers)?;
        }
    }
    if let Some(order) = order {
        answers.iter_mut().for_each(|at| *at = order.get(*at as usize).copied().unwrap_or(NONE));
    }
    Ok(answers)
}

fn search_keys(
    keys: &(dyn Fn(usize, &mut [i64]) + Sync),
    len: usize,
    may_miss: bool,
    options: Rolling,
    ranges: Ranges<'_>,
    answers: &mut [u32],
) -> Result<()> {
    let pyramid = Pyramid::new(Isa::default(), keys, len)?;
    fill_parts(answers, answers.len() * QUERY_WORK, 1, |first, answers| {
        let mut finder = pyramid.finder(Isa::default(), keys, 4 * answers.len());
        in_batches(ranges, first, answers, |starts, ends, answers| {
            for ((answer, &start), &end) in answers.iter_mut().zip(starts).zip(ends) {
                let found = finder.argmin(start..end, options.ties);
                let found = found.filter(|&(_, key)| !may_miss || key < i64::MAX);
                *answer = found.map_or(NONE, |(position, _)| position as u32);
            }
            Ok(())
        })
    })?;
    Ok(())
}

fn search_view(
    view: &View<Vec<u8>>,
    options: Rolling,
    ranges: Ranges<'_>,
    answers: &mut [u32],
) -> Result<()> {
    fill_parts(answers, answers.len() * QUERY_WORK, 1, |first, answers| {
        in_batches(ranges, first, answers, |starts, ends, answers| {
            let args = starts.iter().zip(ends).map(|(&i, &j)| Args::range(i as i64, j as i64));
            answer_batch(view, options.query(), &args.collect::<Vec<_>>(), answers)
        })
    })?;
    Ok(())
}

fn in_batches(
    ranges: Ranges<'_>,
    first: usize,
    answers: &mut [u32],
    mut ask: impl FnMut(&[usize], &[usize], &mut [u32]) -> Result<()>,
) -> Result<()> {
    let (mut starts, mut ends) = ([0; BATCH], [0; BATCH]);
    for (first, answers) in (first..).step_by(BATCH).zip(answers.chunks_mut(BATCH)) {
        let (starts, ends) = (&mut starts[..answers.len()], &mut ends[..answers.len()]);
        ranges(first, [starts, ends]);
        ask(starts, ends, answers)?;
    }
    Ok(())
}
