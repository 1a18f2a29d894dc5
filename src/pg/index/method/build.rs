//! Builds an index.

use std::ffi::c_char;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, BufFile, ForkNumber, IndexBuildResult, IndexInfo, Relation};
use simenc_index::{Sorter, Spill};

use super::refuse::vet;
use crate::error::Result;
use crate::pg::enter;
use crate::pg::index::buffers::Buffers;
use crate::pg::index::columns::{Columns, RowBytes};
use crate::pg::index::heap::scan_table;
use crate::pg::index::relation::Index;
use crate::pg::nodes::new_node;

/// Phases of `pg_stat_progress_create_index`. The server has the first.
const SCANNING: i64 = 2;
const LOADING: i64 = 3;

pub extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    match phase {
        1 => c"initializing".as_ptr().cast_mut(),
        SCANNING => c"scanning table".as_ptr().cast_mut(),
        LOADING => c"loading tuples in tree".as_ptr().cast_mut(),
        _ => null_mut(),
    }
}

fn report(field: u32, value: i64) {
    // SAFETY: this does nothing outside a command that reports progress.
    unsafe { pg_sys::pgstat_progress_update_param(field as i32, value) }
}

pub unsafe extern "C-unwind" fn build(
    table: Relation,
    index: Relation,
    info: *mut IndexInfo,
) -> *mut IndexBuildResult {
    let work = || {
        let (index, mut bytes, mut rows) = (Index(index), RowBytes::default(), 0);
        let columns = vet(index)?;
        let mut sorter = sorter(index, ForkNumber::MAIN_FORKNUM, columns.clone());
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
        // SAFETY: the server passes the index's table and description, and the scan its rows.
        let heap_tuples = unsafe {
            scan_table((index, table, info), None, |row, tid| {
                rows += 1;
                sorter.push(columns.entry(row, tid, &mut bytes)?).map_err(|e| index.error(e))
            })
        };
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, LOADING);
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, rows);
        let progress = |done| report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, done as i64);
        sorter.finish(progress).map_err(|error| index.error(error))?;
        Buffers::for_build(index, ForkNumber::MAIN_FORKNUM).log_all();
        Ok(new_node(IndexBuildResult { heap_tuples, index_tuples: rows as f64 }))
    };
    // SAFETY: the server calls this.
    unsafe { enter(work) }
}

/// Writes what an unlogged index is reset to after a crash.
pub unsafe extern "C-unwind" fn build_empty(index: Relation) {
    let (index, fork) = (Index(index), ForkNumber::INIT_FORKNUM);
    let work = || -> Result<()> {
        sorter(index, fork, vet(index)?).finish(drop).map_err(|error| index.error(error))?;
        Buffers::for_build(index, fork).log_all();
        Ok(())
    };
    // SAFETY: the server calls this.
    unsafe { enter(work) }
}

fn sorter(
    index: Index,
    fork: ForkNumber::Type,
    columns: Columns,
) -> Sorter<Buffers, Columns, File> {
    // SAFETY: a backend has one thread.
    let memory = unsafe { pg_sys::maintenance_work_mem } as usize * 1024;
    Sorter::new(Buffers::for_build(index, fork), columns, memory, File { file: null_mut(), len: 0 })
}

/// A temporary file, which is made when it is first written.
struct File {
    file: *mut BufFile,
    len: u64,
}

impl File {
    fn seek(&mut self, offset: u64) {
        const SEEK_SET: i32 = 0;
        // SAFETY: the server owns the file, and deletes it with the transaction at the latest.
        let failed = unsafe {
            if self.file.is_null() {
                self.file = pg_sys::BufFileCreateTemp(false);
            }
            pg_sys::BufFileSeek(self.file, 0, offset as _, SEEK_SET)
        };
        assert_eq!(failed, 0, "could not seek in a temporary file");
    }
}

impl Spill for File {
    fn append(&mut self, bytes: &[u8]) {
        self.seek(self.len);
        self.len += bytes.len() as u64;
        // SAFETY: the file is open, and this only reads the bytes.
        unsafe { pg_sys::BufFileWrite(self.file, bytes.as_ptr().cast_mut().cast(), bytes.len()) }
    }

    fn read(&mut self, offset: u64, bytes: &mut [u8]) {
        self.seek(offset);
        // SAFETY: the file is open, and this writes at most so many bytes.
        let read =
            unsafe { pg_sys::BufFileRead(self.file, bytes.as_mut_ptr().cast(), bytes.len()) };
        assert_eq!(read, bytes.len(), "a temporary file is cut short");
    }
}

impl Drop for File {
    fn drop(&mut self) {
        if !self.file.is_null() && !std::thread::panicking() {
            // SAFETY: the file is open.
            unsafe { pg_sys::BufFileClose(self.file) }
        }
    }
}
