//! A table with versions, snapshots and reused addresses, and the naive answer to a query.

use std::cmp::Ordering;
use std::collections::{BTreeMap, HashMap};
use std::sync::{Mutex, MutexGuard};

use simenc_index::{Direction, Entry, Fetched, Query, Table, Tid, Value, Verified};

use crate::host::{Wanted, assert_unlocked, number};

/// Counts commits.
pub type Time = u64;

#[derive(Clone, Debug)]
pub struct Row {
    pub series: Vec<u8>,
    pub position: Option<i64>,
    pub value: Option<Vec<u8>>,
}

impl Row {
    pub fn entry(&self, tid: Tid) -> Entry<'_> {
        Entry { series: &self.series, position: self.position, value: self.value.as_deref(), tid }
    }

    pub fn matches(&self, query: &Query, wanted: &Wanted) -> bool {
        number(&self.series) == wanted.series
            && self.position.map_or(query.null_positions, |at| query.positions.contains(&at))
            && self
                .number()
                .map_or(query.null_values, |value| query.values && wanted.values.contains(&value))
    }

    pub fn compare(&self, other: &Self, query: &Query) -> Ordering {
        let by = |direction: Option<Direction>, a: Option<i64>, b: Option<i64>| {
            direction.map_or(Ordering::Equal, |Direction { descending, nulls_first }| {
                match a.is_some() && b.is_some() {
                    true if descending => b.cmp(&a),
                    false if !nulls_first => b.cmp(&a),
                    _ => a.cmp(&b),
                }
            })
        };
        by(query.by_value, self.number(), other.number()).then(by(
            query.by_position,
            self.position,
            other.position,
        ))
    }

    fn number(&self) -> Option<i64> {
        self.value.as_deref().map(number)
    }
}

struct Version {
    row: Row,
    born: Time,
    died: Time,
}

#[derive(Default)]
pub struct Contents {
    versions: BTreeMap<Tid, Version>,
    free: Vec<Tid>,
    used: u32,
    now: Time,
    snapshots: Vec<Time>,
}

impl Contents {
    /// Nobody sees the row until it is committed.
    pub fn add(&mut self, row: Row) -> Tid {
        let tid = self.free.pop().unwrap_or_else(|| {
            self.used += 1;
            Tid { block: self.used / 50, offset: 1 + (self.used % 50) as u16 }
        });
        self.versions.insert(tid, Version { row, born: Time::MAX, died: Time::MAX });
        tid
    }

    pub fn commit(&mut self, tid: Tid) {
        self.now += 1;
        self.versions.get_mut(&tid).unwrap().born = self.now;
    }

    pub fn abort_all(&mut self) {
        let open = self.versions.values_mut().filter(|version| version.born == Time::MAX);
        open.for_each(|version| version.died = 0);
    }

    pub fn delete(&mut self, mut is_deleted: impl FnMut(&Row) -> bool) {
        self.now += 1;
        for version in self.versions.values_mut() {
            if version.born < self.now && version.died == Time::MAX && is_deleted(&version.row) {
                version.died = self.now;
            }
        }
    }

    /// The rows that no snapshot can see any more.
    pub fn dead(&self) -> Vec<Tid> {
        self.versions.keys().copied().filter(|&tid| self.is_gone(tid)).collect()
    }

    fn is_gone(&self, tid: Tid) -> bool {
        let horizon = self.snapshots.first().map_or(self.now, |&oldest| oldest);
        self.versions.get(&tid).is_none_or(|version| version.died <= horizon)
    }

    pub fn reuse(&mut self, tids: &[Tid]) {
        tids.iter().for_each(|tid| drop(self.versions.remove(tid)));
        self.free.extend(tids.iter().rev());
    }
}

#[derive(Default)]
pub struct Heap(Mutex<Contents>);

impl Heap {
    pub fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap()
    }

    pub fn snapshot(&self) -> Snapshot<'_> {
        let mut contents = self.lock();
        let time = contents.now;
        contents.snapshots.push(time);
        Snapshot { heap: self, time, fetches: 0, asked: HashMap::new(), current: None }
    }
}

/// How writers read the table. They cannot read one row in `.1`.
pub struct Latest<'a>(pub &'a Heap, pub u32, pub &'a dyn Fn());

impl Table for Latest<'_> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        assert_unlocked();
        self.2();
        let contents = self.0.lock();
        if contents.is_gone(tid) {
            return Fetched::Gone;
        }
        let is_readable = !(tid.block * 50 + u32::from(tid.offset)).is_multiple_of(self.1);
        let value = contents.versions[&tid].row.value.as_deref().filter(|_| is_readable);
        value.map_or(Fetched::Unknown, |value| Fetched::Value(Value::from_slice(value)))
    }
}

pub struct Snapshot<'a> {
    heap: &'a Heap,
    time: Time,
    pub fetches: usize,
    /// How often a check has asked about each visible row.
    pub asked: HashMap<Tid, u32>,
    current: Option<Row>,
}

impl Snapshot<'_> {
    fn sees(&self, version: &Version) -> bool {
        (version.born..version.died).contains(&self.time)
    }

    pub fn row(&self, tid: Tid) -> Option<Row> {
        let contents = self.heap.lock();
        let version = contents.versions.get(&tid).filter(|version| self.sees(version));
        version.map(|version| version.row.clone())
    }

    pub fn scan(&self, is_wanted: impl Fn(&Row) -> bool) -> Vec<(Tid, Row)> {
        let contents = self.heap.lock();
        let wanted = contents.versions.iter().filter(|(_, v)| self.sees(v) && is_wanted(&v.row));
        wanted.map(|(&tid, version)| (tid, version.row.clone())).collect()
    }
}

impl Table for Snapshot<'_> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        assert_unlocked();
        self.fetches += 1;
        let value = self.row(tid).and_then(|row| row.value);
        value.map_or(Fetched::Unknown, |value| Fetched::Value(Value::from_slice(&value)))
    }
}

impl Verified for Snapshot<'_> {
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>> {
        self.current = Some(self.row(tid)?);
        *self.asked.entry(tid).or_default() += 1;
        self.current.as_ref().map(|row| row.entry(tid))
    }
}

impl Drop for Snapshot<'_> {
    fn drop(&mut self) {
        if let Ok(mut contents) = self.heap.0.lock() {
            let own = contents.snapshots.iter().position(|&time| time == self.time);
            contents.snapshots.remove(own.unwrap());
        }
    }
}
