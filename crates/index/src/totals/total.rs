//! One count, sum or extreme of a group of rows.

use simenc_core::bitpack::vectorized;
use simenc_core::{Number, Side};

use super::digits::DecimalSum;
use super::floats::FloatSum;
use crate::values::key_of;
use crate::{Field, Kind, Value};

/// It ignores NULLs. A sum or an extreme is `None` until it has a value.
#[derive(Clone, Debug)]
pub enum Total {
    /// Its result is a double.
    Count(u64),
    Integer(Option<i128>),
    /// Its result is a double, for reals too.
    Float(Option<FloatSum>),
    /// It takes integers too.
    Decimal(Option<DecimalSum>),
    /// With the bytes of a decimal, or else of a word.
    Extreme(Kind, Side, Option<Value>),
}

impl Total {
    #[inline]
    pub fn add(&mut self, kind: Kind, field: Field<'_>) {
        match (self, field) {
            (_, Field::Null) => {}
            (Self::Count(count), _) => *count += 1,
            (Self::Integer(sum), Field::Word(word)) => *sum.get_or_insert(0) += i128::from(word),
            (Self::Float(sum), Field::Word(word)) => {
                sum.get_or_insert(FloatSum::ZERO).add(match kind {
                    Kind::Real => f32::from_bits(word as u32).into(),
                    _ => f64::from_bits(word as u64),
                })
            }
            (Self::Decimal(sum), Field::Word(word)) => {
                sum.get_or_insert_default().add_scaled(word.into(), 0, 0)
            }
            (Self::Decimal(sum), Field::Bytes(bytes)) => sum.get_or_insert_default().add(bytes),
            (Self::Extreme(kind, side, best), _) => {
                let wins = |best: &Value| {
                    let order = match field {
                        Field::Bytes(bytes) => kind.compare(bytes, best),
                        Field::Word(word) => kind.key(word).cmp(&kind.key(key_of(best))),
                        Field::Null => unreachable!("that has been ignored"),
                    };
                    if *side == Side::Max { order.is_gt() } else { order.is_lt() }
                };
                if best.as_ref().is_none_or(wins) {
                    *best = field.bytes();
                }
            }
            (Self::Integer(_) | Self::Float(_), Field::Bytes(_)) => {
                unreachable!("such a sum takes words")
            }
        }
    }

    /// The same for so many rows, and at least one.
    #[inline]
    pub(super) fn add_times(&mut self, kind: Kind, field: Field<'_>, rows: usize) {
        match (&mut *self, field) {
            (_, Field::Null) => {}
            (Self::Count(count), _) => *count += rows as u64,
            (Self::Integer(sum), Field::Word(word)) => {
                *sum.get_or_insert(0) += i128::from(word) * rows as i128
            }
            (Self::Extreme(..), _) => self.add(kind, field),
            _ => (0..rows).for_each(|_| self.add(kind, field)),
        }
    }

    /// Whether it may come to [hold](Self::held) any.
    pub fn may_grow(&self) -> bool {
        matches!(self, Self::Decimal(_) | Self::Extreme(Kind::Decimal, ..))
    }

    /// The bytes that it holds outside itself.
    #[inline]
    pub fn held(&self) -> usize {
        match self {
            Self::Decimal(Some(sum)) => sum.held(),
            Self::Extreme(_, _, Some(best)) if best.spilled() => best.len(),
            _ => 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(
            self,
            Self::Count(0)
                | Self::Integer(None)
                | Self::Float(None)
                | Self::Decimal(None)
                | Self::Extreme(_, _, None)
        )
    }

    /// Whether two have the same result. Sums of floats may differ by the rounding of values that add up to `size`
    /// without their signs.
    pub fn agrees_with(&self, other: &Self, size: f64) -> bool {
        match (self, other) {
            (Self::Count(a), Self::Count(b)) => a == b,
            (Self::Integer(a), Self::Integer(b)) => a == b,
            (Self::Decimal(Some(a)), Self::Decimal(Some(b))) => {
                a.clone().split().0 == b.clone().split().0
            }
            (Self::Float(Some(a)), Self::Float(Some(b))) => {
                let (a, b) = (a.split().0, b.split().0);
                a.key() == b.key()
                    || (a.is_finite()
                        && b.is_finite()
                        && (a - b).abs() <= 4.0 * f64::EPSILON * size)
            }
            (Self::Extreme(kind, _, Some(a)), Self::Extreme(_, _, Some(b))) if kind.has_keys() => {
                kind.key(key_of(a)) == kind.key(key_of(b))
            }
            (Self::Extreme(kind, _, Some(a)), Self::Extreme(_, _, Some(b))) => {
                kind.compare(a, b).is_eq()
            }
            _ => self.is_empty() && other.is_empty(),
        }
    }

    /// Takes out the result. Of a sum that is too great for its type, it leaves a part for the next call. So only the
    /// host's own addition overflows, and not for rows that the host goes on to discard.
    pub fn take<'a>(&mut self, buffer: &'a mut Value) -> Field<'a> {
        let double = |value: f64| Field::Word(value.to_bits() as i64);
        match self {
            Self::Count(count) => double(std::mem::take(count) as f64),
            Self::Integer(total) if let Some(sum) = *total => {
                let part = sum.clamp(i64::MIN.into(), i64::MAX.into());
                *total = Some(sum - part).filter(|&rest| rest != 0);
                Field::Word(part as i64)
            }
            Self::Float(total) if let Some(sum) = *total => {
                let part;
                (part, *total) = sum.split();
                double(part)
            }
            Self::Decimal(total @ Some(_)) => {
                (*buffer, *total) = total.take().unwrap_or_default().split();
                Field::Bytes(buffer)
            }
            Self::Extreme(kind, _, total @ Some(_)) => {
                *buffer = total.take().unwrap_or_default();
                if kind.has_keys() { Field::Word(key_of(buffer)) } else { Field::Bytes(buffer) }
            }
            _ => Field::Null,
        }
    }
}

/// For up to 2^31 numbers.
#[inline]
pub(super) fn sum_of(numbers: &[i64]) -> i128 {
    if numbers.len() < 16 {
        return numbers.iter().map(|&number| i128::from(number)).sum();
    }
    let (high, low) = vectorized(
        #[inline(always)]
        || {
            numbers.iter().fold((0, 0), |(high, low), number| {
                (high + (number >> 32), low + (number & 0xffff_ffff))
            })
        },
    );
    (i128::from(high) << 32) + i128::from(low)
}
