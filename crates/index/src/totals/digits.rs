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
            let sums = self.reach(i32::from(value.weight) + 1 - len as i32, len);
            for (sum, digit) in sums.iter_mut().rev().zip(value.digits()) {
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
            let sum = carry + sign * digit;
            all.push(sum.rem_euclid(BASE) as u16);
            carry = sum.div_euclid(BASE);
        }
        (carry == 0).then_some(all)
    }

    /// The sum in the long form, which the server reads as well as the short one. If no decimal is so great, it is one
    /// that nearly is, and then the rest.
    pub fn split(mut self) -> (Value, Option<Self>) {
        let bytes = |words: &[u16]| words.iter().flat_map(|word| word.to_ne_bytes()).collect();
        match self.infinities {
            [false, false] => {}
            [false, true] => return (bytes(&[INFINITY]), None),
            [true, false] => return (bytes(&[MINUS_INFINITY]), None),
            [true, true] => return (bytes(&[NAN]), None),
        }
        let positive = self.carried(1);
        let sign = if positive.is_some() { 1 } else { -1 };
        let mut words =
            positive.or_else(|| self.carried(-1)).expect("it has one sign or the other");
        let header = u16::from(sign < 0) << 14 | self.scale;
        while words.pop_if(|digit| *digit == 0).is_some() {}
        let Ok(weight) =
            i16::try_from(if words.is_empty() { 0 } else { self.lowest + words.len() as i32 - 1 })
        else {
            self.reach(i16::MAX.into(), 1)[0] -= sign * (BASE - 1);
            return (bytes(&[header, i16::MAX as u16, BASE as u16 - 1]), Some(self));
        };
        words.extend([weight as u16, header]);
        words.reverse();
        while words.len() > 2 && words.pop_if(|digit| *digit == 0).is_some() {}
        (bytes(&words), None)
    }
}
