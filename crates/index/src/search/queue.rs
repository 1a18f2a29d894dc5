//! A priority queue whose order is the host's, and so cannot be `Ord`.

use std::cmp::Ordering;

use crate::{Order, Result, Value};

/// No row of a part comes before its rank.
#[derive(Clone)]
pub(super) struct Rank {
    pub tier: Tier,
    pub value: Value,
    /// Decides between equal values. The greatest stands for a bound that no value reaches.
    pub place: i128,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    NullFirst,
    Unbounded,
    /// By ascending value.
    Rising,
    Falling,
    NullLast,
}

/// How far a part is from giving a row. Of equal ranks the nearest goes first, so that a search
/// among ties goes straight down.
pub(super) trait Depth {
    fn depth(&self) -> u16;
}

pub(super) struct Queue<T> {
    /// A binary heap.
    parts: Vec<(Rank, T)>,
    is_stack: bool,
    longest_value: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { parts: Vec::new(), is_stack: false, longest_value: 0 }
    }
}

impl<T: Depth> Queue<T> {
    pub fn held(&self) -> usize {
        self.parts.capacity() * size_of::<(Rank, T)>() + self.parts.len() * self.longest_value
    }

    /// From now on, what was pushed last is popped first.
    pub fn become_stack(&mut self) {
        self.is_stack = true;
    }

    #[inline]
    pub fn push(&mut self, rank: Rank, part: T, order: &impl Order) -> Result<()> {
        if self.parts.len() == self.parts.capacity() {
            self.parts.try_reserve(64)?;
        }
        self.longest_value = self.longest_value.max(rank.value.len());
        let mut at = self.parts.len();
        self.parts.push((rank, part));
        while at > 0 && !self.is_stack && self.precedes(at, (at - 1) / 2, order) {
            self.parts.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
        Ok(())
    }

    pub fn pop(&mut self, order: &impl Order) -> Option<(Rank, T)> {
        if self.is_stack || self.parts.is_empty() {
            return self.parts.pop();
        }
        let (best, mut at) = (self.parts.swap_remove(0), 0);
        while 2 * at + 1 < self.parts.len() {
            let (left, right) = (2 * at + 1, 2 * at + 2);
            let child = if right < self.parts.len() && self.precedes(right, left, order) {
                right
            } else {
                left
            };
            if !self.precedes(child, at, order) {
                break;
            }
            self.parts.swap(at, child);
            at = child;
        }
        Some(best)
    }

    #[inline]
    fn precedes(&self, a: usize, b: usize, order: &impl Order) -> bool {
        let ((a, first), (b, second)) = (&self.parts[a], &self.parts[b]);
        let by_value = || match a.tier {
            Tier::Rising => order.values(&a.value, &b.value),
            Tier::Falling => order.values(&b.value, &a.value),
            _ => Ordering::Equal,
        };
        let by_rank = a.tier.cmp(&b.tier).then_with(by_value).then(a.place.cmp(&b.place));
        by_rank.then_with(|| first.depth().cmp(&second.depth())).is_lt()
    }
}
