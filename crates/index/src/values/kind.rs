//! What the bytes of a value stand for.

use std::cmp::Ordering;

use simenc_core::{NAN_KEY, Number};

use super::{decimal, put_key, put_value};
use crate::Value;

/// The numbers are those of the metapage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Also a boolean, a date or a time.
    Integer = 1,
    Double = 2,
    Real = 3,
    /// Postgres' `numeric`, in its stored form.
    Decimal = 4,
    /// Bytes that are kept and never searched.
    Opaque = 5,
}

/// A value as the host has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field<'a> {
    Null,
    /// An integer, or the bits of a float. Those of a real are the low 32.
    Word(i64),
    Bytes(&'a [u8]),
}

impl Field<'_> {
    /// Those of a word are little-endian. `None` is NULL.
    #[inline]
    pub fn bytes(self) -> Option<Value> {
        match self {
            Self::Null => None,
            Self::Word(word) => Some(Value::from_slice(&word.to_le_bytes())),
            Self::Bytes(bytes) => Some(Value::from_slice(bytes)),
        }
    }
}

/// A host's boolean has only one byte.
#[inline(always)]
pub(crate) fn key_of(value: &[u8]) -> i64 {
    let short = || value.first().copied().unwrap_or(0).into();
    value.first_chunk().map_or_else(short, |key| i64::from_le_bytes(*key))
}

impl Kind {
    pub(crate) const ALL: [Self; 5] =
        [Self::Integer, Self::Double, Self::Real, Self::Decimal, Self::Opaque];

    pub(crate) fn has_keys(self) -> bool {
        matches!(self, Self::Integer | Self::Double | Self::Real)
    }

    #[inline(always)]
    pub(crate) fn compare(self, a: &[u8], b: &[u8]) -> Ordering {
        match self {
            Self::Decimal => decimal::compare(a, b),
            Self::Opaque => a.cmp(b),
            _ => key_of(a).cmp(&key_of(b)),
        }
    }

    #[inline(always)]
    pub(crate) fn key(self, word: i64) -> i64 {
        match self {
            Self::Double => f64::from_bits(word as u64).key(),
            Self::Real => f32::from_bits(word as u32).key(),
            _ => word,
        }
    }

    /// The usual one of those with a key.
    #[inline(always)]
    pub fn word(self, key: i64) -> i64 {
        match (self, key) {
            (Self::Double, NAN_KEY) => 0x7ff8 << 48,
            (Self::Double, ..0) => key.wrapping_neg() | i64::MIN,
            (Self::Real, NAN_KEY) => 0x7fc0 << 16,
            (Self::Real, _) => {
                (f64::from_bits(Self::Double.word(key) as u64) as f32).to_bits().into()
            }
            _ => key,
        }
    }

    /// Whether its key tells a word.
    pub fn is_usual(self, word: i64) -> bool {
        self.word(self.key(word)) == word
    }

    /// Appends a value to those of a row.
    #[inline]
    pub fn put(self, field: Field<'_>, row: &mut Vec<u8>) {
        match field {
            Field::Null => put_value(None, row),
            Field::Bytes(bytes) => put_value(Some(bytes), row),
            Field::Word(word) if self.is_usual(word) => put_key(self.key(word), row),
            Field::Word(word) => {
                put_value(Some([self.key(word), word].map(i64::to_le_bytes).as_flattened()), row)
            }
        }
    }

    #[inline]
    pub(crate) fn field(self, value: Option<&[u8]>) -> Field<'_> {
        match value {
            None => Field::Null,
            Some(bytes) if !self.has_keys() => Field::Bytes(bytes),
            Some([_, _, _, _, _, _, _, _, word @ ..]) if !word.is_empty() => {
                Field::Word(key_of(word))
            }
            Some(key) => Field::Word(self.word(key_of(key))),
        }
    }

    /// About the number that a value stands for.
    fn amount(self, value: &[u8]) -> Option<f64> {
        match self {
            Self::Integer => Some(key_of(value) as f64),
            Self::Double | Self::Real => {
                Some(f64::from_bits(Self::Double.word(key_of(value)) as u64))
            }
            Self::Decimal => decimal::parts(value)
                .map(|(digits, scale)| digits as f64 / 10_f64.powi(scale.into())),
            Self::Opaque => None,
        }
    }

    /// A new bound for a `value` that lies beyond the `near` one. It leaves room for more values that go on at this
    /// pace, as those of a counter do. That is at most half of the span from the `far` bound.
    pub(crate) fn with_slack(self, value: &[u8], near: &[u8], far: &[u8]) -> Value {
        const STEPS: f64 = 256.0;
        let further = || {
            let [newest, near, far] = [value, near, far].map(|bytes| self.amount(bytes));
            let (newest, step, span) = (newest?, newest? - near?, newest? - far?);
            let amount = newest + (STEPS * step.abs()).min(span.abs() / 2.0).copysign(step);
            amount.is_finite().then_some(())?;
            Some(match self {
                Self::Decimal => {
                    let scale = decimal::parts(value)?.1;
                    decimal::from_parts((amount * 10_f64.powi(scale.into())) as i64, scale)
                }
                Self::Integer => Value::from_slice(&(amount as i64).to_le_bytes()),
                _ => Value::from_slice(&amount.key().to_le_bytes()),
            })
        };
        let is_beyond = |further: &Value| self.compare(further, value) == self.compare(value, near);
        further().filter(is_beyond).unwrap_or_else(|| Value::from_slice(value))
    }
}
