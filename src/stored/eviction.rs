//! Chooses what the cache gives up.
//!
//! The entries used longest ago go first. But a value that is larger than the cache and can only be
//! used whole would then be read again for every row, so the few whole values used last are
//! *spared*, and do not count. At first that is one. It is one more whenever a value comes straight
//! back that was evicted while its caller still wanted it, as happens when a row uses several.

use std::cell::Cell;
use std::collections::VecDeque;

/// Keeps a scan over many small values from filling the whole size for nothing.
const MAX_ENTRIES: usize = 4096;

/// The most values that are spared.
const MAX_SPARED: usize = 16;

/// What eviction knows of an entry.
#[derive(Default)]
pub struct Usage {
    pub hash: u64,
    pub bytes: Cell<usize>,
    pub is_partial: Cell<bool>,
    /// The cache's clock at the last use.
    pub used: Cell<u64>,
    /// Whether the call site that used it last has gone on to another value.
    pub abandoned: Cell<bool>,
}

#[derive(Default)]
pub struct Eviction {
    /// The bytes of the entries, less those that the last sweep spared.
    counted: usize,
    /// How many values are spared, beyond one.
    more_spared: usize,
    /// The last whole entries that were evicted without having been abandoned.
    recently_evicted: VecDeque<u64>,
}

impl Eviction {
    /// Notes that a value has to be opened.
    pub fn miss(&mut self, hash: u64) {
        if let Some(place) = self.recently_evicted.iter().position(|&evicted| evicted == hash) {
            self.recently_evicted.remove(place);
            self.more_spared = (self.more_spared + 1).min(MAX_SPARED - 1);
        }
    }

    /// Counts `bytes` more, and tells whether to [`sweep`](Self::sweep).
    pub fn add(&mut self, bytes: usize, entries: usize, limit: usize) -> bool {
        self.counted += bytes;
        self.counted > limit || entries > MAX_ENTRIES
    }

    /// The hashes of the entries to evict. A quarter is left free, so that sweeps are rare.
    pub fn sweep(&mut self, mut entries: Vec<&Usage>, limit: usize) -> Vec<u64> {
        entries.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.used.get()));
        let (mut spare, mut evicted) = (1 + self.more_spared, Vec::new());
        self.counted = 0;
        for (rank, entry) in entries.into_iter().enumerate() {
            let (bytes, is_whole) = (entry.bytes.get(), !entry.is_partial.get());
            if is_whole && spare > 0 {
                spare -= 1;
            } else if self.counted + bytes <= limit / 4 * 3 && rank < MAX_ENTRIES / 4 * 3 {
                self.counted += bytes;
            } else {
                evicted.push(entry.hash);
                if is_whole && !entry.abandoned.get() {
                    self.recently_evicted.truncate(MAX_SPARED - 1);
                    self.recently_evicted.push_front(entry.hash);
                }
            }
        }
        evicted
    }
}
