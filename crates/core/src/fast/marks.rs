//! Marks: positions that are set aside, with rank and select over the kept ones.
//!
//! ```text
//! records | table: per group and once more, the kept positions before it and its record's start
//! ```
//!
//! A group in which all positions are marked, or none, has no record. A record is a width, the
//! number of marks through each row, and the rows: bitmaps if the width is 0, otherwise
//! Elias-Fano codes with that many low bits.

use std::hint::select_unpredictable;

use simenc_macros::inlined;

use crate::bits::{low_bits, ones, words};
use crate::{Error, Result, Source, kernel::Kernel, source::Read};

/// The positions in a row.
pub(super) const ROW: usize = 512;
/// The positions in a group.
pub(super) const GROUP: usize = 8 * ROW;
pub(super) const MAX_WIDTH: usize = ROW.ilog2() as usize;

const TABLE_ENTRY: usize = 8;

/// From index `7 - w` on, masks that keep the words of a row before word `w`.
static WORDS_BEFORE: [u64; 15] = [!0, !0, !0, !0, !0, !0, !0, 0, 0, 0, 0, 0, 0, 0, 0];

/// A row as a bitmap of its marks.
pub(super) type Row = [u64; ROW / 64];

#[derive(Clone, Copy, Debug)]
pub(crate) struct Marks {
    /// Where the section starts.
    pub start: usize,
    table: usize,
    /// The number of positions, and of those without a mark.
    pub len: usize,
    pub kept: usize,
    /// The positions per kept one, in units of 2^-16.
    spread: i64,
}

/// Up to 64 positions in one word. Most short ranges and most neighbours lie within them, which
/// spares a full rank and select.
#[derive(Clone, Copy)]
pub(crate) struct Near {
    pub start: usize,
    len: usize,
    /// The number of kept positions before `start`.
    pub rank: usize,
    kept: u64,
}

#[inlined]
impl Near {
    /// As [`Marks::rank`], if the position is among these.
    pub fn rank(&self, position: usize) -> Option<(usize, bool)> {
        let bit = Some(position.wrapping_sub(self.start)).filter(|&bit| bit < self.len)? % 64;
        Some((
            self.rank + (self.kept & low_bits(bit)).count_ones() as usize,
            self.kept >> bit & 1 == 1,
        ))
    }

    /// As [`Marks::select`], if the position is among these.
    pub fn select<K: Kernel>(&self, kernel: K, rank: usize) -> Option<usize> {
        let rank = rank.wrapping_sub(self.rank);
        (rank < self.kept.count_ones() as usize)
            .then(|| self.start + kernel.select(self.kept, rank))
    }
}

#[derive(Clone, Copy)]
struct Group {
    len: usize,
    kept_before: usize,
    kept: usize,
    record: usize,
}

#[inlined]
impl Group {
    fn has_record(&self) -> bool {
        self.kept != 0 && self.kept != self.len
    }

    fn head_size(&self) -> usize {
        1 + 2 * self.len.div_ceil(ROW)
    }

    /// The number of marks before `row`, in a group with a record.
    fn marks_before<S: Source + ?Sized>(&self, source: &S, row: usize) -> usize {
        usize::from(source.u16((self.record + 2 * row).wrapping_sub(1))) * usize::from(row > 0)
    }

    /// A row of a group with a record. Bits past the group's end hold no meaning.
    fn row<S: Source + ?Sized>(&self, source: &S, row: usize) -> Row {
        let rows = self.record + self.head_size();
        match usize::from(source.u8(self.record)).min(MAX_WIDTH) {
            0 => words(source.window::<{ ROW / 8 }>(rows + row * ROW / 8, &mut None)),
            width => self.sparse_row(source, rows, width, row),
        }
    }

    /// A sparse row is the low `width` bits of each mark, then for each bucket of `2^width`
    /// positions a one per mark and a zero.
    #[inline(never)]
    fn sparse_row<S: Source + ?Sized>(
        &self,
        source: &S,
        rows: usize,
        width: usize,
        row: usize,
    ) -> Row {
        let before = self.marks_before(source, row);
        let marks = self.marks_before(source, row + 1).wrapping_sub(before).min(ROW);
        let lows = row * (ROW >> width) + before * (width + 1);
        let (highs, high_bits) = (lows + marks * width, marks + (ROW >> width));
        let (mut bitmap, mut mark) = (Row::default(), 0);
        for word in (0..high_bits).step_by(64) {
            for bit in ones(source.bits(rows, highs + word) & low_bits(high_bits - word)) {
                let low = source.bits(rows, lows + mark * width) & low_bits(width);
                let position = ((word + bit - mark) << width | low as usize) % ROW;
                bitmap[position / 64] |= 1 << (position % 64);
                mark += 1;
            }
        }
        bitmap
    }
}

impl Marks {
    /// Opens the marks over `len` positions whose section ends at `end`.
    pub fn open<S: Source + ?Sized>(source: &S, end: usize, len: usize) -> Result<Self> {
        let table =
            end.checked_sub((len.div_ceil(GROUP) + 1) * TABLE_ENTRY).ok_or(Error::CUT_SHORT)?;
        let (start, kept) =
            (source.u32(table + 4) as usize, source.u32(end - TABLE_ENTRY) as usize);
        if start > table || kept >= len {
            return Err(Error::Invalid("a table of marks contradicts the header"));
        }
        Ok(Self { start, table, len, kept, spread: ((len as i64) << 16) / kept.max(1) as i64 })
    }

    #[inline(always)]
    fn kept_before<S: Source + ?Sized>(&self, source: &S, group: usize) -> usize {
        source.u32(self.table + group * TABLE_ENTRY) as usize
    }

    #[inline(always)]
    fn group<S: Source + ?Sized>(&self, source: &S, index: usize) -> Group {
        let [entry, next] = words(source.window::<16>(self.table + index * TABLE_ENTRY, &mut None));
        Group {
            len: (self.len - index * GROUP).min(GROUP),
            kept_before: entry as u32 as usize,
            kept: (next as u32).wrapping_sub(entry as u32) as usize,
            record: (entry >> 32) as usize,
        }
    }

    /// The marks of row `index` of all. Bits past the last position hold no meaning.
    pub(super) fn row<S: Source + ?Sized>(&self, source: &S, index: usize) -> Row {
        let group = self.group(source, index * ROW / GROUP);
        if group.has_record() {
            group.row(source, index % (GROUP / ROW))
        } else {
            [if group.kept == 0 { u64::MAX } else { 0 }; _]
        }
    }

    /// The positions from `start < len` on, as far as one read gives them.
    #[inline(always)]
    pub fn near<S: Source + ?Sized>(&self, source: &S, start: usize) -> Near {
        let (group, within) = (self.group(source, start / GROUP), start % GROUP);
        let (kept, len) = match (group.has_record(), group.kept) {
            (false, 0) => (0, 64),
            (false, _) => (u64::MAX, 64),
            (true, _) if source.u8(group.record) == 0 => {
                (!source.bits(group.record + group.head_size(), within), 64)
            }
            (true, _) => (0, 0),
        };
        let len = len.min(group.len - within);
        Near { start, len, rank: self.rank(source, start).0, kept: kept & low_bits(len) }
    }

    /// The number of kept positions before `position < len`, and whether it is kept itself.
    #[inline(always)]
    pub fn rank<S: Source + ?Sized>(&self, source: &S, position: usize) -> (usize, bool) {
        let (group, within) = (self.group(source, position / GROUP), position % GROUP);
        if !group.has_record() {
            return (group.kept_before + within.min(group.kept), group.kept != 0);
        }
        let (row, column) = (group.row(source, within / ROW), within % ROW);
        let mut marks = group.marks_before(source, within / ROW);
        for (word, &before) in row.into_iter().zip(&WORDS_BEFORE[7 - column / 64..]) {
            marks += (word & before).count_ones() as usize;
        }
        marks += (row[column / 64] & low_bits(column % 64)).count_ones() as usize;
        (
            group.kept_before + within.saturating_sub(marks),
            row[column / 64] >> (column % 64) & 1 == 0,
        )
    }

    /// The kept position with `rank` kept ones before it. Its distance from `near` is guessed from
    /// the density of the marks.
    #[inline(always)]
    pub fn select<K: Kernel, S: Source + ?Sized>(
        &self,
        kernel: K,
        source: &S,
        rank: usize,
        near: &Near,
    ) -> usize {
        let distance = (rank as i64).wrapping_sub(near.rank as i64).wrapping_mul(self.spread) >> 16;
        let hint = (near.start as i64 + distance).max(0) as usize;
        let mut index = hint.min(self.len - 1) / GROUP;
        let mut group = self.group(source, index);
        if rank.wrapping_sub(group.kept_before) >= group.kept {
            index = self.group_of_rank(source, rank, hint);
            group = self.group(source, index);
        }
        let mut rank = rank.saturating_sub(group.kept_before);
        if !group.has_record() {
            return index * GROUP + rank;
        }
        let through = source.array::<{ 2 * GROUP / ROW }>(group.record + 1);
        let mut row = 0_u16;
        let (limit, len) = (rank.min(GROUP) as u16, group.len as u16);
        for (index, &marks) in through.as_chunks().0.iter().enumerate() {
            let end = ((index + 1) * ROW) as u16;
            row += u16::from((end < len) & (end.wrapping_sub(u16::from_le_bytes(marks)) <= limit));
        }
        let row = usize::from(row);
        rank = (rank + group.marks_before(source, row)).saturating_sub(row * ROW);
        let bitmap = group.row(source, row);
        let (mut word, mut passed, mut total) = (0, 0, 0);
        for marks in &bitmap[..bitmap.len() - 1] {
            total += marks.count_zeros() as usize;
            word += usize::from(total <= rank);
            passed = select_unpredictable(total <= rank, total, passed);
        }
        index * GROUP + row * ROW + 64 * word + kernel.select(!bitmap[word], (rank - passed) % 64)
    }

    /// A binary search of the table, confined to four groups if the hint is nearly right.
    #[inline(always)]
    fn group_of_rank<S: Source + ?Sized>(&self, source: &S, rank: usize, hint: usize) -> usize {
        let groups = self.len.div_ceil(GROUP);
        let mut len = groups.min(4);
        let mut first = (hint / GROUP).saturating_sub(1).min(groups - len);
        if !(self.kept_before(source, first)..self.kept_before(source, first + len)).contains(&rank)
        {
            (first, len) = (0, groups);
        }
        while len > 1 {
            let half = len / 2;
            first += select_unpredictable(self.kept_before(source, first + half) <= rank, half, 0);
            len -= half;
        }
        first
    }

    /// The number of bytes of the table and of the records' heads.
    pub fn directory_size<S: Source + ?Sized>(&self, source: &S) -> usize {
        let groups = (0..self.len.div_ceil(GROUP)).map(|index| self.group(source, index));
        let head_size = |group: Group| usize::from(group.has_record()) * group.head_size();
        TABLE_ENTRY + groups.map(|group| TABLE_ENTRY + head_size(group)).sum::<usize>()
    }
}
