//! The rows that a scan has dealt with, which a plain read of its range has to pass over.

use std::ops::Range;

use simenc_index::Tid;

use crate::error::Result;

/// A set of TIDs. Each word holds a block number, the number of a group of 16 offsets, and a bit for
/// each of those.
#[derive(Default)]
pub struct Seen {
    words: Vec<u64>,
    /// The last block that was asked about, and its words.
    asked: Option<(u32, Range<usize>)>,
}

fn word(Tid { block, offset }: Tid) -> u64 {
    u64::from(block) << 32 | u64::from(offset / 16) << 16 | 1 << (offset % 16)
}

fn are_alike(a: u64, b: u64) -> bool {
    (a ^ b) >> 16 == 0
}

impl Seen {
    #[inline]
    pub fn add(&mut self, tid: Tid) -> Result<()> {
        match self.words.last_mut() {
            Some(last) if are_alike(*last, word(tid)) => *last |= word(tid),
            _ => {
                self.words.try_reserve(1)?;
                self.words.push(word(tid));
            }
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.words.capacity() * size_of::<u64>()
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.words.shrink_to(256);
    }

    /// It is called between the last `add` and the first `contains`.
    pub fn sort(&mut self) {
        self.words.sort_unstable();
        self.words.dedup_by(|next, kept| {
            let is_alike = are_alike(*next, *kept);
            *kept |= if is_alike { *next } else { 0 };
            is_alike
        });
        self.asked = None;
    }

    /// It is quickest for rows in the order of the table.
    #[inline(always)]
    pub fn contains(&mut self, tid: Tid) -> bool {
        self.asked.take_if(|(block, _)| *block != tid.block);
        let (_, alike) = self.asked.get_or_insert_with(|| {
            let block = |word: &u64| (word >> 32) as u32;
            let start = self.words.partition_point(|word| block(word) < tid.block);
            let len =
                self.words[start..].iter().take_while(|word| block(word) == tid.block).count();
            (tid.block, start..start + len)
        });
        let sought = word(tid);
        self.words[alike.clone()]
            .iter()
            .any(|&seen| are_alike(seen, sought) && seen & sought == sought)
    }
}
