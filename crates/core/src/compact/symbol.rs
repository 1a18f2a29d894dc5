//! Steps as the symbols that are coded.

use crate::step::Step;

/// Pops below 2^5 have a class each; larger ones share one per power of two, and add raw bits.
const EXACT_BITS: u32 = 5;
const EXACT: u32 = 1 << EXACT_BITS;

/// The number of classes of pops.
pub(super) const CLASSES: usize = (EXACT + 30 - EXACT_BITS) as usize;

/// A symbol is a step with its pops replaced by their class.
pub(super) const SYMBOLS: usize = 4 * CLASSES;

#[inline(always)]
pub(super) fn symbol(step: Step) -> usize {
    let class =
        if step.pops() < EXACT { step.pops() } else { EXACT + step.pops().ilog2() - EXACT_BITS };
    Step::new(class, step.tie(), step.up()).0 as usize
}

/// The step of `symbol` with the fewest pops, and the number of raw bits to add to them.
#[inline(always)]
pub(super) fn least_step(symbol: usize) -> (Step, u32) {
    let step = Step(symbol as u32);
    match step.pops().checked_sub(EXACT - EXACT_BITS).filter(|&bits| bits >= EXACT_BITS) {
        None => (step, 0),
        Some(bits) => (Step::new(1 << bits, step.tie(), step.up()), bits),
    }
}
