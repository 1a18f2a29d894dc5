//! Translates between positions and the steps in the pages, which leave out the marked ones.

use crate::fast::{Marks, Sections};
use crate::{Source, kernel::Kernel};

/// Positions are mapped to values past the missing marks, and values to steps past the repeat
/// marks. A step then stands for a run of equal values.
pub(super) struct Positions<'a, K, S: ?Sized> {
    pub kernel: K,
    pub source: &'a S,
    pub sections: &'a Sections,
}

/// A position and its index among the values.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    position: usize,
    value: usize,
    pub step: usize,
}

impl<K: Kernel, S: Source + ?Sized> Positions<'_, K, S> {
    /// The first and last value of positions `first..=last`, if there is any.
    #[inline(always)]
    pub fn within(&self, first: usize, last: usize) -> Option<(Anchor, Anchor)> {
        let (first_value, kept) = self.rank(&self.sections.missing, first);
        if first == last {
            return self.anchor(first, first_value).filter(|_| kept).map(|only| (only, only));
        }
        let (before_last, kept) = self.rank(&self.sections.missing, last);
        let last_value = (before_last + usize::from(kept)).checked_sub(1)?;
        let (first, last) = (self.anchor(first, first_value)?, self.anchor(last, last_value)?);
        (first.value <= last.value && first.step <= last.step).then_some((first, last))
    }

    /// The last position of the run of `step`, but none after `limit` if that is in the run.
    #[inline(always)]
    pub fn position(&self, step: usize, limit: Anchor) -> usize {
        let value = match &self.sections.repeats {
            None => step,
            Some(_) if step == limit.step => limit.value,
            Some(repeats) => {
                self.select(repeats, step + 1, limit.step, limit.value).wrapping_sub(1)
            }
        };
        match &self.sections.missing {
            None => value,
            Some(missing) => self.select(missing, value, limit.value, limit.position),
        }
    }

    #[inline(always)]
    fn anchor(&self, position: usize, value: usize) -> Option<Anchor> {
        if self.sections.repeats.is_some_and(|repeats| value >= repeats.len) {
            return None;
        }
        let (runs_before, starts_run) = self.rank(&self.sections.repeats, value);
        let step = (runs_before + usize::from(starts_run)).wrapping_sub(1);
        (step < self.sections.steps).then_some(Anchor { position, value, step })
    }

    #[inline(always)]
    fn rank(&self, marks: &Option<Marks>, index: usize) -> (usize, bool) {
        match marks {
            None => (index, true),
            Some(marks) => marks.rank(self.source, index),
        }
    }

    /// Selects `rank`, guessing its index from that of `known_rank` and the density of the marks.
    #[inline(always)]
    fn select(&self, marks: &Marks, rank: usize, known_rank: usize, known_index: usize) -> usize {
        let distance = (rank as i64).wrapping_sub(known_rank as i64);
        let hint = (known_index as i64).wrapping_add(distance.wrapping_mul(marks.spread) >> 16);
        marks.select(self.kernel, self.source, rank, hint.max(0) as usize)
    }
}
