//! The values that a vacuum has read for some leaves, and how it reads them: in the table's order, and
//! for many batches in one pass, by way of a temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use simenc_core::memory::TryGrow;

use super::allowance::Allowance;
use crate::{Fetched, Pages, Result, Spill, Table, Tid, Value, Versions};

/// The *answer* for a row starts with a `u16`, which is one of these or else the length of the value
/// that follows.
const UNKNOWN: u16 = u16::MAX;
const GONE: u16 = u16::MAX - 1;

/// The bytes of a TID in the file.
const TID: usize = 6;
/// The bytes that are read from the file, or written to it, at once.
const BLOCK: usize = 256 * TID;

/// The rows that some leaves need.
#[derive(Default)]
pub(super) struct Request {
    /// Sorted.
    pub tids: Vec<Tid>,
    /// The most that their answers may take.
    pub bytes: usize,
}

pub(super) struct Batch {
    tids: Vec<Tid>,
    /// Where each answer starts. The last rows have none if a limit was reached.
    starts: Vec<u32>,
    answers: Vec<u8>,
    /// Whether it has been asked for a row that it has no answer for.
    pub has_missed: bool,
}

impl Batch {
    /// In memory or in the file, apart from its value.
    pub const BYTES_PER_ROW: usize = size_of::<Tid>() + size_of::<u32>() + size_of::<u16>();

    fn new(tids: Vec<Tid>, answers: Vec<u8>) -> Result<Self> {
        let (mut starts, mut at) = (Vec::new(), 0);
        starts.try_reserve_exact(tids.len())?;
        while let Some(&head) = answers[at..].first_chunk() {
            starts.push(at as u32);
            at +=
                2 + Some(u16::from_le_bytes(head)).filter(|&len| len < GONE).map_or(0, usize::from);
        }
        Ok(Self { tids, starts, answers, has_missed: false })
    }
}

impl Table for Batch {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        let start = self.tids.binary_search(&tid).ok().and_then(|at| self.starts.get(at));
        let answer = start.and_then(|&start| self.answers[start as usize..].split_first_chunk());
        self.has_missed |= answer.is_none();
        match answer.map(|(&head, rest)| (u16::from_le_bytes(head), rest)) {
            None | Some((UNKNOWN, _)) => Fetched::Unknown,
            Some((GONE, _)) => Fetched::Gone,
            Some((len, rest)) => Fetched::Value(Value::from_slice(&rest[..len.into()])),
        }
    }
}

/// Reads the table within a vacuum's allowance.
pub(super) struct Reader<'a, P, V> {
    pub pages: &'a P,
    pub table: &'a mut V,
    /// Its number of table pages is counted down as they are read.
    pub allowance: Allowance<'a>,
    pub last_page: Option<u32>,
}

impl<P: Pages, V: Versions> Reader<'_, P, V> {
    pub fn may_go_on(&self) -> bool {
        self.allowance.table_pages > 0 && !(self.allowance.must_stop)()
    }

    /// Appends the row's answer if that fits in `room`, which it counts down. Tells whether it did.
    fn answer(&mut self, tid: Tid, room: &mut usize, out: &mut Vec<u8>) -> bool {
        if self.last_page != Some(tid.block) {
            self.pages.pause();
            if !self.may_go_on() {
                return false;
            }
            (self.last_page, self.allowance.table_pages) =
                (Some(tid.block), self.allowance.table_pages - 1);
        }
        // Only a vacuum frees TIDs for reuse, and this one has removed those that it will free.
        let (head, value) = match self.table.fetch(tid, &|| true) {
            Fetched::Value(value) => (value.len() as u16, value),
            Fetched::Unknown => (UNKNOWN, Value::new()),
            Fetched::Gone => (GONE, Value::new()),
        };
        let Some(left) = room.checked_sub(2 + value.len()) else { return false };
        *room = left;
        out.extend(head.to_le_bytes());
        out.extend_from_slice(&value);
        true
    }

    /// One batch needs no file.
    pub fn read(&mut self, Request { tids, mut bytes }: Request) -> Result<Batch> {
        let mut answers = Vec::new();
        answers.try_reserve_exact(bytes)?;
        let _is_whole = tids.iter().all(|&tid| self.answer(tid, &mut bytes, &mut answers));
        Batch::new(tids, answers)
    }
}

/// The requests of several batches, and then their answers, in a file.
pub(super) struct Spool<S> {
    file: S,
    len: u64,
    /// The bytes that the file may grow by, beyond all that the requests so far can take.
    spare: usize,
    tapes: Vec<Tape>,
}

/// Where one batch is in the file.
struct Tape {
    tids: Range<u64>,
    room: usize,
    /// The start and the length of each piece.
    answers: Vec<(u64, u32)>,
}

/// The TIDs of a tape that have no answer yet.
struct Cursor {
    unread: Range<u64>,
    /// The next one is last.
    tids: Vec<Tid>,
    answers: Vec<u8>,
}

impl<S: Spill> Spool<S> {
    /// The memory that each batch takes while the table is read.
    pub const BYTES_PER_BATCH: usize = 4 * BLOCK;

    /// Its file will have at most `file_bytes`.
    pub fn new(file_bytes: usize) -> Self
    where
        S: Default,
    {
        Self { file: S::default(), len: 0, spare: file_bytes, tapes: Vec::new() }
    }

    fn append(&mut self, bytes: &[u8]) -> u64 {
        self.file.append(bytes);
        self.len += bytes.len() as u64;
        self.len - bytes.len() as u64
    }

    /// Does nothing, and gives false, unless the file has room for the request and its answers.
    pub fn add(&mut self, request: &Request) -> bool {
        let Some(spare) = self.spare.checked_sub(request.tids.len() * TID + request.bytes) else {
            return false;
        };
        self.spare = spare;
        let start = self.len;
        for tids in request.tids.chunks(BLOCK / TID) {
            let bytes =
                tids.iter().flat_map(|tid| tid.to_bits().to_le_bytes().into_iter().take(TID));
            self.append(&bytes.collect::<Vec<_>>());
        }
        self.tapes.push(Tape { tids: start..self.len, room: request.bytes, answers: Vec::new() });
        true
    }

    /// Takes the next block of TIDs off the front of `unread`.
    fn tids(&mut self, unread: &mut Range<u64>) -> Vec<Tid> {
        let mut bytes = vec![0; BLOCK.min((unread.end - unread.start) as usize)];
        if !bytes.is_empty() {
            self.file.read(unread.start, &mut bytes);
        }
        unread.start += bytes.len() as u64;
        let tid = |&[a, b, c, d, e, f]: &[u8; TID]| {
            Tid::from_bits(u64::from_le_bytes([a, b, c, d, e, f, 0, 0]))
        };
        bytes.as_chunks().0.iter().map(tid).collect()
    }

    fn next(&mut self, cursor: &mut Cursor) -> Option<Tid> {
        if cursor.tids.is_empty() {
            cursor.tids = self.tids(&mut cursor.unread);
            cursor.tids.reverse();
        }
        cursor.tids.pop()
    }

    /// Merges the requests, and so reads each page of the table at most once.
    pub fn read(&mut self, reader: &mut Reader<'_, impl Pages, impl Versions>) -> Result<()> {
        let start = |tape: &Tape| Cursor {
            unread: tape.tids.clone(),
            tids: Vec::new(),
            answers: Vec::new(),
        };
        let mut cursors: Vec<_> = self.tapes.iter().map(start).collect();
        let firsts = cursors
            .iter_mut()
            .enumerate()
            .filter_map(|(at, tape)| Some(Reverse((self.next(tape)?, at))));
        let mut heads: BinaryHeap<_> = firsts.collect();
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((tid, at)) = *head;
            let cursor = &mut cursors[at];
            let is_answered = reader.answer(tid, &mut self.tapes[at].room, &mut cursor.answers);
            let next = is_answered.then(|| self.next(cursor)).flatten();
            if next.is_none() || cursor.answers.len() >= BLOCK {
                let piece = (self.append(&cursor.answers), cursor.answers.len() as u32);
                self.tapes[at].answers.try_extend(&[piece])?;
                cursor.answers.clear();
            }
            match next {
                Some(next) => *head = Reverse((next, at)),
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(())
    }

    /// The batch of the request with this number.
    pub fn batch(&mut self, number: usize) -> Result<Batch> {
        let (mut unread, pieces) =
            (self.tapes[number].tids.clone(), std::mem::take(&mut self.tapes[number].answers));
        let (mut tids, mut answers) = (Vec::new(), Vec::new());
        tids.try_reserve_exact((unread.end - unread.start) as usize / TID)?;
        while !unread.is_empty() {
            tids.extend(self.tids(&mut unread));
        }
        answers.try_reserve_exact(pieces.iter().map(|piece| piece.1 as usize).sum())?;
        for (start, len) in pieces.into_iter().filter(|piece| piece.1 > 0) {
            let at = answers.len();
            answers.resize(at + len as usize, 0);
            self.file.read(start, &mut answers[at..]);
        }
        Batch::new(tids, answers)
    }
}
