//! The body of an inner page: a link for each child, which nbtree would call a downlink.

use std::ops::Range;

use super::bounds::Bounds;
use super::bytes::{CUT_SHORT, Reader, Writer};
use crate::row::Key;
use crate::{Block, Error, Result};

/// A search ranks every link in its range, so pages with few links are faster. Inner pages are still
/// only 2% of all.
pub(crate) const MAX_LINKS: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Link<'a> {
    pub child: Block,
    /// The child has the keys from this one up to that of the next link. A node's first is not used.
    pub key: Key<'a>,
    pub bounds: Bounds<'a>,
}

#[derive(Clone, Copy)]
pub(crate) struct Inner<'a> {
    body: &'a [u8],
    /// The first child of the next node, which tells a reader whether the last child was split.
    pub after: Block,
    offsets: &'a [[u8; 2]],
}

impl<'a> Inner<'a> {
    #[inline]
    pub fn read(body: &'a [u8]) -> Result<Self> {
        let mut reader = Reader(body);
        let (after, offsets) = (reader.u32()?, reader.field()?.as_chunks().0);
        if offsets.is_empty() {
            return Err(Error::Damaged("an inner page has no children"));
        }
        Ok(Self { body, after, offsets })
    }

    pub fn write(after: Block, links: &[Link<'_>]) -> Vec<u8> {
        let mut body = Vec::with_capacity(64 * links.len());
        body.put(&after.to_le_bytes());
        body.put_field(&vec![0; 2 * links.len()]);
        for (index, link) in links.iter().enumerate() {
            let offset = body.len() as u16;
            body[6 + 2 * index..][..2].copy_from_slice(&offset.to_le_bytes());
            body.put_key(link.key, 0);
            body.put(&link.child.to_le_bytes());
            link.bounds.write(&mut body);
        }
        body
    }

    pub fn len(self) -> usize {
        self.offsets.len()
    }

    #[inline]
    fn reader(self, index: usize) -> Result<Reader<'a>> {
        let offset = u16::from_le_bytes(self.offsets[index]);
        self.body.get(offset.into()..).map(Reader).ok_or(CUT_SHORT)
    }

    #[inline(always)]
    pub fn key(self, index: usize) -> Result<Key<'a>> {
        Ok(self.reader(index)?.key()?.0)
    }

    #[inline(always)]
    pub fn link(self, index: usize) -> Result<Link<'a>> {
        let mut reader = self.reader(index)?;
        Ok(Link { key: reader.key()?.0, child: reader.u32()?, bounds: Bounds::read(&mut reader)? })
    }

    pub fn links(self) -> Result<Vec<Link<'a>>> {
        (0..self.len()).map(|index| self.link(index)).collect()
    }

    /// The child that follows that of link `index`.
    #[inline]
    pub fn child_after(self, index: usize) -> Result<Block> {
        if index + 1 < self.len() { Ok(self.link(index + 1)?.child) } else { Ok(self.after) }
    }

    /// The last link whose key `is_reached`, which must hold for a prefix of them.
    #[inline]
    pub fn route(self, is_reached: impl Fn(Key<'a>) -> bool) -> Result<usize> {
        let Range { mut start, mut end } = 0..self.len();
        while end - start > 1 {
            let middle = start.midpoint(end);
            *(if is_reached(self.key(middle)?) { &mut start } else { &mut end }) = middle;
        }
        Ok(start)
    }

    /// The body with other bounds in link `index`.
    pub fn with_bounds(self, index: usize, bounds: Bounds<'_>) -> Result<Vec<u8>> {
        let mut reader = self.reader(index)?;
        reader.key().and_then(|_| reader.u32())?;
        let mut body = Vec::with_capacity(self.body.len() + 16);
        body.put(&self.body[..self.body.len() - reader.0.len()]);
        bounds.write(&mut body);
        Bounds::read(&mut reader)?;
        body.put(reader.0);
        let grown = body.len().wrapping_sub(self.body.len()) as u16;
        if grown != 0 {
            let later = body.get_mut(8 + 2 * index..6 + 2 * self.len()).ok_or(CUT_SHORT)?;
            for offset in later.as_chunks_mut().0 {
                *offset = u16::from_le_bytes(*offset).wrapping_add(grown).to_le_bytes();
            }
        }
        Ok(body)
    }
}
