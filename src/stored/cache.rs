//! Keeps what was read or unpacked of stored values, until it is evicted or the transaction ends.
//! A backend has one cache. Call sites own nothing in it, so their number and lifetime do not matter.
//!
//! An entry never answers for another value, because its key is the datum exactly as it was passed.
//! If that is the value itself, this is all. If it is a TOAST pointer: values in a TOAST table never
//! change, but once one is deleted and vacuumed, or truncated, its OID can be given out again.
//! Neither happens to a value in use during one [`Command`]. In a later command, the entry serves
//! only if the pointer still leads to the very same row, which its [`Birth`] tells.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::{Rc, Weak};

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};
use simenc_core::memory::try_to_vec;

use super::eviction::{Eviction, Usage};
use crate::error::Result;
use crate::pg::{Birth, Call, Command, Stored, Varlena, at_transaction_end};

static SIZE_KB: GucSetting<i32> = GucSetting::<i32>::new(64 << 10);

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::default();
    /// Counts the uses of entries.
    static CLOCK: Cell<u64> = const { Cell::new(0) };
}

pub fn install_cache() {
    GucRegistry::define_int_guc(
        c"simenc.cache_size",
        c"Memory for the parts of stored encodings and arrays that a transaction has read.",
        c"The values that the current row needs whole are kept beyond this.",
        &SIZE_KB,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    // The cache is borrowed only if the backend is exiting from the middle of a call.
    at_transaction_end(|| {
        let _ = CACHE.try_with(|cache| cache.try_borrow_mut().map(|mut cache| cache.clear()));
    });
}

/// The number of bytes that the cache may hold.
pub fn cache_limit() -> usize {
    SIZE_KB.get() as usize * 1024
}

/// What a function keeps of a value.
pub trait Cached: Any + Sized {
    fn open(value: Varlena<'_>) -> Result<Self>;

    /// The number of bytes that it holds. It may grow with use.
    fn held(&self) -> usize;

    /// Whether it is cheap to open again, since it reads only what it needs.
    fn is_partial(&self) -> bool;
}

struct Entry<T> {
    key: Vec<u8>,
    /// The last command in which the key is known to mean this value.
    command: Cell<Command>,
    /// Without it, an entry for a TOAST pointer ends with its command.
    birth: Option<Birth>,
    usage: Usage,
    value: RefCell<T>,
}

trait AnyEntry: Any {
    fn usage(&self) -> &Usage;
}

impl<T: Any> AnyEntry for Entry<T> {
    fn usage(&self) -> &Usage {
        &self.usage
    }
}

#[derive(Default)]
struct Cache {
    /// By a hash of the key. Of two that collide, the later stays.
    entries: HashMap<u64, Rc<dyn AnyEntry>>,
    eviction: Eviction,
}

impl Cache {
    fn clear(&mut self) {
        *self = Self::default();
    }

    /// Counts an entry that has grown to `bytes`, and evicts what no longer fits.
    #[cold]
    fn resize(&mut self, usage: &Usage, bytes: usize) {
        let grown = bytes.saturating_sub(usage.bytes.replace(bytes));
        if self.eviction.add(grown, self.entries.len(), cache_limit()) {
            let usages = self.entries.values().map(|entry| entry.usage()).collect();
            for hash in self.eviction.sweep(usages, cache_limit()) {
                self.entries.remove(&hash);
            }
        }
    }
}

/// A call site's shortcut to the entry that it used last.
pub struct Site<T> {
    last: Weak<Entry<T>>,
    /// Whether the value is a constant, and so never needs comparing with the key.
    constant: bool,
}

impl<T: Cached> Site<T> {
    pub fn new(call: &Call, argument: usize) -> Self {
        Self { last: Weak::new(), constant: call.is_constant(argument) }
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
        let is_current = |entry: &Rc<Entry<T>>| {
            entry.command.get() == Command::current() && (self.constant || entry.key == key)
        };
        let entry = match self.last.upgrade().filter(is_current) {
            Some(entry) => entry,
            None => self.look_up(value, key)?,
        };
        entry.usage.used.set(CLOCK.replace(CLOCK.get() + 1));
        let mut kept = entry.value.borrow_mut();
        let result = work(&mut kept);
        let bytes = size_of::<Entry<T>>() + key.len() + kept.held();
        if bytes != entry.usage.bytes.get() {
            entry.usage.is_partial.set(kept.is_partial());
            CACHE.with_borrow_mut(|cache| cache.resize(&entry.usage, bytes));
        }
        result
    }

    #[inline(never)]
    fn look_up(&mut self, value: Varlena<'_>, key: &[u8]) -> Result<Rc<Entry<T>>> {
        if let Some(last) = self.last.upgrade() {
            last.usage.abandoned.set(true);
        }
        let hash = hash::<T>(key);
        let found = CACHE.with_borrow(|cache| cache.entries.get(&hash).cloned());
        let found = found.and_then(|entry| (entry as Rc<dyn Any>).downcast::<Entry<T>>().ok());
        let entry = match found.filter(|entry| entry.key == key) {
            Some(entry) if entry.still_means(value) => entry,
            outdated => Entry::insert(value, key, hash, outdated.is_some())?,
        };
        entry.command.set(Command::current());
        entry.usage.abandoned.set(false);
        self.last = Rc::downgrade(&entry);
        Ok(entry)
    }
}

impl<T: Cached> Entry<T> {
    /// Whether `value`, which equals the key, is the value that was opened.
    fn still_means(&self, value: Varlena<'_>) -> bool {
        self.command.get() == Command::current()
            || !value.is_on_disk()
            || (self.birth.is_some() && self.birth == Birth::of(value))
    }

    fn insert(value: Varlena<'_>, key: &[u8], hash: u64, is_reopened: bool) -> Result<Rc<Self>> {
        let opened = T::open(value)?;
        let entry = Rc::new(Self {
            key: try_to_vec(key)?,
            command: Cell::new(Command::current()),
            // Finding it costs as much as a slice, which a single short query should not pay.
            birth: (is_reopened || !opened.is_partial()).then(|| Birth::of(value)).flatten(),
            usage: Usage { hash, ..Usage::default() },
            value: RefCell::new(opened),
        });
        CACHE.with_borrow_mut(|cache| {
            cache.eviction.miss(hash);
            cache.entries.try_reserve(1)?;
            cache.entries.insert(hash, entry.clone());
            Ok(entry)
        })
    }
}

/// Of a key longer than a row only the start is hashed, which holds an encoding's checksum.
fn hash<T: Any>(key: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    let hashed = if key.len() <= pgrx::pg_sys::BLCKSZ as usize { key } else { &key[..256] };
    (TypeId::of::<T>(), key.len(), hashed).hash(&mut hasher);
    hasher.finish()
}
