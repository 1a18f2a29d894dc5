//! Numbers of a fixed width in bits, low bits first, and the loops that the index runs on them once unpacked.

use simenc_macros::inlined;

use crate::Isa;
use crate::kernel::{GROUP, GROUP_BYTES, Kernel, Unpacking, dispatch};

/// Only these and 64 are widths, so that a number lies within eight bytes wherever it starts.
pub const WIDEST_NARROW: u32 = 57;

/// Appends `numbers`, which have no bits beyond `width`, in whole bytes.
pub fn pack(numbers: &[i64], width: u32, out: &mut Vec<u8>) {
    let start = out.len();
    let end = start + (numbers.len() * width as usize).div_ceil(8);
    out.resize(end + 8, 0);
    let (mut at, mut pending, mut len) = (start, 0_u64, 0);
    for &number in numbers.iter().filter(|_| width > 0) {
        pending |= (number as u64) << len;
        out[at..at + 8].copy_from_slice(&pending.to_le_bytes());
        let whole = (len + width) / 8;
        (at, len) = (at + whole as usize, (len + width) % 8);
        pending = pending.unbounded_shr(8 * whole);
    }
    out.truncate(end);
}

/// Fills `out` with the first numbers of `bytes`, each plus `base`. Bits beyond the end are zeros.
pub fn unpack(bytes: &[u8], width: u32, base: i64, out: &mut [i64]) {
    assert!(width <= WIDEST_NARROW || width == 64);
    if width == 0 {
        return out.fill(base);
    }
    dispatch!(Isa::default(), kernel => unpack_with(kernel, bytes, width as usize, base, out))
}

#[inlined]
pub(crate) fn unpack_with<K: Kernel>(
    kernel: K,
    bytes: &[u8],
    width: usize,
    base: i64,
    out: &mut [i64],
) {
    let (unpacking, mut at) = (Unpacking::of(width), 0);
    let (groups, tail) = out.as_chunks_mut::<GROUP>();
    // The last groups are read from a copy, since a kernel reads beyond its numbers.
    let direct = bytes.len().checked_sub(GROUP_BYTES).map_or(0, |spare| spare / width + 1);
    let (early, late) = groups.split_at_mut(direct.min(groups.len()));
    for group in early {
        let packed = bytes[at..].first_chunk().expect("it has been counted");
        (*group, at) = (kernel.unpack(packed, unpacking, base), at + width);
    }
    if late.is_empty() && tail.is_empty() {
        return;
    }
    let (rest, mut padded) = (&bytes[at.min(bytes.len())..], [0; 2 * GROUP_BYTES]);
    let rest = &rest[..rest.len().min(GROUP_BYTES)];
    padded[..rest.len()].copy_from_slice(rest);
    for index in 0..late.len() + usize::from(!tail.is_empty()) {
        let packed =
            padded[(index * width).min(GROUP_BYTES)..].first_chunk().expect("it has been padded");
        let numbers = kernel.unpack(packed, unpacking, base);
        match late.get_mut(index) {
            Some(group) => *group = numbers,
            None => tail.copy_from_slice(&numbers[..tail.len()]),
        }
    }
}

/// The least and the greatest, or the opposite ends of the type if there is none.
pub fn ends(numbers: &[i64]) -> [i64; 2] {
    dispatch!(Isa::default(), _kernel => {
        let (mut low, mut high) = (i64::MAX, i64::MIN);
        for &number in numbers {
            (low, high) = (low.min(number), high.max(number));
        }
        [low, high]
    })
}

/// Runs `work`, and all that is inlined into it, compiled for the processor's vector instructions.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    dispatch!(Isa::default(), choose kernel => kernel.enter(work))
}

#[cfg(test)]
mod tests {
    use simenc_testkit::Rng;

    use super::*;

    #[test]
    fn every_kernel_unpacks_every_width_and_length() {
        let mut rng = Rng::new(1);
        for (isa, width) in
            Isa::available().flat_map(|isa| (1..=57).chain([64]).map(move |it| (isa, it)))
        {
            for len in (0..40).chain([64, 511, 512]) {
                let numbers =
                    Vec::from_iter((0..len).map(|_| (rng.next_u64() >> (64 - width)) as i64));
                let (mut bytes, base) = (vec![7], rng.next_u64() as i64);
                pack(&numbers, width, &mut bytes);
                for (index, number) in numbers.iter().enumerate() {
                    let bit = |at: usize| i64::from(bytes[1 + at / 8] >> (at % 8) & 1);
                    let bits = (0..width as usize).map(|at| bit(index * width as usize + at) << at);
                    assert_eq!(bits.fold(0, |all, bit| all | bit), *number);
                }
                let mut out = vec![0; rng.below(len + 1).max(len * rng.below(2))];
                dispatch!(isa, kernel => unpack_with(kernel, &bytes[1..], width as usize, base, &mut out));
                assert!(out.iter().zip(&numbers).all(|(a, b)| *a == b.wrapping_add(base)));
            }
        }
    }
}
