//! The extreme of a window whose ends only move forward.

use std::collections::VecDeque;

use crate::Result;

/// Keeps the items that no later one displaces. Each row takes amortised constant time.
pub struct Sliding<T> {
    /// With the numbers of their rows. The first is the extreme.
    items: VecDeque<(u64, T)>,
    entered: u64,
    left: u64,
}

impl<T> Default for Sliding<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), entered: 0, left: 0 }
    }
}

impl<T> Sliding<T> {
    /// Adds a row, which may have no item. `displaces` is given the new item and an older one.
    #[inline]
    pub fn enter(
        &mut self,
        item: Option<T>,
        mut displaces: impl FnMut(&T, &T) -> bool,
    ) -> Result<()> {
        if let Some(item) = item {
            while self.items.pop_back_if(|(_, older)| displaces(&item, older)).is_some() {}
            self.items.try_reserve(1)?;
            self.items.push_back((self.entered, item));
        }
        self.entered += 1;
        Ok(())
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
