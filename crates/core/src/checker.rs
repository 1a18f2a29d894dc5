//! Refuses a stream of steps that no series produces.

use crate::{Error, Isa, Queries, Result, Side, kernel::dispatch, step::Step};

/// Set in a pair of heights if either is negative.
const SIGNS: u64 = 1 << 31 | 1 << 63;

/// Follows a stream that was read from untrusted bytes. Every sequence of steps that never pops past
/// the bottom of a stack comes from some series.
pub(crate) struct StepChecker {
    queries: Queries,
    /// After the first value: each stack's depth less one, in the two halves of a word.
    heights: Option<u64>,
}

impl StepChecker {
    pub fn new(queries: Queries) -> Self {
        Self { queries, heights: None }
    }

    pub fn check(&mut self, mut steps: &[Step]) -> Result<()> {
        if self.heights.is_none() {
            let Some(first) = steps.iter().position(|&step| step != Step::MISSING) else {
                return Ok(());
            };
            if steps[first] != Step::FIRST.narrowed(self.queries) {
                return Err(Error::Invalid("the first value follows another"));
            }
            steps = &steps[first + 1..];
        }
        let heights = self.heights.get_or_insert(0);
        dispatch!(Isa::default(), _kernel => match self.queries {
            Queries::All => follow(Queries::All, heights, steps),
            Queries::Basic => follow(Queries::Basic, heights, steps),
            Queries::Min | Queries::Max => follow(Queries::Min, heights, steps),
        })
    }
}

#[inline(always)]
fn follow(queries: Queries, heights: &mut u64, steps: &[Step]) -> Result<()> {
    let (mut foreign, mut current, mut signs) = (0, *heights, 0);
    let mut changes = [0; 128];
    for steps in steps.chunks(changes.len()) {
        // Two loops, so that the first is vectorised.
        for (change, &step) in changes.iter_mut().zip(steps) {
            foreign |= u32::from(!step.occurs_in(queries));
            let [low, high] = if queries.is_two_sided() {
                [step.on_side(Side::Min).pops(), step.on_side(Side::Max).pops()]
            } else {
                [step.pops(); 2]
            };
            let pushes = if step == Step::MISSING { 0 } else { 1 << 32 | 1_u64 };
            *change = pushes.wrapping_sub(u64::from(high) << 32 | u64::from(low));
        }
        for &change in &changes[..steps.len()] {
            current = current.wrapping_add(change);
            signs |= current;
        }
    }
    *heights = current;
    match (foreign, signs & SIGNS) {
        (0, 0) => Ok(()),
        (0, _) => Err(Error::Invalid("a step pops more values than precede it")),
        _ => Err(Error::Invalid("a step does not belong to its set of queries")),
    }
}
