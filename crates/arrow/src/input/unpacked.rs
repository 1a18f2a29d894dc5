//! Remembers the long compact encodings that were unpacked last. A host may call a kernel once for
//! each group or batch, each time with the same encoding.

use std::borrow::Cow;
use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use simenc_core::{Header, Layout, Result, memory::try_to_vec, unpack};

/// Shorter ones take about as long to unpack as a call takes anyway.
const LEAST_LEN: usize = 1024;
const MOST_ENTRIES: usize = 4;
const MOST_BYTES: usize = 64 << 20;

/// The compact bytes and the fast ones. The latest is first.
static RECENT: Mutex<Vec<Arc<[Vec<u8>; 2]>>> = Mutex::new(Vec::new());

/// Bytes in the fast layout, whose checksum was checked.
pub(crate) enum Fast<'a> {
    Own(Cow<'a, [u8]>),
    Remembered(Arc<[Vec<u8>; 2]>),
}

impl Deref for Fast<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Own(bytes) => bytes,
            Self::Remembered(both) => &both[1],
        }
    }
}

impl<'a> Fast<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        let header = Header::read(bytes)?;
        if header.layout == Layout::Fast || header.len < LEAST_LEN {
            return unpack(bytes).map(Self::Own);
        }
        let recent = || RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent().clone();
        if let Some(both) = known.into_iter().find(|both| both[0] == bytes) {
            return Ok(Self::Remembered(both));
        }
        let both = Arc::new([try_to_vec(bytes)?, unpack(bytes)?.into_owned()]);
        let (mut recent, mut held) = (recent(), 0);
        recent.insert(0, both.clone());
        recent.truncate(MOST_ENTRIES);
        recent.retain(|both| {
            held += both[0].capacity() + both[1].capacity();
            held <= MOST_BYTES
        });
        Ok(Self::Remembered(both))
    }
}
