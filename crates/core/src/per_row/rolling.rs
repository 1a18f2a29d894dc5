//! The minimum of every window, by van Herk's and Gil and Werman's method.
//!
//! Cut the series into segments as long as the window. A window is then a suffix of one segment and
//! a prefix of the next, and the minima of all of those come from two passes without a branch.

use std::hint::select_unpredictable;
use std::num::NonZeroUsize;

use super::{BUFFER, Keys, rolling_abreast};
use crate::kernel::{Kernel, dispatch};
use crate::{Isa, Result, Ties, check_len, memory::TryGrow};

/// For each of `answers.len()` positions from `start` on, the position of the least key among the
/// `window` that end there. Takes time linear in the answers plus the window, whatever the keys.
pub fn rolling_argmin(
    keys: Keys<'_>,
    window: NonZeroUsize,
    ties: Ties,
    start: usize,
    answers: &mut [u32],
) -> Result<()> {
    let end = start.saturating_add(answers.len());
    check_len(end)?;
    let window = window.get().min(end.max(1));
    dispatch!(Isa::default(), choose kernel => match ties {
        Ties::First => scan_with::<_, true>(kernel, keys, window, start, answers),
        Ties::Last => scan_with::<_, false>(kernel, keys, window, start, answers),
    })
}

fn scan_with<K: Kernel, const FIRST: bool>(
    kernel: K,
    keys: Keys<'_>,
    window: usize,
    start: usize,
    answers: &mut [u32],
) -> Result<()> {
    let abreast =
        if K::SCANS_ABREAST { rolling_abreast::share(window, start, answers.len()) } else { 0 };
    let (head, tail) = answers.split_at_mut(answers.len() - abreast);
    if abreast > 0 {
        rolling_abreast::scan::<K, FIRST>(kernel, keys, window, start + head.len(), tail)?;
    }
    scan::<FIRST>(keys, window, start, head)
}

/// A key and its position.
#[derive(Clone, Copy)]
pub(crate) struct Least(pub i64, pub u32);

impl Least {
    #[inline(always)]
    pub fn then<const FIRST: bool>(self, later: Self) -> Self {
        let keep = if FIRST { self.0 <= later.0 } else { self.0 < later.0 };
        Self(
            select_unpredictable(keep, self.0, later.0),
            select_unpredictable(keep, self.1, later.1),
        )
    }
}

fn scan<const FIRST: bool>(
    keys: Keys<'_>,
    window: usize,
    start: usize,
    answers: &mut [u32],
) -> Result<()> {
    let span = window * (BUFFER.min(answers.len() + window - 1) / window).max(1);
    // For each position of a segment, the minimum of the part of its window before the segment.
    let (mut buffer, mut before) = (Vec::new(), Vec::new());
    buffer.try_resize(span, 0)?;
    before.try_resize(window - 1, Least(0, 0))?;

    // Windows that would start before the series are those of the first segment that start at 0.
    let lead = start.min(window - 1);
    keys(start - lead, &mut buffer[..lead]);
    let clipped = window - 1 - lead;
    suffix_minima::<FIRST>(&buffer[..lead], start - lead, &mut before[clipped..]);
    if let Some(&from_zero) = before.get(clipped) {
        before[..clipped].fill(from_zero);
    }

    let mut position = start;
    for answers in answers.chunks_mut(span) {
        let buffer = &mut buffer[..answers.len()];
        keys(position, buffer);
        for (segment, answers) in buffer.chunks(window).zip(answers.chunks_mut(window)) {
            answer_segment::<FIRST>(
                segment,
                position,
                if position == 0 { &[] } else { &before },
                answers,
            );
            suffix_minima::<FIRST>(&segment[1..], position + 1, &mut before);
            position += segment.len();
        }
    }
    Ok(())
}

/// Combines each prefix of `segment` with its entry of `before`, where it has one.
#[inline(always)]
fn answer_segment<const FIRST: bool>(
    segment: &[i64],
    position: usize,
    before: &[Least],
    answers: &mut [u32],
) {
    let (mut prefix, mut position) = (Least(segment[0], position as u32), position as u32);
    let mut extend = |key| {
        prefix = prefix.then::<FIRST>(Least(key, position));
        position += 1;
        prefix
    };
    let split = before.len().min(segment.len());
    for ((answer, &key), suffix) in answers.iter_mut().zip(segment).zip(before) {
        *answer = suffix.then::<FIRST>(extend(key)).1;
    }
    for (answer, &key) in answers[split..].iter_mut().zip(&segment[split..]) {
        *answer = extend(key).1;
    }
}

#[inline(always)]
pub(crate) fn suffix_minima<const FIRST: bool>(
    keys: &[i64],
    position: usize,
    minima: &mut [Least],
) {
    let Some(&last) = keys.last() else { return };
    let mut position = (position + keys.len()) as u32;
    let mut suffix = Least(last, position - 1);
    for (slot, &key) in minima[..keys.len()].iter_mut().zip(keys).rev() {
        position -= 1;
        suffix = Least(key, position).then::<FIRST>(suffix);
        *slot = suffix;
    }
}
