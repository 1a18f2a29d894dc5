//! The alternating highs and lows of a series, each of which a large enough move has followed.

use std::hint::{black_box, select_unpredictable};

use super::min_max::Scalar;
use crate::kernel::{dispatch, prefetch};
use crate::{Isa, Result, memory::TryGrow};

/// The number of rows that share a word of [`Rows::missing`].
const BLOCK: usize = 64;

/// It asks for memory so many bytes ahead.
const AHEAD: usize = 2048;

/// Which moves are large enough. One that is stays so with a higher high or a lower low.
pub trait Moves {
    /// A float, of which a NaN is missing and makes no move, or a key.
    type Value: Scalar;

    /// Whether [`Rows::missing`] may have any bit set.
    const IS_MASKED: bool;

    fn is_fall(&self, high: Self::Value, low: Self::Value) -> bool;

    fn is_rise(&self, low: Self::Value, high: Self::Value) -> bool;
}

/// Some successive rows of a column.
#[derive(Clone, Copy)]
pub struct Rows<'a, T> {
    pub values: &'a [T],
    /// A bit for each that has no value. What it holds is no less than the least that there is.
    pub missing: &'a [u64],
}

#[derive(Clone, Copy)]
struct Block<'a, T> {
    values: &'a [T],
    missing: u64,
}

impl<T: Copy + PartialOrd> Block<'_, T> {
    #[inline(always)]
    fn has(&self, at: usize) -> bool {
        self.missing >> at & 1 == 0
    }
}

#[derive(Clone, Copy)]
struct Extreme<T> {
    value: T,
    position: u32,
}

#[derive(Clone, Copy)]
enum Open<T> {
    Both(Option<Extreme<T>>, Option<Extreme<T>>),
    High(Extreme<T>),
    Low(Extreme<T>),
}

#[derive(Default)]
pub struct Pivots {
    pub positions: Vec<u32>,
    /// For all but the last, which is still open.
    pub confirmed: Vec<u32>,
    pub starts_high: bool,
}

pub struct Zigzag<M: Moves> {
    moves: M,
    open: Open<M::Value>,
    /// The position of the present block.
    first: u32,
    pivots: Pivots,
    /// The least of the highs and of the lows, unless that is the first of the [ends](Scalar::ENDS).
    pub least: [M::Value; 2],
}

impl<T: Scalar, M: Moves<Value = T>> Zigzag<M> {
    pub fn new(moves: M) -> Self {
        let (open, least) = (Open::Both(None, None), [T::ENDS[0]; 2]);
        Self { moves, open, first: 0, pivots: Pivots::default(), least }
    }

    /// Takes the next rows. Without `lows`, the highs are those too.
    pub fn extend(
        &mut self,
        isa: Isa,
        highs: Rows<'_, T>,
        lows: Option<Rows<'_, T>>,
    ) -> Result<()> {
        let len = highs.values.len();
        self.pivots.positions.try_reserve(len)?;
        self.pivots.confirmed.try_reserve(len)?;
        dispatch!(isa, _kernel => {
            for start in (0..len).step_by(BLOCK) {
                let (high, high_ends) = Self::block(isa, highs, start);
                let (low, low_ends) = match lows {
                    Some(lows) => Self::block(isa, lows, start),
                    None => (high, high_ends),
                };
                for (least, own) in self.least.iter_mut().zip([high_ends[0], low_ends[0]]) {
                    *least = if own < *least { own } else { *least };
                }
                if high.missing | low.missing != 0 || !self.skip([low, high], [low_ends[0], high_ends[1]]) {
                    self.step(high, low);
                }
                self.first += high.values.len() as u32;
            }
        });
        Ok(())
    }

    /// With its least and its greatest value.
    #[inline(always)]
    fn block(isa: Isa, rows: Rows<'_, T>, start: usize) -> (Block<'_, T>, [T; 2]) {
        let values = &rows.values[start..rows.values.len().min(start + BLOCK)];
        for line in (0..size_of_val(values)).step_by(64) {
            prefetch(values.as_ptr().cast::<u8>().wrapping_add(AHEAD + line));
        }
        let missing = if M::IS_MASKED { rows.missing[start / BLOCK] } else { 0 };
        (Block { values, missing }, T::ends(isa, values).0)
    }

    /// Takes a whole block at once, if its greatest move confirms nothing.
    #[inline(always)]
    fn skip(&mut self, [lows, highs]: [Block<'_, T>; 2], [low, high]: [T; 2]) -> bool {
        let first = |block: Block<'_, T>, value| {
            let at = block.values.iter().position(|&own| own == value).unwrap_or(0);
            Extreme { value, position: self.first + at as u32 }
        };
        self.open = match self.open {
            Open::High(top) if high > top.value && !self.moves.is_fall(high, low) => {
                Open::High(first(highs, high))
            }
            Open::Low(bottom) if low < bottom.value && !self.moves.is_rise(low, high) => {
                Open::Low(first(lows, low))
            }
            Open::High(top) => return high <= top.value && !self.moves.is_fall(top.value, low),
            Open::Low(bottom) => {
                return low >= bottom.value && !self.moves.is_rise(bottom.value, high);
            }
            Open::Both(..) => return false,
        };
        true
    }

    #[inline(always)]
    fn step(&mut self, highs: Block<'_, T>, lows: Block<'_, T>) {
        let (mut at, mut open) = (0, self.open);
        while at < highs.values.len() {
            (open, at) = match open {
                Open::High(top) => self.follow::<true>(top, [highs, lows], at),
                Open::Low(bottom) => self.follow::<false>(bottom, [lows, highs], at),
                Open::Both(top, bottom) => (self.start([top, bottom], [highs, lows], at), at + 1),
            };
        }
        self.open = open;
    }

    /// Goes on until a pivot is confirmed, or to the end of the block. Only that takes a branch, since new
    /// extremes cannot be predicted.
    #[inline(always)]
    fn follow<const HIGH: bool>(
        &mut self,
        mut open: Extreme<T>,
        [own, other]: [Block<'_, T>; 2],
        from: usize,
    ) -> (Open<T>, usize) {
        let rows = own.values[from..].iter().zip(&other.values[from..]);
        for (at, (&value, &opposite)) in (from..).zip(rows) {
            let value = if !M::IS_MASKED || own.has(at) { value } else { open.value };
            let is_new = if HIGH { value > open.value } else { value < open.value };
            let position = self.first + at as u32;
            let is_move = (!M::IS_MASKED || other.has(at))
                && match HIGH {
                    true => self.moves.is_fall(open.value, opposite),
                    false => self.moves.is_rise(open.value, opposite),
                };
            // Left to itself, the compiler would test these in the other order.
            if is_move && !black_box(is_new) {
                // This row has the opposite extreme since the pivot, or an earlier one would have confirmed that.
                let next = self.confirm(open, Extreme { value: opposite, position });
                return (if HIGH { Open::Low(next) } else { Open::High(next) }, at + 1);
            }
            open.position = select_unpredictable(is_new, position, open.position);
            open.value = if is_new { value } else { open.value };
        }
        (if HIGH { Open::High(open) } else { Open::Low(open) }, own.values.len())
    }

    /// Takes one row while both kinds are open.
    #[inline(always)]
    fn start(
        &mut self,
        [top, bottom]: [Option<Extreme<T>>; 2],
        blocks: [Block<'_, T>; 2],
        at: usize,
    ) -> Open<T> {
        let [high, low] = blocks.map(|block| {
            let (value, position) = (block.values[at], self.first + at as u32);
            (block.has(at) && value.partial_cmp(&value).is_some())
                .then_some(Extreme { value, position })
        });
        let higher = high.filter(|own| top.is_none_or(|top| own.value > top.value));
        let lower = low.filter(|own| bottom.is_none_or(|bottom| own.value < bottom.value));
        if let (Some(top), None, Some(low)) = (top, higher, low)
            && self.moves.is_fall(top.value, low.value)
        {
            self.pivots.starts_high = true;
            Open::Low(self.confirm(top, low))
        } else if let (Some(bottom), None, Some(high)) = (bottom, lower, high)
            && self.moves.is_rise(bottom.value, high.value)
        {
            Open::High(self.confirm(bottom, high))
        } else {
            Open::Both(higher.or(top), lower.or(bottom))
        }
    }

    #[inline(always)]
    fn confirm(&mut self, pivot: Extreme<T>, by: Extreme<T>) -> Extreme<T> {
        self.pivots.positions.push(pivot.position);
        self.pivots.confirmed.push(by.position);
        by
    }

    pub fn finish(mut self) -> Result<Pivots> {
        if let Open::High(last) | Open::Low(last) = self.open {
            self.pivots.positions.try_push(last.position)?;
        }
        Ok(self.pivots)
    }
}
