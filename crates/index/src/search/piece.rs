//! Consecutive rows of one item, and which of them every snapshot sees.

use std::ops::Range;
use std::rc::Rc;

use super::Found;
use super::cache::CachedPage;
use super::reader::vouched;
use crate::format::leaf::Item;
use crate::format::run::Run;
use crate::{Map, Mask, Result, Tid};

pub struct Piece {
    leaf: Rc<CachedPage>,
    at: u16,
    rows: Range<u16>,
    is_wide: bool,
    /// Those of the first and the last row of its whole item.
    pub hull: [i64; 2],
    /// Those that are not marked as dead.
    pub living: Mask,
    /// Those that the visibility map has vouched for. The others are *in doubt*.
    pub vouched: Mask,
}

impl Piece {
    /// `item` is the one `at` that place of the leaf, perhaps through a lens. The caller still has to
    /// [confirm](super::reader::is_confirmed) the leaf.
    pub(in crate::search) fn new(
        leaf: &Rc<CachedPage>,
        (at, item): (u16, Item<'_>),
        rows: Range<u16>,
        map: &mut impl Map,
    ) -> Result<Self> {
        let all = Mask::of(rows.start.into()..rows.end.into());
        let (living, vouched) = if item.is_run() {
            let run = Run::read(item)?;
            (all & !run.dead(), vouched(&run, rows.start.into()..rows.end.into(), map))
        } else {
            let block = item.key.place.tid.block;
            (all, all.select(|_| map.are_all_visible(block..=block)))
        };
        let hull = [item.key.place.position, item.last_position];
        Ok(Self { leaf: leaf.clone(), at, rows, is_wide: item.is_wide(), hull, living, vouched })
    }

    /// As it is stored.
    #[inline]
    pub(crate) fn item(&self) -> Item<'_> {
        Item::read(&self.leaf.page.body()[self.at.into()..]).expect("it has been read before")
    }

    #[inline]
    pub fn rows(&self) -> Range<usize> {
        self.rows.start.into()..self.rows.end.into()
    }

    /// Puts the position of each of its rows at that row's index.
    pub fn positions(&self, out: &mut Vec<i64>) -> Result<()> {
        let (item, rows) = (self.item(), self.rows());
        out.resize(out.len().max(rows.end), 0);
        match item.is_run() {
            true => Run::read(item)?.positions.decode_at(rows, out),
            false => out[0] = item.key.place.position,
        }
        Ok(())
    }

    /// The same for their TIDs.
    pub fn tids(&self, out: &mut Vec<Tid>) -> Result<()> {
        let (item, rows) = (self.item(), self.rows());
        out.resize(rows.start, Tid::default());
        match item.is_run() {
            true => out.extend(Run::read(item)?.tids(rows)),
            false => out.push(item.key.place.tid),
        }
        Ok(())
    }

    /// For a row with this TID.
    #[inline]
    pub fn found(&self, row: usize, tid: Tid) -> Found {
        Found { tid, leaf: self.is_wide.then(|| self.leaf.clone()), at: self.at, row: row as u16 }
    }
}
