//! Advances the stacks by 32 keys at a time, nearly without branches.
//!
//! A stack scan is bound by branch misses. Here all pairs within a batch are compared, which gives
//! each key's pops within the batch as a bit mask. Only the few older entries that the batch pops
//! are visited one by one.

use super::stacks::Stacks;
use crate::bits::low_bits;
use crate::kernel::{Kernel, LANES};
use crate::{Result, memory::TryGrow, step::Step};

/// Appends the steps of `keys`.
#[inline(always)]
pub(super) fn scan<K: Kernel>(
    kernel: K,
    stacks: &mut Stacks<i64>,
    keys: &[i64],
    steps: &mut Vec<Step>,
) -> Result<()> {
    let start = steps.len();
    steps.try_resize(start + keys.len(), Step::MISSING)?;
    let steps = &mut steps[start..];
    let mut done = 0;
    if K::COMPARES_FAST && keys.len() >= LANES {
        // A batch works on whole stacks, with the top on each.
        stacks.min.try_extend(stacks.top.as_slice())?;
        stacks.max.try_extend(stacks.top.as_slice())?;
        for (keys, steps) in keys.as_chunks().0.iter().zip(steps.as_chunks_mut().0) {
            scan_batch(kernel, stacks, keys, steps)?;
            done += LANES;
        }
        stacks.top = stacks.min.pop().and(stacks.max.pop());
    }
    for (step, &key) in steps[done..].iter_mut().zip(&keys[done..]) {
        *step = stacks.step(key, i64::cmp)?;
    }
    Ok(())
}

/// For each lane, the mask of the lanes before it.
pub(crate) const BEFORE: [u32; LANES] = {
    let mut masks = [0; LANES];
    let mut lane = 0;
    while lane < LANES {
        masks[lane] = low_bits(lane) as u32;
        lane += 1;
    }
    masks
};

/// Given the earlier lanes that each lane leaves on a stack, the lanes that each lane pops and
/// those that remain at the end.
#[inline(always)]
pub(crate) fn popped_and_remaining(spared: &[u32; LANES]) -> ([u32; LANES], u32) {
    let mut kept = [0; LANES];
    for lane in 0..LANES {
        kept[lane] = spared[lane] | !BEFORE[lane];
    }
    let (mut popped, mut alive) = ([0; LANES], u32::MAX);
    for lane in 0..LANES {
        popped[lane] = alive;
        alive &= kept[lane];
    }
    for lane in 0..LANES {
        popped[lane] &= !kept[lane];
    }
    (popped, alive)
}

#[inline(always)]
fn scan_batch<K: Kernel>(
    kernel: K,
    stacks: &mut Stacks<i64>,
    keys: &[i64; LANES],
    steps: &mut [Step; LANES],
) -> Result<()> {
    let compared = kernel.compare(keys);
    let (popped_min, remaining_min) = popped_and_remaining(&compared.smaller);
    let (popped_max, remaining_max) = popped_and_remaining(&compared.larger);
    for lane in 0..LANES {
        // Only a repeat pops both stacks, and then the same lane from each.
        let popped = popped_min[lane] | popped_max[lane];
        let tie = popped & !(compared.smaller[lane] | compared.larger[lane]) != 0;
        steps[lane] = Step::new(popped.count_ones(), tie, popped_min[lane] == 0);
    }

    let previous = stacks.min.last().copied();
    steps[0] = Step::new(0, false, previous < Some(keys[0]));
    merge::<K, false>(kernel, &mut stacks.min, keys, remaining_min, steps)?;
    merge::<K, true>(kernel, &mut stacks.max, keys, remaining_max, steps)?;
    steps[0] = match previous {
        None => Step::FIRST,
        Some(previous) if previous == keys[0] => Step::REPEAT,
        Some(_) => steps[0],
    };
    Ok(())
}

/// Credits each older entry that the batch pops to the first key that reaches it, and pushes the
/// `remaining` keys.
#[inline(always)]
fn merge<K: Kernel, const MAX: bool>(
    kernel: K,
    stack: &mut Vec<i64>,
    keys: &[i64; LANES],
    remaining: u32,
    steps: &mut [Step; LANES],
) -> Result<()> {
    let extreme = keys[remaining.trailing_zeros() as usize % LANES];
    let mut kept = stack.len();
    for &entry in stack.iter().rev() {
        if if MAX { entry > extreme } else { entry < extreme } {
            break;
        }
        let sparing =
            if MAX { kernel.keys_below(keys, entry) } else { kernel.keys_above(keys, entry) };
        let lane = sparing.trailing_ones() as usize % LANES;
        steps[lane].0 += Step::new(1, keys[lane] == entry, false).0;
        kept -= 1;
    }
    stack.truncate(kept);
    push_lanes(stack, remaining, |lane| keys[lane])
}

/// Pushes `item(lane)` for each of `lanes`, eight at a time so that the loop is predictable.
#[inline(always)]
pub(crate) fn push_lanes<T: Copy>(
    stack: &mut Vec<T>,
    mut lanes: u32,
    item: impl Fn(usize) -> T,
) -> Result<()> {
    let len = stack.len() + lanes.count_ones() as usize;
    while lanes != 0 {
        let mut eight = [item(0); 8];
        for slot in &mut eight {
            *slot = item(lanes.trailing_zeros() as usize % LANES);
            lanes &= lanes.wrapping_sub(1);
        }
        stack.try_extend(&eight)?;
    }
    stack.truncate(len);
    Ok(())
}
