//! The number of some rows and the sum of their hashes, which tell whether two sets are the same.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use simenc_index::Tid;

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tally {
    pub rows: u64,
    hashes: u64,
}

impl Tally {
    pub fn add(&mut self, tid: Tid) {
        self.rows += 1;
        self.hashes = self.hashes.wrapping_add(HASHER.hash_one(tid));
    }
}
