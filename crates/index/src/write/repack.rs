//! Tidies a wide leaf, which takes nothing from the table. Its runs never overlap: a late row goes into the run
//! that it lies within.

use super::seal::FEWEST_SEALED;
use super::tidy::Effort;
use super::wear::{Spanned, runs_and_loose};
use crate::format::bytes::Writer;
use crate::format::leaf::{MAX_ROWS, sorted_items, write_loose};
use crate::format::wide::{Packer, unpack};
use crate::row::{Key, Row, Stream};
use crate::{Order, Pages, Result, Tree};

impl<P: Pages, O: Order> Tree<P, O> {
    /// The same rows, without the dead ones, in few runs.
    pub(super) fn repack(&self, body: &[u8]) -> Result<Vec<u8>> {
        self.repack_with(body, Effort::Thorough)
    }

    /// An insert opens no run to lengthen it until the leaf is crowded, so that it packs each row only a few times.
    pub(super) fn tidy_wide(&self, body: &[u8], effort: Effort) -> Result<Vec<u8>> {
        let out = self.repack_with(body, effort)?;
        if effort == Effort::Quick && out.len() > self.limits().crowded_wide() {
            return self.repack(&out);
        }
        Ok(out)
    }

    fn repack_with(&self, body: &[u8], effort: Effort) -> Result<Vec<u8>> {
        let (mut out, room) = (Vec::with_capacity(2 * body.len()), self.limits().packed());
        let is_within = |Spanned(run, _): &Spanned<'_>, eighths: usize| {
            let eighths = if effort == Effort::Quick { 1 } else { eighths };
            run.len() <= MAX_ROWS * eighths / 8 && run.item.bytes.len() <= room * eighths / 8
        };
        for items in self.streams(&sorted_items(body, &self.order)?) {
            let (stream, (runs, loose)) = (items[0].key.stream, runs_and_loose(items)?);
            let (mut loose, mut rows, mut has_late) = (&loose[..], Vec::new(), false);
            for (index, spanned @ Spanned(run, last)) in runs.iter().enumerate() {
                let next = runs.get(index + 1);
                let end = loose
                    .partition_point(|row| next.is_none_or(|next| row.key.place < next.first()));
                let taken = loose.split_off(..end).expect("the end is within the rows");
                let is_late = taken.first().is_some_and(|row| row.key.place <= *last);
                let joins = !rows.is_empty() || next.is_some_and(|next| is_within(next, 4));
                if is_late
                    || run.dead_rows() > 0
                    || (is_within(spanned, 7) && !taken.is_empty())
                    || (is_within(spanned, 4) && joins)
                {
                    unpack(run, &self.kinds, &mut rows)?;
                } else {
                    self.pack(stream, &mut rows, std::mem::take(&mut has_late), &mut out);
                    out.put(run.item.bytes);
                }
                has_late |= is_late;
                rows.extend(taken.iter().map(|item| item.row()));
            }
            rows.extend(loose.iter().map(|item| item.row()));
            self.pack(stream, &mut rows, has_late, &mut out);
        }
        Ok(out)
    }

    /// Appends `rows` and empties them. Where more late rows are expected, the runs are of `even` lengths.
    pub(super) fn pack(
        &self,
        stream: Stream<'_>,
        rows: &mut Vec<Row>,
        even: bool,
        out: &mut Vec<u8>,
    ) {
        rows.sort_by_key(|row| row.place);
        let (mut rest, mut packer) = (&rows[..], Packer::new(&self.kinds));
        while rest.len() >= FEWEST_SEALED {
            let most =
                if even { rest.len().div_ceil(rest.len().div_ceil(MAX_ROWS)) } else { rest.len() };
            rest = &rest[packer.seal(stream, &rest[..most], self.limits().packed(), out)..];
        }
        rest.iter()
            .for_each(|row| write_loose(Key { stream, place: row.place }, &row.value, true, out));
        rows.clear();
    }
}
