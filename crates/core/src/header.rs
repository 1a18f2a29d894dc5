//! The header that both layouts start with.

use crate::{Error, Layout, MAX_LEN, Queries, Result, Source, source::Read};

/// The format version that this release writes.
pub const FORMAT: u8 = 1;

const MAGIC: &[u8; 3] = b"SIM";
const CHECKSUM_AT: usize = 13;

const COMPACT: u8 = 1 << 2;
const MISSING: u8 = 1 << 3;
const REPEATS: u8 = 1 << 4;
const TIES: u8 = 1 << 5;

/// What an encoding says about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The format version.
    pub format: u8,
    /// The queries it answers.
    pub queries: Queries,
    /// How it is stored.
    pub layout: Layout,
    /// The number of positions.
    pub len: usize,
    /// The SQL subscript of the first position. Nothing else depends on it.
    pub lower_bound: i32,
    /// Whether a position has no value.
    pub(crate) has_missing: bool,
    /// Fast layout: whether repeats are set aside as marks.
    pub(crate) has_repeats: bool,
    /// Fast layout: whether any page has a tie.
    pub(crate) has_ties: bool,
}

impl Header {
    /// The number of bytes of a header.
    pub const SIZE: usize = 17;

    /// Reads the header of an encoding, without checking the rest.
    pub fn read<S: Source + ?Sized>(source: &S) -> Result<Self> {
        let bytes: [u8; Self::SIZE] = source.array(0);
        let present = source.size().min(MAGIC.len());
        if bytes[..present] != MAGIC[..present] {
            return Err(Error::Invalid("the bytes are not a simenc encoding"));
        }
        let [_, _, _, format, flags, ..] = bytes;
        if format > FORMAT {
            return Err(Error::NewerFormat(format));
        }
        if source.size() < Self::SIZE {
            return Err(Error::CUT_SHORT);
        }
        if format == 0 || flags >= TIES << 1 {
            return Err(Error::Invalid("the header has an unknown format or option"));
        }
        let header = Self {
            format,
            queries: Queries::VALUES[usize::from(flags & 3)],
            layout: if flags & COMPACT == 0 { Layout::Fast } else { Layout::Compact },
            len: bytes.u32(5) as usize,
            lower_bound: bytes.u32(9) as i32,
            has_missing: flags & MISSING != 0,
            has_repeats: flags & REPEATS != 0,
            has_ties: flags & TIES != 0,
        };
        if header.len > MAX_LEN {
            return Err(Error::Invalid("the length is above the limit of 2^30 values"));
        }
        header.check_subscripts()?;
        Ok(header)
    }

    /// Every subscript must be an SQL `integer`, and an empty series starts at 1.
    pub(crate) fn check_subscripts(&self) -> Result<()> {
        let fits = match self.len {
            0 => self.lower_bound == 1,
            len => self.lower_bound.checked_add_unsigned(len as u32 - 1).is_some(),
        };
        fits.then_some(()).ok_or(Error::Invalid("the lower bound does not suit the length"))
    }

    /// Fills in the first [`Header::SIZE`] bytes of a finished encoding.
    pub(crate) fn seal(&self, bytes: &mut [u8]) {
        let flag = |on, flag| if on { flag } else { 0 };
        bytes[..3].copy_from_slice(MAGIC);
        bytes[3] = FORMAT;
        bytes[4] = self.queries as u8
            | flag(self.layout == Layout::Compact, COMPACT)
            | flag(self.has_missing, MISSING)
            | flag(self.has_repeats, REPEATS)
            | flag(self.has_ties, TIES);
        bytes[5..9].copy_from_slice(&(self.len as u32).to_le_bytes());
        bytes[9..13].copy_from_slice(&self.lower_bound.to_le_bytes());
        let checksum = checksum(bytes);
        bytes[CHECKSUM_AT..Self::SIZE].copy_from_slice(&checksum.to_le_bytes());
    }

    /// Reads the header and checks the checksum of the whole encoding.
    pub(crate) fn read_checked(bytes: &[u8]) -> Result<Self> {
        let header = Self::read(bytes)?;
        if bytes.u32(CHECKSUM_AT) != checksum(bytes) {
            return Err(Error::Invalid(
                "the checksum does not match; the bytes are cut short or altered",
            ));
        }
        Ok(header)
    }
}

/// The CRC-32 of every byte but the checksum's own.
fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&bytes[..CHECKSUM_AT]);
    crc.update(&bytes[Header::SIZE..]);
    crc.finalize()
}
