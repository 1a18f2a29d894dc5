//! Packs the positions or the TIDs of a run.
//!
//! Each step from one number to the next is `unit × (usual + residue)`. Regular numbers have no
//! residues and take a few bytes in all. Other residues get an Exp-Golomb code, which is within two
//! bits of the entropy of random gaps and charges an outlier only its own bits. A mark for every
//! [`STRIDE`] numbers bounds what reading one has to decode. All arithmetic wraps.

use super::bytes::{Reader, Writer, signed, unsigned};
use crate::Result;

const STRIDE: usize = 32;

/// The order that says that every residue is 0, so that no codes follow.
const REGULAR: u8 = u8::MAX;

#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    first: i64,
    len: usize,
    unit: i64,
    usual: i64,
    /// The number of low bits that every code has as they are.
    order: u8,
    /// The bytes of a mark: 2 for where its code starts, and the rest for the sum of the residues.
    mark_size: usize,
    marks: &'a [u8],
    codes: &'a [u8],
}

/// A place in the sequence.
#[derive(Clone, Copy, Default)]
struct Cursor {
    index: usize,
    bit: usize,
    residues: i64,
}

impl<'a> Packed<'a> {
    /// The first number and the length, which is not 0, are stored elsewhere.
    #[inline]
    pub fn read(reader: &mut Reader<'a>, first: i64, len: usize) -> Result<Self> {
        let (unit, usual, order) =
            (reader.varint()? as i64, signed(reader.varint()?), reader.u8()?);
        let mut packed =
            Self { first, len, unit, usual, order, mark_size: 0, marks: &[], codes: &[] };
        if order != REGULAR {
            packed.order %= 64;
            packed.mark_size = 2 + usize::from(reader.u8()?).min(8);
            packed.marks = reader.take((len - 1) / STRIDE * packed.mark_size)?;
            packed.codes = reader.field()?;
        }
        Ok(packed)
    }

    #[inline]
    pub fn get(&self, index: usize) -> i64 {
        let mut cursor = self.mark(index / STRIDE);
        self.advance(&mut cursor, index);
        self.number(cursor)
    }

    /// The numbers from `index` on.
    pub fn iter(&self, index: usize) -> impl Iterator<Item = i64> {
        let mut cursor = self.mark(index.min(self.len - 1) / STRIDE);
        (index..self.len).map(move |index| {
            self.advance(&mut cursor, index);
            self.number(cursor)
        })
    }

    /// Of ascending numbers, how many are `is_before`.
    #[inline]
    pub fn partition_point(&self, is_before: impl Fn(i64) -> bool) -> usize {
        if self.order == REGULAR {
            let (mut start, mut len) = (0, self.len);
            let is_before = |index| is_before(self.number(Cursor { index, ..Cursor::default() }));
            while len > 1 {
                start += if is_before(start + len / 2) { len / 2 } else { 0 };
                len -= len / 2;
            }
            return start + usize::from(is_before(start));
        }
        let (mut start, mut end) = (0, self.len.div_ceil(STRIDE));
        while end - start > 1 {
            let middle = start.midpoint(end);
            *(if is_before(self.number(self.mark(middle))) { &mut start } else { &mut end }) =
                middle;
        }
        let near = self.iter(start * STRIDE).take(STRIDE);
        start * STRIDE + near.take_while(|&number| is_before(number)).count()
    }

    #[inline]
    fn number(&self, Cursor { index, residues, .. }: Cursor) -> i64 {
        let units = self.usual.wrapping_mul(index as i64).wrapping_add(residues);
        self.first.wrapping_add(self.unit.wrapping_mul(units))
    }

    #[inline]
    fn mark(&self, number: usize) -> Cursor {
        let index = number * STRIDE;
        if number == 0 || self.order == REGULAR {
            return Cursor { index, ..Cursor::default() };
        }
        let at = 8 * (number - 1) * self.mark_size;
        let residues = signed(bits(self.marks, at + 16) & low_bits(8 * self.mark_size as u32 - 16));
        Cursor { index, bit: usize::from(bits(self.marks, at) as u16), residues }
    }

    #[inline]
    fn advance(&self, cursor: &mut Cursor, index: usize) {
        if self.order != REGULAR {
            for _ in cursor.index..index {
                let (residue, len) = decode(self.codes, cursor.bit, self.order.into());
                cursor.bit += len as usize;
                cursor.residues = cursor.residues.wrapping_add(signed(residue));
            }
        }
        cursor.index = index;
    }
}

/// Appends what [`Packed::read`] reads.
pub(crate) fn pack(numbers: &[i64], out: &mut Vec<u8>) {
    let mut steps: Vec<_> = numbers.windows(2).map(|pair| pair[1].wrapping_sub(pair[0])).collect();
    let first = steps.first().copied().unwrap_or(0);
    if steps.iter().all(|&step| step == first) {
        out.put_varint(1);
        out.put_varint(unsigned(first));
        out.push(REGULAR);
        return;
    }
    let unit = common_divisor(&steps);
    if unit > 1 {
        steps.iter_mut().for_each(|step| *step /= unit);
    }
    let mut sample: Vec<_> = steps.iter().copied().step_by(steps.len() / 16 + 1).collect();
    let middle = sample.len() / 2;
    let usual = *sample.select_nth_unstable(middle).1;
    let residues = || steps.iter().map(|step| step.wrapping_sub(usual));
    let order = best_order(residues().map(unsigned));

    let (mut codes, mut marks, mut sum) = (Bits::default(), Vec::new(), 0_i64);
    for (index, residue) in (1_usize..).zip(residues()) {
        codes.encode(unsigned(residue), order);
        sum = sum.wrapping_add(residue);
        if index.is_multiple_of(STRIDE) {
            marks.push((codes.len as u16, unsigned(sum)));
        }
    }
    let sum_size = width(marks.iter().fold(0, |all, mark| all | mark.1)).div_ceil(8) as usize;
    out.put_varint(unit as u64);
    out.put_varint(unsigned(usual));
    out.put(&[order as u8, sum_size as u8]);
    for (bit, sum) in marks {
        out.put(&bit.to_le_bytes());
        out.put(&sum.to_le_bytes()[..sum_size]);
    }
    out.put_field(&codes.finish());
}

fn common_divisor(steps: &[i64]) -> i64 {
    let mut divisor = 0;
    for step in steps {
        let mut rest = step.unsigned_abs();
        while divisor != 0 {
            (rest, divisor) = (divisor, rest % divisor);
        }
        divisor = rest;
        if divisor == 1 {
            break;
        }
    }
    divisor.try_into().unwrap_or(1)
}

/// The order that gives the fewest bits. No code then averages more than 66, so offsets fit 16 bits.
fn best_order(values: impl Iterator<Item = u64>) -> u32 {
    let mut counts = [0; 65];
    values.for_each(|value| counts[width(value) as usize] += 1);
    let used: Vec<(u32, u32)> = (0..).zip(counts).filter(|&(_, count)| count > 0).collect();
    let cost = |order: u32| {
        let len = |width: u32| order + (2 * width.saturating_sub(order)).max(1);
        used.iter().map(|&(width, count)| count * len(width)).sum::<u32>()
    };
    (0..=used.last().map_or(0, |last| last.0.min(63))).min_by_key(|&order| cost(order)).unwrap_or(0)
}

/// The value of the code at `bit`, and its length. A value with `n` bits above the `order` low ones
/// is `n` zeros, a one, and then all its bits but the top one; all `order` bits if `n` is 0.
#[inline(always)]
fn decode(codes: &[u8], bit: usize, order: u32) -> (u64, u32) {
    let word = bits(codes, bit);
    let zeros = word.trailing_zeros().min(64 - order);
    let stored = order + zeros.saturating_sub(1);
    let len = zeros + 1 + stored;
    let low = if len < 64 { word >> (zeros + 1) } else { bits(codes, bit + zeros as usize + 1) };
    (u64::from(zeros > 0) << stored | low & low_bits(stored), len)
}

/// 64 bits from `bit` on, with zeros past the end.
#[inline(always)]
fn bits(bytes: &[u8], bit: usize) -> u64 {
    let rest = bytes.get(bit / 8..).unwrap_or_default();
    let window = rest.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..rest.len()].copy_from_slice(rest);
        padded
    });
    (u128::from_le_bytes(window) >> (bit % 8)) as u64
}

#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    pending: u128,
    len: usize,
}

impl Bits {
    #[inline]
    fn encode(&mut self, value: u64, order: u32) {
        let zeros = width(value).saturating_sub(order);
        let stored = order + zeros.saturating_sub(1);
        self.push(0, zeros);
        self.push((value & low_bits(stored)) << 1 | 1, stored + 1);
    }

    #[inline]
    fn push(&mut self, value: u64, len: u32) {
        self.pending |= u128::from(value) << (self.len % 64);
        if self.len % 64 + len as usize >= 64 {
            self.bytes.put(&(self.pending as u64).to_le_bytes());
            self.pending >>= 64;
        }
        self.len += len as usize;
    }

    fn finish(mut self) -> Vec<u8> {
        self.bytes.put(&self.pending.to_le_bytes()[..(self.len % 64).div_ceil(8)]);
        self.bytes
    }
}

fn width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

fn low_bits(count: u32) -> u64 {
    !u64::MAX.unbounded_shl(count)
}

#[cfg(test)]
mod tests {
    use simenc_testkit::Rng;

    use super::*;

    #[test]
    fn any_numbers_come_back() {
        let mut rng = Rng::new(1);
        for _ in 0..3000 {
            let (len, shift, unit) =
                (1 + rng.below(512), rng.below(65) as u32, 1 + rng.below(3) as i64);
            let (outliers, mut number) = ([0.0, 0.02, 1.0][rng.below(3)], rng.next_u64() as i64);
            let mut numbers: Vec<_> = (0..len)
                .map(|_| {
                    let wild = [i64::MIN, i64::MAX, rng.next_u64() as i64][rng.below(3)];
                    let step = (rng.next_u64().unbounded_shr(shift) as i64).wrapping_mul(unit);
                    number = if rng.chance(outliers) { wild } else { number.wrapping_add(step) };
                    number
                })
                .collect();
            for is_sorted in [false, true] {
                let mut bytes = Vec::new();
                pack(&numbers, &mut bytes);
                let packed = Packed::read(&mut Reader(&bytes), numbers[0], len).unwrap();
                let index = rng.below(len);
                assert_eq!(packed.get(index), numbers[index]);
                assert_eq!(packed.iter(index).collect::<Vec<_>>(), numbers[index..]);
                let is_before = |number| number < numbers[index];
                if is_sorted {
                    let before = numbers.iter().filter(|&&number| is_before(number)).count();
                    assert_eq!(packed.partition_point(is_before), before);
                }
                numbers.sort();
            }
        }
    }
}
