//! The previous or next smaller value of every position: the builder's scan, with one stack.

use std::num::NonZeroUsize;

use simenc_macros::inlined;

use super::{BUFFER, Keys, NONE};

use crate::kernel::{BEFORE, Kernel, LANES, dispatch};
use crate::{Isa, Result, bits::ones, check_len, memory::TryGrow};

/// A search for the nearest smaller key in one direction from each position. [`NONE`] says there is none.
#[derive(Clone, Copy, Debug)]
pub struct Neighbours {
    /// Whether to look at later positions, not earlier ones.
    pub next: bool,
    /// Whether an equal key counts.
    pub or_equal: bool,
}

impl Neighbours {
    /// Answers for the `answers.len()` positions from `start` on, looking among those alone. Takes
    /// linear time.
    pub fn scan(self, isa: Isa, keys: Keys<'_>, start: usize, answers: &mut [u32]) -> Result<()> {
        let end = start.saturating_add(answers.len());
        check_len(end)?;
        let seen = if self.next { 0 } else { start as u32 };
        let (mut scan, mut buffer) =
            (Scan { or_equal: self.or_equal, stack: Vec::new(), seen }, [0; BUFFER]);
        if !self.next {
            return answers.chunks_mut(BUFFER).try_for_each(|answers| {
                let buffer = &mut buffer[..answers.len()];
                keys(scan.seen as usize, buffer);
                dispatch!(isa, kernel => scan.advance(kernel, buffer, answers))
            });
        }
        let mut mirrored = [0; BUFFER];
        answers.rchunks_mut(BUFFER).try_for_each(|answers| {
            let (buffer, mirrored) = (&mut buffer[..answers.len()], &mut mirrored[..answers.len()]);
            keys(end - scan.seen as usize - answers.len(), buffer);
            dispatch!(isa, kernel => {
                buffer.reverse();
                scan.advance(kernel, buffer, mirrored)?;
                for (answer, &found) in answers.iter_mut().zip(mirrored.iter().rev()) {
                    *answer = if found == NONE { NONE } else { end as u32 - 1 - found };
                }
                Ok(())
            })
        })
    }

    /// Completes the answers of a series whose parts of `part_len` positions were scanned apart, as
    /// threads may do. Takes linear time, and next to none on most series.
    pub fn join(self, keys: Keys<'_>, part_len: NonZeroUsize, answers: &mut [u32]) {
        let (len, part_len) = (answers.len(), part_len.get());
        let boundaries = (0..len).step_by(part_len).skip(1);
        if self.next {
            boundaries
                .rev()
                .for_each(|end| self.join_part(keys, end, (end - part_len..end).rev(), answers));
        } else {
            boundaries.for_each(|start| {
                self.join_part(keys, start - 1, start..len.min(start + part_len), answers)
            });
        }
    }

    /// The positions of a part that have no answer in it have falling keys. So theirs lie in order
    /// along the chain of answers from the position `beside` the part.
    fn join_part(
        self,
        keys: Keys<'_>,
        beside: usize,
        part: impl Iterator<Item = usize>,
        answers: &mut [u32],
    ) {
        let (mut own_key, mut other_key) =
            (key_reader(keys, answers.len()), key_reader(keys, answers.len()));
        let mut other = beside;
        for position in part {
            if answers[position] == NONE {
                let key = own_key(position);
                while rules_out(key, other_key(other), self.or_equal) {
                    if answers[other] == NONE {
                        return;
                    }
                    other = answers[other] as usize;
                }
                answers[position] = other as u32;
            }
        }
    }
}

/// Whether `other` is no answer for `key`.
#[inlined]
fn rules_out(key: i64, other: i64, or_equal: bool) -> bool {
    other > key || (other == key && !or_equal)
}

/// Reads single keys, keeping those around the last one.
fn key_reader(keys: Keys<'_>, len: usize) -> impl FnMut(usize) -> i64 {
    const KEPT: usize = 64;
    let (mut kept, mut first) = ([0; KEPT], usize::MAX);
    move |position| {
        if first != position / KEPT * KEPT {
            first = position / KEPT * KEPT;
            keys(first, &mut kept[..KEPT.min(len - first)]);
        }
        kept[position % KEPT]
    }
}

struct Scan {
    or_equal: bool,
    /// Keys, which never fall from the bottom up, and their positions.
    stack: Vec<(i64, u32)>,
    seen: u32,
}

#[inlined]
impl Scan {
    fn advance<K: Kernel>(&mut self, kernel: K, keys: &[i64], answers: &mut [u32]) -> Result<()> {
        let mut done = 0;
        if K::COMPARES_WHOLE_KEYS_FAST {
            for (keys, answers) in keys.as_chunks().0.iter().zip(answers.as_chunks_mut().0) {
                self.batch(kernel, keys, answers)?;
                done += LANES;
            }
        }
        for (answer, &key) in answers[done..].iter_mut().zip(&keys[done..]) {
            while self.stack.pop_if(|&mut (top, _)| rules_out(key, top, self.or_equal)).is_some() {}
            *answer = self.stack.last().map_or(NONE, |&(_, position)| position);
            self.stack.try_push((key, self.seen))?;
            self.seen += 1;
        }
        Ok(())
    }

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
            for (lane, older) in older.iter_mut().enumerate() {
                *older = if lanes & !answered & 1 << lane != 0 { position } else { *older };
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
