//! A priority queue whose order is the host's, and so cannot be `Ord`.

use std::cmp::Ordering;

use crate::{Order, Result, Value};

/// No row of a part comes before its rank.
#[derive(Clone, Default)]
pub(super) struct Rank {
    pub tier: Tier,
    pub value: Value,
    /// Decides between equal values. The greatest stands for a bound that no value reaches.
    pub place: i128,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    NullFirst,
    #[default]
    Unbounded,
    /// By ascending value.
    Rising,
    Falling,
    NullLast,
}

impl Rank {
    #[inline]
    fn compare(&self, other: &Self, order: &impl Order) -> Ordering {
        let by_value = || match self.tier {
            Tier::Rising => order.values(&self.value, &other.value),
            Tier::Falling => order.values(&other.value, &self.value),
            _ => Ordering::Equal,
        };
        self.tier.cmp(&other.tier).then_with(by_value).then(self.place.cmp(&other.place))
    }
}

/// How far a part is from giving a row. Of equal ranks the nearest goes first, so that a search
/// among ties goes straight down.
pub(super) trait Depth {
    fn depth(&self) -> u16;
}

pub(super) struct Queue<T> {
    /// A binary heap.
    parts: Vec<(Rank, T)>,
    longest_value: usize,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { parts: Vec::new(), longest_value: 0 }
    }
}

impl<T: Depth> Queue<T> {
    pub fn held(&self) -> usize {
        self.parts.capacity() * size_of::<(Rank, T)>() + self.parts.len() * self.longest_value
    }

    pub fn clear(&mut self) {
        self.parts.clear();
        self.parts.shrink_to(256);
    }

    pub fn best(&self) -> Option<&Rank> {
        self.parts.first().map(|(rank, _)| rank)
    }

    #[inline]
    pub fn has_better(&self, rank: &Rank, order: &impl Order) -> bool {
        self.best().is_some_and(|best| best.compare(rank, order).is_lt())
    }

    #[inline]
    pub fn push(&mut self, rank: Rank, part: T, order: &impl Order) -> Result<()> {
        if self.parts.len() == self.parts.capacity() {
            self.parts.try_reserve(8)?;
        }
        self.longest_value = self.longest_value.max(rank.value.len());
        let mut at = self.parts.len();
        self.parts.push((rank, part));
        while at > 0 && self.precedes(at, (at - 1) / 2, order) {
            self.parts.swap(at, (at - 1) / 2);
            at = (at - 1) / 2;
        }
        Ok(())
    }

    pub fn pop(&mut self, order: &impl Order) -> Option<(Rank, T)> {
        if self.parts.is_empty() {
            return None;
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
        a.compare(b, order).then_with(|| first.depth().cmp(&second.depth())).is_lt()
    }
}
