//! Reads a value in a TOAST table piece by piece, keeping the pieces.

use std::cell::{Cell, OnceCell};

use simenc_core::{Source, memory::try_to_vec};

use crate::error::{Error, Result};
use crate::pg::ToastPointer;

/// The bytes fetched at once: two TOAST chunks of a server with the usual 8 kB pages.
const FRAME: usize = 2 * 1996;

/// The frames in a section. Sections are allocated on demand, so opening a huge value is cheap.
const SECTION: usize = 128;

type Section = Vec<OnceCell<Vec<u8>>>;

pub struct Sliced {
    pointer: ToastPointer,
    size: usize,
    sections: Vec<OnceCell<Section>>,
    held: Cell<usize>,
}

impl Sliced {
    pub fn new(pointer: ToastPointer) -> Result<Self> {
        let size = pointer.size();
        Ok(Self {
            pointer,
            size,
            sections: empty_cells(size.div_ceil(FRAME * SECTION))?,
            held: Cell::new(0),
        })
    }

    /// The number of bytes that it keeps.
    pub fn held(&self) -> usize {
        self.held.get()
    }

    /// Whether so much was fetched that fetching all would cost no more than a few times that.
    pub fn is_much_read(&self) -> bool {
        self.held() > (self.size / 4).max(8 * FRAME)
    }

    #[inline(always)]
    fn frame(&self, index: usize) -> Option<&[u8]> {
        let section = self.sections.get(index / SECTION)?;
        match section.get().and_then(|frames| frames.get(index % SECTION)?.get()) {
            Some(frame) => Some(frame),
            None => self.fetch(section, index).unwrap_or_else(|error: Error| error.raise()),
        }
    }

    #[cold]
    fn fetch<'a>(&self, section: &'a OnceCell<Section>, index: usize) -> Result<Option<&'a [u8]>> {
        if index * FRAME >= self.size {
            return Ok(None);
        }
        let frames = match section.get() {
            Some(frames) => frames,
            None => {
                let frames = empty_cells(SECTION.min(self.size.div_ceil(FRAME)))?;
                self.held.set(self.held() + size_of_val(&frames[..]));
                section.get_or_init(|| frames)
            }
        };
        let frame = try_to_vec(&self.pointer.slice(index * FRAME, FRAME))?;
        self.held.set(self.held() + frame.len());
        Ok(Some(frames[index % SECTION].get_or_init(|| frame)))
    }
}

impl Source for Sliced {
    #[inline(always)]
    fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    fn lend<const N: usize>(&self, at: usize) -> Option<&[u8; N]> {
        self.frame(at / FRAME)?.lend(at % FRAME)
    }

    fn copy(&self, mut at: usize, mut out: &mut [u8]) {
        while !out.is_empty()
            && let Some(frame) = self.frame(at / FRAME)
        {
            let (part, rest) = out.split_at_mut(out.len().min(FRAME - at % FRAME));
            frame.copy(at % FRAME, part);
            (at, out) = (at + part.len(), rest);
        }
    }
}

fn empty_cells<T>(len: usize) -> Result<Vec<OnceCell<T>>> {
    let mut cells = Vec::new();
    cells.try_reserve_exact(len)?;
    cells.resize_with(len, OnceCell::new);
    Ok(cells)
}
