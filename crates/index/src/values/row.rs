//! The values of one row, one after another.

const NULL: u8 = u8::MAX;
/// The length follows as a `u16`.
const LONG: u8 = u8::MAX - 1;

/// The cast cannot wrap unnoticed, since the tree refuses a row that is far shorter than that.
#[inline]
pub(crate) fn put_value(value: Option<&[u8]>, row: &mut Vec<u8>) {
    match value.map(<[u8]>::len) {
        None => row.push(NULL),
        Some(len) if len < LONG.into() => row.push(len as u8),
        Some(len) => row.extend([LONG, len as u8, (len >> 8) as u8]),
    }
    row.extend_from_slice(value.unwrap_or_default());
}

/// The same for a value that is only a key.
#[inline(always)]
pub(crate) fn put_key(key: i64, row: &mut Vec<u8>) {
    let mut bytes = [8; 9];
    bytes[1..].copy_from_slice(&key.to_le_bytes());
    row.extend_from_slice(&bytes);
}

/// Those of a row, and then NULLs.
#[inline]
pub(crate) fn values_of(row: &[u8]) -> Values<'_> {
    Values(row)
}

#[derive(Clone)]
pub(crate) struct Values<'a>(&'a [u8]);

impl<'a> Values<'a> {
    #[inline(always)]
    pub fn take_next(&mut self) -> Option<&'a [u8]> {
        let len = match *self.0.split_off_first()? {
            NULL => return None,
            LONG => u16::from_le_bytes(*self.0.split_off(..2)?.first_chunk()?),
            len => len.into(),
        };
        self.0.split_off(..usize::from(len))
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = Option<&'a [u8]>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        Some(self.take_next())
    }
}
