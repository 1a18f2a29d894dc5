//! Reads a column as the times, or other ordered labels, by which ranges of rows are chosen.

use arrow_buffer::{BooleanBuffer, ScalarBuffer};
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
    Keys(SortedKeys),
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
        let (keys, order) = in_order(keys, (!is_whole).then(|| series.presence()).as_ref())?;
        Ok(Self { order, times: Times::Keys(SortedKeys::new(keys)) })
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
                    known.push((index, if is_missing { missing } else { keys.all.len() }));
                });
                keys.count_below(limits, ranks);
                known.into_iter().for_each(|(index, rank)| ranks[index] = rank);
            }
        }
    }
}

struct SortedKeys {
    all: ScalarBuffer<i64>,
    /// The last of each whole block, which stay in the cache.
    samples: Vec<i64>,
}

impl SortedKeys {
    const BLOCK: usize = 64;

    fn new(all: ScalarBuffer<i64>) -> Self {
        Self {
            samples: all.chunks_exact(Self::BLOCK).map(|block| block[Self::BLOCK - 1]).collect(),
            all,
        }
    }

    fn count_below(&self, limits: &[i64], counts: &mut [usize]) {
        // Ranges often come in order, and then a batch of them spans few blocks.
        let ends = limits.iter().fold((i64::MAX, i64::MIN), |(a, b), &at| (a.min(at), b.max(at)));
        let [start, end] = [ends.0, ends.1].map(|at| self.samples.partition_point(|&key| key < at));
        counts.fill(start);
        halve(&self.samples, end.saturating_sub(start), limits, counts);
        if end.saturating_sub(start) < counts.len() / 2 {
            // Read in order, those blocks reach the cache several times faster.
            let lines = self.all[start * Self::BLOCK..end * Self::BLOCK].iter().step_by(8);
            std::hint::black_box(lines.fold(0, |all, key| all ^ key));
        }
        let size = self.all.len().min(Self::BLOCK - 1);
        counts
            .iter_mut()
            .for_each(|count| *count = (*count * Self::BLOCK).min(self.all.len() - size));
        halve(&self.all, size, limits, counts);
    }
}

/// Moves each count past those of the next `size` keys that are below its limit. The searches go in
/// step, so that their cache misses overlap.
fn halve(keys: &[i64], mut size: usize, limits: &[i64], counts: &mut [usize]) {
    while size > 0 {
        let half = size / 2;
        for (count, &limit) in counts.iter_mut().zip(limits) {
            *count += std::hint::select_unpredictable(keys[*count + half] < limit, size - half, 0);
        }
        size = half;
    }
}

/// The keys of the rows that are `present`, or of all, in order. Also those rows, unless they are all
/// rows as they come.
pub(crate) fn in_order(
    keys: ScalarBuffer<i64>,
    present: Option<&BooleanBuffer>,
) -> Result<(ScalarBuffer<i64>, Option<Vec<u32>>)> {
    if present.is_none() && is_sorted(&keys) {
        return Ok((keys, None));
    }
    let rows = keys.iter().copied().zip(0..);
    let rows = rows.filter(|&(_, row)| present.is_none_or(|present| present.value(row as usize)));
    sorted(keys.len(), rows).map(|(keys, order)| (keys.into(), Some(order)))
}

/// Without a branch for each pair.
pub(crate) fn is_sorted(keys: &[i64]) -> bool {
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
