//! Writes a run that holds its values, and reads its rows back.

use super::bytes::Writer;
use super::ints::pack;
use super::leaf::{MAX_ROWS, RUN, WIDE, write_item};
use super::run::{Run, tid_numbers};
use super::scaling;
use super::section::Decoded;
use crate::row::{Key, Row, Stream};
use crate::values::ends::{self, Widening};
use crate::values::{Kind, values_of};
use crate::{Result, Value};

/// Makes runs of sorted rows. It expects a row to take as many bytes as those of its last run did.
pub(crate) struct Packer<'a> {
    kinds: &'a [Kind],
    row_size: f64,
}

impl<'a> Packer<'a> {
    pub fn new(kinds: &'a [Kind]) -> Self {
        Self { kinds, row_size: 0.0 }
    }

    /// About the bytes of a run that do not depend on its rows, apart from its series key.
    pub fn overhead(&self) -> usize {
        58 + ends::offset(self.kinds) + 8 * self.kinds.len()
    }

    /// Appends one run of as many `rows` as fit in `room` bytes, and at least one. Gives their number.
    pub fn seal(
        &mut self,
        stream: Stream<'_>,
        rows: &[Row],
        room: usize,
        out: &mut Vec<u8>,
    ) -> usize {
        let (start, fixed, mut len) =
            (out.len(), self.overhead() + stream.series.len(), rows.len().min(MAX_ROWS));
        loop {
            len = ((0.99 * room.saturating_sub(fixed).max(1) as f64 / self.row_size) as usize)
                .clamp(1, len);
            write(self.kinds, stream, &rows[..len], out);
            self.row_size = (out.len() - start).saturating_sub(fixed) as f64 / len as f64;
            if out.len() - start <= room || len == 1 {
                return len;
            }
            out.truncate(start);
            len -= 1;
        }
    }
}

fn write(kinds: &[Kind], stream: Stream<'_>, rows: &[Row], out: &mut Vec<u8>) {
    let positions = Vec::from_iter(rows.iter().map(|row| row.place.position));
    let mut unread = Vec::from_iter(rows.iter().map(|row| values_of(&row.value)));
    write_item(Key { stream, place: rows[0].place }, RUN | WIDE, out, |out| {
        out.put(&positions[rows.len() - 1].to_le_bytes());
        out.put(&(rows.len() as u16).to_le_bytes());
        let (mut bounds, bounds_at) = (Widening::new(kinds, &[]), out.len() + 2);
        out.put_field(&bounds.bytes);
        out.put_field(&[]);
        out.resize(out.len() + rows.len().div_ceil(8), 0);
        let tids = tid_numbers(rows.iter().map(|row| row.place.tid), out);
        let blocks = || rows.iter().map(|row| row.place.tid.block);
        [blocks().min(), blocks().max()]
            .iter()
            .flatten()
            .for_each(|end| out.put(&end.to_le_bytes()));
        pack(&positions, out);
        pack(&tids, out);

        let (table, mut values) = (out.len(), Vec::with_capacity(rows.len()));
        out.resize(table + 2 * (kinds.len() + 1), 0);
        for number in 0..=kinds.len() {
            let offset = (out.len() - table) as u16;
            out[table + 2 * number..][..2].copy_from_slice(&offset.to_le_bytes());
            let Some(&kind) = kinds.get(number) else { break };
            values.clear();
            values.extend(unread.iter_mut().map(|row| row.take_next()));
            let extremes = scaling::write(kind, &values, &positions, out);
            bounds.add_column(number, extremes.values, extremes.has_null);
        }
        out[bounds_at..][..bounds.bytes.len()].copy_from_slice(&bounds.bytes);
    });
}

/// Adds the rows of a wide run that are not dead.
pub(crate) fn unpack(run: &Run<'_>, kinds: &[Kind], rows: &mut Vec<Row>) -> Result<()> {
    let decode = |(number, &kind)| Ok(Decoded::new(run.section(number, kind)?, run.len(), None));
    let columns = kinds.iter().enumerate().map(decode).collect::<Result<Vec<_>>>()?;
    let (mut bytes, buffer) = (Vec::new(), &mut Value::new());
    rows.try_reserve(run.len())?;
    for (row, place) in run.places(0..run.len()).enumerate().filter(|&(row, _)| !run.is_dead(row)) {
        bytes.clear();
        columns.iter().for_each(|column| column.put(row, buffer, &mut bytes));
        rows.push(Row { place, value: Value::from_slice(&bytes) });
    }
    Ok(())
}
