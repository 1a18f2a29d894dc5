//! Keeps what was read or unpacked of stored values for the rest of the statement.
//!
//! An entry's key is the datum exactly as it was passed: the whole value if that is in memory, else
//! its TOAST pointer. Values in a TOAST table never change, since an update writes a new one under a
//! new OID, and an OID recurs only after 2^32 others and a vacuum. The cache is emptied at every
//! statement and transaction, so an entry cannot answer for another value.
//!
//! All call sites share one cache, which is freed with the last of them.

use std::any::{Any, TypeId};
use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::{Rc, Weak};

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use crate::error::Result;
use crate::fallible::copied;
use crate::pg::{Call, Stored, Varlena, statement_stamp};

static SIZE_KB: GucSetting<i32> = GucSetting::<i32>::new(64 << 10);

/// Keeps a scan over many small values from filling the whole size for nothing.
const MAX_ENTRIES: usize = 4096;

pub fn define_setting() {
    GucRegistry::define_int_guc(
        c"simenc.cache_size",
        c"Memory for the parts of stored encodings and arrays that a statement has read.",
        c"A value that can only be used whole is kept beyond this while a function is using it.",
        &SIZE_KB,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
}

/// The number of bytes that the cache may hold.
pub fn limit() -> usize {
    SIZE_KB.get() as usize * 1024
}

/// What a function keeps of a value.
pub trait Cached: Any + Sized {
    fn open(value: Varlena<'_>) -> Result<Self>;

    /// The number of bytes that it holds. It may grow with use.
    fn held(&self) -> usize;

    /// Whether it can do with less, by being opened again.
    fn is_partial(&self) -> bool;
}

struct Entry<T> {
    key: Vec<u8>,
    value: RefCell<T>,
}

struct Cache {
    /// By a hash of the key. Of two that collide, the later stays.
    entries: HashMap<u64, Rc<dyn Any>>,
    /// The bytes added since it was last swept.
    added: usize,
    stamp: [i64; 2],
    /// Counts the times that it was emptied or swept, after which sites look their entry up again.
    generation: u64,
}

thread_local! {
    static SHARED: RefCell<Weak<RefCell<Cache>>> = const { RefCell::new(Weak::new()) };
}

/// A call site's hold on the cache, and on the entry that it used last.
pub struct Site<T> {
    cache: Rc<RefCell<Cache>>,
    last: Option<Rc<Entry<T>>>,
    generation: u64,
    /// Whether the value is a constant, and so never needs comparing with the key.
    constant: bool,
}

impl<T: Cached> Site<T> {
    /// The site of a function whose first argument is the value.
    pub fn new(call: &Call) -> Result<Self> {
        let cache = SHARED.with_borrow_mut(|shared| {
            shared.upgrade().unwrap_or_else(|| {
                let cache = Cache {
                    entries: HashMap::new(),
                    added: 0,
                    stamp: statement_stamp(),
                    generation: 0,
                };
                let cache = Rc::new(RefCell::new(cache));
                *shared = Rc::downgrade(&cache);
                cache
            })
        });
        Ok(Self { cache, last: None, generation: 0, constant: call.is_constant(0) })
    }

    /// Runs `work` on what is kept of `value`.
    #[inline]
    pub fn with<R>(
        &mut self,
        value: Varlena<'_>,
        work: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        let (Stored::Plain(key) | Stored::Toasted(key)) = value.stored() else {
            return work(&mut T::open(value)?);
        };
        let current = {
            let cache = self.cache.borrow();
            (cache.stamp, cache.generation) == (statement_stamp(), self.generation)
        };
        let entry = match &self.last {
            Some(entry) if current && (self.constant || entry.key == key) => entry,
            _ => self.look_up(value, key)?,
        };
        let mut kept = entry.value.borrow_mut();
        let before = kept.held();
        let result = work(&mut kept);
        let grown = kept.held().saturating_sub(before);
        drop(kept);
        if grown > 0 {
            self.cache.borrow_mut().add(grown);
        }
        result
    }

    #[inline(never)]
    fn look_up(&mut self, value: Varlena<'_>, key: &[u8]) -> Result<&Rc<Entry<T>>> {
        let hash = hash::<T>(key);
        let (found, swept) = {
            let mut cache = self.cache.borrow_mut();
            cache.start_statement();
            (cache.entries.get(&hash).cloned(), cache.generation != self.generation)
        };
        // A sweep spares what sites are using, so each lets go of a partial value itself.
        let released = self.last.take().filter(|last| swept && last.value.borrow().is_partial());
        let found = found.and_then(|entry| entry.downcast::<Entry<T>>().ok()).filter(|entry| {
            entry.key == key
                && !released.as_ref().is_some_and(|released| Rc::ptr_eq(released, entry))
        });
        drop(released);

        let entry = match found {
            Some(entry) => entry,
            None => {
                let entry =
                    Rc::new(Entry { key: copied(key)?, value: RefCell::new(T::open(value)?) });
                let mut cache = self.cache.borrow_mut();
                cache.entries.try_reserve(1)?;
                cache.entries.insert(hash, entry.clone());
                cache.add(size_of::<Entry<T>>() + key.len() + entry.value.borrow().held());
                entry
            }
        };
        self.generation = self.cache.borrow().generation;
        Ok(self.last.insert(entry))
    }
}

impl Cache {
    fn start_statement(&mut self) {
        if self.stamp != statement_stamp() {
            *self = Self {
                entries: HashMap::new(),
                added: 0,
                stamp: statement_stamp(),
                generation: self.generation + 1,
            };
        }
    }

    /// Counts `bytes`, and past a limit drops every entry that no site is using.
    fn add(&mut self, bytes: usize) {
        self.added += bytes;
        if self.added > limit() || self.entries.len() > MAX_ENTRIES {
            self.entries.retain(|_, entry| Rc::strong_count(entry) > 1);
            (self.added, self.generation) = (0, self.generation + 1);
        }
    }
}

/// Of a long key only the start is hashed, which holds an encoding's checksum.
fn hash<T: Any>(key: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    (TypeId::of::<T>(), key.len(), &key[..key.len().min(256)]).hash(&mut hasher);
    hasher.finish()
}
