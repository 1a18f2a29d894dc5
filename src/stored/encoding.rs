//! Opens an encoding for queries, however it is stored.

use std::ops::Deref;

use simenc_core::memory::try_to_vec;
use simenc_core::{Error::Packed, Source, View, unpack};

use super::{Cached, Site, Sliced, cache_limit};
use crate::error::Result;
use crate::pg::{Answer, Call, Stored, Varlena};

/// Work on a view of any kind.
pub trait Visitor {
    fn visit(self, view: &View<impl Deref<Target: Source>>) -> Answer;
}

/// What a call site knows of its first argument, an encoding.
pub struct Encodings(Site<Opened>);

impl Encodings {
    pub fn new(call: &Call) -> Self {
        Self(Site::new(call, 0))
    }

    #[inline(always)]
    pub fn visit(&mut self, value: Varlena<'_>, visitor: impl Visitor) -> Answer {
        if let Stored::Plain(bytes) = value.stored()
            && let Some(view) = open_if_fast(bytes)?
        {
            return visitor.visit(&view);
        }
        self.0.with(value, |opened| {
            if let Opened::Sliced(view) = opened
                && view.bytes().is_much_read()
                && view.bytes().size() <= cache_limit() / 2
            {
                *opened = Opened::whole(value)?;
            }
            match opened {
                Opened::Sliced(view) => visitor.visit(view),
                Opened::Whole(view) => visitor.visit(view),
            }
        })
    }
}

#[inline(always)]
fn open_if_fast<B: Deref<Target: Source>>(bytes: B) -> Result<Option<View<B>>> {
    match View::open(bytes) {
        Err(Packed) => Ok(None),
        view => Ok(Some(view?)),
    }
}

/// An encoding that cannot be queried where the server put it.
enum Opened {
    /// Fast and uncompressed in a TOAST table: only the slices that queries need are read.
    Sliced(View<Box<Sliced>>),
    /// Decompressed, unpacked, or read so much that the faster slice-free path pays.
    Whole(View<Vec<u8>>),
}

impl Opened {
    fn whole(value: Varlena<'_>) -> Result<Self> {
        let bytes = value.detoast();
        let fast = match unpack(&bytes)? {
            std::borrow::Cow::Borrowed(fast) => try_to_vec(fast)?,
            std::borrow::Cow::Owned(fast) => fast,
        };
        Ok(Self::Whole(View::open(fast)?))
    }
}

impl Cached for Opened {
    fn open(value: Varlena<'_>) -> Result<Self> {
        if let Some(sliced) = value.sliceable().map(Sliced::new).transpose()?
            && let Some(view) = open_if_fast(Box::new(sliced))?
        {
            return Ok(Self::Sliced(view));
        }
        Self::whole(value)
    }

    #[inline]
    fn held(&self) -> usize {
        match self {
            Self::Sliced(view) => view.bytes().held(),
            Self::Whole(view) => view.bytes().capacity(),
        }
    }

    fn is_partial(&self) -> bool {
        matches!(self, Self::Sliced(_))
    }
}
