//! Series shapes and a naive oracle for tests and benchmarks. Shares no code with the product.

pub mod oracle;
mod shapes;
pub mod steps;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
pub use shapes::{SHAPES, Shape, shape, weak_orderings, with_nulls};

/// A seeded generator whose output is the same everywhere.
pub struct Rng(Xoshiro256PlusPlus);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Uniform in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    /// Uniform in `[0, 1)`.
    pub fn unit(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.unit() < probability
    }
}

/// Makes an encoding's checksum right again, as `docs/format.md` defines it.
pub fn resealed(mut bytes: Vec<u8>) -> Vec<u8> {
    if bytes.len() >= 17 {
        let checksum = crc32fast::hash(&[&bytes[..13], &bytes[17..]].concat());
        bytes[13..17].copy_from_slice(&checksum.to_le_bytes());
    }
    bytes
}
