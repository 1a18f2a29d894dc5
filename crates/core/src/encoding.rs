//! An encoding that owns its bytes.

use std::borrow::Cow;

use crate::{Builder, Header, Layout, Number, Options, Result, View, fast, transcode};

/// The bytes of a valid encoding. Two series have equal encodings, under the same options, exactly
/// if every query gives both the same answer.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Encoding(Vec<u8>);

impl Encoding {
    /// Encodes numbers. Use a [`Builder`] for missing values, other types or a stream.
    pub fn from_numbers<N: Number>(values: &[N], options: Options) -> Result<Self> {
        let mut builder = Builder::new(options);
        builder.reserve(values.len())?;
        builder.extend(values)?;
        builder.finish()
    }

    /// Takes bytes from anywhere, if they pass [`validate`](crate::validate).
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        transcode::validate(&bytes)?;
        Ok(Self(bytes))
    }

    pub(crate) fn from_built(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    pub(crate) fn from_writer(
        writer: fast::Writer,
        lower_bound: i32,
        layout: Layout,
    ) -> Result<Self> {
        let fast = writer.finish(lower_bound)?;
        if layout == Layout::Fast {
            return Ok(Self(fast));
        }
        let header = Header::read(&fast[..])?;
        transcode::rewrite(header, &fast, header.queries, layout).map(Self)
    }

    /// The portable bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The portable bytes.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// Opens the encoding for queries: in constant time if it is fast, by unpacking it if compact.
    pub fn view(&self) -> Result<View<Cow<'_, [u8]>>> {
        match Header::read(self.as_bytes())?.layout {
            Layout::Fast => View::open(Cow::Borrowed(self.as_bytes())),
            Layout::Compact => View::open(transcode::unpack(&self.0)?),
        }
    }
}
