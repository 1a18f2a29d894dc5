//! Takes one kind of step out of a stream and writes its places as [`Marks`](super::Marks).

use super::marks::{GROUP, MAX_WIDTH, ROW};
use crate::bits::{BitWriter, low_bits, ones};
use crate::memory::{TryGrow, try_to_vec};
use crate::{Result, step::Step};

pub(super) struct MarksWriter {
    marked: Step,
    /// The number of positions seen.
    pub len: usize,
    /// The number of kept positions in closed groups.
    kept: usize,
    /// The open group's marks.
    bitmap: [u64; GROUP / 64],
    records: Vec<u8>,
    /// For each closed group, the kept positions before it and its record's start in `records`.
    table: Vec<[u32; 2]>,
}

impl MarksWriter {
    pub fn new(marked: Step) -> Self {
        Self { marked, len: 0, kept: 0, bitmap: [0; _], records: Vec::new(), table: Vec::new() }
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self { records: try_to_vec(&self.records)?, table: try_to_vec(&self.table)?, ..*self })
    }

    /// Takes in `steps`, and moves the kept ones to the front.
    #[inline(always)]
    pub fn take_out<'a>(&mut self, steps: &'a mut [Step]) -> Result<&'a mut [Step]> {
        let any_marked = steps.iter().fold(false, |any, &step| any | (step == self.marked));
        let (mut done, mut kept) = (0, 0);
        while done < steps.len() {
            let offset = self.len % 64;
            let len = (steps.len() - done).min(if any_marked {
                64 - offset
            } else {
                GROUP - self.len % GROUP
            });
            if any_marked {
                let mut word = 0;
                for bit in 0..len {
                    let step = steps[done + bit];
                    word |= u64::from(step == self.marked) << bit;
                    steps[kept] = step;
                    kept += usize::from(step != self.marked);
                }
                self.bitmap[self.len % GROUP / 64] |= word << offset;
            } else {
                kept += len;
            }
            done += len;
            self.len += len;
            if self.len.is_multiple_of(GROUP) {
                self.close_group(GROUP)?;
            }
        }
        Ok(&mut steps[..kept])
    }

    /// Appends the section if any position is marked, and tells whether it did.
    pub fn finish(mut self, out: &mut Vec<u8>) -> Result<bool> {
        if !self.len.is_multiple_of(GROUP) {
            self.close_group(self.len % GROUP)?;
        }
        if self.kept == self.len {
            return Ok(false);
        }
        self.add_table_entry()?;
        let start = out.len() as u32;
        out.try_reserve_exact(self.records.len() + size_of_val(&self.table[..]))?;
        out.extend(&self.records);
        for [kept, record] in self.table {
            out.extend([kept, start + record].into_iter().flat_map(u32::to_le_bytes));
        }
        Ok(true)
    }

    fn add_table_entry(&mut self) -> Result<()> {
        self.table.try_push([self.kept as u32, self.records.len() as u32])
    }

    fn close_group(&mut self, len: usize) -> Result<()> {
        let marks = count(&self.bitmap);
        self.add_table_entry()?;
        self.kept += len - marks;
        if marks != 0 && marks != len {
            self.write_record(len, marks)?;
        }
        self.bitmap.fill(0);
        Ok(())
    }

    fn write_record(&mut self, len: usize, marks: usize) -> Result<()> {
        let rows = &self.bitmap.as_chunks::<{ ROW / 64 }>().0[..len.div_ceil(ROW)];
        let size = |&width: &usize| {
            if width == 0 { len } else { rows.len() * (ROW >> width) + marks * (width + 1) }
        };
        // Repeats need the smallest code to meet the size bound of `basic`. Missing values are
        // in every kind of encoding, so they keep the bitmap, which is faster.
        let widest = if self.marked == Step::REPEAT { MAX_WIDTH } else { 0 };
        let width = (0..=widest).min_by_key(size).unwrap_or(0);

        let mut bits = BitWriter::new(&mut self.records);
        bits.push(width as u64, 8)?;
        for row in 1..=rows.len() {
            bits.push(count(rows[..row].as_flattened()) as u64, 16)?;
        }
        if width == 0 {
            for start in (0..len).step_by(64) {
                bits.push(self.bitmap[start / 64], (len - start).min(64))?;
            }
        } else {
            rows.iter().try_for_each(|row| write_sparse_row(row, width, &mut bits))?;
        }
        bits.finish()
    }
}

fn count(bitmap: &[u64]) -> usize {
    bitmap.iter().map(|word| word.count_ones() as usize).sum()
}

fn write_sparse_row(row: &[u64], width: usize, bits: &mut BitWriter<'_>) -> Result<()> {
    let marks = || {
        row.iter()
            .enumerate()
            .flat_map(|(index, &word)| ones(word).map(move |bit| 64 * index + bit))
    };
    let mut highs = [0; 2 * ROW / 64];
    for (index, mark) in marks().enumerate() {
        bits.push(mark as u64 & low_bits(width), width)?;
        let bit = (mark >> width) + index;
        highs[bit / 64] |= 1 << (bit % 64);
    }
    let len = count(row) + (ROW >> width);
    (0..len).step_by(64).try_for_each(|start| bits.push(highs[start / 64], (len - start).min(64)))
}
