//! The method of [`rolling`](super::rolling) on the four quarters of a series at once, one in each lane of a
//! vector. Each minimum depends on the one before it, so one series alone cannot fill a vector.

use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;

use super::{BUFFER, Keys};
use crate::kernel::{ABREAST, Abreast, Kernel};
use crate::{Result, memory::TryGrow};

/// The buffers of a longer window, at 128 bytes a position, would not stay in a core's own cache.
const LONGEST_WINDOW: usize = 4096;

/// How many of the last of `len` positions from `start` on are worth scanning this way.
pub(super) fn share(window: usize, start: usize, len: usize) -> usize {
    // Their windows must lie within the series, and each quarter reads one window before its own positions.
    let quarter = len.saturating_sub((window - 1).saturating_sub(start)) / ABREAST;
    if window <= LONGEST_WINDOW && quarter >= (4 * window).max(64) { quarter * ABREAST } else { 0 }
}

/// For the positions of a [`share`].
pub(super) fn scan<K: Kernel, const FIRST: bool>(
    kernel: K,
    keys: Keys<'_>,
    window: usize,
    start: usize,
    answers: &mut [u32],
) -> Result<()> {
    let (quarter, span) = (answers.len() / ABREAST, window * (BUFFER / ABREAST / window).max(1));
    let (mut buffer, mut rows, mut found, mut before) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    buffer.try_resize(ABREAST * span, 0)?;
    rows.try_resize(span, [0; ABREAST])?;
    found.try_resize(span, [0; ABREAST])?;
    before.try_resize(window, Abreast::default())?;
    let positions = |first: usize| from_fn(|at| (first + at * quarter) as u32);
    let mut read = |first: usize, rows: &mut [[i64; ABREAST]]| {
        let mut parts = quarters(&mut buffer, 0..rows.len());
        zip(positions(first), &mut parts).for_each(|(first, parts)| keys(first as usize, parts));
        zip(rows, lanes(parts)).for_each(|(row, [a, b, c, d])| *row = [*a, *b, *c, *d]);
    };

    read(start + 1 - window, &mut rows[..window - 1]);
    suffix_minima::<K, FIRST>(kernel, &rows[..window - 1], positions(start), &mut before);
    for done in (0..quarter).step_by(span) {
        let (len, mut first) = (span.min(quarter - done), start + done);
        read(first, &mut rows[..len]);
        for (segment, found) in zip(rows[..len].chunks(window), found.chunks_mut(window)) {
            // The last window of a segment is the segment itself, whose first key stands in for a suffix.
            let mut prefix = Abreast { keys: segment[0], positions: positions(first) };
            let mut next = prefix.positions;
            before[window - 1] = prefix;
            for ((&keys, &suffix), found) in zip(segment, &before).zip(found) {
                prefix = kernel.lesser::<FIRST>(prefix, Abreast { keys, positions: next });
                *found = kernel.lesser::<FIRST>(suffix, prefix).positions;
                next = next.map(|position| position + 1);
            }
            suffix_minima::<K, FIRST>(kernel, &segment[1..], next, &mut before);
            first += window;
        }
        for (row, [a, b, c, d]) in zip(&found, lanes(quarters(answers, done..done + len))) {
            [*a, *b, *c, *d] = *row;
        }
    }
    Ok(())
}

/// For `rows` that lie just before `positions`.
#[inline(always)]
fn suffix_minima<K: Kernel, const FIRST: bool>(
    kernel: K,
    rows: &[[i64; ABREAST]],
    mut positions: [u32; ABREAST],
    minima: &mut [Abreast],
) {
    let Some(&keys) = rows.last() else { return };
    let mut suffix = Abreast { keys, positions: positions.map(|position| position - 1) };
    for (slot, &keys) in zip(&mut minima[..rows.len()], rows).rev() {
        positions = positions.map(|position| position - 1);
        suffix = kernel.lesser::<FIRST>(Abreast { keys, positions }, suffix);
        *slot = suffix;
    }
}

/// The same `part` of each quarter of `whole`.
fn quarters<T>(whole: &mut [T], part: Range<usize>) -> [&mut [T]; ABREAST] {
    let mut quarters = whole.chunks_mut(whole.len() / ABREAST);
    from_fn(|_| &mut quarters.next().expect("there are four")[part.clone()])
}

#[inline(always)]
fn lanes<T>([a, b, c, d]: [&mut [T]; ABREAST]) -> impl Iterator<Item = [&mut T; ABREAST]> {
    zip(zip(a, b), zip(c, d)).map(|((a, b), (c, d))| [a, b, c, d])
}
