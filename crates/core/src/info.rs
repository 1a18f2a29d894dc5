//! Where an encoding's bits go.

use crate::{Error, Header, Layout, Result, Source, compact, fast::Sections, source::Read};

/// The sizes of an encoding. The header, the payload and the directory add up to its bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The options, length and format.
    pub header: Header,
    /// The size of the whole encoding.
    pub bytes: usize,
    /// The bits that hold the steps, with their padding.
    pub payload_bits: u64,
    /// The bits that make queries fast, or that describe a compact encoding's model and segments.
    pub directory_bits: u64,
}

impl Info {
    /// Reads the header and the tables, not the payload.
    pub fn read<S: Source + ?Sized>(source: &S) -> Result<Self> {
        let (header, bytes) = (Header::read(source)?, source.size());
        let directory = match header.layout {
            Layout::Fast => Sections::open(source)?.directory_size(source),
            Layout::Compact => {
                compact::directory_size(&header, &source.array::<{ compact::MAX_HEAD }>(0))?
            }
        };
        let payload = bytes.checked_sub(Header::SIZE + directory).ok_or(Error::CUT_SHORT)?;
        Ok(Self {
            header,
            bytes,
            payload_bits: 8 * payload as u64,
            directory_bits: 8 * directory as u64,
        })
    }

    /// All bits over the number of positions; `None` for an empty series.
    pub fn bits_per_value(&self) -> Option<f64> {
        (self.header.len > 0).then(|| 8.0 * self.bytes as f64 / self.header.len as f64)
    }
}
