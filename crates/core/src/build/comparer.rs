//! Compares all pairs of a batch of keys, on 16 bits of each where that is exact.
//!
//! Scaling the batch's range to 16 bits keeps the order but may make neighbours equal. So only the
//! ties that the short keys report need checking against the real ones.

use simenc_macros::inlined;

use crate::bits::{highest, ones};
use crate::kernel::{BEFORE, Comparisons, Kernel, LANES, Rows};

/// After this many failures in a row the data is taken not to suit short keys, as when floats of
/// both signs span nearly all 64 bits.
const PATIENCE: u8 = 2;

/// Calls `visit` with the index and the comparisons of each batch.
#[inlined]
pub(super) fn compare_each<K: Kernel>(
    kernel: K,
    batches: &[[i64; LANES]],
    mut visit: impl FnMut(usize, Comparisons),
) {
    // Rows are written a word at a time and read as vectors, which would stall if done at once. So
    // each batch's are read while the next batch's are written.
    let (mut rows, mut is_lossless, mut failures) = ([Rows::default(); 2], [false; 2], 0);
    for next in 0..=batches.len() {
        if let Some(keys) = batches.get(next).filter(|_| failures < PATIENCE) {
            let short;
            (short, is_lossless[next % 2]) = shortened(kernel, keys);
            kernel.compare_short(&short, &mut rows[next % 2]);
        }
        let Some(index) = next.checked_sub(1) else { continue };
        let (keys, mut compared) = (&batches[index], Comparisons::of(&rows[index % 2]));
        if failures < PATIENCE && (is_lossless[index % 2] || ties_are_real(kernel, keys, &compared))
        {
            failures = 0;
        } else {
            failures += 1;
            compared = kernel.enter(move || kernel.compare(keys));
        }
        visit(index, compared);
    }
}

/// The keys as [`Kernel::compare_short`] takes them, and whether no bit was dropped.
#[inlined]
fn shortened<K: Kernel>(kernel: K, keys: &[i64; LANES]) -> ([u32; LANES], bool) {
    // Less the middle key without its lowest bit, every key is in -2^width..2^width.
    let width = highest(kernel.reach(keys, keys[LANES / 2])) + 1;
    let (origin, shift) =
        if width < 63 { (keys[LANES / 2] & !1, width.saturating_sub(15)) } else { (0, 48) };
    let mut short = [0; LANES];
    for (short, &key) in short.iter_mut().zip(keys) {
        let bits = (key.wrapping_sub(origin) as u64 >> shift) as u32;
        *short = bits & 0xffff | bits << 16;
    }
    (short, shift == 0)
}

/// Equality is transitive, so it is enough to check each key against the last that it tied with.
#[inlined]
fn ties_are_real<K: Kernel>(kernel: K, keys: &[i64; LANES], compared: &Comparisons) -> bool {
    let (mut tied, mut any) = ([0; LANES], [0; LANES]);
    for lane in 0..LANES {
        tied[lane] = BEFORE[lane] ^ compared.smaller[lane] ^ compared.larger[lane];
        any[lane] = tied[lane].min(1);
    }
    let lanes = ones(kernel.words_with_bit::<0>(&any).into());
    lanes.fold(0, |differ, lane| {
        differ | keys[lane % LANES] ^ keys[highest(tied[lane % LANES].into()) % LANES]
    }) == 0
}
