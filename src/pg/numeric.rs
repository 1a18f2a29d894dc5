//! A 64-bit key for each `numeric` of up to 17 significant digits, read from its stored form.
//!
//! That form is private to the server, but is on disk and so has not changed since version 9.1, save
//! for the infinities. It is a header, and then digits in base 10,000 without zeros at either end.

use pgrx::pg_sys;

use super::{Stored, Type, Value, Varlena};

const DIGITS: u32 = 17;

/// Keys reach from 10^-45 to 10^45.
const BIAS: i64 = 45;

const INFINITY: i64 = (2 * BIAS + 1) * 10_i64.pow(DIGITS);

/// That of NaN.
pub const NUMERIC_NAN: i64 = INFINITY + 1;

impl Type {
    /// Reads the key of a value, if this is `numeric` or a domain over it. The keys have the order of
    /// the values that have one.
    pub fn numeric_keys(self) -> Option<impl Fn(&Value<'_>) -> Option<i64>> {
        // SAFETY: the type exists. A value of it is a varlena that lasts as long as the `Value`.
        unsafe {
            (pg_sys::getBaseType(self.oid) == pg_sys::NUMERICOID).then_some(|value: &Value<'_>| {
                match Varlena::new(value.datum).stored() {
                    Stored::Plain(bytes) => key(bytes.as_chunks().0),
                    _ => None,
                }
            })
        }
    }
}

#[inline]
fn key(words: &[[u8; 2]]) -> Option<i64> {
    let (header, rest) = words.split_first()?;
    let (is_negative, weight, digits) = match u16::from_ne_bytes(*header) {
        0xC000 => return Some(NUMERIC_NAN),
        0xD000 => return Some(INFINITY),
        0xF000 => return Some(-INFINITY),
        0xC001.. => return None,
        short @ 0x8000.. => (short & 0x2000 != 0, (short << 9) as i16 >> 9, rest),
        long => (long & 0x4000 != 0, i16::from_ne_bytes(*rest.first()?), &rest[1..]),
    };
    let digit = |at: usize| digits.get(at).map_or(0, |&word| i64::from(u16::from_ne_bytes(word)));
    if digits.is_empty() {
        return Some(0);
    }
    // The first of the digits has one to four decimal ones, which leaves four to one for the fifth.
    let (four, fifth) = ((0..4).fold(0, |sum, at| 10_000 * sum + digit(at)), digit(4));
    let (leading, mantissa, is_exact) = match digit(0) {
        1..10 => (1, four * 10_000 + fifth, true),
        10..100 => (2, four * 1000 + fifth / 10, fifth % 10 == 0),
        100..1000 => (3, four * 100 + fifth / 100, fifth % 100 == 0),
        1000..10_000 => (4, four * 10 + fifth / 1000, fifth % 1000 == 0),
        _ => return None,
    };
    let exponent = 4 * i64::from(weight) + leading + BIAS;
    (is_exact && digits.len() <= 5 && (1..=2 * BIAS).contains(&exponent)).then(|| {
        let magnitude = exponent * 10_i64.pow(DIGITS) + mantissa;
        if is_negative { -magnitude } else { magnitude }
    })
}
