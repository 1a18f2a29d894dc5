//! For each row as an entry, the first later row that lies far enough below the highest price since.
//!
//! A stretch of rows has such a row if its lowest is far enough below the peak before it, or if its own
//! deepest fall is large enough. That fall is the same for every distance, so one tree serves all.

use std::ops::Range;
use std::sync::OnceLock;

use super::{Bars, Price, Rule, higher, lower};
use crate::per_row::NONE;
use crate::{Result, interrupt};

/// The rows of a leaf.
const BLOCK: usize = 16;

/// So many whole blocks are read after the entry's own, before the tree is asked.
const NEAR_BLOCKS: usize = 1;

/// Building the tree takes longer than reading so many further rows for each entry, which may spare it.
const SPARE_ROWS: usize = 4;

#[derive(Clone, Copy)]
struct Stretch<P> {
    high: P,
    low: P,
    /// The high and the later low of its deepest fall. They are equal if it has none.
    fall: [P; 2],
}

impl<P: Price> Stretch<P> {
    #[inline(always)]
    fn of_row(high: P, low: P) -> Self {
        Self { high: higher(P::LOWEST, high), low: lower(-P::LOWEST, low), fall: [P::LOWEST; 2] }
    }

    #[inline(always)]
    fn then(self, next: Self, rule: &impl Rule<Price = P>) -> Self {
        let is_fall = |[high, low]: [P; 2]| low < high;
        let deeper = |known, other| {
            let is_new = is_fall(other) && (!is_fall(known) || rule.is_deeper(other, known));
            if is_new { other } else { known }
        };
        Self {
            high: higher(self.high, next.high),
            low: lower(self.low, next.low),
            fall: deeper(deeper(self.fall, [self.high, next.low]), next.fall),
        }
    }
}

/// From the blocks up to a single stretch. Each joins two of the level below.
type Tree<P> = Vec<Vec<Stretch<P>>>;

/// Threads may share it, each for a part of the entries.
pub struct Stops<'a, R: Rule> {
    rule: &'a R,
    bars: Bars<'a, R::Price>,
    /// Built once many stops are far from their entries.
    tree: OnceLock<Result<Tree<R::Price>>>,
}

impl<'a, P: Price, R: Rule<Price = P>> Stops<'a, R> {
    pub fn new(rule: &'a R, bars: Bars<'a, P>) -> Self {
        Self { rule, bars, tree: OnceLock::new() }
    }

    /// Answers for the `answers.len()` entries from `first` on, each in amortised logarithmic time. `start` gives an
    /// entry's first peak.
    pub fn scan(
        &self,
        start: impl Fn(usize) -> P,
        first: usize,
        answers: &mut [u32],
    ) -> Result<()> {
        let len = self.bars.highs.len();
        let mut spare =
            if self.tree.get().is_some() { 0 } else { answers.len() * SPARE_ROWS / BLOCK };
        for (entry, answer) in (first..).zip(answers) {
            let mut peak = start(entry);
            let Some(change) = self.rule.change(entry).filter(|_| peak.is_present()) else {
                *answer = NONE;
                continue;
            };
            let mut far = entry / BLOCK + 1 + NEAR_BLOCKS;
            let mut found = self.walk(entry + 1..len.min(far * BLOCK), &mut peak, &change);
            while found.is_none() && far * BLOCK < len && spare > 0 {
                found = self.walk(far * BLOCK..len.min((far + 1) * BLOCK), &mut peak, &change);
                (far, spare) = (far + 1, spare - 1);
            }
            if found.is_none() && far * BLOCK < len {
                found = self.search(far, peak, &change)?;
            }
            *answer = found.map_or(NONE, |row| row as u32);
        }
        Ok(())
    }

    #[inline(always)]
    fn walk(&self, rows: Range<usize>, peak: &mut P, change: &R::Change) -> Option<usize> {
        let bars = self.bars.highs[rows.clone()].iter().zip(&self.bars.lows[rows.clone()]);
        for (row, (&high, &low)) in rows.zip(bars) {
            if self.rule.is_fall(*peak, low, change) {
                return Some(row);
            }
            *peak = higher(*peak, high);
        }
        None
    }

    /// Goes on from the start of a block.
    #[inline(never)]
    fn search(&self, block: usize, mut peak: P, change: &R::Change) -> Result<Option<usize>> {
        let tree = self.tree.get_or_init(|| self.build()).as_ref().map_err(Clone::clone)?;
        let mut passes = |&Stretch { high, low, fall }: &Stretch<P>| {
            let has_stop =
                self.rule.is_fall(peak, low, change) || self.rule.is_fall(fall[0], fall[1], change);
            peak = if has_stop { peak } else { higher(peak, high) };
            !has_stop
        };
        let (mut level, mut at) = (0, block);
        loop {
            match tree[level].get(at) {
                None => return Ok(None),
                Some(stretch) if !passes(stretch) => break,
                Some(_) if at % 2 == 1 => (level, at) = (level + 1, at / 2 + 1),
                Some(_) => at += 1,
            }
        }
        for stretches in tree[..level].iter().rev() {
            at = 2 * at + usize::from(passes(&stretches[2 * at]));
        }
        Ok(self.walk(at * BLOCK..self.bars.highs.len().min((at + 1) * BLOCK), &mut peak, change))
    }

    #[cold]
    fn build(&self) -> Result<Tree<P>> {
        let join = |before: Stretch<P>, next| before.then(next, self.rule);
        let mut leaves = Vec::new();
        leaves.try_reserve_exact(self.bars.highs.len().div_ceil(BLOCK))?;
        let blocks = self.bars.highs.chunks(BLOCK).zip(self.bars.lows.chunks(BLOCK));
        leaves.extend(blocks.filter_map(|(highs, lows)| {
            highs.iter().zip(lows).map(|(&high, &low)| Stretch::of_row(high, low)).reduce(join)
        }));
        let mut tree = vec![leaves];
        while let Some(below) = tree.last().filter(|top| top.len() > 1) {
            interrupt::check();
            let mut level = Vec::new();
            level.try_reserve_exact(below.len().div_ceil(2))?;
            level.extend(below.chunks(2).filter_map(|pair| pair.iter().copied().reduce(join)));
            tree.push(level);
        }
        Ok(tree)
    }
}
