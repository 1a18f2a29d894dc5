//! Feeds a series to the core's whole-column scans.

use arrow_buffer::BooleanBuffer;
use simenc_core::{Side, from_values::flip, memory::TryGrow};

use crate::{Result, input::series::Series, output::threads::any_part};

/// Keys as the core's whole-column scans take them: the extreme is the least, and a missing value
/// is above all others.
pub(crate) struct ScanKeys<'s, 'a> {
    series: &'s Series<'a>,
    flip: i64,
}

impl<'s, 'a> ScanKeys<'s, 'a> {
    /// `None` if the values have no keys, or if one has the key that a null needs.
    pub fn new(series: &'s Series<'a>, side: Side) -> Option<Self> {
        let keys = Self { series, flip: flip(side) };
        // No float has that key, so only a null can clash.
        (series.is_keyed && !(series.has_nulls() && keys.has_highest())).then_some(keys)
    }

    /// Whether a value has the key of a missing one.
    pub fn has_highest(&self) -> bool {
        self.series.spans_all_keys
            && any_part(self.series.len(), |rows| {
                let mut keys = [0; 1024];
                rows.clone().step_by(1024).any(|first| {
                    let keys = &mut keys[..1024.min(rows.end - first)];
                    self.series.read_flipped(first, self.flip, keys, |keys, index| keys[index] = 0);
                    keys.contains(&i64::MAX)
                })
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
        self.series.read_flipped(first, self.flip, keys, |keys, index| keys[index] = i64::MAX);
    }

    /// Whether each row has a value, unless all have. Every key must have been read.
    pub fn presence(&self) -> Option<BooleanBuffer> {
        match self.series.saw_nan() {
            true => Some(self.series.presence()),
            false => self.series.has_nulls().then(|| self.series.validity().finish()),
        }
    }
}
