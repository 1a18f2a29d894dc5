//! The deepest fall of each of many windows that move forward.
//!
//! As for [minima](crate::from_values::MovingWindow), a window is a suffix of one segment and a prefix of
//! the next. Its deepest fall lies in one of those, or leads from the first's high to the second's low.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::{Price, Rule};
use crate::per_row::NONE;
use crate::{Result, memory::TryGrow};

/// From the highest price before its trough to the lowest after its peak.
#[derive(Clone, Copy)]
pub struct Fall {
    pub peak: u32,
    pub trough: u32,
    pub depth: f64,
}

impl Fall {
    pub const NONE: Self = Self { peak: NONE, trough: NONE, depth: 0.0 };
}

/// Of equal prices or depths it has the last.
#[derive(Clone, Copy)]
struct Stretch {
    /// [`NONE`] if it has no price.
    high: u32,
    low: u32,
    deepest: Fall,
}

impl Stretch {
    const EMPTY: Self = Self { high: NONE, low: NONE, deepest: Fall::NONE };
}

/// Takes amortised constant time for each window and each price, and memory for one window. A window
/// that starts before the last one did may take time for all its rows.
pub struct MovingFall<'a, R: Rule> {
    rule: &'a R,
    prices: &'a [R::Price],
    segment: Range<usize>,
    suffixes: Vec<Stretch>,
    /// From the end of the segment up to `end`.
    prefix: Stretch,
    end: usize,
}

impl<'a, R: Rule> MovingFall<'a, R> {
    pub fn new(rule: &'a R, prices: &'a [R::Price]) -> Self {
        Self { rule, prices, segment: 0..0, suffixes: Vec::new(), prefix: Stretch::EMPTY, end: 0 }
    }

    /// `None` for a window without a price.
    #[inline]
    pub fn deepest(&mut self, window: Range<usize>) -> Result<Option<Fall>> {
        if window.is_empty() {
            return Ok(None);
        }
        if !self.segment.contains(&window.start) || window.end < self.end {
            self.restart(window.clone())?;
        }
        for row in self.end..window.end {
            self.prefix = self.join(self.prefix, self.of_row(row));
        }
        self.end = window.end;
        let whole = self.join(self.suffixes[window.start - self.segment.start], self.prefix);
        Ok((whole.high != NONE).then_some(whole.deepest))
    }

    fn restart(&mut self, window: Range<usize>) -> Result<()> {
        self.suffixes.try_resize(window.len(), Stretch::EMPTY)?;
        let mut suffix = Stretch::EMPTY;
        for row in window.clone().rev() {
            suffix = self.join(self.of_row(row), suffix);
            self.suffixes[row - window.start] = suffix;
        }
        (self.prefix, self.end, self.segment) = (Stretch::EMPTY, window.end, window);
        Ok(())
    }

    #[inline(always)]
    fn of_row(&self, row: usize) -> Stretch {
        let at = if self.prices[row].is_present() { row as u32 } else { NONE };
        Stretch { high: at, low: at, deepest: Fall::NONE }
    }

    #[inline(always)]
    fn join(&self, first: Stretch, second: Stretch) -> Stretch {
        if first.high == NONE || second.high == NONE {
            return if first.high == NONE { second } else { first };
        }
        let price = |row: u32| self.prices[row as usize];
        let (high, low, early, late) =
            (price(first.high), price(second.low), first.deepest, second.deepest);
        let mut deepest = select_unpredictable(late.depth >= early.depth, late, early);
        let depth = self.rule.depth(high, low);
        if (low < high) & (depth >= deepest.depth) {
            // Rounding can give a fall the depth of one that it is a part of, which then counts.
            let holds_late = || high > price(late.peak);
            let is_within_early = || early.peak == first.high && price(early.trough) < low;
            if depth > deepest.depth
                || if depth == late.depth { holds_late() } else { !is_within_early() }
            {
                deepest = Fall { peak: first.high, trough: second.low, depth };
            }
        }
        Stretch {
            high: select_unpredictable(price(second.high) >= high, second.high, first.high),
            low: select_unpredictable(low <= price(first.low), second.low, first.low),
            deepest,
        }
    }
}
