//! Advances the stacks by 32 keys at a time, nearly without branches.
//!
//! A stack scan is bound by branch misses. Here all pairs within a batch are compared, which gives
//! each key's pops within the batch as a bit mask. Only the few older entries that the batch pops
//! are visited one by one.

use std::hint::select_unpredictable;

use simenc_macros::inlined;

use super::{BATCH, comparer::compare_each, stacks::Stacks};
use crate::kernel::{Comparisons, Kernel, LANES};
use crate::{Result, memory::TryGrow, step::Step};

/// Appends the steps of up to [`BATCH`] keys.
#[inlined]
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
        done = keys.len() / LANES * LANES;
        scan_batches(kernel, stacks, keys.as_chunks().0, steps.as_chunks_mut().0)?;
    }
    for (step, &key) in steps[done..].iter_mut().zip(&keys[done..]) {
        *step = stacks.step(key, i64::cmp)?;
    }
    Ok(())
}

#[inlined]
fn scan_batches<K: Kernel>(
    kernel: K,
    stacks: &mut Stacks<i64>,
    batches: &[[i64; LANES]],
    steps: &mut [[Step; LANES]],
) -> Result<()> {
    // Two passes: the first has hardly a branch to miss, and the second's misses wait for nothing.
    let (mut lanes, mut room) = ([[Lanes::default(); 2]; BATCH / LANES], LANES);
    compare_each(kernel, batches, |index, compared| {
        lanes[index] = steps_within(kernel, &compared, &mut steps[index]);
        room += (lanes[index][0].remaining | lanes[index][1].remaining).count_ones() as usize;
    });

    let (mut min, mut max) = (
        Whole::new(&mut stacks.min, stacks.top, room)?,
        Whole::new(&mut stacks.max, stacks.top, room)?,
    );
    for ((keys, steps), lanes) in batches.iter().zip(steps).zip(lanes) {
        let previous = stacks.top.replace(keys[LANES - 1]);
        steps[0] = Step::new(0, false, previous < Some(keys[0]));
        min.advance::<K, false>(kernel, keys, lanes[0], steps);
        max.advance::<K, true>(kernel, keys, lanes[1], steps);
        steps[0] = match previous {
            None => Step::FIRST,
            Some(previous) => select_unpredictable(previous == keys[0], Step::REPEAT, steps[0]),
        };
    }
    let depths = (min.depth, max.depth);
    stacks.min.truncate(depths.0 - 1);
    stacks.max.truncate(depths.1 - 1);
    Ok(())
}

/// The keys of a batch that matter to one stack.
#[derive(Clone, Copy, Default)]
struct Lanes {
    /// Those that are on it after the batch.
    remaining: u32,
    /// Those with no more extreme key before them, which alone can pop older entries. Only
    /// [`Whole::merge`] needs them.
    records: u32,
}

/// The steps as if the stacks were empty.
#[inlined]
fn steps_within<K: Kernel>(
    kernel: K,
    compared: &Comparisons,
    steps: &mut [Step; LANES],
) -> [Lanes; 2] {
    let (popped_min, remaining_min) = kernel.pops(&compared.smaller);
    let (popped_max, remaining_max) = kernel.pops(&compared.larger);
    for lane in 0..LANES {
        // Only a repeat pops both stacks, and then the same lane from each.
        let popped = popped_min[lane] | popped_max[lane];
        let tie = popped & !(compared.smaller[lane] | compared.larger[lane]) != 0;
        steps[lane] = Step::new(popped.count_ones(), tie, popped_min[lane] == 0);
    }

    let records = |more_extreme: &[u32; LANES]| match K::COMPARES_WHOLE_KEYS_FAST {
        true => 0,
        false => kernel.words_at_most(kernel.words_from_u32(bytemuck::cast_ref(more_extreme)), 0),
    };
    [
        Lanes { remaining: remaining_min, records: records(&compared.smaller) },
        Lanes { remaining: remaining_max, records: records(&compared.larger) },
    ]
}

/// A stack with its top, and with room above it.
struct Whole<'a> {
    entries: &'a mut [i64],
    depth: usize,
}

#[inlined]
impl<'a> Whole<'a> {
    fn new(stack: &'a mut Vec<i64>, top: Option<i64>, room: usize) -> Result<Self> {
        let depth = stack.len() + usize::from(top.is_some());
        stack.try_reserve_exact((depth + room).next_power_of_two() - stack.len())?;
        stack.try_resize(depth + room, top.unwrap_or(0))?;
        Ok(Self { entries: stack, depth })
    }

    /// Credits each entry that a batch pops to the first key that reaches it, and pushes the batch's
    /// remaining keys.
    fn advance<K: Kernel, const MAX: bool>(
        &mut self,
        kernel: K,
        keys: &[i64; LANES],
        Lanes { remaining, records }: Lanes,
        steps: &mut [Step; LANES],
    ) {
        let extreme = keys[remaining.trailing_zeros() as usize % LANES];
        if K::COMPARES_WHOLE_KEYS_FAST {
            self.search::<K, MAX>(kernel, keys, extreme, steps);
        } else {
            self.merge::<MAX>(keys, extreme, records, steps);
        }
        let room =
            self.entries[self.depth..].first_chunk_mut().expect("there is room for every key");
        kernel.select_keys(keys, remaining, room);
        self.depth += remaining.count_ones() as usize;
    }

    /// Compares each popped entry with all the keys at once.
    fn search<K: Kernel, const MAX: bool>(
        &mut self,
        kernel: K,
        keys: &[i64; LANES],
        extreme: i64,
        steps: &mut [Step; LANES],
    ) {
        for &entry in self.entries[..self.depth].iter().rev() {
            if spares::<MAX>(extreme, entry) {
                break;
            }
            let sparing =
                if MAX { kernel.keys_below(keys, entry) } else { kernel.keys_above(keys, entry) };
            let lane = sparing.trailing_ones() as usize % LANES;
            steps[lane].0 += Step::new(1, keys[lane] == entry, false).0;
            self.depth -= 1;
        }
    }

    /// Merges the popped entries with the records, since both grow more extreme.
    fn merge<const MAX: bool>(
        &mut self,
        keys: &[i64; LANES],
        extreme: i64,
        mut records: u32,
        steps: &mut [Step; LANES],
    ) {
        let (entries, mut depth) = (&self.entries[..self.depth], self.depth);
        while let Some(&entry) = entries.get(depth.wrapping_sub(1))
            && !spares::<MAX>(extreme, entry)
        {
            let lane = records.trailing_zeros() as usize % LANES;
            let (spared, pop) =
                (spares::<MAX>(keys[lane], entry), Step::new(1, keys[lane] == entry, false));
            steps[lane].0 += select_unpredictable(spared, 0, pop.0);
            depth -= usize::from(!spared);
            records &= records.wrapping_sub(spared.into());
        }
        self.depth = depth;
    }
}

/// Whether `key` leaves `entry` on the stack.
#[inlined]
fn spares<const MAX: bool>(key: i64, entry: i64) -> bool {
    if MAX { entry > key } else { entry < key }
}
