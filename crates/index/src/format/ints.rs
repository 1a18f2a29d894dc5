//! Packs the numbers of a wide run at one width, which the vector kernels unpack.
//!
//! Number i is `first + unit × (slope × i + s)`, in wrapping arithmetic. There s is its *residue*, or for numbers that
//! are stored *by steps* the sum of the residues up to its own. A residue that does not fit the width is an
//! *outlier*, and is listed apart. A mark for every [`CHUNK`] numbers bounds what reading one has to add up.

use std::ops::Range;

use simenc_core::bitpack::{self, WIDEST_NARROW, vectorized};

use super::bytes::{Reader, Writer, signed, unsigned};
use crate::{Error, Result};

pub(crate) const CHUNK: usize = 64;

const BY_STEPS: u8 = 1 << 7;

#[derive(Clone, Copy)]
pub(crate) struct Ints<'a> {
    first: i64,
    unit: i64,
    slope: i64,
    /// The outliers' indexes, and then their residues, the marks, the packed residues and whatever follows.
    bytes: &'a [u8],
    len: u16,
    outliers: u16,
    width: u8,
    by_steps: bool,
    /// The bytes of an outlier's residue, and of a mark.
    outlier_size: u8,
    mark_size: u8,
}

impl<'a> Ints<'a> {
    /// The length, which is from 1 to that of a run, is stored elsewhere.
    #[inline]
    pub fn read(reader: &mut Reader<'a>, len: usize) -> Result<Self> {
        let [flags, sizes] = reader.array()?;
        let (width, by_steps) = (flags & !BY_STEPS, flags & BY_STEPS != 0);
        let (first, unit) = (signed(reader.varint()?), reader.varint()? as i64);
        let slope = if by_steps { signed(reader.varint()?) } else { 0 };
        let (outlier_size, mark_size) = (sizes & 0xf, sizes >> 4);
        let outliers = if outlier_size > 0 { reader.u16()? } else { 0 };
        if (u32::from(width) > WIDEST_NARROW && width != 64) || outlier_size.max(mark_size) > 8 {
            return Err(Error::Damaged("a run's numbers have an impossible width"));
        }
        let (bytes, len) = (reader.0, len as u16);
        let ints = Self {
            first,
            unit,
            slope,
            bytes,
            len,
            outliers,
            width,
            by_steps,
            outlier_size,
            mark_size,
        };
        reader.take(ints.packed_at() + (usize::from(len) * usize::from(width)).div_ceil(8))?;
        Ok(ints)
    }

    #[inline]
    fn marks_at(&self) -> usize {
        usize::from(self.outliers) * usize::from(2 + self.outlier_size)
    }

    #[inline]
    fn packed_at(&self) -> usize {
        self.marks_at() + usize::from(self.len - 1) / CHUNK * usize::from(self.mark_size)
    }

    /// The sum of the residues before a chunk.
    #[inline]
    fn mark(&self, chunk: usize) -> i64 {
        let at = |before| self.marks_at() + before * usize::from(self.mark_size);
        chunk.checked_sub(1).map_or(0, |before| sized(self.bytes, at(before), self.mark_size))
    }

    /// The outliers among `indexes`, with their residues. Their packed ones are 0.
    #[inline]
    fn outliers(&self, indexes: Range<usize>) -> impl Iterator<Item = (usize, i64)> {
        let (all, size) =
            (self.bytes[..2 * usize::from(self.outliers)].as_chunks().0, self.outlier_size);
        let index = |bytes: &[u8; 2]| usize::from(u16::from_le_bytes(*bytes));
        let start = all.partition_point(|patch| index(patch) < indexes.start);
        let within = (start..all.len()).take_while(move |&at| indexes.contains(&index(&all[at])));
        within.map(move |at| {
            (index(&all[at]), sized(self.bytes, 2 * all.len() + at * usize::from(size), size))
        })
    }

    /// Each plus `base`, from the start of a chunk on.
    #[inline]
    fn residues(&self, start: usize, base: i64, out: &mut [i64]) {
        let packed = &self.bytes[self.packed_at() + start * usize::from(self.width) / 8..];
        bitpack::unpack(packed, self.width.into(), base, out);
        for (index, residue) in self.outliers(start..start + out.len()) {
            out[index - start] = base.wrapping_add(residue);
        }
    }

    #[inline]
    fn number(&self, index: usize, sum: i64) -> i64 {
        let units = self.slope.wrapping_mul(index as i64).wrapping_add(sum);
        self.first.wrapping_add(self.unit.wrapping_mul(units))
    }

    #[inline]
    fn is_regular(&self) -> bool {
        self.width == 0 && self.outliers == 0
    }

    pub fn get(&self, index: usize) -> i64 {
        if self.is_regular() {
            return self.number(index, 0);
        } else if self.by_steps {
            let (residues, start) = (&mut [0; CHUNK], index / CHUNK * CHUNK);
            let len = (index - start + 1).next_multiple_of(8);
            self.residues(start, 0, &mut residues[..len]);
            let sum = residues[..=index - start]
                .iter()
                .fold(0_i64, |sum, residue| sum.wrapping_add(*residue));
            return self.number(index, self.mark(index / CHUNK).wrapping_add(sum));
        }
        let bit = index * usize::from(self.width);
        let packed = word(self.bytes, self.packed_at() + bit / 8) >> (bit % 8);
        let packed = (packed & !u64::MAX.unbounded_shl(self.width.into())) as i64;
        self.number(0, self.outliers(index..index + 1).next().map_or(packed, |outlier| outlier.1))
    }

    /// Fills `out` with the numbers from `start` on, which is that of a chunk.
    pub fn decode(&self, start: usize, out: &mut [i64]) {
        let Self { first, unit, .. } = *self;
        if self.by_steps {
            self.residues(start, self.slope, out);
            let mut number = self.number(start, self.mark(start / CHUNK).wrapping_sub(self.slope));
            for slot in out {
                number = number.wrapping_add(slot.wrapping_mul(unit));
                *slot = number;
            }
        } else if unit == 1 {
            self.residues(start, first, out);
        } else {
            self.residues(start, 0, out);
            vectorized(|| {
                out.iter_mut().for_each(|slot| *slot = first.wrapping_add(slot.wrapping_mul(unit)))
            });
        }
    }

    pub fn to_vec(self, indexes: Range<usize>) -> Vec<i64> {
        let start = indexes.start.min(usize::from(self.len - 1)) / CHUNK * CHUNK;
        let mut numbers = vec![0; indexes.end.max(indexes.start) - start];
        self.decode(start, &mut numbers);
        numbers.drain(..indexes.start - start);
        numbers
    }

    /// Of ascending numbers, how many are `is_before`.
    #[inline]
    pub fn partition_point(&self, is_before: impl Fn(i64) -> bool) -> usize {
        let len = usize::from(self.len);
        let count = |len, is_before: &dyn Fn(usize) -> bool| {
            let Range { mut start, mut end } = 0..len;
            while start < end {
                let middle = usize::midpoint(start, end);
                if is_before(middle) { start = middle + 1 } else { end = middle }
            }
            start
        };
        if !self.by_steps || self.is_regular() {
            return count(len, &|index| is_before(self.get(index)));
        }
        // A mark tells the last number of the chunk before it.
        let ends_before =
            |chunk| is_before(self.number((chunk + 1) * CHUNK - 1, self.mark(chunk + 1)));
        let (start, numbers) = (CHUNK * count((len - 1) / CHUNK, &ends_before), &mut [0; CHUNK]);
        let numbers = &mut numbers[..CHUNK.min(len - start)];
        self.decode(start, numbers);
        start + numbers.partition_point(|&number| is_before(number))
    }
}

/// Eight bytes from `at` on, with zeros past the end.
#[inline(always)]
fn word(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    let short = || rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    rest.first_chunk().map_or_else(short, |bytes| u64::from_le_bytes(*bytes))
}

/// A zigzag number of `size` bytes.
#[inline(always)]
fn sized(bytes: &[u8], at: usize, size: u8) -> i64 {
    signed(word(bytes, at) & !u64::MAX.unbounded_shl(8 * u32::from(size)))
}

/// How to pack some numbers: those from `base` on that fit `width`, and the others as outliers.
#[derive(Clone, Copy)]
struct Fit {
    bits: usize,
    base: i64,
    width: u32,
}

fn width_of(span: u64) -> u32 {
    Some(u64::BITS - span.leading_zeros()).filter(|&width| width <= WIDEST_NARROW).unwrap_or(64)
}

impl Fit {
    /// The best of the width that holds all, and of narrower ones around the bulk of a sample.
    fn of(numbers: &[i64]) -> Self {
        const SAMPLE: usize = 16;
        let [low, high] = bitpack::ends(numbers);
        let full = if numbers.is_empty() { 0 } else { width_of(high.wrapping_sub(low) as u64) };
        let mut best = Self { bits: numbers.len() * full as usize, base: low, width: full };
        if full == 0 || numbers.len() < SAMPLE {
            return best;
        }
        // At even distances, it would see only one phase of numbers that have a period.
        let stride = numbers.len() / SAMPLE;
        let mut sample: [i64; SAMPLE] =
            std::array::from_fn(|at| numbers[at * stride + at * 7 % stride]);
        sample.sort_unstable();
        let spans = sample
            .windows(SAMPLE * 9 / 16)
            .map(|bulk| (bulk[bulk.len() - 1].wrapping_sub(bulk[0]) as u64, bulk[0]));
        let (span, start) = spans.min().expect("the sample has a bulk");
        let outlier_bits = 16 + (full as usize + 1).next_multiple_of(8).min(64);
        let (least, greatest) = (i128::from(sample[1]), i128::from(sample[SAMPLE - 2]));
        for width in (width_of(span)..full.min(WIDEST_NARROW + 1)).take(8) {
            if numbers.len() * width as usize >= best.bits {
                break;
            }
            let room = (1_i128 << width) - 1;
            let middle = if greatest - least <= room {
                (least + greatest) / 2
            } else {
                i128::from(start) + i128::from(span / 2)
            };
            let base = (middle - room / 2).min(i128::from(high) - room).max(low.into()) as i64;
            let is_outlier = |number: &&i64| number.wrapping_sub(base) as u64 >> width != 0;
            let outliers = vectorized(
                #[inline(always)]
                || numbers.iter().filter(is_outlier).count(),
            );
            let bits = numbers.len() * width as usize + outliers * outlier_bits;
            best = if bits < best.bits { Self { bits, base, width } } else { best };
        }
        best
    }
}

/// The greatest that divides the distances between all `numbers`, or 1.
pub(crate) fn common_unit(mut numbers: impl Iterator<Item = i64>) -> i64 {
    let (first, mut unit) = (numbers.next().unwrap_or(0), 0);
    for number in numbers {
        let Some(mut rest) = number.checked_sub(first).map(i64::unsigned_abs) else { return 1 };
        while unit != 0 {
            (rest, unit) = (unit, rest % unit);
        }
        unit = rest;
        if unit == 1 {
            break;
        }
    }
    i64::try_from(unit.max(1)).unwrap_or(1)
}

/// Appends what [`Ints::read`] reads.
pub(crate) fn pack(numbers: &[i64], out: &mut Vec<u8>) {
    let (origin, unit) = (numbers[0], common_unit(numbers.iter().copied()));
    let units = match unit {
        1 => Vec::from_iter(numbers.iter().map(|number| number.wrapping_sub(origin))),
        _ => Vec::from_iter(numbers.iter().map(|number| (number - origin) / unit)),
    };
    let mut steps = Vec::with_capacity(units.len());
    steps.push(0);
    steps.extend(units.windows(2).map(|pair| pair[1].wrapping_sub(pair[0])));
    let (plain, stepped) = (Fit::of(&units), Fit::of(&steps[1..]));
    // Steps take a slope and marks, and longer to read.
    let extra = 8 + (numbers.len() / CHUNK + 1) * (plain.width as usize + 8);
    let by_steps = stepped.bits + extra < plain.bits;
    let (Fit { base, width, .. }, mut residues) =
        if by_steps { (stepped, steps) } else { (plain, units) };
    if by_steps {
        residues[0] = base;
    }
    residues.iter_mut().for_each(|residue| *residue = residue.wrapping_sub(base));

    let sums = residues.chunks(CHUNK).scan(0_i64, |sum, chunk| {
        *sum = chunk.iter().fold(*sum, |sum, residue| sum.wrapping_add(*residue));
        Some(unsigned(*sum))
    });
    let marks = Vec::from_iter(sums.take(if by_steps { (numbers.len() - 1) / CHUNK } else { 0 }));
    let mut outliers = Vec::new();
    let is_outlier = |residue: i64| (residue as u64).unbounded_shr(width) != 0;
    if is_outlier(residues.iter().fold(0, |all, residue| all | residue)) {
        let far = residues.iter_mut().enumerate().filter(|(_, residue)| is_outlier(**residue));
        outliers
            .extend(far.map(|(index, residue)| (index as u16, unsigned(std::mem::take(residue)))));
    }
    let size = |all: u64| (u64::BITS - all.leading_zeros()).div_ceil(8) as usize;
    let outlier_size = size(outliers.iter().fold(0, |all, outlier| all | outlier.1));
    let mark_size = size(marks.iter().fold(0, |all, mark| all | mark));

    out.put(&[
        width as u8 | if by_steps { BY_STEPS } else { 0 },
        (mark_size << 4 | outlier_size) as u8,
    ]);
    out.put_varint(unsigned(if by_steps {
        origin
    } else {
        origin.wrapping_add(unit.wrapping_mul(base))
    }));
    out.put_varint(unit as u64);
    if by_steps {
        out.put_varint(unsigned(base));
    }
    if outlier_size > 0 {
        out.put(&(outliers.len() as u16).to_le_bytes());
    }
    outliers.iter().for_each(|outlier| out.put(&outlier.0.to_le_bytes()));
    outliers.iter().for_each(|outlier| out.put(&outlier.1.to_le_bytes()[..outlier_size]));
    marks.iter().for_each(|mark| out.put(&mark.to_le_bytes()[..mark_size]));
    bitpack::pack(&residues, width, out);
}

#[cfg(test)]
mod tests {
    use simenc_testkit::Rng;

    use super::*;

    fn packed(numbers: &[i64]) -> Vec<u8> {
        let mut bytes = Vec::new();
        pack(numbers, &mut bytes);
        bytes
    }

    #[test]
    fn any_numbers_come_back() {
        let mut rng = Rng::new(1);
        for _ in 0..6000 {
            let (len, shift, unit) =
                (1 + rng.below(512), rng.below(65) as u32, 1 + rng.below(3) as i64);
            let (outliers, mut number) =
                ([0.0, 0.02, 0.3, 1.0][rng.below(4)], rng.next_u64() as i64 >> rng.below(64));
            let is_walk = rng.chance(0.5);
            let mut numbers = Vec::from_iter((0..len).map(|_| {
                let wild = [i64::MIN, i64::MAX, rng.next_u64() as i64][rng.below(3)];
                let step = (rng.next_u64().unbounded_shr(shift) as i64).wrapping_mul(unit);
                let next = if rng.chance(outliers) { wild } else { number.wrapping_add(step) };
                number = if is_walk { next } else { number };
                next
            }));
            for is_sorted in [false, true] {
                let bytes = packed(&numbers);
                let reader = &mut Reader(&bytes);
                let (ints, index) = (Ints::read(reader, len).unwrap(), rng.below(len));
                assert!(
                    reader.0.is_empty() && bytes.len() <= 8 * len + 32,
                    "{} for {len}",
                    bytes.len()
                );
                assert_eq!(ints.get(index), numbers[index]);
                assert_eq!(ints.to_vec(index..len), numbers[index..]);
                let is_before = |number| number < numbers[index];
                if is_sorted {
                    let before = numbers.iter().filter(|&&number| is_before(number)).count();
                    assert_eq!(ints.partition_point(is_before), before);
                    assert_eq!(ints.partition_point(|_| true), len);
                }
                numbers.sort();
            }
        }
    }

    #[test]
    fn a_gap_or_a_spike_costs_only_its_own_bytes() {
        let times = (0..512).map(|at| 800_000_000_000_000 + 10_000_000 * (at + at / 200 * 8_640));
        assert!(packed(&Vec::from_iter(times)).len() < 50);
        let readings = (0..512).map(|at| if at == 77 { -1 << 40 } else { at * at % 16 });
        assert!(packed(&Vec::from_iter(readings)).len() < 256 + 30);
    }
}
