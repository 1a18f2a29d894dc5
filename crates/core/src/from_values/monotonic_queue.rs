//! The extreme of a window whose ends only move forward.

use std::collections::VecDeque;

use crate::Result;

/// Keeps the items that no later one displaces. Each row takes amortised constant time.
pub struct MonotonicQueue<T> {
    /// With the numbers of their rows. The first is the extreme.
    items: VecDeque<(u64, T)>,
    entered: u64,
    left: u64,
}

impl<T> Default for MonotonicQueue<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), entered: 0, left: 0 }
    }
}

impl<T> MonotonicQueue<T> {
    /// Drops the latest items, for as long as the next one `displaces` them.
    #[inline]
    pub fn displace(&mut self, mut displaces: impl FnMut(&T) -> bool) {
        while self.items.back().is_some_and(|(_, older)| displaces(older)) {
            self.items.pop_back();
        }
    }

    /// Gives the next row its item, which has displaced what it does.
    #[inline(always)]
    pub fn push(&mut self, item: T) -> Result<()> {
        if self.items.len() == self.items.capacity() {
            self.items.try_reserve(1)?;
        }
        self.items.push_back((self.entered, item));
        Ok(())
    }

    /// Adds the next row, with an item or without.
    #[inline]
    pub fn enter(&mut self) {
        self.entered += 1;
    }

    /// Removes the oldest row.
    #[inline]
    pub fn leave(&mut self) {
        self.items.pop_front_if(|(row, _)| *row == self.left);
        self.left += 1;
    }

    #[inline]
    pub fn extreme(&self) -> Option<&T> {
        self.items.front().map(|(_, item)| item)
    }
}
