//! The previous or next smaller value of every position: the builder's scan, with one stack.

use super::{BUFFER, Keys, NONE};

use crate::kernel::{BEFORE, Kernel, LANES, dispatch};
use crate::{Isa, Result, bits::ones, check_len, memory::TryGrow};

/// For each of `answers.len()` positions, the nearest earlier one with a smaller key, or with
/// `or_equal` an equal one; [`NONE`] if there is none. Takes linear time.
pub fn previous_smaller(
    isa: Isa,
    keys: Keys<'_>,
    or_equal: bool,
    answers: &mut [u32],
) -> Result<()> {
    check_len(answers.len())?;
    let (mut scan, mut buffer) = (Scan { or_equal, stack: Vec::new(), seen: 0 }, [0; BUFFER]);
    answers.chunks_mut(BUFFER).try_for_each(|answers| {
        let buffer = &mut buffer[..answers.len()];
        keys(scan.seen as usize, buffer);
        dispatch!(isa, kernel => scan.advance(kernel, buffer, answers))
    })
}

/// The mirror image of [`previous_smaller`].
pub fn next_smaller(isa: Isa, keys: Keys<'_>, or_equal: bool, answers: &mut [u32]) -> Result<()> {
    let len = answers.len();
    check_len(len)?;
    let (mut scan, mut buffer, mut mirrored) =
        (Scan { or_equal, stack: Vec::new(), seen: 0 }, [0; BUFFER], [0; BUFFER]);
    answers.rchunks_mut(BUFFER).try_for_each(|answers| {
        let (buffer, mirrored) = (&mut buffer[..answers.len()], &mut mirrored[..answers.len()]);
        keys(len - scan.seen as usize - answers.len(), buffer);
        dispatch!(isa, kernel => {
            buffer.reverse();
            scan.advance(kernel, buffer, mirrored)?;
            for (answer, &found) in answers.iter_mut().zip(mirrored.iter().rev()) {
                *answer = if found == NONE { NONE } else { len as u32 - 1 - found };
            }
            Ok(())
        })
    })
}

struct Scan {
    or_equal: bool,
    /// Keys, which never fall from the bottom up, and their positions.
    stack: Vec<(i64, u32)>,
    seen: u32,
}

impl Scan {
    #[inline(always)]
    fn advance<K: Kernel>(&mut self, kernel: K, keys: &[i64], answers: &mut [u32]) -> Result<()> {
        let mut done = 0;
        if K::COMPARES_FAST {
            for (keys, answers) in keys.as_chunks().0.iter().zip(answers.as_chunks_mut().0) {
                self.batch(kernel, keys, answers)?;
                done += LANES;
            }
        }
        for (answer, &key) in answers[done..].iter_mut().zip(&keys[done..]) {
            while self
                .stack
                .pop_if(|&mut (top, _)| top > key || (top == key && !self.or_equal))
                .is_some()
            {}
            *answer = self.stack.last().map_or(NONE, |&(_, position)| position);
            self.stack.try_push((key, self.seen))?;
            self.seen += 1;
        }
        Ok(())
    }

    #[inline(always)]
    fn batch<K: Kernel>(
        &mut self,
        kernel: K,
        keys: &[i64; LANES],
        answers: &mut [u32; LANES],
    ) -> Result<()> {
        let mut candidates = [0; LANES];
        if self.or_equal {
            let larger = kernel.compare(keys).larger;
            for lane in 0..LANES {
                candidates[lane] = !larger[lane] & BEFORE[lane];
            }
        } else {
            candidates = kernel.compare(keys).smaller;
        }
        let (_, remaining) = kernel.pops(&candidates);

        // Older entries answer from the top down. One that fails the batch's least key is popped.
        let mut older = [NONE; LANES];
        let mut answered = 0;
        while let Some(&(entry, position)) = self.stack.last() {
            let lanes = if self.or_equal {
                !kernel.keys_below(keys, entry)
            } else {
                kernel.keys_above(keys, entry)
            };
            for lane in 0..LANES {
                older[lane] =
                    if lanes & !answered & 1 << lane != 0 { position } else { older[lane] };
            }
            answered = lanes;
            if answered == u32::MAX {
                break;
            }
            self.stack.pop();
        }
        for lane in 0..LANES {
            let nearest = (self.seen + 31).wrapping_sub(candidates[lane].leading_zeros());
            answers[lane] = if candidates[lane] == 0 { older[lane] } else { nearest };
        }
        self.stack.try_reserve(LANES)?;
        self.stack.extend(
            ones(remaining.into()).map(|lane| (keys[lane % LANES], self.seen + lane as u32)),
        );
        self.seen += LANES as u32;
        Ok(())
    }
}
