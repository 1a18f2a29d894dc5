//! The two monotone stacks, advanced one value at a time.

use std::cmp::Ordering;

use crate::{Result, memory::TryGrow, step::Step};

/// From the bottom, `min` strictly rises and `max` strictly falls to `top`. Only that one value is
/// on both stacks, so none is ever cloned.
pub(crate) struct Stacks<T> {
    pub min: Vec<T>,
    pub max: Vec<T>,
    pub top: Option<T>,
}

impl<T> Stacks<T> {
    pub fn new() -> Self {
        Self { min: Vec::new(), max: Vec::new(), top: None }
    }

    /// Takes in `value` as a step of a sound stream did, without comparing it.
    pub fn replay(&mut self, value: T, step: Step) -> Result<()> {
        let Some(top) = self.top.replace(value).filter(|_| step != Step::REPEAT) else {
            return Ok(());
        };
        let (popped, spared) =
            if step.up() { (&mut self.max, &mut self.min) } else { (&mut self.min, &mut self.max) };
        popped.truncate(popped.len() + 1 - step.pops() as usize);
        spared.try_push(top)
    }

    /// Takes in `value`. The step is sound even if `compare` is not a total order.
    #[inline(always)]
    pub fn step(&mut self, value: T, mut compare: impl FnMut(&T, &T) -> Ordering) -> Result<Step> {
        let Some(top) = &mut self.top else {
            self.top = Some(value);
            return Ok(Step::FIRST);
        };
        let direction = compare(&value, top);
        let (popped, spared) = match direction {
            Ordering::Equal => return Ok(Step::REPEAT),
            Ordering::Less => (&mut self.min, &mut self.max),
            Ordering::Greater => (&mut self.max, &mut self.min),
        };
        let (mut kept, mut tie) = (popped.len(), false);
        while kept > 0 && !tie {
            let order = compare(&value, &popped[kept - 1]);
            if order == direction.reverse() {
                break;
            }
            (kept, tie) = (kept - 1, order.is_eq());
        }
        let pops = 1 + popped.len() - kept;
        popped.truncate(kept);
        spared.try_push(std::mem::replace(top, value))?;
        Ok(Step::new(pops as u32, tie, direction.is_gt()))
    }
}
