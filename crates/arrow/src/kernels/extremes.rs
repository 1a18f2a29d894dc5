//! Finds the extremes of many ranges, by the structure that suits the values and the ranges.

use simenc_core::from_values::{MovingWindow, Pyramid};
use simenc_core::{Args, Isa, Resident, Ties, View, column::NONE};

use super::rolling::Rolling;
use crate::Result;
use crate::input::scan_keys::ScanKeys;
use crate::input::{encode::side_options, series::Series};
use crate::output::answers::{BATCH, QUERY_WORK, answer_batch, blank};
use crate::output::threads::fill_parts;

/// So few rows and ranges take less time than setting up any structure.
const FEW: usize = 24;

/// How each range that is not empty lies to the one before.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Motion {
    Any,
    /// Neither end is earlier.
    Forward,
}

/// Writes the starts and the ends of up to [`BATCH`] ranges, from the given one on.
pub(crate) type Ranges<'a> = &'a (dyn Fn(usize, [&mut [usize]; 2]) + Sync);

/// The row of the extreme of each of `count` ranges, which are of the rows in `order`.
pub(crate) fn extremes(
    series: &Series<'_>,
    order: Option<&[u32]>,
    options: Rolling,
    count: usize,
    motion: Motion,
    ranges: Ranges<'_>,
) -> Result<Vec<u32>> {
    let mut answers = blank(count)?;
    match (ScanKeys::new(series, options.side), order) {
        (Some(keys), None) => {
            let read = |first, out: &mut [i64]| keys.read(first, out);
            search_keys(
                &read,
                series.len(),
                series.may_miss(),
                options,
                motion,
                ranges,
                &mut answers,
            )?;
        }
        (Some(keys), Some(order)) => {
            let keys = keys.gather(order)?;
            let read = |first, out: &mut [i64]| out.copy_from_slice(&keys[first..][..out.len()]);
            search_keys(
                &read,
                order.len(),
                series.may_miss(),
                options,
                motion,
                ranges,
                &mut answers,
            )?;
        }
        (None, None) => search_view(series.view(options.side)?, options, ranges, &mut answers)?,
        (None, Some(order)) => {
            let rows = order.iter().map(|&row| row as usize);
            let encoding = series.encode_rows(rows, side_options(options.side))?;
            search_view(View::open(encoding.into_bytes())?, options, ranges, &mut answers)?;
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
    motion: Motion,
    ranges: Ranges<'_>,
    answers: &mut [u32],
) -> Result<()> {
    let position = |found: Option<(usize, i64)>| {
        found.filter(|&(_, key)| !may_miss || key < i64::MAX).map_or(NONE, |(at, _)| at as u32)
    };
    if len <= FEW && answers.len() <= FEW {
        let (mut all, mut starts, mut ends) = ([0; FEW], [0; FEW], [0; FEW]);
        if len > 0 {
            keys(0, &mut all[..len]);
        }
        if !answers.is_empty() {
            ranges(0, [&mut starts[..answers.len()], &mut ends[..answers.len()]]);
        }
        for ((answer, start), end) in answers.iter_mut().zip(starts).zip(ends) {
            let (rows, key) =
                ((start..end).map(|at| (at, all[at])), |&(_, key): &(usize, i64)| key);
            *answer = position(match options.ties {
                Ties::First => rows.min_by_key(key),
                Ties::Last => rows.rev().min_by_key(key),
            });
        }
        return Ok(());
    }
    let pyramid =
        (motion == Motion::Any).then(|| Pyramid::new(Isa::default(), keys, len)).transpose()?;
    fill_parts(answers, answers.len() * QUERY_WORK, 1, |first, answers| {
        let mut finder =
            pyramid.as_ref().map(|it| it.finder(Isa::default(), keys, 4 * answers.len()));
        let mut moving = MovingWindow::new(keys, len, options.ties);
        in_batches(ranges, first, answers, |starts, ends, answers| {
            for ((answer, &start), &end) in answers.iter_mut().zip(starts).zip(ends) {
                *answer = position(match &mut finder {
                    Some(finder) => finder.argmin(start..end, options.ties),
                    None => moving.argmin(start..end)?,
                });
            }
            Ok(())
        })
    })?;
    Ok(())
}

fn search_view(
    view: View<Vec<u8>>,
    options: Rolling,
    ranges: Ranges<'_>,
    answers: &mut [u32],
) -> Result<()> {
    let view = Resident::from(view);
    fill_parts(answers, answers.len() * QUERY_WORK, 1, |first, answers| {
        in_batches(ranges, first, answers, |starts, ends, answers| {
            let args = starts.iter().zip(ends).map(|(&i, &j)| Args::range(i as i64, j as i64));
            answer_batch(&view, options.query(), &args.collect::<Vec<_>>(), answers)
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
