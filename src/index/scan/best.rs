//! A top-N selection for plain reads: it keeps the first rows in the scan's order, of rows that arrive
//! in any order. Unlike a bounded heap, it takes constant time for a row even on a trend, where each
//! row beats all before it.

use std::cmp::Ordering;

use simenc_index::{Direction, Found, Value};

use crate::error::Result;
use crate::index::order::Ordered;
use crate::pg::access::Form;
use crate::pg::executor::Source;

struct Row {
    /// A value of the number form has only a key, and another only bytes.
    key: Option<i64>,
    bytes: Value,
    position: Option<i64>,
    found: Found,
}

pub struct Best<'a> {
    order: Ordered,
    value: &'a Source<'a>,
    position: &'a Source<'a>,
    rows: Vec<Row>,
    kept: usize,
    bytes: usize,
    /// The bytes that a row keeps in memory besides its own.
    held: usize,
    /// Once rows have been dropped, the worst that was kept is at this place.
    worst: Option<usize>,
}

impl<'a> Best<'a> {
    /// It keeps `kept` rows, or as many as `bytes` hold.
    pub fn new(
        order: Ordered,
        [position, value]: &'a [Source<'a>; 2],
        kept: usize,
        [bytes, held]: [usize; 2],
    ) -> Self {
        let mut best =
            Self { order, value, position, rows: Vec::new(), kept, bytes, held, worst: None };
        best.make_room(0);
        best
    }

    /// How many rows `bytes` are enough for, if their values are short.
    pub fn capacity([bytes, held]: [usize; 2]) -> u64 {
        (bytes / 2 / (size_of::<Row>() + held)) as u64
    }

    fn make_room(&mut self, value_len: usize) {
        self.kept =
            self.kept.min(self.bytes / 2 / (size_of::<Row>() + self.held + value_len)).max(1);
    }

    /// Takes in the row in the node's slot.
    #[inline]
    pub fn put(&mut self, found: Found) -> Result<()> {
        let mut row = Row { key: None, bytes: Value::new(), position: None, found };
        match (self.order.by_value, self.value.column.form) {
            (None, _) => {}
            (_, Form::Number(_)) => row.key = self.value.key(),
            _ => {
                (row.key, row.bytes) =
                    self.value.bytes()?.map_or_else(Default::default, |v| (Some(0), v))
            }
        }
        row.position = self.order.by_position.and_then(|_| self.position.key());
        if self.worst.is_some_and(|worst| self.compare(&row, &self.rows[worst]).is_ge()) {
            return Ok(());
        }
        if row.bytes.spilled() {
            self.make_room(row.bytes.len());
        }
        self.rows.try_reserve(1)?;
        self.rows.push(row);
        if self.rows.len() >= 2 * self.kept {
            self.trim();
        }
        Ok(())
    }

    fn trim(&mut self) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.select_nth_unstable_by(self.kept - 1, |a, b| self.compare(a, b));
        rows.truncate(self.kept);
        (self.rows, self.worst) = (rows, Some(self.kept - 1));
    }

    /// The first rows, with the very first last, and whether those are all the rows.
    pub fn finish(mut self) -> (Vec<Found>, bool) {
        let mut rows = std::mem::take(&mut self.rows);
        rows.sort_unstable_by(|a, b| self.compare(a, b));
        (rows.into_iter().rev().map(|row| row.found).collect(), self.worst.is_none())
    }

    #[inline]
    fn compare(&self, a: &Row, b: &Row) -> Ordering {
        let by_value =
            directed(self.order.by_value, [a.key, b.key], || match self.value.column.form {
                Form::Number(_) => Ordering::Equal,
                _ => self.value.column.compare(&a.bytes, &b.bytes),
            });
        by_value.then_with(|| {
            directed(self.order.by_position, [a.position, b.position], || Ordering::Equal)
        })
    }
}

/// Compares by `keys`, where `None` is NULL, and then by `rest`.
#[inline]
fn directed(
    way: Option<Direction>,
    keys: [Option<i64>; 2],
    rest: impl Fn() -> Ordering,
) -> Ordering {
    let Some(Direction { descending, nulls_first }) = way else { return Ordering::Equal };
    let (order, is_reversed) = match keys {
        [Some(a), Some(b)] => (a.cmp(&b).then_with(rest), descending),
        [a, b] => (a.is_none().cmp(&b.is_none()), nulls_first),
    };
    if is_reversed { order.reverse() } else { order }
}
