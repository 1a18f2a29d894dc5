//! Feeds a series to the core's whole-column scans.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use simenc_core::Side;

use crate::input::series::Series;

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
        let flip = if side == Side::Max { -1 } else { 0 };
        let (mut keys, len) = ([0; 1024], series.len());
        let mut clashes = |first: usize| {
            let keys = &mut keys[..1024.min(len - first)];
            series.read_keys(first, keys, |keys, index| keys[index] = 0);
            keys.contains(&(i64::MAX ^ flip))
        };
        // No float has that key, so a NaN needs no check.
        let usable =
            series.is_keyed && !(series.has_nulls() && (0..len).step_by(1024).any(&mut clashes));
        usable.then(|| Self { series, flip, saw_missing: AtomicBool::new(false) })
    }

    pub fn read(&self, first: usize, keys: &mut [i64]) {
        if self.series.read_keys(first, keys, |keys, index| keys[index] = i64::MAX ^ self.flip) {
            self.saw_missing.store(true, Relaxed);
        }
        if self.flip != 0 {
            keys.iter_mut().for_each(|key| *key = !*key);
        }
    }

    pub fn saw_missing(&self) -> bool {
        self.saw_missing.load(Relaxed)
    }
}
