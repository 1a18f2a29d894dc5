//! The groups that a scan holds. One may be given in several parts, which the plan above adds up.

use foldhash::HashMap;
use simenc_index::{Tid, Total, Value};

use crate::error::Result;

/// What a group's row is made from. That is always a row of the group.
#[derive(Clone, Copy)]
pub enum Head {
    /// No row has been added yet, and perhaps none will.
    Empty,
    Key {
        series: u32,
        position: Option<i64>,
    },
    Row(Tid),
}

/// The number of a series or 0, and the last position of a bucket. `None` stands for the rows without a position.
pub type Key = (u64, Option<i64>);

pub struct Groups {
    blank: Vec<Total>,
    /// Whether a row can be made from a key, and whether a total may come to hold more memory.
    pub has_keys: bool,
    may_grow: bool,
    heads: Vec<Head>,
    totals: Vec<Total>,
    known: HashMap<Key, u32>,
    series: Vec<Value>,
    /// The bytes that all those hold outside themselves.
    held: usize,
}

impl Groups {
    pub fn new(blank: Vec<Total>, has_keys: bool) -> Self {
        let may_grow = blank.iter().any(Total::may_grow);
        let (heads, totals, known, series, held) = Default::default();
        Self { blank, has_keys, may_grow, heads, totals, known, series, held }
    }

    pub fn len(&self) -> usize {
        self.heads.len()
    }

    pub fn bytes(&self) -> usize {
        let each = size_of::<Head>() + size_of::<(Key, u32)>() + size_of_val(&self.blank[..]);
        self.len() * each + self.held
    }

    /// The number of the group with a key, or else of a new one.
    #[inline]
    pub fn find(&mut self, key: Option<Key>) -> Result<u32> {
        let new = self.len() as u32;
        self.known.try_reserve(1)?;
        let number = key.map_or(new, |key| *self.known.entry(key).or_insert(new));
        if number == new {
            self.heads.try_reserve(1)?;
            self.totals.try_reserve(self.blank.len())?;
            self.heads.push(Head::Empty);
            self.totals.extend_from_slice(&self.blank);
        }
        Ok(number)
    }

    #[inline]
    pub fn head(&self, number: usize) -> Head {
        self.heads[number]
    }

    #[inline]
    pub fn set_head(&mut self, number: usize, head: Head) {
        self.heads[number] = head;
    }

    /// The head for a row with this key.
    pub fn key(&mut self, series: &[u8], position: Option<i64>) -> Result<Head> {
        if self.series.last().is_none_or(|last| !(series.is_empty() || **last == *series)) {
            self.series.try_reserve(1)?;
            self.series.push(Value::from_slice(series));
            self.held += size_of::<Value>() + series.len();
        }
        Ok(Head::Key { series: self.series.len() as u32 - 1, position })
    }

    pub fn series(&self, number: u32) -> &[u8] {
        &self.series[number as usize]
    }

    #[inline]
    pub fn totals(&mut self, number: usize) -> &mut [Total] {
        &mut self.totals[number * self.blank.len()..][..self.blank.len()]
    }

    /// Lets `add` change the totals of a group.
    #[inline]
    pub fn add<T>(&mut self, number: usize, add: impl FnOnce(&mut [Total]) -> T) -> T {
        let may_grow = self.may_grow;
        let held =
            |totals: &[Total]| if may_grow { totals.iter().map(Total::held).sum() } else { 0 };
        let totals = self.totals(number);
        let (before, result, after): (usize, _, _) = (held(totals), add(totals), held(totals));
        self.held = self.held + after - before;
        result
    }

    pub fn clear(&mut self) {
        self.heads.clear();
        self.totals.clear();
        self.known.clear();
        self.series.clear();
        self.held = 0;
    }

    pub fn free(&mut self) {
        *self = Self::new(std::mem::take(&mut self.blank), self.has_keys);
    }
}
