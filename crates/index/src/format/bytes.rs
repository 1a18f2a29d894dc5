//! The fields that items and entries are made of.

use crate::row::{Key, Lane, Place, Stream};
use crate::{Error, Result, Tid};

pub(crate) const CUT_SHORT: Error = Error::Damaged("an item is cut short");

/// The bytes that are not read yet.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or(CUT_SHORT)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(*bytes)
    }

    #[inline]
    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    #[inline]
    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    #[inline]
    pub fn i64(&mut self) -> Result<i64> {
        self.array().map(i64::from_le_bytes)
    }

    /// Seven bits a byte, low ones first.
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.u8()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(value)
    }

    /// Bytes with their length in front.
    #[inline]
    pub fn field(&mut self) -> Result<&'a [u8]> {
        let len = self.u16()?;
        self.take(len.into())
    }

    #[inline]
    pub fn place(&mut self) -> Result<Place> {
        Ok(Place { position: self.i64()?, tid: Tid { block: self.u32()?, offset: self.u16()? } })
    }

    /// A key, and the flags that share a byte with its lane.
    #[inline(always)]
    pub fn key(&mut self) -> Result<(Key<'a>, u8)> {
        let flags = self.u8()?;
        let stream = Stream { lane: Lane(flags & 3), series: self.field()? };
        Ok((Key { stream, place: self.place()? }, flags & !3))
    }
}

/// Writes what [`Reader`] reads.
pub(crate) trait Writer {
    fn put(&mut self, bytes: &[u8]);

    fn put_varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.put(&[value as u8 | 0x80]);
            value >>= 7;
        }
        self.put(&[value as u8]);
    }

    fn put_field(&mut self, bytes: &[u8]) {
        self.put(&(bytes.len() as u16).to_le_bytes());
        self.put(bytes);
    }

    fn put_place(&mut self, place: Place) {
        self.put(&place.position.to_le_bytes());
        self.put(&place.tid.block.to_le_bytes());
        self.put(&place.tid.offset.to_le_bytes());
    }

    fn put_key(&mut self, key: Key<'_>, flags: u8) {
        self.put(&[key.stream.lane.0 | flags]);
        self.put_field(key.stream.series);
        self.put_place(key.place);
    }
}

impl Writer for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// 0, -1, 1, -2, … as 0, 1, 2, 3, …
#[inline]
pub(crate) fn unsigned(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

#[inline]
pub(crate) fn signed(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}
