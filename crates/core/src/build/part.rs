//! Scans a part of a series by itself, so that threads can scan several at once.
//!
//! A part starts from empty stacks. Its steps are then right but for the first and those of its
//! record lows and highs, which go on to pop earlier entries. Those are mended when it is appended.

use super::stacks::Stacks;
use super::{BATCH, Builder, Gathered, scan};
use crate::kernel::{Kernel, LANES, dispatch};
use crate::memory::TryGrow;
use crate::{Isa, Result, step::Step};

/// Consecutive keys, waiting to be appended to a [`Builder`].
pub struct Part {
    isa: Isa,
    stacks: Stacks<i64>,
    steps: Vec<Step>,
    /// The first key, and each that is below or above all before it, with its index.
    records: Vec<(usize, i64)>,
    /// The least and the greatest of those.
    extremes: (i64, i64),
}

impl Default for Part {
    fn default() -> Self {
        let (isa, stacks) = (Isa::default(), Stacks::new());
        Self { isa, stacks, steps: Vec::new(), records: Vec::new(), extremes: (0, 0) }
    }
}

impl Part {
    /// Appends keys, of which those count that are `present`, or all.
    pub fn extend(&mut self, keys: &[i64], present: Option<&[bool]>) -> Result<()> {
        for (first, keys) in (0..).step_by(BATCH).zip(keys.chunks(BATCH)) {
            let start = self.steps.len();
            if let Some(present) = present {
                let mut batch = Gathered::new();
                batch.gather(
                    keys.iter().zip(&present[first..]).map(|(&key, has)| has.then_some(key)),
                );
                self.note_records(batch.keys(), |index| start + batch.place(index))?;
                batch.scan(self.isa, &mut self.stacks, &mut self.steps)?;
            } else {
                self.note_records(keys, |index| start + index)?;
                scan(self.isa, &mut self.stacks, keys, &mut self.steps)?;
            }
        }
        Ok(())
    }

    fn note_records(&mut self, keys: &[i64], place: impl Fn(usize) -> usize) -> Result<()> {
        if let Some(&first) = keys.first().filter(|_| self.records.is_empty()) {
            self.records.try_push((place(0), first))?;
            self.extremes = (first, first);
        }
        let (least, most) = &mut self.extremes;
        dispatch!(self.isa, kernel => {
            for (first, keys) in (0..).step_by(LANES).zip(keys.chunks(LANES)) {
                if let Ok(keys) = keys.try_into()
                    && kernel.keys_below(keys, *least) | kernel.keys_above(keys, *most) == 0
                {
                    continue;
                }
                for (index, &key) in (first..).zip(keys) {
                    if key < *least || key > *most {
                        self.records.try_push((place(index), key))?;
                        (*least, *most) = (key.min(*least), key.max(*most));
                    }
                }
            }
            Ok(())
        })
    }

    /// Moves the keys to the end of `builder`, and leaves this part empty.
    pub fn append_to(&mut self, builder: &mut Builder) -> Result<()> {
        builder.flush()?;
        builder.count(self.steps.len())?;
        let earlier = &mut builder.stacks;
        if let Some((&(index, first), later)) = self.records.split_first() {
            self.steps[index] = earlier.step(first, i64::cmp)?;
            for &(index, key) in later {
                let is_low = key < first;
                let (stack, mut pops, mut tie) =
                    (if is_low { &mut earlier.min } else { &mut earlier.max }, 0, false);
                while let Some(top) =
                    stack.pop_if(|top| if is_low { *top >= key } else { *top <= key })
                {
                    (pops, tie) = (pops + 1, top == key);
                }
                self.steps[index].0 += Step::new(pops, tie, false).0;
            }
            earlier.min.try_extend(&self.stacks.min)?;
            earlier.max.try_extend(&self.stacks.max)?;
            earlier.top = self.stacks.top.take();
        }
        for steps in self.steps.chunks_mut(2 * BATCH) {
            builder.writer.write_narrowed(steps)?;
        }
        self.steps.clear();
        self.records.clear();
        self.stacks.min.clear();
        self.stacks.max.clear();
        Ok(())
    }
}
