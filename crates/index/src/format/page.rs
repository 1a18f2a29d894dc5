//! The metapage, and the header of every other page.
//!
//! A type's comparison function may crash on damaged bytes, so a page has checksums of its own, whether
//! or not the cluster has data checksums.

use super::bytes::Reader;
use crate::values::MAX_COLUMNS;
use crate::{Block, Error, Kind, Kinds, Result};

/// The format of an index that holds its values.
pub const WIDE_FORMAT: u32 = 3;
/// The newest format of one that holds none.
pub const FORMAT: u32 = 2;
/// The version in which no page is ever freed, and so every stamp is 0. It differs in nothing else.
pub const FIRST_FORMAT: u32 = 1;

pub(crate) const META: Block = 0;
/// The root stays here, and is never a leaf.
pub(crate) const ROOT: Block = 1;
/// A split or a merge keeps its left page, so this stays the first leaf.
pub(crate) const FIRST_LEAF: Block = 2;
/// Stands for no page, since nothing links to the metapage.
pub(crate) const NO_BLOCK: Block = META;

const MAGIC: &[u8; 8] = b"SIMENCIX";

/// With any `kinds` of columns it has the wide format.
pub(crate) fn metapage(format: u32, kinds: &[Kind]) -> Vec<u8> {
    let format = if kinds.is_empty() { format } else { WIDE_FORMAT };
    let mut page = [&[0; 4][..], MAGIC, &format.to_le_bytes(), &(!format).to_le_bytes()].concat();
    if !kinds.is_empty() {
        let kinds = Vec::from_iter(kinds.iter().map(|&kind| kind as u8));
        page.extend(crc32fast::hash(&kinds).to_le_bytes().into_iter().chain(kinds));
    }
    page
}

/// The format, if it is a known one, and the kinds of the columns that the index holds.
pub(crate) fn read_metapage(page: &[u8]) -> Result<(u32, Kinds)> {
    let mut reader = Reader(page);
    let format = match (reader.u32(), reader.array(), reader.u32(), reader.u32()) {
        (Ok(0), Ok(magic), Ok(format), Ok(inverse)) if magic == *MAGIC && format == !inverse => {
            format
        }
        _ => return Err(Error::Page(META)),
    };
    match format {
        FIRST_FORMAT..=FORMAT => Ok((format, Kinds::new())),
        WIDE_FORMAT => {
            let is_intact = reader.u32() == Ok(crc32fast::hash(reader.0))
                && (1..=MAX_COLUMNS).contains(&reader.0.len());
            let kind = |&number: &u8| Kind::ALL.get(usize::from(number).wrapping_sub(1)).copied();
            let kinds = reader.0.iter().map(kind).collect::<Option<_>>().filter(|_| is_intact);
            Ok((format, kinds.ok_or(Error::Page(META))?))
        }
        _ => Err(Error::OtherFormat(format)),
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Header {
    /// In the root, the epoch: odd while a vacuum merges pages, and even otherwise. In another page,
    /// at least the epoch in which it last took part in a merge.
    pub stamp: u32,
    /// 0 for a leaf.
    pub level: u8,
    /// Whether a vacuum would find nothing to improve in this leaf.
    pub is_settled: bool,
    /// The next page of the level.
    pub right: Block,
    /// Counts the page's changes. In a wide index an append is none, so a leaf with the same version has lost no row.
    pub version: u32,
    /// The CRC-32 of the body, which an append continues.
    pub checksum: u32,
    /// The bytes of the page, which are not stored here.
    pub len: u16,
}

impl Header {
    pub const SIZE: usize = 22;
    /// The level of a page that is no longer part of the tree.
    pub const FREE: u8 = u8::MAX;

    /// Reads the header and verifies its checksum, but not that of the body.
    #[inline]
    pub fn read(page: &[u8], block: Block) -> Result<Self> {
        let mut reader = Reader(page.get(..Self::SIZE).ok_or(Error::Page(block))?);
        let header = Self {
            stamp: reader.u32()?,
            level: reader.u8()?,
            is_settled: reader.u8()? == 1,
            right: reader.u32()?,
            version: reader.u32()?,
            checksum: reader.u32()?,
            len: page.len() as u16,
        };
        let is_intact = header.to_bytes(block) == page[..Self::SIZE];
        is_intact.then_some(header).ok_or(Error::Page(block))
    }

    /// The header and the body, if both are intact.
    #[inline]
    pub fn open(page: &[u8], block: Block) -> Result<(Self, &[u8])> {
        let (header, body) = (Self::read(page, block)?, &page[Self::SIZE..]);
        (crc32fast::hash(body) == header.checksum)
            .then_some((header, body))
            .ok_or(Error::Page(block))
    }

    /// For a page at `block`. Its own checksum covers that and the length.
    #[inline]
    pub fn to_bytes(self, block: Block) -> [u8; Self::SIZE] {
        let mut bytes = [0; Self::SIZE + 2];
        bytes[..4].copy_from_slice(&self.stamp.to_le_bytes());
        bytes[4..6].copy_from_slice(&[self.level, self.is_settled.into()]);
        bytes[6..10].copy_from_slice(&self.right.to_le_bytes());
        bytes[10..14].copy_from_slice(&self.version.to_le_bytes());
        bytes[14..18].copy_from_slice(&self.checksum.to_le_bytes());
        bytes[18..22].copy_from_slice(&block.to_le_bytes());
        // The stamp is left out of both the length and the CRC, and added in last. So a page of the first
        // format is valid, and a reader of that format refuses a stamped one.
        bytes[22..].copy_from_slice(&(self.len - 4).to_le_bytes());
        let checksum = crc32fast::hash(&bytes[4..]) ^ self.stamp;
        bytes[18..22].copy_from_slice(&checksum.to_le_bytes());
        *bytes.first_chunk().expect("the header comes first")
    }

    /// Whether the page may have been merged or freed since the root was read in `epoch`.
    pub fn is_newer_than(self, epoch: u32) -> bool {
        self.stamp >= epoch | 1
    }

    /// Whether the page still has the keys that it had when a link to it was read, in `epoch` and with
    /// `next` after it.
    #[inline]
    pub fn is_as_linked(self, level: u8, next: Block, epoch: u32) -> Result<bool> {
        Ok(!self.is_newer_than(epoch) && self.expect_level(level)?.right == next)
    }

    pub fn expect_level(self, level: u8) -> Result<Self> {
        (self.level == level).then_some(self).ok_or(Error::Damaged("a link leads to another level"))
    }
}

/// The sizes that follow from that of a page.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// The bytes of a body.
    pub body: usize,
}

impl Limits {
    pub fn of(capacity: usize) -> Self {
        Self { body: capacity - Header::SIZE }
    }

    /// The bytes of a series key or a value. Four inner entries, each with three of those, fit a page.
    pub fn field(self) -> usize {
        ((self.body / 4 - 32) / 3).min(600)
    }

    /// The bytes of a run, apart from its series key and its bounds. It is also those of a wide row.
    pub fn run(self) -> usize {
        self.body / 4
    }

    /// The fill of a leaf that is not expected to grow, in bytes.
    pub fn packed(self) -> usize {
        self.body * 92 / 100
    }

    /// The fill, after a build, of a leaf that has the end of a series, where rows will be added. A
    /// merge fills no page further.
    pub fn roomy(self) -> usize {
        self.body * 75 / 100
    }

    /// A leaf that is fuller than this after sealing is split. The room beyond holds at least one loose
    /// row, and mostly dozens.
    pub fn crowded(self) -> usize {
        self.body * 80 / 100
    }

    /// The same for a wide leaf, whose loose rows are longer.
    pub fn crowded_wide(self) -> usize {
        self.body * 74 / 100
    }
}
