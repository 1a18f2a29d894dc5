//! A table with versions, snapshots, reused TIDs and a visibility map, and the naive answer to a query.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard};

use simenc_index::{Direction, Entry, Fetched, Map, Query, Table, Tid, Value, Verified, Versions};

use crate::cells::{Cell, cells, joined};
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

    pub fn cells(&self, tid: Tid) -> Vec<Cell> {
        cells(tid, self.number())
    }

    /// As an index has it that `is_wide` or not.
    pub fn stored(&self, tid: Tid, is_wide: bool) -> Self {
        let value = if is_wide { Some(joined(&self.cells(tid))) } else { self.value.clone() };
        Self { value, ..self.clone() }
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

#[derive(Clone)]
struct Version {
    row: Row,
    born: Time,
    died: Time,
}

#[derive(Clone, Default)]
pub struct Contents {
    versions: BTreeMap<Tid, Version>,
    free: Vec<Tid>,
    /// When each TID was last freed.
    reused: HashMap<Tid, Time>,
    all_visible: BTreeSet<u32>,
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
        self.all_visible.remove(&tid.block);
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
        for (tid, version) in &mut self.versions {
            if version.born < self.now && version.died == Time::MAX && is_deleted(&version.row) {
                version.died = self.now;
                self.all_visible.remove(&tid.block);
            }
        }
    }

    /// The rows that no snapshot can see any more.
    pub fn dead(&self) -> Vec<Tid> {
        self.versions.keys().copied().filter(|&tid| self.is_gone(tid)).collect()
    }

    pub fn is_gone(&self, tid: Tid) -> bool {
        self.versions.get(&tid).is_none_or(|version| version.died <= self.horizon())
    }

    fn horizon(&self) -> Time {
        self.snapshots.first().map_or(self.now, |&oldest| oldest)
    }

    /// Takes over the rows and the map of a primary, and keeps its own snapshots.
    pub fn replay(&mut self, primary: &Self) {
        *self = Self { snapshots: std::mem::take(&mut self.snapshots), ..primary.clone() };
    }

    pub fn pages(&self) -> u64 {
        u64::from(self.used / 50 + 1)
    }

    /// The second pass of a vacuum over the table, which also sets the map.
    pub fn reuse(&mut self, tids: &[Tid]) {
        tids.iter().for_each(|tid| drop(self.versions.remove(tid)));
        self.now += 1;
        self.reused.extend(tids.iter().map(|&tid| (tid, self.now)));
        self.free.extend(tids.iter().rev());
        let is_in_doubt =
            |version: &Version| version.born > self.horizon() || version.died != Time::MAX;
        let doubted = self.versions.iter().filter(|(_, version)| is_in_doubt(version));
        let doubted = BTreeSet::from_iter(doubted.map(|(tid, _)| tid.block));
        self.all_visible =
            (0..self.pages() as u32).filter(|block| !doubted.contains(block)).collect();
    }
}

#[derive(Default)]
pub struct Heap(Mutex<Contents>);

impl Heap {
    pub fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap()
    }

    pub fn snapshot(&self) -> PageCopy<'_> {
        let mut contents = self.lock();
        let time = contents.now;
        contents.snapshots.push(time);
        PageCopy {
            heap: self,
            time,
            fetches: 0,
            dead: Vec::new(),
            asked: HashMap::new(),
            is_wide: false,
            current: None,
        }
    }
}

/// Other sessions may run before and after each answer.
pub struct Visibility<'a>(pub &'a Heap, pub &'a dyn Fn());

impl Map for Visibility<'_> {
    fn are_all_visible(&mut self, blocks: RangeInclusive<u32>) -> bool {
        assert_unlocked();
        self.1();
        let answer = self.0.lock().all_visible.range(blocks.clone()).count() == blocks.count();
        self.1();
        answer
    }
}

/// How writers read the table.
pub struct Latest<'a> {
    heap: &'a Heap,
    /// They cannot read one row in this many.
    unreadable: u32,
    others: &'a dyn Fn(),
    /// The pages that it has read, again whenever another has come between.
    pub pages: Vec<u32>,
}

impl<'a> Latest<'a> {
    pub fn new(heap: &'a Heap, unreadable: u32, others: &'a dyn Fn()) -> Self {
        Self { heap, unreadable, others, pages: Vec::new() }
    }
}

impl Versions for Latest<'_> {
    fn is_readable(&mut self) -> bool {
        self.unreadable > 1
    }

    fn fetch(&mut self, tid: Tid, is_indexed: &dyn Fn() -> bool) -> Fetched {
        assert_unlocked();
        let asked = self.heap.lock().now;
        (self.others)();
        if self.pages.last() != Some(&tid.block) {
            self.pages.push(tid.block);
        }
        let contents = self.heap.lock();
        if contents.is_gone(tid) {
            return Fetched::Gone;
        }
        let Version { row, born, .. } = &contents.versions[&tid];
        let (value, is_newer) = (row.value.clone(), *born > asked);
        let is_reused = is_newer && contents.reused.get(&tid).is_some_and(|&time| time > asked);
        drop(contents);
        if !is_indexed() || (tid.block * 50 + u32::from(tid.offset)).is_multiple_of(self.unreadable)
        {
            return Fetched::Unknown;
        }
        assert!(!is_reused, "a writer computes on another row");
        value.map_or(Fetched::Unknown, |value| Fetched::Value(Value::from_slice(&value)))
    }

    fn keep_dead(&mut self, tids: &mut Vec<Tid>) {
        assert_unlocked();
        assert!(tids.is_sorted());
        (self.others)();
        tids.retain(|&tid| self.heap.lock().is_gone(tid));
        (self.others)();
    }
}

pub struct PageCopy<'a> {
    heap: &'a Heap,
    time: Time,
    pub fetches: usize,
    /// The rows that it has been asked for and that nobody can see.
    pub dead: Vec<Tid>,
    /// How often a check has asked about each visible row.
    pub asked: HashMap<Tid, u32>,
    /// Whether the index that it is checked against is.
    pub is_wide: bool,
    current: Option<Row>,
}

impl PageCopy<'_> {
    fn sees(&self, version: &Version) -> bool {
        (version.born..version.died).contains(&self.time)
    }

    pub fn row(&self, tid: Tid) -> Option<Row> {
        let contents = self.heap.lock();
        let version = contents.versions.get(&tid).filter(|version| self.sees(version));
        version.map(|version| version.row.clone())
    }

    pub fn load(&mut self, tid: Tid) -> Option<Row> {
        self.dead.extend(self.heap.lock().is_gone(tid).then_some(tid));
        self.row(tid)
    }

    pub fn scan(&self, is_wanted: impl Fn(&Row) -> bool) -> Vec<(Tid, Row)> {
        let contents = self.heap.lock();
        let wanted = contents.versions.iter().filter(|(_, v)| self.sees(v) && is_wanted(&v.row));
        wanted.map(|(&tid, version)| (tid, version.row.clone())).collect()
    }
}

impl Table for PageCopy<'_> {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        assert_unlocked();
        self.fetches += 1;
        let value = self.load(tid).and_then(|row| row.value);
        value.map_or(Fetched::Unknown, |value| Fetched::Value(Value::from_slice(&value)))
    }
}

impl Verified for PageCopy<'_> {
    fn entry(&mut self, tid: Tid) -> Option<Entry<'_>> {
        self.current = Some(self.row(tid)?.stored(tid, self.is_wide));
        *self.asked.entry(tid).or_default() += 1;
        self.current.as_ref().map(|row| row.entry(tid))
    }
}

impl Drop for PageCopy<'_> {
    fn drop(&mut self) {
        if let Ok(mut contents) = self.heap.0.lock() {
            let place = contents.snapshots.iter().position(|&time| time == self.time);
            contents.snapshots.remove(place.unwrap());
        }
    }
}
