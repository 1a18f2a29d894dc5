//! The body of a leaf: runs and *loose* rows, one after another and in no promised order. A loose row
//! is stored with its value, until there are enough to *seal* them into a run.

use super::bounds::{Bounds, Span};
use super::bytes::{Reader, Writer};
use crate::row::{Key, Row};
use crate::{Error, Lens, Order, Result, Value};

pub(super) const RUN: u8 = 1 << 2;
pub(super) const CUT: u8 = 1 << 3;
pub(super) const WIDE: u8 = 1 << 4;

/// The most rows of a run. Twice as many would save a tenth of its size, and cost each extension double.
pub(crate) const MAX_ROWS: usize = 512;

/// A run or a loose row, as far as a search needs it to decide whether to look closer.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub bytes: &'a [u8],
    /// That of the first row.
    pub key: Key<'a>,
    pub last_position: i64,
    /// Bounds on the least and the greatest value; of a loose row, its value twice. A wide run has the
    /// ends of its columns in the first, until it is seen through a lens.
    pub extremes: [&'a [u8]; 2],
    /// The number of rows, including the dead ones.
    pub rows: usize,
    /// What it is seen through, and whether that hides some of its rows.
    pub lens: Lens,
    pub is_mixed: bool,
    pub(super) flags: u8,
    /// What only a run has.
    pub(super) rest: &'a [u8],
}

impl<'a> Item<'a> {
    /// The item that `bytes` start with.
    #[inline(always)]
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(Reader(bytes).field()?);
        let bytes = &bytes[..2 + reader.0.len()];
        let (key, flags) = reader.key()?;
        let (lens, is_mixed) = Default::default();
        if flags & RUN == 0 {
            let (last_position, extremes) = (key.place.position, [reader.0; 2]);
            return Ok(Self {
                bytes,
                key,
                last_position,
                extremes,
                rows: 1,
                lens,
                is_mixed,
                flags,
                rest: &[],
            });
        }
        let (last_position, rows) = (reader.i64()?, reader.u16()?.into());
        if !(1..=MAX_ROWS).contains(&rows) {
            return Err(Error::Damaged("a run has an impossible length"));
        }
        let extremes = [reader.field()?, reader.field()?];
        Ok(Self {
            bytes,
            key,
            last_position,
            extremes,
            rows,
            lens,
            is_mixed,
            flags,
            rest: reader.0,
        })
    }

    pub fn is_run(&self) -> bool {
        self.flags & RUN != 0
    }

    /// Whether this is a piece of a run, which may still have the bounds of the whole.
    pub fn is_cut(&self) -> bool {
        self.flags & CUT != 0
    }

    #[inline(always)]
    pub fn is_wide(&self) -> bool {
        self.flags & WIDE != 0
    }

    #[inline(always)]
    pub fn bounds(&self) -> Bounds<'a> {
        let mut bounds = Bounds::of(self.key.stream.lane, self.extremes);
        if self.is_wide() && self.lens.kind.is_none() {
            bounds.values = if self.is_run() { Span::Columns } else { Span::Row }(self.extremes[0]);
        }
        bounds
    }

    /// A loose row.
    pub fn row(&self) -> Row {
        Row { place: self.key.place, value: Value::from_slice(self.extremes[0]) }
    }
}

/// Ends after an error.
#[inline]
pub(crate) fn items(body: &[u8]) -> impl Iterator<Item = Result<Item<'_>>> {
    // Unlike a closure, this is sure to be inlined, so that a caller decodes only the fields that it reads.
    struct Items<'a>(&'a [u8]);

    impl<'a> Iterator for Items<'a> {
        type Item = Result<Item<'a>>;

        #[inline(always)]
        fn next(&mut self) -> Option<Self::Item> {
            if self.0.is_empty() {
                return None;
            }
            let item = Item::read(self.0);
            self.0 = match &item {
                Ok(item) => &self.0[item.bytes.len()..],
                Err(_) => &[],
            };
            Some(item)
        }
    }
    Items(body)
}

/// The items in the order of their keys.
pub(crate) fn sorted_items<'a>(body: &'a [u8], order: &impl Order) -> Result<Vec<Item<'a>>> {
    let mut items = items(body).collect::<Result<Vec<_>>>()?;
    items.sort_by(|a, b| a.key.compare(b.key, order));
    Ok(items)
}

pub(crate) fn write_loose(key: Key<'_>, value: &[u8], is_wide: bool, out: &mut Vec<u8>) {
    write_item(key, if is_wide { WIDE } else { 0 }, out, |out| out.put(value));
}

pub(super) fn write_item(
    key: Key<'_>,
    flags: u8,
    out: &mut Vec<u8>,
    rest: impl FnOnce(&mut Vec<u8>),
) {
    let start = out.len();
    out.put(&[0; 2]);
    out.put_key(key, flags);
    rest(out);
    let len = (out.len() - start - 2) as u16;
    out[start..start + 2].copy_from_slice(&len.to_le_bytes());
}
