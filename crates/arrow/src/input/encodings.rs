//! A column of encodings. Its bytes are untrusted, so each is checked, but only once however many
//! rows hold it.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use simenc_core::Header;

use crate::column::wrong_type;
use crate::{Column, Result};

/// An encoding with more positions is opened once for all threads; a shorter one once per thread,
/// which spares a column of many short ones a lock per row.
const SHARED_LEN: usize = 8192;

/// The most short encodings that a thread keeps open.
const LOCAL_ENTRIES: usize = 1 << 14;

/// Rows that a join or a broadcast made of one encoding point to the same bytes.
type Address = (usize, usize);

type Slot<T> = Arc<OnceLock<Result<Arc<T>>>>;

pub(crate) struct Encodings<'a, T, F> {
    column: &'a Column,
    open: F,
    shared: Mutex<HashMap<Address, Slot<T>>>,
}

/// What one thread has opened.
pub(crate) type Opened<T> = HashMap<Address, Arc<T>>;

impl<'a, T, F: Fn(&'a [u8]) -> simenc_core::Result<T>> Encodings<'a, T, F> {
    /// `open` makes what is needed of an encoding, and must check its checksum.
    pub fn new(column: &'a Column, open: F) -> Result<Self> {
        match column.field().data_type() {
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::Null => {
                Ok(Self { column, open, shared: Mutex::default() })
            }
            _ => Err(wrong_type("encodings, of dtype Binary", column.field())),
        }
    }

    /// The work of opening them all, from a sample of the rows.
    pub fn work(&self) -> usize {
        let len = self.column.len();
        let sample = self.rows(0..len.min(16)).flatten().map(|bytes| bytes.len() / 16 + 16);
        sample.sum::<usize>().saturating_mul(len.div_ceil(16))
    }

    /// Calls `visit` for each run of `rows` that hold one encoding, or null, with the run counted
    /// from the first of `rows`. A column of one row has its encoding in every row.
    pub fn for_each_run(
        &self,
        rows: Range<usize>,
        opened: &mut Opened<T>,
        mut visit: impl FnMut(Range<usize>, Option<&Arc<T>>) -> Result<()>,
    ) -> Result<()> {
        let broadcast = self.column.len() == 1;
        let mut encodings = self.rows(if broadcast { 0..1 } else { rows.clone() }).peekable();
        let mut start = 0;
        while let Some(bytes) = encodings.next() {
            let mut end = if broadcast { rows.len() } else { start + 1 };
            while encodings.next_if(|next| next.map(address) == bytes.map(address)).is_some() {
                end += 1;
            }
            visit(start..end, bytes.map(|bytes| self.get(bytes, opened)).transpose()?)?;
            start = end;
        }
        Ok(())
    }

    fn rows(&self, rows: Range<usize>) -> impl Iterator<Item = Option<&'a [u8]>> {
        self.column.pieces(rows).flat_map(|(chunk, rows)| {
            let array = self.column.chunks()[chunk].as_ref();
            rows.map(move |row| match array.data_type() {
                _ if array.is_null(row) => None,
                DataType::BinaryView => Some(array.as_binary_view().value(row)),
                DataType::LargeBinary => Some(array.as_binary::<i64>().value(row)),
                DataType::Binary => Some(array.as_binary::<i32>().value(row)),
                _ => None,
            })
        })
    }

    fn get<'b>(&self, bytes: &'a [u8], opened: &'b mut Opened<T>) -> Result<&'b Arc<T>> {
        use std::collections::hash_map::Entry;
        if opened.len() > LOCAL_ENTRIES {
            opened.clear();
        }
        let vacant = match opened.entry(address(bytes)) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(vacant) => vacant,
        };
        let open = || Ok(Arc::new((self.open)(bytes)?));
        if Header::read(bytes)?.len <= SHARED_LEN {
            return Ok(vacant.insert(open()?));
        }
        let slot = self
            .shared
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(address(bytes))
            .or_default()
            .clone();
        Ok(vacant.insert(slot.get_or_init(open).clone()?))
    }
}

fn address(bytes: &[u8]) -> Address {
    (bytes.as_ptr().addr(), bytes.len())
}
