//! Sorted rows in a temporary file.

use std::ops::Range;

use crate::format::bytes::{Reader, Writer};
use crate::row::{Key, Lane, Place, Row, Stream};
use crate::{Result, Value};

/// A temporary file that only grows.
pub trait Spill {
    fn append(&mut self, bytes: &[u8]);

    fn read(&mut self, offset: u64, bytes: &mut [u8]);
}

/// The bytes that are read or written at once.
pub(super) const BUFFER: usize = 32 << 10;

/// More than the bytes of any record. A wide row may take a quarter of the largest page.
const RECORD: usize = 9 << 10;

/// The value length that marks a record as the start of a stream.
const STREAM: u16 = u16::MAX;

/// Takes rows in the order of their keys.
pub(super) trait Sink {
    fn start(&mut self, stream: Stream<'_>) -> Result<()>;

    fn push(&mut self, row: Row) -> Result<()>;
}

/// A file of tapes, one after another.
pub(super) struct Tapes<S> {
    spill: S,
    len: u64,
    pub finished: Vec<Range<u64>>,
    unwritten: Vec<u8>,
}

impl<S: Spill> Tapes<S> {
    pub fn new(spill: S) -> Self {
        Self { spill, len: 0, finished: Vec::new(), unwritten: Vec::new() }
    }

    /// Ends the tape that has been written since the last one.
    pub fn finish_tape(&mut self) {
        self.flush();
        self.finished.push(self.finished.last().map_or(0, |last| last.end)..self.len);
    }

    fn flush(&mut self) {
        self.spill.append(&self.unwritten);
        self.len += self.unwritten.len() as u64;
        self.unwritten.clear();
    }
}

impl<S: Spill> Sink for Tapes<S> {
    fn start(&mut self, stream: Stream<'_>) -> Result<()> {
        self.unwritten.put(&STREAM.to_le_bytes());
        self.unwritten.put_key(Key { stream, place: Place::default() }, 0);
        Ok(())
    }

    #[inline]
    fn push(&mut self, row: Row) -> Result<()> {
        self.unwritten.put_field(&row.value);
        self.unwritten.put_place(row.place);
        if self.unwritten.len() >= BUFFER {
            self.flush();
        }
        Ok(())
    }
}

/// Reads one tape.
pub(super) struct Head {
    unread: Range<u64>,
    buffer: Vec<u8>,
    used: usize,
    /// The stream that comes next, once the rows before it have been read.
    upcoming: Option<(Value, Lane)>,
}

impl Head {
    pub fn new(tape: Range<u64>, tapes: &mut Tapes<impl Spill>) -> Result<Self> {
        let mut head = Self { unread: tape, buffer: Vec::new(), used: 0, upcoming: None };
        head.next_row(tapes)?;
        Ok(head)
    }

    pub fn upcoming(&self) -> Option<Stream<'_>> {
        self.upcoming.as_ref().map(|(series, lane)| Stream { series, lane: *lane })
    }

    /// `None` at the end of a stream. The next call goes on with the upcoming one.
    #[inline]
    pub fn next_row(&mut self, tapes: &mut Tapes<impl Spill>) -> Result<Option<Row>> {
        if self.buffer.len() - self.used < RECORD && !self.unread.is_empty() {
            self.buffer.drain(..std::mem::take(&mut self.used));
            let (kept, more) =
                (self.buffer.len(), (self.unread.end - self.unread.start).min(BUFFER as u64));
            self.buffer.try_reserve_exact(more as usize)?;
            self.buffer.resize(kept + more as usize, 0);
            tapes.spill.read(self.unread.start, &mut self.buffer[kept..]);
            self.unread.start += more;
        }
        let (mut reader, mut row) = (Reader(&self.buffer[self.used..]), None);
        match reader.u16() {
            Err(_) => self.upcoming = None,
            Ok(STREAM) => {
                let stream = reader.key()?.0.stream;
                self.upcoming = Some((Value::from_slice(stream.series), stream.lane));
            }
            Ok(len) => {
                let value = Value::from_slice(reader.take(len.into())?);
                row = Some(Row { value, place: reader.place()? });
            }
        }
        self.used = self.buffer.len() - reader.0.len();
        Ok(row)
    }
}
