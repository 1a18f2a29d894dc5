//! The stored form of Postgres' `numeric`. That is private to the server, but is on disk and so has not changed
//! since version 9.1, save for the infinities. It is a header, and then digits in base 10,000 without zeros at
//! either end, all as native `u16`.

use std::cmp::Ordering;

use crate::Value;

const SHORT: u16 = 0x8000;
pub(crate) const NAN: u16 = 0xC000;
pub(crate) const INFINITY: u16 = 0xD000;
pub(crate) const MINUS_INFINITY: u16 = 0xF000;

/// The most digits after the point that [`parts`] takes.
pub(crate) const MAX_SCALE: u8 = 18;
/// The most bytes that [`rounded`] gives.
pub(crate) const ROUNDED: usize = 12;

pub(crate) struct Decimal<'a> {
    /// -2 for minus infinity, -1 to 1 as the sign of a number, 2 for infinity and 3 for NaN.
    pub class: i8,
    pub scale: u16,
    /// The power of 10,000 of the first digit.
    pub weight: i16,
    pub digits: &'a [[u8; 2]],
}

impl<'a> Decimal<'a> {
    #[inline]
    pub fn read(bytes: &'a [u8]) -> Self {
        let special = |class| Self { class, scale: 0, weight: 0, digits: &[] };
        let Some((&header, rest)) = bytes.as_chunks().0.split_first() else { return special(3) };
        let (is_negative, scale, weight, digits) = match (u16::from_ne_bytes(header), rest) {
            (MINUS_INFINITY, _) => return special(-2),
            (INFINITY, _) => return special(2),
            (NAN.., _) => return special(3),
            (short @ SHORT.., _) => {
                (short & 0x2000 != 0, short >> 7 & 0x3f, (short << 9) as i16 >> 9, rest)
            }
            (long, [weight, rest @ ..]) => {
                (long & 0x4000 != 0, long & 0x3fff, i16::from_ne_bytes(*weight), rest)
            }
            (_, []) => return special(3),
        };
        let class = if digits.is_empty() { 0 } else { 1 - 2 * i8::from(is_negative) };
        Self { class, scale, weight, digits }
    }

    pub fn digits(&self) -> impl Iterator<Item = u16> {
        self.digits.iter().map(|&digit| u16::from_ne_bytes(digit))
    }
}

/// The order of the server's `cmp_numerics`.
pub(crate) fn compare(a: &[u8], b: &[u8]) -> Ordering {
    let (a, b) = (Decimal::read(a), Decimal::read(b));
    let by_size = || a.weight.cmp(&b.weight).then_with(|| a.digits().cmp(b.digits()));
    a.class.cmp(&b.class).then_with(|| match a.class {
        -1 => by_size().reverse(),
        1 => by_size(),
        _ => Ordering::Equal,
    })
}

/// The digits as they print without the point, and how many follow that. `None` unless [`from_parts`] gives these
/// very bytes for them.
#[inline]
pub(crate) fn parts(bytes: &[u8]) -> Option<(i64, u8)> {
    let decimal = Decimal::read(bytes);
    (decimal.class.abs() <= 1 && decimal.scale <= MAX_SCALE.into() && decimal.digits.len() <= 6)
        .then_some(())?;
    let all = decimal.digits().fold(0, |sum, digit| 10_000 * sum + u128::from(digit));
    let zeros = 4 * (i32::from(decimal.weight) + 1 - decimal.digits.len() as i32)
        + i32::from(decimal.scale);
    let power = u128::from(10_u64.checked_pow(if all == 0 { 0 } else { zeros.unsigned_abs() })?);
    let magnitude =
        i64::try_from(if zeros < 0 { all / power } else { all.checked_mul(power)? }).ok()?;
    let parts = (magnitude * i64::from(decimal.class), decimal.scale as u8);
    (*from_parts(parts.0, parts.1) == *bytes).then_some(parts)
}

/// As the server's `make_result` writes it.
#[inline]
pub(crate) fn from_parts(number: i64, scale: u8) -> Value {
    let scale = scale.min(MAX_SCALE);
    // The lowest digit may have fewer than four of the number's own.
    let (lowest, after_point) =
        (10_u64.pow((u32::from(scale) + 3) % 4 + 1), i16::from(scale.div_ceil(4)));
    let (mut digits, mut len, mut rest) = ([0_u16; 7], 1, number.unsigned_abs() / lowest);
    digits[0] = (number.unsigned_abs() % lowest * (10_000 / lowest)) as u16;
    while rest > 0 {
        (digits[len], len, rest) = ((rest % 10_000) as u16, len + 1, rest / 10_000);
    }
    let weight = if number == 0 { 0 } else { len as i16 - 1 - after_point };
    let header = SHORT | u16::from(number < 0) << 13 | u16::from(scale) << 7 | weight as u16 & 0x7f;
    let zeros = digits[..len].iter().take_while(|&&digit| digit == 0).count();
    let mut bytes = [0; 16];
    let words = std::iter::once(header).chain(digits[zeros..len].iter().rev().copied());
    bytes
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(words)
        .for_each(|(place, word)| *place = word.to_ne_bytes());
    Value::from_buf_and_len(bytes, 2 + 2 * (len - zeros))
}

/// A short value that is at least this one if `up`, and else at most.
pub(crate) fn rounded(bytes: &[u8], up: bool) -> Value {
    if bytes.len() <= ROUNDED {
        return Value::from_slice(bytes);
    }
    let decimal = Decimal::read(bytes);
    let (mut digits, mut weight) =
        (Vec::from_iter(decimal.digits().take(ROUNDED / 2 - 2)), Some(decimal.weight));
    let grows = up == (decimal.class > 0);
    while digits.pop_if(|digit| if grows { *digit >= 9_999 } else { *digit == 0 }).is_some() {}
    match digits.last_mut() {
        Some(last) => *last += u16::from(grows),
        None => (digits, weight) = (vec![1], decimal.weight.checked_add(1)),
    }
    let words = match weight {
        Some(weight) => {
            [vec![u16::from(decimal.class < 0) << 14 | decimal.scale, weight as u16], digits]
                .concat()
        }
        None => vec![if up { INFINITY } else { MINUS_INFINITY }],
    };
    words.into_iter().flat_map(u16::to_ne_bytes).collect()
}

#[cfg(test)]
mod tests {
    use simenc_testkit::Rng;

    use super::*;

    fn stored(words: &[u16]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_ne_bytes()).collect()
    }

    #[test]
    fn parts_give_the_servers_bytes() {
        for (number, scale, words) in [
            (0, 2, &[0x8100][..]),
            (150, 2, &[0x8100, 1, 5000]),
            (-5, 5, &[0xA2FE, 5000]),
            (100_000_000, 0, &[0x8002, 1]),
            (123_456_789, 4, &[0x8201, 1, 2345, 6789]),
        ] {
            assert_eq!(*from_parts(number, scale), *stored(words));
            assert_eq!(parts(&stored(words)), Some((number, scale)));
        }
        assert_eq!(parts(&stored(&[NAN])), None);
        assert_eq!(parts(&stored(&[0x8005, 1])), None);
    }

    #[test]
    fn order_and_rounding_follow_the_numbers() {
        let mut rng = Rng::new(1);
        let any = |rng: &mut Rng| {
            let number = [rng.next_u64() as i64, 9_999_999_999_999_999 * 100 + 99]
                [usize::from(rng.chance(0.05))];
            (number >> [0, rng.below(64)][rng.below(2)], rng.below(19) as u8)
        };
        for _ in 0..20_000 {
            let [a, b] = [any(&mut rng), any(&mut rng)];
            let exact = |(number, scale): (i64, u8)| {
                i128::from(number) * 10_i128.pow(18 - u32::from(scale))
            };
            let bytes = from_parts(a.0, a.1);
            assert_eq!(compare(&bytes, &from_parts(b.0, b.1)), exact(a).cmp(&exact(b)));
            assert_eq!(parts(&bytes), Some(a));
            let [low, high] = [false, true].map(|up| rounded(&bytes, up));
            assert!(compare(&low, &bytes).is_le() && compare(&high, &bytes).is_ge());
            assert!(low.len().max(high.len()) <= ROUNDED);
        }
    }
}
