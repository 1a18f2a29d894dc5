//! Bounds on each column of some rows. They have a fixed size, so that widening a link moves nothing else.
//!
//! They are a set of the columns that have values, a set of those that have NULLs, and then two ends for each.

use super::{Kind, decimal, values_of};

/// The bytes of the two sets.
const SETS: usize = 8;

/// The bytes of one end.
fn size(kind: Kind) -> usize {
    match kind {
        Kind::Decimal => 1 + decimal::ROUNDED,
        Kind::Opaque => 0,
        _ => 8,
    }
}

/// Where the ends of the next column are, after these.
pub(crate) fn offset(earlier: &[Kind]) -> usize {
    SETS + earlier.iter().map(|&kind| 2 * size(kind)).sum::<usize>()
}

/// The columns that have values, and those that have NULLs.
#[inline]
pub(crate) fn sets(ends: &[u8]) -> [u32; 2] {
    let both = ends.first_chunk().map_or(0, |both| u64::from_le_bytes(*both));
    [both as u32, (both >> 32) as u32]
}

/// Those of a column that has values. `None` if they are damaged.
#[inline(always)]
pub(crate) fn of_column(ends: &[u8], kind: Kind, offset: usize) -> Option<[&[u8]; 2]> {
    let (low, high) = ends.get(offset..offset + 2 * size(kind))?.split_at(size(kind));
    match kind {
        Kind::Decimal => Some([low[1..].get(..low[0].into())?, high[1..].get(..high[0].into())?]),
        _ => Some([low, high]),
    }
}

/// Each column's number, kind and offset.
#[inline]
fn columns(kinds: &[Kind]) -> impl Iterator<Item = (usize, Kind, usize)> {
    kinds.iter().enumerate().scan(SETS, |next, (number, &kind)| {
        Some((number, kind, std::mem::replace(next, *next + 2 * size(kind))))
    })
}

/// Whether a row lies within `ends`.
#[inline]
pub(crate) fn hold(ends: &[u8], kinds: &[Kind], row: &[u8]) -> bool {
    let [values, nulls] = sets(ends);
    columns(kinds).zip(values_of(row)).all(|((number, kind, offset), value)| match value {
        None => nulls >> number & 1 == 1,
        Some(_) if values >> number & 1 == 0 => false,
        Some(_) if kind == Kind::Opaque => true,
        Some(value) => of_column(ends, kind, offset).is_some_and(|[low, high]| {
            kind.compare(low, value).is_le() && kind.compare(value, high).is_le()
        }),
    })
}

/// Bounds that are being widened.
pub(crate) struct Widening<'a> {
    kinds: &'a [Kind],
    pub bytes: Vec<u8>,
}

impl<'a> Widening<'a> {
    /// It starts from `ends`, which may be empty.
    pub fn new(kinds: &'a [Kind], ends: &[u8]) -> Self {
        let mut bytes = ends.to_vec();
        bytes.resize(offset(kinds), 0);
        Self { kinds, bytes }
    }

    pub fn add_ends(&mut self, ends: &[u8]) {
        let [values, nulls] = sets(ends);
        for column @ (number, kind, offset) in columns(self.kinds) {
            let extremes = of_column(ends, kind, offset).filter(|_| values >> number & 1 == 1);
            self.add(column, extremes, nulls >> number & 1 == 1, false);
        }
    }

    pub fn add_row(&mut self, row: &[u8], has_slack: bool) {
        for (column, value) in columns(self.kinds).zip(values_of(row)) {
            self.add(column, value.map(|value| [value; 2]), value.is_none(), has_slack);
        }
    }

    pub fn add_column(&mut self, number: usize, values: Option<[&[u8]; 2]>, has_null: bool) {
        self.add(
            (number, self.kinds[number], offset(&self.kinds[..number])),
            values,
            has_null,
            false,
        );
    }

    fn add(
        &mut self,
        (number, kind, offset): (usize, Kind, usize),
        values: Option<[&[u8]; 2]>,
        has_null: bool,
        has_slack: bool,
    ) {
        let is_known = sets(&self.bytes)[0] >> number & 1 == 1;
        self.bytes[number / 8] |= u8::from(values.is_some()) << (number % 8);
        self.bytes[SETS / 2 + number / 8] |= u8::from(has_null) << (number % 8);
        for (side, value) in
            values.into_iter().flatten().enumerate().filter(|_| kind != Kind::Opaque)
        {
            let further;
            let end = match of_column(&self.bytes, kind, offset).filter(|_| is_known) {
                Some(old) if side == 0 && kind.compare(value, old[0]).is_ge() => continue,
                Some(old) if side == 1 && kind.compare(value, old[1]).is_le() => continue,
                Some(old) if has_slack => {
                    further = kind.with_slack(value, old[side], old[1 - side]);
                    &further
                }
                _ => value,
            };
            let place = &mut self.bytes[offset + side * size(kind)..][..size(kind)];
            if kind == Kind::Decimal {
                let short = decimal::rounded(end, side == 1);
                place.fill(0);
                place[0] = short.len() as u8;
                place[1..=short.len()].copy_from_slice(&short);
            } else {
                place.copy_from_slice(&super::key_of(end).to_le_bytes());
            }
        }
    }
}
