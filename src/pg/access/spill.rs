//! The temporary file of a build or a vacuum.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, BufFile};
use simenc_index::Spill;

/// It is made when it is first written.
pub struct File {
    file: *mut BufFile,
    len: u64,
}

impl Default for File {
    fn default() -> Self {
        Self { file: null_mut(), len: 0 }
    }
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

impl File {
    /// The bytes that `temp_file_limit` allows. Going beyond it is an error.
    pub fn allowance() -> usize {
        // SAFETY: a backend has one thread.
        usize::try_from(unsafe { pg_sys::temp_file_limit })
            .map_or(usize::MAX, |kilobytes| kilobytes * 1024)
    }
}
