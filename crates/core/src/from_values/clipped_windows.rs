//! The minima of the windows that the end of the series cuts short.

use crate::{Ties, per_row::Keys};

/// For `answers.len()` positions from `start` on, the position of the least key from there to `len`.
/// A position before the series counts as its first.
pub fn suffix_argmin(keys: Keys<'_>, len: usize, ties: Ties, start: isize, answers: &mut [u32]) {
    const BUFFER: usize = 1024;
    let (mut buffer, mut least) = ([0; BUFFER], (i64::MAX, len.saturating_sub(1)));
    for first in (start.max(0) as usize..len).step_by(BUFFER).rev() {
        let buffer = &mut buffer[..BUFFER.min(len - first)];
        keys(first, buffer);
        for (position, &key) in (first..first + buffer.len()).zip(&*buffer).rev() {
            if key < least.0 || (key == least.0 && ties == Ties::First) {
                least = (key, position);
            }
            if let Some(answer) = answers.get_mut(position.wrapping_sub_signed(start)) {
                *answer = least.1 as u32;
            }
        }
    }
    answers
        .iter_mut()
        .take(start.min(0).unsigned_abs())
        .for_each(|answer| *answer = least.1 as u32);
}
