//! The tree's pages, in shared buffers and in the WAL.
//!
//! A page has the standard header, and the tree's bytes up to `pd_lower`. Those start with the header's
//! last field, `pd_prune_xid`, which the server uses only in heaps.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::null_mut;

use pgrx::PgSqlErrorCode::ERRCODE_DATA_CORRUPTED;
use pgrx::pg_sys::{
    self, Buffer, BufferAccessStrategy, ForkNumber, PageHeaderData, ReadBufferMode,
};
use simenc_index::{Block, Change, Error, Lock, Pages};

use crate::error::REINDEX;
use crate::pg::boundary::hint_if;
use crate::pg::checkpoint;
use crate::pg::relation::Index;

const SIZE: usize = pg_sys::BLCKSZ as usize;
const HEADER: usize = std::mem::offset_of!(PageHeaderData, pd_prune_xid);
const LOWER: usize = std::mem::offset_of!(PageHeaderData, pd_lower);

/// Without pgrx's guard, which would take a tenth of an insert. These are called only in a critical
/// section, where an error ends the process and does not jump.
mod critical {
    use pgrx::pg_sys::{Buffer, XLogRecPtr};

    unsafe extern "C" {
        pub fn MarkBufferDirty(buffer: Buffer);
        pub fn XLogBeginInsert();
        pub fn XLogRegisterBuffer(id: u8, buffer: Buffer, flags: u8);
        pub fn XLogRegisterBufData(id: u8, data: *const u8, len: u32);
        pub fn XLogInsert(manager: u8, info: u8) -> XLogRecPtr;
    }
}

pub struct Buffers<'a> {
    index: Index<'a>,
    fork: ForkNumber::Type,
    strategy: Option<BufferAccessStrategy>,
    is_logged: bool,
    /// The number of pages when it last asked. The file may have grown since.
    known: Cell<Block>,
}

/// A pinned and locked buffer.
pub struct Page<'a>(Buffer, PhantomData<&'a ()>);

impl<'a> Buffers<'a> {
    pub fn new(index: Index<'a>) -> Self {
        let (fork, is_logged) = (ForkNumber::MAIN_FORKNUM, needs_log(index));
        Self { index, fork, strategy: None, is_logged, known: Cell::new(0) }
    }

    /// Its reads go through the vacuum's buffer ring, and are throttled.
    pub(super) fn for_vacuum(index: Index<'a>, strategy: BufferAccessStrategy) -> Self {
        Self { strategy: Some(strategy), ..Self::new(index) }
    }

    /// Writes no WAL until [`Self::log_all`].
    pub fn for_build(index: Index<'a>, fork: ForkNumber::Type) -> Self {
        Self { fork, is_logged: false, ..Self::new(index) }
    }

    pub fn log_all(&self) {
        if self.fork == ForkNumber::INIT_FORKNUM || needs_log(self.index) {
            // SAFETY: the pages exist, and have the standard layout.
            unsafe { pg_sys::log_newpage_range(self.index.0, self.fork, 0, self.count(), true) }
        }
    }

    /// Brings the upper levels of the free space map up to date, so that inserts find the recycled pages.
    pub fn publish_recycled(&self) {
        // SAFETY: the index is open.
        unsafe { pg_sys::IndexFreeSpaceMapVacuum(self.index.0) }
    }

    fn read(&self, block: Block, mode: ReadBufferMode::Type) -> Buffer {
        unsafe extern "C-unwind" fn advise(_: *mut c_void) {
            // SAFETY: the server calls this while it reports a message.
            unsafe { hint_if(ERRCODE_DATA_CORRUPTED, REINDEX) }
        }
        let strategy = self.strategy.unwrap_or(null_mut());
        // SAFETY: the index is open. After an error, `enter` takes the callback off the stack.
        unsafe {
            let previous = pg_sys::error_context_stack;
            let mut callback =
                pg_sys::ErrorContextCallback { previous, callback: Some(advise), arg: null_mut() };
            pg_sys::error_context_stack = &raw mut callback;
            let buffer = pg_sys::ReadBufferExtended(self.index.0, self.fork, block, mode, strategy);
            pg_sys::error_context_stack = previous;
            buffer
        }
    }
}

impl Pages for Buffers<'_> {
    type Page<'b>
        = Page<'b>
    where
        Self: 'b;

    fn capacity(&self) -> usize {
        SIZE - HEADER
    }

    fn count(&self) -> Block {
        // SAFETY: the index is open, and has this fork.
        self.known.set(unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.index.0, self.fork) });
        self.known.get()
    }

    #[inline]
    fn lock(&self, block: Block, lock: Lock) -> simenc_index::Result<Page<'_>> {
        if block >= self.known.get() && block >= self.count() {
            return Err(Error::Page(block));
        }
        let buffer = self.read(block, ReadBufferMode::RBM_NORMAL);
        let mode = match lock {
            Lock::Shared => pg_sys::BUFFER_LOCK_SHARE,
            Lock::Exclusive => pg_sys::BUFFER_LOCK_EXCLUSIVE,
        };
        // SAFETY: the buffer is pinned.
        unsafe { pg_sys::LockBuffer(buffer, mode as c_int) };
        Ok(Page(buffer, PhantomData))
    }

    fn allocate(&self) -> (Block, Page<'_>) {
        let exclusive = pg_sys::ExclusiveLock as pg_sys::LOCKMODE;
        // SAFETY: the index is open, and the lock keeps others from adding the same page.
        unsafe {
            pg_sys::LockRelationForExtension(self.index.0, exclusive);
            let buffer = self.read(pg_sys::InvalidBlockNumber, ReadBufferMode::RBM_ZERO_AND_LOCK);
            pg_sys::UnlockRelationForExtension(self.index.0, exclusive);
            let block = pg_sys::BufferGetBlockNumber(buffer);
            self.known.set(block + 1);
            (block, Page(buffer, PhantomData))
        }
    }

    fn recycle(&self, block: Block) {
        // SAFETY: the index is open.
        unsafe { pg_sys::RecordFreeIndexPage(self.index.0, block) }
    }

    /// The free space map is not logged, so after a crash it may name any block.
    fn recycled(&self) -> Option<(Block, Page<'_>)> {
        // SAFETY: the index is open, and each buffer is pinned until it is released or handed on.
        unsafe {
            loop {
                let block = pg_sys::GetFreeIndexPage(self.index.0);
                if block == pg_sys::InvalidBlockNumber {
                    return None;
                } else if block < self.known.get() || block < self.count() {
                    let buffer = self.read(block, ReadBufferMode::RBM_NORMAL);
                    if pg_sys::ConditionalLockBuffer(buffer) {
                        return Some((block, Page(buffer, PhantomData)));
                    }
                    pg_sys::ReleaseBuffer(buffer);
                }
            }
        }
    }

    /// Logs a generic record, so that recovery and standbys need no library. `GenericXLogFinish` would
    /// copy each page and compare it byte by byte, which takes longer than all else that an insert does.
    fn write(&self, changes: &mut [Change<'_, Page<'_>>]) {
        let fits = |change: &Change<'_, Page<'_>>| {
            change.len <= self.capacity()
                && change.pieces.iter().all(|(offset, bytes)| offset + bytes.len() <= change.len)
        };
        // `XLogRegisterBufData` keeps pointers to these, which `XLogInsert` reads later.
        let mut fragments = [[[0_u16; 2]; 3]; 3];
        assert!(changes.len() <= fragments.len() && changes.iter().all(fits));
        // SAFETY: the pages are locked exclusively, and each piece lies within its page. Nothing in
        // the critical section can panic. The order of the steps is that of the server's own writes.
        unsafe {
            pg_sys::CritSectionCount += 1;
            if self.is_logged {
                critical::XLogBeginInsert();
            }
            for ((id, change), fragments) in (0..).zip(&*changes).zip(&mut fragments) {
                let (buffer, page) = (change.page.0, change.page.start());
                let mut flags = pg_sys::REGBUF_STANDARD;
                if (*page.cast::<pg_sys::PageHeaderData>()).pd_upper == 0 {
                    pg_sys::PageInit(page.cast(), SIZE, 0);
                    flags |= pg_sys::REGBUF_FORCE_IMAGE;
                }
                critical::MarkBufferDirty(buffer);
                if self.is_logged {
                    critical::XLogRegisterBuffer(id, buffer, flags as u8);
                }
                // Replay clears what a page no longer uses, and both must give the same bytes.
                let freed = change.page.len().saturating_sub(change.len);
                page.add(HEADER + change.len).write_bytes(0, freed);
                let lower = ((HEADER + change.len) as u16).to_ne_bytes();
                let [first, second] = change.pieces.map(|(offset, bytes)| (HEADER + offset, bytes));
                let pieces = [(LOWER, &lower[..]), first, second];
                for ((offset, bytes), fragment) in pieces.into_iter().zip(fragments) {
                    page.add(offset).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                    if self.is_logged && !bytes.is_empty() {
                        *fragment = [offset as u16, bytes.len() as u16];
                        critical::XLogRegisterBufData(id, fragment.as_ptr().cast(), 4);
                        critical::XLogRegisterBufData(id, page.add(offset), bytes.len() as u32);
                    }
                }
            }
            if self.is_logged {
                let end = critical::XLogInsert(pg_sys::RmgrIds::RM_GENERIC_ID as u8, 0);
                let lsn =
                    pg_sys::PageXLogRecPtr { xlogid: (end >> 32) as u32, xrecoff: end as u32 };
                for change in changes {
                    (*change.page.start().cast::<PageHeaderData>()).pd_lsn = lsn;
                }
            }
            pg_sys::CritSectionCount -= 1;
        }
    }

    #[inline]
    fn pause(&self) {
        checkpoint();
        if self.strategy.is_some() {
            // SAFETY: no page is locked.
            unsafe {
                #[cfg(not(feature = "pg18"))]
                pg_sys::vacuum_delay_point();
                #[cfg(feature = "pg18")]
                pg_sys::vacuum_delay_point(false);
            }
        }
    }
}

impl Page<'_> {
    #[inline]
    fn start(&self) -> *mut u8 {
        // SAFETY: the buffer is pinned.
        unsafe { pg_sys::BufferGetPage(self.0).cast() }
    }
}

impl Deref for Page<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the lock keeps others from writing, and the slice ends within the page.
        unsafe {
            let lower = usize::from((*self.start().cast::<PageHeaderData>()).pd_lower);
            std::slice::from_raw_parts(self.start().add(HEADER), lower.clamp(HEADER, SIZE) - HEADER)
        }
    }
}

impl Drop for Page<'_> {
    #[inline]
    fn drop(&mut self) {
        // An error has reset the count of held locks, and its clean-up releases them.
        if !std::thread::panicking() {
            // SAFETY: the buffer is pinned and locked.
            unsafe { pg_sys::UnlockReleaseBuffer(self.0) }
        }
    }
}

/// The server's `RelationNeedsWAL`.
pub(super) fn needs_log(index: Index) -> bool {
    let index = index.0;
    // SAFETY: the index is open.
    unsafe {
        #[cfg(feature = "pg15")]
        let rewritten = (*index).rd_firstRelfilenodeSubid;
        #[cfg(not(feature = "pg15"))]
        let rewritten = (*index).rd_firstRelfilelocatorSubid;
        let is_new = (*index).rd_createSubid != 0 || rewritten != 0;
        (*(*index).rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
            && (pg_sys::wal_level >= pg_sys::WalLevel::WAL_LEVEL_REPLICA as c_int || !is_new)
    }
}
