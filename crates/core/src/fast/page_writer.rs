//! Writes pages: first their strings, then the directory, read off those strings as a query would.

use super::cursor::{LONG_CODE, MAX_CODE};
use super::page_shape::{LONG_HALF, LONG_SIZE, NARROW_DROP, PageEntry, PageShape, narrow_base};
use super::tree::Entry;
use super::{BLOCK, Last, PAGE, Strings, Summary, Tied};
use crate::bits::BitWriter;
use crate::kernel::{CODES, Kernel, LANES, WINDOW};
use crate::memory::TryGrow;
use crate::step::{START_DEPTHS, Step};
use crate::{Queries, Result};

/// What carries over from page to page.
#[derive(Clone, Copy)]
pub(super) struct PageWriter {
    queries: Queries,
    written: usize,
    depths: [u32; 2],
}

/// Buffers that pages reuse.
#[derive(Default)]
pub(super) struct Scratch {
    longs: Vec<u8>,
    unary: Vec<u8>,
    /// The page with a blank directory.
    draft: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
struct Block {
    entry: Entry,
    /// The depth at the block's end above its least.
    rise: u8,
}

impl PageWriter {
    pub fn new(queries: Queries) -> Self {
        Self { queries, written: 0, depths: START_DEPTHS }
    }

    /// Appends a page of up to [`PAGE`] steps, and gives its entries for the page table and for
    /// each side of the tree.
    #[inline(always)]
    pub fn write<K: Kernel>(
        &mut self,
        kernel: K,
        steps: &[Step],
        scratch: &mut Scratch,
        out: &mut Vec<u8>,
    ) -> Result<(PageEntry, [Entry; 2])> {
        let (sides, used) = (self.queries.sides(), steps.len().div_ceil(BLOCK));
        let (shape, halves) = draft(kernel, steps, self.queries.is_two_sided(), scratch)?;
        let starting_depths = self.depths;
        let mut blocks = [[Block::default(); LANES]; 2];
        let mut entries = [Entry::default(); 2];
        let mut wide = false;
        for (index, &side) in sides.iter().enumerate() {
            let strings = Strings { kernel, source: &scratch.draft[..], shape, side };
            let blocks_used = &mut blocks[index][..used];
            match PageShape::regular(shape.entry).filter(|_| shape.len == PAGE && shape.two_sided) {
                Some(shape) => self.summarise(Strings { shape, ..strings }, &halves, blocks_used),
                None => self.summarise(strings, &halves, blocks_used),
            }
            entries[index] = Entry::covering(blocks[index][..used].iter().map(|block| block.entry));
            wide |= (entries[index].key >> 1) + NARROW_DROP < starting_depths[side as usize];
        }

        let flags = shape.entry.flags | if wide { PageEntry::WIDE } else { 0 };
        let page = PageEntry { start: out.len() as u32, flags, ..shape.entry };
        for (blocks, &side) in blocks.iter().zip(sides) {
            write_directory(starting_depths[side as usize], &blocks[..used], wide, out)?;
        }
        for pair in &halves.as_chunks::<2>().0[..used] {
            let [low, high] = (pair[0] as u16).to_le_bytes();
            let half = pair[1].saturating_sub(pair[0] + BLOCK / 2).min(LONG_HALF.into());
            out.try_extend(&[low, high, half as u8])?;
        }
        out.try_extend(&scratch.draft[shape.directions..shape.unary + scratch.unary.len()])?;
        self.written += steps.len();
        Ok((page, entries))
    }

    #[inline(always)]
    fn summarise<K: Kernel>(
        &mut self,
        strings: Strings<'_, K, [u8]>,
        halves: &Halves,
        blocks: &mut [Block],
    ) {
        let (side, has_ties) = (strings.side, strings.shape.entry.has(PageEntry::TIES));
        let mut depth = i64::from(self.depths[side as usize]);
        for (index, block) in blocks.iter_mut().enumerate() {
            // Starting each block afresh lets the processor overlap their decoding.
            let mut cursor = strings.cursor(index * BLOCK, halves[2 * index]);
            let end = strings.shape.len.min((index + 1) * BLOCK);
            let (mut last, mut tied) = (Last::NONE, Tied::NONE);
            while cursor.step < end {
                let chunk = strings.chunk(cursor, end);
                last = last.then(Last::of_chunk(&chunk, self.written));
                if has_ties {
                    tied = tied.then(Tied::of_chunk(&chunk, self.written));
                }
                cursor = chunk.after();
            }
            if !has_ties {
                tied = Tied::of_key(0, 1).raised(last.depth());
            }
            let entry = Entry {
                key: tied.raised(depth).key as u32,
                last: last.step() as u32,
                count: tied.count,
            };
            *block = Block { entry, rise: (cursor.depth - last.depth()) as u8 };
            depth += cursor.depth;
        }
        self.depths[side as usize] = depth as u32;
    }
}

/// The bit at which the codes of each half block start; 0 for one past the last step.
type Halves = [usize; 2 * PAGE / BLOCK];

/// Writes the strings of a page to `scratch.draft`, where they would lie if the page started at 0.
#[inline(always)]
fn draft<K: Kernel>(
    kernel: K,
    steps: &[Step],
    two_sided: bool,
    scratch: &mut Scratch,
) -> Result<(PageShape, Halves)> {
    let Scratch { longs, unary, draft } = scratch;
    let halves = write_codes(kernel, steps, two_sided, longs, unary)?;
    let has_ties = Step(steps.iter().fold(0, |any, step| any | step.0)).tie();
    let wraps = halves.iter().step_by(2).any(|&bit| bit > u16::MAX.into());
    let flags = (u16::from(has_ties) * PageEntry::TIES) | (u16::from(wraps) * PageEntry::WRAPS);
    let entry =
        PageEntry { longs: (longs.len() / LONG_SIZE) as u16, flags, ..PageEntry::default() };
    let shape = PageShape::new(entry, steps.len(), two_sided);

    draft.clear();
    draft.try_resize(shape.directions, 0)?;
    if two_sided {
        write_flags::<K, { Step::UP_BIT }>(kernel, steps, draft)?;
    }
    if has_ties {
        write_flags::<K, { Step::TIE_BIT }>(kernel, steps, draft)?;
    }
    draft.try_extend(longs)?;
    draft.try_extend(unary)?;
    draft.try_extend(&[0; WINDOW])?;
    Ok((shape, halves))
}

/// Appends bit `BIT` of each step.
#[inline(always)]
fn write_flags<K: Kernel, const BIT: u32>(
    kernel: K,
    steps: &[Step],
    out: &mut Vec<u8>,
) -> Result<()> {
    let start = out.len();
    out.try_resize(start + steps.len().next_multiple_of(LANES) / 8, 0)?;
    let (batches, rest) = steps.as_chunks::<LANES>();
    let mut last = [Step(0); LANES];
    last[..rest.len()].copy_from_slice(rest);
    for (bytes, steps) in
        out[start..].as_chunks_mut().0.iter_mut().zip(batches.iter().chain([&last]))
    {
        *bytes = kernel.words_with_bit::<BIT>(bytemuck::cast_ref(steps)).to_le_bytes();
    }
    out.truncate(start + steps.len().div_ceil(8));
    Ok(())
}

/// Writes each step's pops in unary. One side alone codes one more, since it may pop nothing.
#[inline(always)]
fn write_codes<K: Kernel>(
    kernel: K,
    steps: &[Step],
    two_sided: bool,
    longs: &mut Vec<u8>,
    unary: &mut Vec<u8>,
) -> Result<Halves> {
    longs.clear();
    unary.clear();
    let length = |step: &Step| step.pops() + u32::from(!two_sided);
    let (mut bits, mut halves) = (BitWriter::new(unary), [0; _]);
    for (half, steps) in steps.chunks(BLOCK / 2).enumerate() {
        halves[half] = bits.len();
        for (index, group) in steps.chunks(CODES).enumerate() {
            if let Ok(group) = <&[Step; CODES]>::try_from(group)
                && let Some((word, len)) = kernel.unary(&group.map(|step| length(&step)))
            {
                bits.push(word, len)?;
                continue;
            }
            for (step, mut length) in
                (half * BLOCK / 2 + index * CODES..).zip(group.iter().map(length))
            {
                if length > MAX_CODE {
                    longs.try_extend(&(step as u16).to_le_bytes())?;
                    longs.try_extend(&(length - LONG_CODE).to_le_bytes())?;
                    length = LONG_CODE;
                }
                bits.push(1 << (length - 1), length as usize)?;
            }
        }
    }
    bits.finish()?;
    Ok(halves)
}

fn write_directory(
    starting_depth: u32,
    blocks: &[Block],
    wide: bool,
    out: &mut Vec<u8>,
) -> Result<()> {
    out.try_reserve(4 + 7 * blocks.len())?;
    out.extend(starting_depth.to_le_bytes());
    let keys = blocks.iter().map(|block| block.entry.key);
    if wide {
        out.extend(keys.flat_map(u32::to_le_bytes));
    } else {
        out.extend(
            keys.flat_map(|key| {
                (key.wrapping_sub(narrow_base(starting_depth)) as u16).to_le_bytes()
            }),
        );
    }
    out.extend(blocks.iter().map(|block| (block.entry.last as usize % BLOCK) as u8));
    out.extend(blocks.iter().map(|block| block.rise));
    out.extend(blocks.iter().map(|block| (block.entry.count - 1) as u8));
    Ok(())
}
