//! Reads a column as the times, or other ordered labels, by which ranges of rows are chosen.

use arrow_buffer::ScalarBuffer;
use simenc_core::{Nan, Side, memory::TryGrow};

use super::levels::Levels;
use super::series::Series;
use super::values::Item;
use crate::output::answers::BATCH;
use crate::{Column, Result};

/// The rows that have a time, by time and then by row.
pub(crate) struct Timeline<'a> {
    /// `None` if those are all rows, as they come.
    pub order: Option<Vec<u32>>,
    times: Times<'a>,
}

enum Times<'a> {
    Keys(ScalarBuffer<i64>),
    Items(Vec<Item<'a>>),
}

impl<'a> Timeline<'a> {
    pub fn new(by: &'a Column) -> Result<Self> {
        let series = Series::new(by, Nan::Skip)?;
        if !series.is_keyed {
            let rows = (0..series.len()).filter_map(|row| Some((series.item(row)?, row as u32)));
            let (items, order) = sorted(series.len(), rows)?;
            return Ok(Self { order: Some(order), times: Times::Items(items) });
        }
        let (keys, is_whole) = series.keys()?;
        if is_whole && is_sorted(&keys) {
            return Ok(Self { order: None, times: Times::Keys(keys) });
        }
        let present = series.presence();
        let (keys, order) =
            sorted(keys.len(), present.set_indices().map(|row| (keys[row], row as u32)))?;
        Ok(Self { order: Some(order), times: Times::Keys(keys.into()) })
    }

    /// For up to [`BATCH`] levels from row `first` on, writes the number of times below their cut.
    /// A missing level gives `missing`.
    pub fn rank(&self, levels: &Levels<'_>, first: usize, ranks: &mut [usize], missing: usize) {
        match &self.times {
            Times::Items(items) => {
                for (row, rank) in (first..).zip(ranks) {
                    *rank = levels.cut(row).map_or(missing, |cut| {
                        items
                            .partition_point(|item| cut.has_beyond(item.cmp(&cut.floor), Side::Min))
                    });
                }
            }
            Times::Keys(keys) => {
                let (limits, mut known) = (&mut [0; BATCH][..ranks.len()], Vec::new());
                levels.read_limits(Side::Min, first, limits, |index, is_missing| {
                    known.push((index, if is_missing { missing } else { keys.len() }));
                });
                count_below(keys, limits, ranks);
                known.into_iter().for_each(|(index, rank)| ranks[index] = rank);
            }
        }
    }
}

/// Halves for all limits in step, so that their cache misses overlap.
fn count_below(keys: &[i64], limits: &[i64], counts: &mut [usize]) {
    // Ranges often come in order, and then a batch of them spans few keys.
    let ends = limits.iter().fold((i64::MAX, i64::MIN), |(a, b), &at| (a.min(at), b.max(at)));
    let [start, end] = [ends.0, ends.1].map(|limit| keys.partition_point(|&key| key < limit));
    let mut size = end.saturating_sub(start);
    counts.fill(start);
    while size > 0 {
        let half = size / 2;
        for (count, &limit) in counts.iter_mut().zip(limits) {
            *count += std::hint::select_unpredictable(keys[*count + half] < limit, size - half, 0);
        }
        size = half;
    }
}

/// Without a branch for each pair.
fn is_sorted(keys: &[i64]) -> bool {
    let pairs = keys.chunks(256).zip(keys.get(1..).unwrap_or_default().chunks(256));
    pairs.into_iter().all(|(a, b)| a.iter().zip(b).fold(true, |sorted, (a, b)| sorted & (a <= b)))
}

fn sorted<T: Ord>(most: usize, rows: impl Iterator<Item = (T, u32)>) -> Result<(Vec<T>, Vec<u32>)> {
    let (mut pairs, mut parts) = (Vec::new(), (Vec::new(), Vec::new()));
    pairs.try_reserve_exact(most)?;
    rows.into_iter().try_for_each(|row| pairs.try_push(row))?;
    pairs.sort_unstable();
    parts.0.try_reserve_exact(pairs.len())?;
    parts.1.try_reserve_exact(pairs.len())?;
    parts.extend(pairs);
    Ok(parts)
}
