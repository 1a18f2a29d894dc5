//! A run: consecutive rows of a stream, with their positions, their TIDs and the encoding of their
//! values. A [wide](super::wide) one has a section for each column in place of that.

use std::borrow::Cow;
use std::ops::Range;

use simenc_core::{Args, Side, Ties, View, splice::Steps};

use super::bytes::{CUT_SHORT, Reader, Writer};
use super::leaf::{CUT, Item, RUN, write_item};
use super::numbers::Numbers;
use super::packed::pack;
use super::section::Section;
use crate::row::{Key, Place, Stream};
use crate::{Error, Kind, Mask, Result, Tid, Value};

pub(crate) struct Run<'a> {
    pub item: Item<'a>,
    /// A bit for each row, which is set once the row has been removed as dead, or if a lens hides it.
    dead: Cow<'a, [u8]>,
    pub positions: Numbers<'a>,
    /// A TID is packed as `block × radix + offset - 1`, so consecutive rows are regular.
    radix: i64,
    tids: Numbers<'a>,
    /// A wide run stores its [blocks](Self::blocks).
    blocks: Option<[u32; 2]>,
    /// Empty in a lane without values. A wide run has where each section starts and the last ends, and then those.
    encoding: &'a [u8],
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn read(item: Item<'a>) -> Result<Self> {
        let (mut reader, Place { position, tid }) = (Reader(item.rest), item.key.place);
        let (dead, radix) = (reader.take(item.rows.div_ceil(8))?, i64::from(reader.u16()?) + 1);
        let blocks = if item.is_wide() { Some([reader.u32()?, reader.u32()?]) } else { None };
        let positions = Numbers::read(&mut reader, &item, position)?;
        let tids = Numbers::read(&mut reader, &item, tid_number(tid, radix))?;
        let mut run =
            Self { item, dead: dead.into(), positions, radix, tids, blocks, encoding: reader.0 };
        if item.is_mixed {
            run.hide_other_lane()?;
        }
        Ok(run)
    }

    fn hide_other_lane(&mut self) -> Result<()> {
        let Some(Section { legend, numbers, .. }) = self.column()? else { return Ok(()) };
        let (last, hides_nulls) = (legend.last(), self.item.key.stream.lane.has_value());
        for (byte, eight) in
            self.dead.to_mut().iter_mut().zip(numbers.to_vec(0..self.item.rows).chunks(8))
        {
            *byte |= eight
                .iter()
                .rfold(0, |bits, &number| bits << 1 | u8::from((number > last) == hides_nulls));
        }
        Ok(())
    }

    /// Of a wide run.
    #[inline]
    pub fn section(&self, number: usize, kind: Kind) -> Result<Section<'a>> {
        let (Numbers::Wide(positions), Some(&[start, end])) =
            (&self.positions, self.encoding.as_chunks().0.get(number..number + 2))
        else {
            return Err(Error::Damaged("a run lacks a column"));
        };
        let bytes =
            self.encoding.get(u16::from_le_bytes(start).into()..u16::from_le_bytes(end).into());
        Section::read(bytes.ok_or(CUT_SHORT)?, kind, self.len(), positions)
    }

    /// The section that it is seen through a lens for.
    #[inline(always)]
    pub fn column(&self) -> Result<Option<Section<'a>>> {
        self.item.lens.kind.map(|kind| self.section(self.item.lens.number.into(), kind)).transpose()
    }

    /// A row's value in that, if it has one.
    pub fn value(&self, row: usize) -> Result<Option<Value>> {
        Ok(self.column()?.and_then(|column| column.legend.value(column.numbers.get(row))))
    }

    pub fn len(&self) -> usize {
        self.item.rows
    }

    #[inline]
    pub fn is_dead(&self, row: usize) -> bool {
        self.dead[row / 8] >> (row % 8) & 1 == 1
    }

    #[inline]
    pub fn dead(&self) -> Mask {
        Mask::of_bytes(&self.dead)
    }

    pub fn dead_rows(&self) -> usize {
        self.dead.iter().map(|byte| byte.count_ones() as usize).sum::<usize>().min(self.len())
    }

    /// The rows from the first that is not dead to the last.
    pub fn living(&self) -> Range<usize> {
        let mut living = (0..self.len()).filter(|&row| !self.is_dead(row));
        living.next().map_or(0..0, |first| first..living.next_back().unwrap_or(first) + 1)
    }

    #[inline]
    pub fn tid(&self, row: usize) -> Tid {
        tid(self.tids.get(row), self.radix)
    }

    pub fn place(&self, row: usize) -> Place {
        Place { position: self.positions.get(row), tid: self.tid(row) }
    }

    #[inline]
    pub fn tids(&self, rows: Range<usize>) -> impl Iterator<Item = Tid> {
        self.tids.iter(rows).map(|number| tid(number, self.radix))
    }

    #[inline]
    pub fn places(&self, rows: Range<usize>) -> impl Iterator<Item = Place> {
        let both = self.positions.iter(rows.clone()).zip(self.tids(rows));
        both.map(|(position, tid)| Place { position, tid })
    }

    /// Calls `take` with each of `rows` that is not dead, and its place.
    #[inline(always)]
    pub fn each_living(&self, rows: Range<usize>, mut take: impl FnMut(usize, Place)) {
        let mut take = |row: usize, place| (!self.is_dead(row)).then(|| take(row, place));
        if !self.item.is_wide() {
            return rows
                .clone()
                .zip(self.places(rows))
                .for_each(|(row, place)| _ = take(row, place));
        }
        let [positions, tids] =
            [&self.positions, &self.tids].map(|numbers| numbers.to_vec(rows.clone()));
        for (row, (position, number)) in rows.zip(positions.into_iter().zip(tids)) {
            take(row, Place { position, tid: tid(number, self.radix) });
        }
    }

    /// The first and the last block of the table that it has rows in.
    #[inline]
    pub fn blocks(&self) -> [u32; 2] {
        self.blocks.unwrap_or_else(|| self.blocks_of_tids())
    }

    pub fn blocks_of_tids(&self) -> [u32; 2] {
        let numbers = self.tids.to_vec(0..self.len());
        simenc_core::bitpack::ends(&numbers).map(|number| tid(number, self.radix).block)
    }

    /// The places of the rows that are not dead.
    pub fn living_places(&self) -> impl Iterator<Item = Place> {
        self.places(0..self.len())
            .enumerate()
            .filter(|&(row, _)| !self.is_dead(row))
            .map(|(_, place)| place)
    }

    /// How many rows come before `place`.
    #[inline]
    pub fn rows_before(&self, place: Place) -> usize {
        if place <= self.item.key.place {
            return 0;
        } else if place >= Place::after(self.item.last_position) {
            return self.len();
        } else if place == Place::first_at(place.position) {
            return self.positions.partition_point(|at| at < place.position);
        } else if place == Place::after(place.position) {
            return self.positions.partition_point(|at| at <= place.position);
        }
        let Range { mut start, mut end } = self.rows_between(place.position, place.position);
        while start < end {
            let middle = start.midpoint(end);
            if self.place(middle) < place { start = middle + 1 } else { end = middle }
        }
        start
    }

    /// The rows whose positions lie from `from` to `to`.
    pub fn rows_between(&self, from: i64, to: i64) -> Range<usize> {
        let (first, last) = (self.item.key.place.position, self.item.last_position);
        let start = if from <= first { 0 } else { self.positions.partition_point(|at| at < from) };
        let end =
            if to >= last { self.len() } else { self.positions.partition_point(|at| at <= to) };
        start..end
    }

    /// Which of `rows` has the extreme value, dead or not. A wide run names a dead one only if all are. The
    /// range must not be empty.
    #[inline]
    pub fn extreme(&self, rows: Range<usize>, side: Side, ties: Ties) -> Result<usize> {
        if rows.len() == 1 {
            return Ok(rows.start);
        } else if let Some(column) = self.column()? {
            return Ok(column.extreme(rows, side, ties, &self.dead));
        }
        let query = simenc_core::Query { kind: ties.into(), side };
        let found = View::open(self.encoding)?
            .query(query, Args::range(rows.start as i64, rows.end as i64))?;
        let found = found.map(|row| row as usize).filter(|row| rows.contains(row));
        found.ok_or(Error::Damaged("a run's encoding is too short"))
    }

    pub fn encoding(&self) -> &'a [u8] {
        self.encoding
    }

    pub fn steps(&self) -> Result<Steps> {
        Ok(Steps::read(self.encoding, self.len())?)
    }

    /// Appends the run with more rows marked as dead, unless none is left. Gives their number.
    pub fn write_marked(&self, mut is_dead: impl FnMut(Tid) -> bool, out: &mut Vec<u8>) -> usize {
        let (start, mut marked) = (out.len(), 0);
        out.put(self.item.bytes);
        let marks = out.len() - self.item.rest.len();
        for (row, tid) in self.tids(0..self.len()).enumerate() {
            if !self.is_dead(row) && is_dead(tid) {
                out[marks + row / 8] |= 1 << (row % 8);
                marked += 1;
            }
        }
        if self.dead_rows() + marked >= self.len() {
            out.truncate(start);
        }
        marked
    }

    /// Appends `rows` alone as a run, unless none of them is alive.
    pub fn write_cut(&self, rows: Range<usize>, out: &mut Vec<u8>) -> Result<()> {
        self.write_part(rows, self.item.extremes, true, out)
    }

    /// The same with other bounds, which are exact unless it `is_cut`.
    pub fn write_part(
        &self,
        rows: Range<usize>,
        extremes: [&[u8]; 2],
        is_cut: bool,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if rows.clone().all(|row| self.is_dead(row)) {
            return Ok(());
        }
        let stream = self.item.key.stream;
        let encoding = match stream.lane.has_value() {
            true => self.steps()?.slice(rows.clone())?.encode()?,
            false => Vec::new(),
        };
        let places: Vec<_> = self.places(rows.clone()).collect();
        let run = NewRun { stream, places: &places, extremes, encoding: &encoding, is_cut };
        run.write(|row| self.is_dead(rows.start + row), out);
        Ok(())
    }
}

pub(crate) struct NewRun<'a> {
    pub stream: Stream<'a>,
    pub places: &'a [Place],
    pub extremes: [&'a [u8]; 2],
    pub encoding: &'a [u8],
    pub is_cut: bool,
}

impl NewRun<'_> {
    pub fn write(&self, is_dead: impl Fn(usize) -> bool, out: &mut Vec<u8>) {
        let Self { stream, places, .. } = *self;
        let flags = if self.is_cut { RUN | CUT } else { RUN };
        write_item(Key { stream, place: places[0] }, flags, out, |out| {
            out.put(&places[places.len() - 1].position.to_le_bytes());
            out.put(&(places.len() as u16).to_le_bytes());
            self.extremes.iter().for_each(|value| out.put_field(value));
            let marks = out.len();
            out.resize(marks + places.len().div_ceil(8), 0);
            for row in (0..places.len()).filter(|&row| is_dead(row)) {
                out[marks + row / 8] |= 1 << (row % 8);
            }
            let tids = tid_numbers(places.iter().map(|place| place.tid), out);
            pack(&places.iter().map(|place| place.position).collect::<Vec<_>>(), out);
            pack(&tids, out);
            out.put(self.encoding);
        });
    }
}

/// Appends their radix.
pub(super) fn tid_numbers(tids: impl Iterator<Item = Tid> + Clone, out: &mut Vec<u8>) -> Vec<i64> {
    let most = tids.clone().map(|tid| tid.offset.wrapping_sub(1)).max().unwrap_or(0);
    out.put(&most.to_le_bytes());
    tids.map(|tid| tid_number(tid, i64::from(most) + 1)).collect()
}

fn tid_number(tid: Tid, radix: i64) -> i64 {
    i64::from(tid.block) * radix + i64::from(tid.offset.wrapping_sub(1))
}

#[inline]
fn tid(number: i64, radix: i64) -> Tid {
    let (number, radix) = (number as u64, radix as u64);
    Tid { block: (number / radix) as u32, offset: ((number % radix) as u16).wrapping_add(1) }
}
