//! The alternating highs and lows of a series, each of which a large enough move has followed.

use std::hint::{black_box, select_unpredictable};

use super::{Bars, Price, Rule, lower};
use crate::kernel::{dispatch, prefetch};
use crate::{Isa, Result, memory::TryGrow};

/// So many rows are passed over at once if they confirm nothing.
const BLOCK: usize = 64;

/// It asks for memory so many bytes ahead.
const AHEAD: usize = 2048;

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

/// The pivots for one change, and the least price that it saw. `rules` are those of falls and of rises.
pub fn zigzag<P: Price, R: Rule<Price = P>>(
    isa: Isa,
    rules: [&R; 2],
    changes: [R::Change; 2],
    bars: Bars<'_, P>,
) -> Result<(Pivots, P)> {
    let (moves, mut least) = (Moves { rules, changes }, -P::LOWEST);
    let mut scan =
        Scan { moves, open: Open::Both(None, None), first: 0, pivots: Pivots::default() };
    dispatch!(isa, _kernel => {
        for (highs, lows) in bars.highs.chunks(BLOCK).zip(bars.lows.chunks(BLOCK)) {
            let of_highs = ends(isa, highs);
            let of_lows = if std::ptr::eq(highs, lows) { of_highs } else { ends(isa, lows) };
            least = lower(lower(least, of_highs[0]), of_lows[0]);
            if !scan.skip([lows, highs], [of_lows[0], of_highs[1]]) {
                scan.pivots.positions.try_reserve(BLOCK)?;
                scan.pivots.confirmed.try_reserve(BLOCK)?;
                scan.step(highs, lows);
            }
            scan.first += highs.len() as u32;
        }
        Result::<()>::Ok(())
    })?;
    if let Open::High(last) | Open::Low(last) = scan.open {
        scan.pivots.positions.try_push(last.position)?;
    }
    Ok((scan.pivots, least))
}

#[inline(always)]
fn ends<P: Price>(isa: Isa, block: &[P]) -> [P; 2] {
    for line in (0..size_of_val(block)).step_by(64) {
        prefetch(block.as_ptr().cast::<u8>().wrapping_add(AHEAD + line));
    }
    P::ends(isa, block)
}

struct Moves<'a, R: Rule> {
    rules: [&'a R; 2],
    changes: [R::Change; 2],
}

impl<R: Rule> Moves<'_, R> {
    #[inline(always)]
    fn is_fall(&self, high: R::Price, low: R::Price) -> bool {
        self.rules[0].is_fall(high, low, &self.changes[0])
    }

    #[inline(always)]
    fn is_rise(&self, low: R::Price, high: R::Price) -> bool {
        self.rules[1].is_fall(-low, -high, &self.changes[1])
    }
}

struct Scan<'a, R: Rule> {
    moves: Moves<'a, R>,
    open: Open<R::Price>,
    /// The position of the present block.
    first: u32,
    pivots: Pivots,
}

impl<T: Price, R: Rule<Price = T>> Scan<'_, R> {
    /// Takes a whole block at once, if its greatest move confirms nothing.
    #[inline(always)]
    fn skip(&mut self, [lows, highs]: [&[T]; 2], [low, high]: [T; 2]) -> bool {
        let first = |block: &[T], value| {
            let at = block.iter().position(|&price| price == value).unwrap_or(0);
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
    fn step(&mut self, highs: &[T], lows: &[T]) {
        let (mut at, mut open) = (0, self.open);
        while at < highs.len() {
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
        [followed, other]: [&[T]; 2],
        from: usize,
    ) -> (Open<T>, usize) {
        let rows = followed[from..].iter().zip(&other[from..]);
        for (at, (&value, &opposite)) in (from..).zip(rows) {
            let is_new = if HIGH { value > open.value } else { value < open.value };
            let position = self.first + at as u32;
            let is_move = match HIGH {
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
        (if HIGH { Open::High(open) } else { Open::Low(open) }, followed.len())
    }

    /// Takes one row while both kinds are open.
    #[inline(always)]
    fn start(
        &mut self,
        [top, bottom]: [Option<Extreme<T>>; 2],
        blocks: [&[T]; 2],
        at: usize,
    ) -> Open<T> {
        let [high, low] = blocks.map(|block| {
            let (value, position) = (block[at], self.first + at as u32);
            value.is_present().then_some(Extreme { value, position })
        });
        let higher = high.filter(|high| top.is_none_or(|top| high.value > top.value));
        let lower = low.filter(|low| bottom.is_none_or(|bottom| low.value < bottom.value));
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
}
