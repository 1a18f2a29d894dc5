//! Feeds a series to the core's whole-column scans.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use simenc_core::{Side, memory::TryGrow, search::flip};

use crate::{Result, input::series::Series};

/// Keys as the core's whole-column scans take them: the extreme is the least, and a missing value
/// is above all others.
pub(crate) struct ScanKeys<'s, 'a> {
    series: &'s Series<'a>,
    flip: i64,
    saw_missing: AtomicBool,
}

impl<'s, 'a> ScanKeys<'s, 'a> {
    /// `None` if the values have no keys, or if one has the key that a null needs.
    pub fn new(series: &'s Series<'a>, side: Side) -> Option<Self> {
        let keys = Self { series, flip: flip(side), saw_missing: AtomicBool::new(false) };
        // No float has that key, so a NaN needs no check.
        (series.is_keyed && !(series.has_nulls() && keys.has_highest())).then_some(keys)
    }

    /// Whether a value has the key of a missing one.
    pub fn has_highest(&self) -> bool {
        let (mut keys, len) = ([0; 1024], self.series.len());
        (0..len).step_by(1024).any(|first| {
            let keys = &mut keys[..1024.min(len - first)];
            self.series.read_keys(first, keys, |keys, index| keys[index] = 0);
            keys.contains(&(i64::MAX ^ self.flip))
        })
    }

    /// The keys of these rows.
    pub fn gather(&self, rows: &[u32]) -> Result<Vec<i64>> {
        let (mut all, mut gathered) = (Vec::new(), Vec::new());
        all.try_resize(self.series.len(), 0)?;
        (0..).step_by(1024).zip(all.chunks_mut(1024)).for_each(|(at, keys)| self.read(at, keys));
        gathered.try_reserve_exact(rows.len())?;
        gathered.extend(rows.iter().map(|&row| all[row as usize]));
        Ok(gathered)
    }

    pub fn read(&self, first: usize, keys: &mut [i64]) {
        if self.series.read_flipped(first, self.flip, keys, |keys, index| keys[index] = i64::MAX) {
            self.saw_missing.store(true, Relaxed);
        }
    }

    pub fn saw_missing(&self) -> bool {
        self.saw_missing.load(Relaxed)
    }
}
