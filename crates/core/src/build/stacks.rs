//! The two monotone stacks, advanced one value at a time.

use std::cmp::Ordering;

use crate::{Result, memory::TryGrow, step::Step};

/// From the bottom, `min` strictly rises and `max` strictly falls to the newest value.
pub(super) struct Stacks<T> {
    pub min: Vec<T>,
    pub max: Vec<T>,
}

impl<T: Clone> Stacks<T> {
    pub fn new() -> Self {
        Self { min: Vec::new(), max: Vec::new() }
    }

    /// Takes in `value`. The step is sound even if `compare` is not a total order.
    #[inline(always)]
    pub fn step(&mut self, value: T, mut compare: impl FnMut(&T, &T) -> Ordering) -> Result<Step> {
        let step = match self.min.last().map(|previous| compare(&value, previous)) {
            None => Step::FIRST,
            Some(Ordering::Equal) => return Ok(Step::REPEAT),
            Some(direction) => {
                let stack = if direction.is_gt() { &mut self.max } else { &mut self.min };
                let (mut kept, mut tie) = (stack.len() - 1, false);
                while kept > 0 && !tie {
                    let order = compare(&value, &stack[kept - 1]);
                    if order == direction.reverse() {
                        break;
                    }
                    (kept, tie) = (kept - 1, order.is_eq());
                }
                let pops = stack.len() - kept;
                stack.truncate(kept);
                Step::new(pops as u32, tie, direction.is_gt())
            }
        };
        self.min.try_push(value.clone())?;
        self.max.try_push(value)?;
        Ok(step)
    }
}
