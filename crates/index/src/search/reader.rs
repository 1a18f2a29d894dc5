//! Reads the rows of a wide index without the table, where the visibility map vouches for them.
//!
//! Only one order is right: copy the leaf, ask the map, and then confirm that the leaf has lost no row. A vacuum
//! removes a dead row from the leaf before it marks the row's page as all-visible, so with an unchanged leaf that
//! mark is about the very row that the copy has. No answer of the map is used for a copy that is made later.

use std::ops::Range;
use std::rc::Rc;

use super::Found;
use super::cache::CachedPage;
use crate::format::leaf::Item;
use crate::format::run::Run;
use crate::format::section::Decoded;
use crate::values::values_of;
use crate::{Field, Lock, Map, Mask, Order, Pages, Result, Tree, Value};

/// So many rows of a run are read one by one, before it is decoded whole.
const SINGLY: u8 = 2;
/// The map is asked about a run's whole range of pages only if that has at most so many for each row.
const PAGES_FOR_A_ROW: u32 = 256;

/// Which of some rows of a run lie in pages that are all-visible.
#[inline]
pub(super) fn vouched(run: &Run<'_>, rows: Range<usize>, map: &mut impl Map) -> Mask {
    let ([first, last], all) = (run.blocks(), Mask::of(rows.clone()));
    if last.wrapping_sub(first) / PAGES_FOR_A_ROW < rows.len() as u32
        && map.are_all_visible(first..=last)
    {
        return all;
    }
    let mut tids = run.tids(rows);
    all.select(|_| tids.next().is_some_and(|tid| map.are_all_visible(tid.block..=tid.block)))
}

/// Whether a leaf has lost no row since it was copied.
#[inline]
pub(super) fn is_confirmed(tree: &Tree<impl Pages, impl Order>, leaf: &CachedPage) -> Result<bool> {
    tree.lock(leaf.page.block, Lock::Shared)
        .map(|now| now.header.version == leaf.page.header.version)
}

/// Takes the fields of a row.
pub trait Recipient {
    /// It holds for the following rows too.
    fn series(&mut self, series: &[u8]);

    /// Begins a row.
    fn position(&mut self, position: Option<i64>);

    /// For the column that the reader has at `place`.
    fn value(&mut self, place: usize, field: Field<'_>);
}

#[derive(Default)]
pub struct Reader {
    columns: Vec<usize>,
    /// The item of the last row, and how many rows of it have been read one by one.
    item: Option<(Rc<CachedPage>, u16)>,
    visits: u8,
    knows_series: bool,
    /// Once that item is decoded, which of its rows the map has vouched for.
    vouched: Option<Mask>,
    /// Empty if they are NULL.
    positions: Vec<i64>,
    decoded: Vec<Decoded>,
    buffer: Value,
}

impl Reader {
    /// It reads the columns with these numbers.
    pub fn new(columns: Vec<usize>) -> Self {
        Self { columns, ..Self::default() }
    }

    /// Hands over a row that every snapshot sees. False if the row is in doubt, so that the table has to tell. All the
    /// calls have one recipient.
    #[inline]
    pub fn read(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        map: &mut impl Map,
        found: &Found,
        recipient: &mut impl Recipient,
    ) -> Result<bool> {
        let (Some(leaf), row) = (&found.leaf, usize::from(found.row)) else { return Ok(false) };
        if !self.item.as_ref().is_some_and(|(held, at)| Rc::ptr_eq(held, leaf) && *at == found.at) {
            (self.item, self.visits, self.knows_series) =
                (Some((leaf.clone(), found.at)), 0, false);
            self.vouched = None;
        }
        if self.vouched.is_none()
            && let Some(is_read) = self.open(tree, map, (found, leaf), recipient)?
        {
            return Ok(is_read);
        }
        let is_vouched = self.vouched.as_ref().is_some_and(|rows| rows.has(row));
        if is_vouched {
            recipient.position(self.positions.get(row).copied());
            for (place, column) in self.decoded.iter().enumerate() {
                recipient.value(place, column.field(row, &mut self.buffer));
            }
        }
        Ok(is_vouched)
    }

    /// Reads one row, or else decodes its run and gives `None`.
    #[inline(never)]
    fn open(
        &mut self,
        tree: &Tree<impl Pages, impl Order>,
        map: &mut impl Map,
        (found, leaf): (&Found, &CachedPage),
        recipient: &mut impl Recipient,
    ) -> Result<Option<bool>> {
        let (item, row) =
            (Item::read(&leaf.page.body()[found.at.into()..])?, usize::from(found.row));
        let has_position = item.key.stream.lane.has_position();
        if !std::mem::replace(&mut self.knows_series, true) {
            recipient.series(item.key.stream.series);
        }
        if self.visits == SINGLY && item.is_run() {
            let run = Run::read(item)?;
            let rows = self.vouched.insert(vouched(&run, 0..run.len(), map));
            if rows.is_empty() || !is_confirmed(tree, leaf)? {
                *rows = Mask::default();
                return Ok(None);
            }
            self.positions = run.positions.to_vec(0..if has_position { run.len() } else { 0 });
            let mut old = std::mem::take(&mut self.decoded).into_iter();
            let decode = |&number| {
                Ok(Decoded::new(run.section(number, tree.kinds[number])?, run.len(), old.next()))
            };
            self.decoded = self.columns.iter().map(decode).collect::<Result<_>>()?;
            return Ok(None);
        }
        self.visits = SINGLY.min(self.visits + 1);
        if !(map.are_all_visible(found.tid.block..=found.tid.block) && is_confirmed(tree, leaf)?) {
            return Ok(Some(false));
        }
        let run = item.is_run().then(|| Run::read(item)).transpose()?;
        let position =
            || run.as_ref().map_or(item.key.place.position, |run| run.positions.get(row));
        recipient.position(has_position.then(position));
        for (place, &number) in self.columns.iter().enumerate() {
            let kind = tree.kinds[number];
            let Some(run) = &run else {
                recipient
                    .value(place, kind.field(values_of(item.extremes[0]).nth(number).flatten()));
                continue;
            };
            let section = run.section(number, kind)?;
            let digits = section.digits.map_or(0, |digits| digits.get(row));
            recipient.value(
                place,
                section.legend.field(section.numbers.get(row), digits, &mut self.buffer),
            );
        }
        Ok(Some(true))
    }
}
