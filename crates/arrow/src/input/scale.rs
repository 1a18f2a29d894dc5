//! What the stored numbers of a type stand for, and exact conversion between two types.

use arrow_buffer::i256;
use arrow_schema::{DataType, Field, TimeUnit};
use num_bigint::{BigInt, Sign};
use num_integer::Integer;
use simenc_core::{NAN_KEY, Number, from_values::float_of_key};

use crate::Result;
use crate::column::{INT128, UINT128, wrong_type};

/// Values compare only within a family.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Family {
    Null,
    Number,
    LocalTime,
    ZonedTime,
    Duration,
    TimeOfDay,
    Text,
    Bytes,
}

/// What the key or the item of a value counts.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unit {
    /// Nothing: it is the key of a float.
    Float,
    /// So many times ten to this power.
    Of(u32, i32),
    /// Ones, from 2^63, as the key of a `u64` does.
    Unsigned,
}

pub(crate) const ONE: Unit = Unit::Of(1, 0);

/// For a dictionary, those of its entries.
pub(crate) fn scale(field: &Field) -> Option<(Family, Unit)> {
    use DataType::*;
    let seconds = |unit: &TimeUnit| Unit::Of(1, -3 * *unit as i32);
    Some(match field.data_type() {
        _ if matches!(field.extension_type_name(), Some(INT128 | UINT128)) => (Family::Number, ONE),
        Null => (Family::Null, ONE),
        UInt64 => (Family::Number, Unit::Unsigned),
        other if other.is_integer() || *other == Boolean => (Family::Number, ONE),
        other if other.is_floating() => (Family::Number, Unit::Float),
        Decimal32(_, digits)
        | Decimal64(_, digits)
        | Decimal128(_, digits)
        | Decimal256(_, digits) => (Family::Number, Unit::Of(1, -i32::from(*digits))),
        Date32 => (Family::LocalTime, Unit::Of(86_400, 0)),
        Date64 => (Family::LocalTime, seconds(&TimeUnit::Millisecond)),
        Timestamp(unit, None) => (Family::LocalTime, seconds(unit)),
        Timestamp(unit, Some(_)) => (Family::ZonedTime, seconds(unit)),
        Duration(unit) => (Family::Duration, seconds(unit)),
        Time32(unit) | Time64(unit) => (Family::TimeOfDay, seconds(unit)),
        Utf8 | LargeUtf8 | Utf8View => (Family::Text, ONE),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => (Family::Bytes, ONE),
        Dictionary(_, entries) => return scale(&Field::new("", (**entries).clone(), true)),
        _ => return None,
    })
}

impl Unit {
    /// What a key must be raised by to count from 0.
    pub fn offset(self) -> i256 {
        i256::from_i128(if self == Self::Unsigned { 1 << 63 } else { 0 })
    }

    /// How many of this unit a key or an item stands for.
    #[inline]
    pub fn real(self, stored: i256) -> f64 {
        match self {
            Self::Float => float_of_key(stored.as_i128() as i64),
            _ => to_float(stored.wrapping_add(self.offset())),
        }
    }

    /// The digits after the point, in a column of numbers.
    pub fn digits(self) -> i32 {
        if let Self::Of(_, power) = self { -power } else { 0 }
    }
}

/// Refuses a column of anything but numbers.
pub(crate) fn unit_of_numbers(field: &Field) -> Result<Unit> {
    match scale(field).filter(|_| field.dict_is_ordered() != Some(true)) {
        Some((Family::Number | Family::Null, unit)) => Ok(unit),
        _ => Err(wrong_type("numbers", field)),
    }
}

/// The float with this key, as an integer and the power of two that multiplies it.
#[inline]
pub(crate) fn parts(key: i64) -> (i64, i32) {
    let (exponent, fraction) = ((key.abs() >> 52) as i32, key.abs() & ((1 << 52) - 1));
    let mantissa = if exponent == 0 { fraction << 1 } else { fraction | 1 << 52 };
    (mantissa * key.signum(), if key == 0 { -1 } else { exponent - 1075 })
}

/// The nearest float, or one beside it.
#[inline]
pub(crate) fn to_float(count: i256) -> f64 {
    match count.to_i128() {
        Some(count) => {
            i64::try_from(count).map_or_else(|_| wide_float(count), |count| count as f64)
        }
        None => count.to_parts().1 as f64 * 2_f64.powi(128) + count.to_parts().0 as f64,
    }
}

/// Out of line, or the compiler would do this slow conversion in case it is needed.
#[cold]
#[inline(never)]
fn wide_float(count: i128) -> f64 {
    count as f64
}

pub(crate) fn big(count: i256) -> BigInt {
    BigInt::from_signed_bytes_le(&count.to_le_bytes())
}

/// No value of any type is as far out as the results that saturate.
pub(crate) fn saturate(count: &BigInt) -> i256 {
    let (mut bytes, is_negative) = (count.to_signed_bytes_le(), count.sign() == Sign::Minus);
    if bytes.len() > 32 {
        return if is_negative { i256::MIN } else { i256::MAX };
    }
    bytes.resize(32, if is_negative { 0xFF } else { 0 });
    i256::from_le_bytes(bytes.try_into().expect("it has 32"))
}

/// Converts keys or items of one unit to another, rounding down.
pub(crate) struct Conversion {
    from: Unit,
    to: Unit,
    /// From the first unit to the second, but always from a float.
    ratio: Ratio,
}

impl Conversion {
    /// At most one of them is a float.
    pub fn new(from: Unit, to: Unit) -> Self {
        let ratio = if to == Unit::Float { Ratio::new(to, from) } else { Ratio::new(from, to) };
        Self { from, to, ratio }
    }

    /// The result, which saturates, and whether it is exact.
    pub fn floor(&self, value: i256) -> (i256, bool) {
        let count = value.wrapping_add(self.from.offset());
        let (floor, is_exact) = match (self.from, self.to) {
            (Unit::Float, _) => self.float_to_count(value.as_i128() as i64),
            (_, Unit::Float) => self.count_to_float(count),
            _ => self.ratio.times(count, 0),
        };
        (floor.checked_sub(self.to.offset()).unwrap_or(i256::MIN), is_exact)
    }

    fn float_to_count(&self, key: i64) -> (i256, bool) {
        if key.abs() >= NAN_KEY - 1 {
            return (if key > 0 { i256::MAX } else { i256::MIN }, false);
        }
        let (mantissa, exponent) = parts(key);
        self.ratio.times(mantissa.into(), exponent)
    }

    /// Consecutive floats have consecutive keys, so a close guess is corrected in a few steps.
    fn count_to_float(&self, count: i256) -> (i256, bool) {
        let guess = to_float(count);
        let Unit::Of(_, power) = self.from else { return self.correct(guess.key(), count) };
        if power == 0 && guess.abs() < 2_f64.powi(53) {
            return (guess.key().into(), true);
        }
        self.correct((guess * 10_f64.powi(power)).key(), count)
    }

    fn correct(&self, mut key: i64, count: i256) -> (i256, bool) {
        let compare = |key| {
            let (floor, is_exact) = self.float_to_count(key);
            (floor, !is_exact).cmp(&(count, false))
        };
        while compare(key).is_gt() {
            key -= 1;
        }
        while compare(key + 1).is_le() {
            key += 1;
        }
        (key.into(), compare(key).is_eq())
    }
}

/// A numerator and a denominator.
struct Ratio {
    wide: (BigInt, BigInt),
    narrow: Option<(i128, i128)>,
}

impl Ratio {
    fn new(from: Unit, to: Unit) -> Self {
        let parts =
            |unit| if let Unit::Of(factor, power) = unit { (factor, power) } else { (1, 0) };
        let ((from, from_power), (to, to_power)) = (parts(from), parts(to));
        let ten_to = |power: i32| BigInt::from(10).pow(power.max(0) as u32);
        let wide = (from * ten_to(from_power - to_power), to * ten_to(to_power - from_power));
        Self { narrow: (&wide.0).try_into().ok().zip((&wide.1).try_into().ok()), wide }
    }

    /// The floor of this times `count` times 2^`shift`, and whether that is exact.
    fn times(&self, count: i256, shift: i32) -> (i256, bool) {
        self.times_narrow(count, shift).unwrap_or_else(|| {
            let (floor, rest) = ((big(count) * &self.wide.0) << shift.max(0))
                .div_mod_floor(&(&self.wide.1 << (-shift).max(0)));
            (saturate(&floor), rest == BigInt::ZERO)
        })
    }

    #[inline]
    fn times_narrow(&self, count: i256, shift: i32) -> Option<(i256, bool)> {
        let ((numerator, denominator), down) = (self.narrow?, u32::try_from(-shift).ok()?);
        let product = count.to_i128()?.checked_mul(numerator)?;
        let shifted = product.checked_shr(down)?;
        let (floor, rest) =
            if denominator == 1 { (shifted, 0) } else { shifted.div_mod_floor(&denominator) };
        Some((i256::from_i128(floor), rest == 0 && shifted << down == product))
    }
}
