//! The minima of windows whose ends only move forward, by any amounts.
//!
//! As for windows of one size, a window is a suffix of one segment and a prefix of the next. Here a
//! segment is whatever the window held when the last one ran out.

use std::ops::Range;

use crate::per_row::{Keys, Least, suffix_minima};
use crate::{Result, Ties, memory::TryGrow};

/// The number of keys that are read ahead.
const AHEAD: usize = 1024;

/// Takes amortised constant time for each window and each key, and memory for one window.
pub struct MovingWindow<'a> {
    keys: Keys<'a>,
    len: usize,
    ties: Ties,
    /// The keys from position `held` on.
    buffer: Vec<i64>,
    held: usize,
    segment: Range<usize>,
    suffixes: Vec<Least>,
    /// The minimum from the segment's last key up to `end`.
    prefix: Least,
    end: usize,
}

impl<'a> MovingWindow<'a> {
    pub fn new(keys: Keys<'a>, len: usize, ties: Ties) -> Self {
        let (buffer, suffixes) = (Vec::new(), Vec::new());
        Self {
            keys,
            len,
            ties,
            buffer,
            held: 0,
            segment: 0..0,
            suffixes,
            prefix: Least(0, 0),
            end: 0,
        }
    }

    /// The position and the key of the minimum of a window, unless that is empty.
    #[inline]
    pub fn argmin(&mut self, window: Range<usize>) -> Result<Option<(usize, i64)>> {
        if window.is_empty() {
            return Ok(None);
        }
        if window.end > self.held + self.buffer.len() {
            self.read(&window)?;
        }
        let Least(key, position) = match self.ties {
            Ties::First => self.least::<true>(window)?,
            Ties::Last => self.least::<false>(window)?,
        };
        Ok(Some((position as usize, key)))
    }

    #[inline(always)]
    fn least<const FIRST: bool>(&mut self, Range { start, end }: Range<usize>) -> Result<Least> {
        if start >= self.segment.end {
            let keys = &self.buffer[start - self.held..end - self.held];
            if keys.len() > self.suffixes.len() {
                self.suffixes.try_resize(keys.len(), Least(0, 0))?;
            }
            suffix_minima::<FIRST>(keys, start, &mut self.suffixes);
            (self.segment, self.prefix, self.end) =
                (start..end, self.suffixes[keys.len() - 1], end);
        }
        for position in self.end..end {
            let key = self.buffer[position - self.held];
            self.prefix = self.prefix.then::<FIRST>(Least(key, position as u32));
        }
        self.end = end;
        Ok(self.suffixes[start - self.segment.start].then::<FIRST>(self.prefix))
    }

    #[cold]
    fn read(&mut self, window: &Range<usize>) -> Result<()> {
        let passed = window.start - self.held;
        if 2 * passed >= self.buffer.len() {
            self.buffer.drain(..passed.min(self.buffer.len()));
            self.held = window.start;
        }
        let kept = self.buffer.len();
        self.buffer.try_resize(self.len.min(window.end + AHEAD) - self.held, 0)?;
        (self.keys)(self.held + kept, &mut self.buffer[kept..]);
        Ok(())
    }
}
