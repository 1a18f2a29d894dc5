//! The previous or next value beyond a level.

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow_array::UInt32Array;
use simenc_core::from_values::{Crossings, Direction, crossing};
use simenc_core::{Isa, Nan, View, check_len, column::NONE};

use super::within::{Horizon, Within};
use crate::column::broadcast_len;
use crate::input::levels::{Beyond, Levels};
use crate::input::{integers::Integers, scan_keys::ScanKeys, series::Series};
use crate::input::{sampled::Sampled, values::Item};
use crate::output::answers::{QUERY_WORK, blank, into_array};
use crate::output::threads::fill_parts;
use crate::{Column, Error, Result};

/// For each row, the nearest row in one direction whose value is beyond the row's level, and that is
/// `within` reach. Takes O(log n) time a row.
pub fn crossings(
    values: &Column,
    levels: &Column,
    within: Option<Within<'_>>,
    direction: Direction,
    beyond: Beyond,
    nan: Nan,
) -> Result<UInt32Array> {
    let len = values.len();
    check_len(len)?;
    if ![1, len].contains(&levels.len()) {
        return Err(Error::Lengths(len, levels.len()));
    }
    let horizon = within.map(|within| Horizon::new(within, len, direction)).transpose()?;
    let values = &*Horizon::timed(&horizon, values)?;
    let (series, levels) = (Series::new(values, nan)?, Levels::new(levels, values, beyond, nan)?);
    let mut answers = blank(len)?;
    if !scan(&series, &levels, direction, beyond, &mut answers)? {
        let (view, item) = (series.view(beyond.side)?, |row| series.item(row));
        fill_parts(&mut answers, len * CROSSING_WORK, 1, |first, answers| {
            for (row, answer) in (first..).zip(answers) {
                *answer = ask(&view, item, &levels, row, direction, beyond, row as i64)?;
            }
            Ok(())
        })?;
    }
    horizon.map_or(Ok(()), |horizon| horizon.cut(&mut answers))?;
    Ok(into_array(answers))
}

/// For each of `starts` and `levels`, the crossing in the series of `view`, which has these `values`.
/// Reads O(log n) of them for each. A NaN is a missing level.
pub fn crossings_view(
    view: &View<impl Deref<Target = [u8]> + Sync>,
    values: &Sampled,
    starts: &Column,
    levels: &Column,
    direction: Direction,
    beyond: Beyond,
) -> Result<UInt32Array> {
    if values.len() != view.header().len {
        return Err(simenc_core::Error::OtherLength(view.header().len, values.len()).into());
    }
    let mut answers = blank(broadcast_len([starts.len(), levels.len()])?)?;
    // The encoding knows whether a NaN is missing, and then never points at one.
    let (series, starts) = (values.reader(Nan::Largest)?, Integers::new(starts)?);
    let (levels, work) = (Levels::new(levels, values.typed(), beyond, Nan::Skip)?, answers.len());
    let item = |row| series.item(row);
    fill_parts(&mut answers, work * CROSSING_WORK, 1, |first, answers| {
        for (row, answer) in (first..).zip(answers) {
            let (mut start, mut valid) = ([0], [true]);
            starts.read(row, &mut start, &mut valid);
            let found = ask(view, item, &levels, row, direction, beyond, start[0])?;
            *answer = if valid[0] { found } else { NONE };
        }
        Ok(())
    })?;
    Ok(into_array(answers))
}

const CROSSING_WORK: usize = 8 * QUERY_WORK;

/// Answers from the keys, and tells whether that could be done.
fn scan(
    series: &Series<'_>,
    levels: &Levels<'_>,
    direction: Direction,
    Beyond { side, .. }: Beyond,
    answers: &mut [u32],
) -> Result<bool> {
    let Some(keys) = ScanKeys::new(series, side) else { return Ok(false) };
    let (search, all_pass) =
        (Crossings::new(Isa::default(), direction, series.len())?, AtomicBool::new(false));
    let limits = |first, out: &mut [i64]| {
        levels.read_limits(side, first, out, |_, is_missing| {
            if !is_missing {
                all_pass.store(true, Relaxed);
            }
        });
    };
    let adjacent = |others, rows| {
        series.doubles(others).is_some_and(|values| levels.all_passed_by(values, rows))
    };
    fill_parts(answers, series.len(), 1, |first, answers| {
        Ok(search.scan(&|first, out| keys.read(first, out), &limits, &adjacent, first, answers)?)
    })?;
    // No limit is above the highest key.
    Ok(!(all_pass.into_inner() && keys.has_highest()))
}

fn ask<'a>(
    view: &View<impl Deref<Target = [u8]>>,
    item: impl Fn(usize) -> Option<Item<'a>>,
    levels: &Levels<'a>,
    row: usize,
    direction: Direction,
    Beyond { side, .. }: Beyond,
    start: i64,
) -> Result<u32> {
    let Some(cut) = levels.cut(row) else { return Ok(NONE) };
    let found = crossing(view, side, direction, start, |position| match item(position) {
        Some(value) => Ok(cut.has_beyond(value.cmp(&cut.floor), side)),
        None => Err(simenc_core::Error::OtherValues),
    })?;
    Ok(found.unwrap_or(NONE))
}
