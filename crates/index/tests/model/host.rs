//! Pages in memory, which check the rules that a host relies on.

use std::cell::Cell;
use std::cmp::Ordering;
use std::ops::{Deref, RangeInclusive};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use simenc_index::{Block, Change, Conditions, Error, Kind, Lock, Order, Pages, Result, Spill};

thread_local! {
    static LOCKS_HELD: Cell<u32> = const { Cell::new(0) };
    /// Of all the temporary files of this thread.
    pub static LARGEST_FILE: Cell<usize> = const { Cell::new(0) };
    pub static APPENDS: Cell<usize> = const { Cell::new(0) };
}

pub fn assert_unlocked() {
    assert_eq!(LOCKS_HELD.get(), 0, "a page is locked");
}

/// What a write unwinds with instead of happening.
pub struct Crash;

pub type Record = Vec<(Block, Vec<u8>)>;

pub struct Disk {
    pub pages: Vec<RwLock<Vec<u8>>>,
    pub count: AtomicU32,
    pub capacity: usize,
    pub writes_until_crash: AtomicU64,
    /// The notes of free pages.
    pub recycled: Mutex<Vec<Block>>,
    /// Each write so far, as the pages that it has left, while this is `Some`.
    pub log: Mutex<Option<Vec<Record>>>,
}

impl Disk {
    pub fn new(capacity: usize, most_pages: usize) -> Self {
        let pages = (0..most_pages).map(|_| RwLock::default()).collect();
        let (writes_until_crash, recycled) = (u64::MAX.into(), Mutex::default());
        Self {
            pages,
            count: 0.into(),
            capacity,
            writes_until_crash,
            recycled,
            log: Mutex::default(),
        }
    }
}

/// One user of a disk. Others may run while it pauses.
#[derive(Clone, Copy)]
pub struct Session<'a>(pub &'a Disk, pub &'a dyn Fn());

pub enum Page<'a> {
    Shared(RwLockReadGuard<'a, Vec<u8>>),
    Exclusive(Block, RwLockWriteGuard<'a, Vec<u8>>),
}

impl Deref for Page<'_> {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Shared(page) => page,
            Self::Exclusive(_, page) => page,
        }
    }
}

impl Drop for Page<'_> {
    fn drop(&mut self) {
        LOCKS_HELD.set(LOCKS_HELD.get() - 1);
    }
}

impl Pages for Session<'_> {
    type Page<'a>
        = Page<'a>
    where
        Self: 'a;

    fn capacity(&self) -> usize {
        self.0.capacity
    }

    fn count(&self) -> Block {
        self.0.count.load(SeqCst)
    }

    fn lock(&self, block: Block, lock: Lock) -> Result<Page<'_>> {
        let page = self.0.pages[..self.count() as usize].get(block as usize);
        let page = page.ok_or(Error::Page(block))?;
        LOCKS_HELD.set(LOCKS_HELD.get() + 1);
        Ok(match lock {
            Lock::Shared => Page::Shared(page.read().unwrap_or_else(PoisonError::into_inner)),
            Lock::Exclusive => {
                Page::Exclusive(block, page.write().unwrap_or_else(PoisonError::into_inner))
            }
        })
    }

    fn allocate(&self) -> (Block, Page<'_>) {
        let block = self.0.count.fetch_add(1, SeqCst);
        (block, self.lock(block, Lock::Exclusive).unwrap())
    }

    fn recycle(&self, block: Block) {
        self.0.recycled.lock().unwrap().push(block);
    }

    fn recycled(&self) -> Option<(Block, Page<'_>)> {
        std::iter::from_fn(|| self.0.recycled.lock().unwrap().pop()).find_map(|block| {
            self.0.pages[block as usize].clear_poison();
            let page = self.0.pages[block as usize].try_write().ok()?;
            LOCKS_HELD.set(LOCKS_HELD.get() + 1);
            Some((block, Page::Exclusive(block, page)))
        })
    }

    fn write<'a>(&'a self, changes: &mut [Change<'_, Page<'a>>]) {
        assert!(changes.len() <= 3);
        if self.0.writes_until_crash.fetch_sub(1, SeqCst) == 0 {
            std::panic::resume_unwind(Box::new(Crash));
        }
        let mut log = self.0.log.lock().unwrap();
        let mut record = log.as_mut().map(|log| log.push_mut(Vec::new()));
        for change in changes {
            let Page::Exclusive(block, page) = change.page else {
                panic!("a shared page is written")
            };
            assert!(change.len <= self.0.capacity);
            page.resize(change.len, 0xee);
            for (offset, bytes) in change.pieces {
                page[offset..][..bytes.len()].copy_from_slice(bytes);
            }
            record.iter_mut().for_each(|record| record.push((*block, page.clone())));
        }
    }

    fn pause(&self) {
        assert_unlocked();
        self.1();
    }
}

/// A series or a value is a number, and then any padding, which makes equal ones differ.
pub fn bytes(number: i64, padding: usize) -> Vec<u8> {
    [&number.to_le_bytes()[..], &vec![padding as u8; padding]].concat()
}

pub fn number(bytes: &[u8]) -> i64 {
    bytes.first_chunk().map_or(0, |bytes| i64::from_le_bytes(*bytes))
}

#[derive(Clone, Copy)]
pub struct Numbers {
    pub has_keys: bool,
}

impl Order for Numbers {
    fn series(&self, a: &[u8], b: &[u8]) -> Ordering {
        number(a).cmp(&number(b))
    }

    fn values(&self, a: &[u8], b: &[u8]) -> Ordering {
        number(a).cmp(&number(b))
    }

    fn key(&self, value: &[u8]) -> Option<i64> {
        self.has_keys.then(|| number(value))
    }

    fn kind(&self) -> Option<Kind> {
        self.has_keys.then_some(Kind::Integer)
    }
}

#[derive(Clone, Debug)]
pub struct Wanted {
    pub series: i64,
    pub values: RangeInclusive<i64>,
}

impl Conditions for Wanted {
    fn series(&self, series: &[u8]) -> Ordering {
        number(series).cmp(&self.series)
    }

    fn value(&self, value: &[u8]) -> Ordering {
        match number(value) {
            value if value < *self.values.start() => Ordering::Less,
            value if value > *self.values.end() => Ordering::Greater,
            _ => Ordering::Equal,
        }
    }
}

#[derive(Default)]
pub struct File(Vec<u8>);

impl Spill for File {
    fn append(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
        LARGEST_FILE.set(LARGEST_FILE.get().max(self.0.len()));
        APPENDS.set(APPENDS.get() + 1);
    }

    fn read(&mut self, offset: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.0[offset as usize..][..bytes.len()]);
    }
}
