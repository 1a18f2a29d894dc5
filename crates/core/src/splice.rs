//! Cuts an encoding without its values, and lengthens it with few of them.
//!
//! For simenc's own index. This is no part of the public interface.

use std::cmp::Ordering;
use std::ops::Range;

use crate::build::Stacks;
use crate::memory::{TryGrow, try_to_vec};
use crate::{Error, Header, Isa, Queries, Result, fast, step::Step, transcode};

/// A series without missing values, as the steps of an `all` encoding.
#[derive(Default)]
pub struct Steps(Vec<Step>);

impl Steps {
    /// Reads an encoding that must have `len` positions.
    pub fn read(bytes: &[u8], len: usize) -> Result<Self> {
        let (header, mut steps) = (Header::read(bytes)?, Vec::new());
        if header.len == len && header.queries == Queries::All {
            transcode::read_steps(bytes, &mut |batch| steps.try_extend(batch))?;
        }
        if steps.len() != len || steps.contains(&Step::MISSING) {
            return Err(Error::Invalid("it is not of the expected series"));
        }
        Ok(Self(steps))
    }

    /// The series of `positions` alone. Its stacks are the tops of the whole series' stacks, so its
    /// steps are the same but for the pops that would reach below them.
    pub fn slice(&self, positions: Range<usize>) -> Result<Self> {
        let (mut steps, mut depths) = (try_to_vec(&self.0[positions])?, [1, 1]);
        let Some((first, rest)) = steps.split_first_mut() else { return Ok(Self(steps)) };
        *first = Step::FIRST;
        for step in rest.iter_mut().filter(|step| **step != Step::REPEAT) {
            let popped = usize::from(step.up());
            if step.pops() > depths[popped] {
                *step = Step::new(depths[popped], false, step.up());
            }
            depths[popped] -= step.pops();
            depths = depths.map(|depth| depth + 1);
        }
        Ok(Self(steps))
    }

    /// Appends `count` positions. `compare` is asked about a new position and an earlier one. Of the
    /// old positions, it is asked only about those that it pops, and about one more on each side.
    pub fn extend(
        &mut self,
        count: usize,
        mut compare: impl FnMut(usize, usize) -> Ordering,
    ) -> Result<()> {
        let mut stacks = Stacks::new();
        for (position, &step) in self.0.iter().enumerate() {
            stacks.replay(position, step)?;
        }
        self.0.try_reserve(count)?;
        for position in self.0.len()..self.0.len() + count {
            self.0.push(stacks.step(position, |&new, &old| compare(new, old))?);
        }
        Ok(())
    }

    /// The bytes of the fast layout.
    pub fn encode(mut self) -> Result<Vec<u8>> {
        let mut writer = fast::Writer::new(Queries::All, Isa::default());
        writer.write(&mut self.0)?;
        writer.finish(1)
    }
}
