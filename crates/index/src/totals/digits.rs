//! An exact sum of decimals of any length, with the display scale that the server's `sum` gives it.

use crate::Value;
use crate::values::decimal::{Decimal, INFINITY, MINUS_INFINITY, NAN};

const BASE: i64 = 10_000;

#[derive(Clone, Debug, Default)]
pub struct DecimalSum {
    /// In base 10,000, with the lowest first. Each has a sign of its own, and nothing is carried until the end.
    digits: Vec<i64>,
    /// The power of 10,000 of the first.
    lowest: i32,
    /// The most digits that a value has shown after the point.
    scale: u16,
    /// Whether it has met minus infinity and infinity. NaN counts as both.
    infinities: [bool; 2],
}

impl DecimalSum {
    /// The digits for so many powers, from `lowest` up.
    #[inline]
    fn reach(&mut self, lowest: i32, len: usize) -> &mut [i64] {
        if self.digits.is_empty() {
            self.lowest = lowest;
        } else if lowest < self.lowest {
            self.digits.splice(0..0, std::iter::repeat_n(0, (self.lowest - lowest) as usize));
            self.lowest = lowest;
        }
        let start = (lowest - self.lowest) as usize;
        if self.digits.len() < start + len {
            self.digits.resize(start + len, 0);
        }
        &mut self.digits[start..start + len]
    }

    /// For the bytes of a value.
    #[inline]
    pub fn add(&mut self, bytes: &[u8]) {
        let value = Decimal::read(bytes);
        self.scale = self.scale.max(value.scale);
        self.infinities[0] |= matches!(value.class, -2 | 3);
        self.infinities[1] |= value.class >= 2;
        let len = value.digits.len();
        if len > 0 {
            let own = self.reach(i32::from(value.weight) + 1 - len as i32, len);
            for (sum, digit) in own.iter_mut().rev().zip(value.digits()) {
                *sum += i64::from(digit) * i64::from(value.class);
            }
        }
    }

    /// For a number whose last `scale` digits follow the point. It shows only so many of those, and the others are 0.
    #[inline]
    pub fn add_scaled(&mut self, number: i128, scale: u8, shown: u8) {
        self.scale = self.scale.max(shown.into());
        let after_point = scale.div_ceil(4);
        let (mut rest, mut lowest) =
            (number * 10_i128.pow((4 * after_point - scale).into()), -i32::from(after_point));
        while rest != 0 {
            let (high, low) = match i64::try_from(rest) {
                Ok(short) => ((short / BASE).into(), short % BASE),
                Err(_) => (rest / i128::from(BASE), (rest % i128::from(BASE)) as i64),
            };
            self.reach(lowest, 1)[0] += low;
            (rest, lowest) = (high, lowest + 1);
        }
    }

    pub fn held(&self) -> usize {
        self.digits.capacity() * size_of::<i64>()
    }

    /// The digits of the sum times `sign`, each below the base. `None` if that is negative.
    fn carried(&self, sign: i64) -> Option<Vec<u16>> {
        let (mut carry, mut all) = (0, Vec::with_capacity(self.digits.len() + 5));
        for digit in self.digits.iter().chain(&[0; 5]) {
            let own = carry + sign * digit;
            all.push(own.rem_euclid(BASE) as u16);
            carry = own.div_euclid(BASE);
        }
        (carry == 0).then_some(all)
    }

    /// In the long form, which the server reads as well as the short one. `None` if no decimal is so great.
    pub fn value(&self) -> Option<Value> {
        let bytes =
            |words: &mut dyn Iterator<Item = u16>| words.flat_map(u16::to_ne_bytes).collect();
        let special = match self.infinities {
            [false, false] => None,
            [false, true] => Some(INFINITY),
            [true, false] => Some(MINUS_INFINITY),
            [true, true] => Some(NAN),
        };
        if special.is_some() {
            return Some(bytes(&mut special.into_iter()));
        }
        let (is_negative, digits) =
            self.carried(1).map(|own| (false, own)).or_else(|| Some((true, self.carried(-1)?)))?;
        let end = digits.iter().rposition(|&digit| digit != 0).map_or(0, |last| last + 1);
        let start = digits[..end].iter().take_while(|&&digit| digit == 0).count();
        let weight = if end == 0 { 0 } else { i16::try_from(self.lowest + end as i32 - 1).ok()? };
        let header = [u16::from(is_negative) << 14 | self.scale, weight as u16];
        Some(bytes(&mut header.into_iter().chain(digits[start..end].iter().rev().copied())))
    }
}
