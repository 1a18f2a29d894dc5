//! One column of a wide run: a number for each row, in the order of the values that they stand for.
//!
//! A *scale* turns numbers up to the *top* into values. Greater ones name the *specials*, which are listed as bytes, in
//! their order: the values that the scale cannot give exactly. The number after the last of those is NULL.

use std::borrow::Cow;
use std::ops::Range;

use simenc_core::bitpack::{ends, vectorized};
use simenc_core::{Number, Side, Ties};

use super::bytes::{Reader, signed};
use super::ints::{CHUNK, Ints};
use super::leaf::MAX_ROWS;
use crate::values::{Field, Kind, decimal, put_key};
use crate::{Error, Result, Value};

/// The scale of numbers that are keys. Any other is how many of their digits follow the point.
pub(super) const KEYS: u8 = 0x1f;
/// The numbers are the run's positions, and are not stored again.
pub(super) const POSITIONS: u8 = 1 << 5;
pub(super) const SPECIALS: u8 = 1 << 6;

/// These are exact as doubles too.
pub(super) const POWERS: [i64; decimal::MAX_SCALE as usize + 1] = {
    let (mut powers, mut at) = ([1; _], 1);
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

/// The float that a number stands for. A division is rounded correctly, so this is the same everywhere.
#[inline(always)]
pub(super) fn float(kind: Kind, number: f64, power: f64) -> f64 {
    if kind == Kind::Real { ((number / power) as f32).into() } else { number / power }
}

/// What the numbers of a section stand for.
#[derive(Clone)]
pub(crate) struct Legend<'a> {
    kind: Kind,
    pub scale: u8,
    pub top: i64,
    /// The distance between the numbers of specials.
    step: u64,
    count: usize,
    /// Where each special ends, and then their bytes.
    specials: Cow<'a, [u8]>,
}

impl Legend<'_> {
    /// For integers without a NULL.
    pub const KEYS: Self = Self {
        kind: Kind::Integer,
        scale: KEYS,
        top: i64::MAX,
        step: 1,
        count: 0,
        specials: Cow::Borrowed(&[]),
    };

    pub fn into_owned(self) -> Legend<'static> {
        Legend { specials: self.specials.into_owned().into(), ..self }
    }

    /// For a number beyond the top.
    fn rank(&self, number: i64) -> usize {
        ((number.wrapping_sub(self.top) as u64 - 1) / self.step).min(self.count as u64) as usize
    }

    /// `None` is NULL.
    fn special(&self, rank: usize) -> Option<&[u8]> {
        let (ends, bytes) = self.specials.split_at(2 * self.count);
        let end =
            |rank: usize| Some(usize::from(u16::from_le_bytes(*ends.as_chunks().0.get(rank)?)));
        bytes.get(rank.checked_sub(1).map_or(Some(0), end)?..end(rank)?)
    }

    /// The greatest number that is no NULL.
    pub fn last(&self) -> i64 {
        self.top.wrapping_add(self.step.wrapping_mul(self.count as u64) as i64)
    }

    /// A decimal has its own `digits` after the point, and its bytes go in `buffer`.
    #[inline(always)]
    pub fn field<'b>(&'b self, number: i64, digits: i64, buffer: &'b mut Value) -> Field<'b> {
        let power = || POWERS[usize::from(self.scale)] as f64;
        Field::Word(match (self.kind, self.scale) {
            _ if number > self.top => return self.kind.field(self.special(self.rank(number))),
            (kind, KEYS) => kind.word(number),
            (Kind::Double, _) => float(Kind::Double, number as f64, power()).to_bits() as i64,
            (Kind::Real, _) => (float(Kind::Real, number as f64, power()) as f32).to_bits().into(),
            (_, scale) => {
                let digits = (digits as u8).min(scale);
                *buffer = decimal::from_parts(number / POWERS[usize::from(scale - digits)], digits);
                return Field::Bytes(buffer);
            }
        })
    }

    /// Bytes that compare as the value does.
    #[inline]
    pub fn value(&self, number: i64) -> Option<Value> {
        match self.field(number, self.scale.into(), &mut Value::new()) {
            Field::Null => None,
            Field::Word(word) => Some(Value::from_slice(&self.kind.key(word).to_le_bytes())),
            Field::Bytes(bytes) => Some(Value::from_slice(bytes)),
        }
    }

    /// The same as if the scale had no top. It rises with any number.
    pub fn scaled_value(&self, number: i64) -> Value {
        let kind = if self.scale == KEYS { Kind::Integer } else { self.kind };
        Legend { kind, scale: self.scale, ..Legend::KEYS }.value(number).expect("it has no NULL")
    }

    /// The floats of some numbers. Those beyond the top give nothing of use.
    pub fn floats(&self, numbers: &[i64], out: &mut [f64]) {
        let (pairs, power) = (out.iter_mut().zip(numbers), POWERS.get(usize::from(self.scale)));
        vectorized(
            #[inline(always)]
            || match (power.map(|&power| power as f64), self.kind) {
                (Some(power), Kind::Real) => {
                    pairs.for_each(|(out, &number)| *out = float(Kind::Real, number as f64, power))
                }
                (Some(power), _) => pairs
                    .for_each(|(out, &number)| *out = float(Kind::Double, number as f64, power)),
                (None, _) => pairs.for_each(|(out, &key)| {
                    *out = f64::from_bits(key.unsigned_abs() | (key & i64::MIN) as u64)
                }),
            },
        );
    }
}

#[derive(Clone)]
pub(crate) struct Section<'a> {
    pub legend: Legend<'a>,
    pub numbers: Ints<'a>,
    /// For decimals, how many digits each shows after the point.
    pub digits: Option<Ints<'a>>,
}

impl<'a> Section<'a> {
    /// For a run of `len` rows with these `positions`.
    #[inline]
    pub fn read(bytes: &'a [u8], kind: Kind, len: usize, positions: &Ints<'a>) -> Result<Self> {
        let reader = &mut Reader(bytes);
        let flags = reader.u8()?;
        let scale = flags & KEYS;
        let is_possible = match (kind, scale) {
            (Kind::Decimal, KEYS) => false,
            (_, KEYS) => true,
            (Kind::Integer | Kind::Opaque, _) => false,
            _ => scale <= decimal::MAX_SCALE,
        };
        if !is_possible {
            return Err(Error::Damaged("a run's values have an impossible scale"));
        }
        let numbers = if flags & POSITIONS != 0 { *positions } else { Ints::read(reader, len)? };
        let digits = (kind == Kind::Decimal).then(|| Ints::read(reader, len)).transpose()?;
        let mut legend = Legend { kind, scale, ..Legend::KEYS };
        if flags & SPECIALS != 0 {
            (legend.top, legend.step) = (signed(reader.varint()?), reader.varint()?.max(1));
            (legend.count, legend.specials) = (reader.u16()?.into(), reader.0.into());
            reader.take(2 * legend.count)?;
        }
        Ok(Self { legend, numbers, digits })
    }

    /// Which of `rows` has the extreme value, of those that are not `hidden`. If all are, it is any of them.
    pub fn extreme(&self, rows: Range<usize>, side: Side, ties: Ties, hidden: &[u8]) -> usize {
        let (legend, start) = (&self.legend, rows.start / CHUNK * CHUNK);
        let (mut short, mut long);
        let numbers = if rows.end - start <= 2 * CHUNK {
            short = [0; 2 * CHUNK];
            &mut short[..rows.end - start]
        } else {
            long = [0; MAX_ROWS];
            &mut long[..rows.end - start]
        };
        self.numbers.decode(start, numbers);
        let (numbers, end) = (&numbers[rows.start - start..], usize::from(side == Side::Max));
        let hidden_bytes = &hidden[rows.start / 8..rows.end.div_ceil(8)];
        if legend.count == 0 && hidden_bytes.iter().fold(0, |all, byte| all | byte) == 0 {
            let best = ends(numbers)[end];
            return rows.start + find(numbers, ties, |_, number| number == best);
        }
        let is_shown =
            |at: usize| hidden[(rows.start + at) / 8] >> ((rows.start + at) % 8) & 1 == 0;
        // The best that the scale gives, and the best special.
        let mut best = [None::<i64>; 2];
        for (_, &number) in numbers.iter().enumerate().filter(|&(at, _)| is_shown(at)) {
            let kept = best[usize::from(number > legend.top)].get_or_insert(number);
            *kept = [number.min(*kept), number.max(*kept)][end];
        }
        let compare = |a: i64, b: i64| {
            let [a, b] = [a, b].map(|number| legend.value(number).unwrap_or_default());
            legend.kind.compare(&a, &b)
        };
        let (scaled, all) = (best[0], best.into_iter().flatten());
        let winner = if side == Side::Max {
            all.max_by(|&a, &b| compare(a, b))
        } else {
            all.min_by(|&a, &b| compare(a, b))
        };
        let Some(winner) = winner else { return rows.start };
        // Specials may tie with each other and with a scaled value, as 0 and -0 do.
        let scaled = scaled.filter(|&number| compare(number, winner).is_eq());
        let toward = (legend.step as i64).wrapping_mul([1, -1][end]);
        let tied = std::iter::successors(best[1], |number| number.checked_add(toward)).take_while(
            |&number| {
                number > legend.top && number <= legend.last() && compare(number, winner).is_eq()
            },
        );
        let [low, high] = ends(&Vec::from_iter(tied.take(legend.count)));
        let wins =
            |at, number| (Some(number) == scaled || (low..=high).contains(&number)) && is_shown(at);
        rows.start + find(numbers, ties, wins)
    }
}

/// The first or the last that `wins`, or else 0.
#[inline]
fn find(numbers: &[i64], ties: Ties, wins: impl Fn(usize, i64) -> bool) -> usize {
    vectorized(
        #[inline(always)]
        || {
            let (mut first, mut last) = (i64::MAX, 0);
            for (at, &number) in numbers.iter().enumerate() {
                let wins = wins(at, number);
                first = first.min(if wins { at as i64 } else { i64::MAX });
                last = last.max(if wins { at as i64 } else { 0 });
            }
            (if ties == Ties::Last { last } else { first.min(last) }) as usize
        },
    )
}

/// A whole section, decoded. Its buffers are kept for the next.
pub(crate) struct Decoded {
    legend: Legend<'static>,
    numbers: Vec<i64>,
    digits: Vec<i64>,
}

impl Decoded {
    pub fn new(section: Section<'_>, len: usize, old: Option<Self>) -> Self {
        let (mut numbers, mut digits) =
            old.map(|old| (old.numbers, old.digits)).unwrap_or_default();
        for (ints, out) in [(Some(section.numbers), &mut numbers), (section.digits, &mut digits)] {
            out.resize(ints.map_or(0, |_| len), 0);
            ints.inspect(|ints| ints.decode(0, out));
        }
        Self { legend: section.legend.into_owned(), numbers, digits }
    }

    /// Replaces `out` by the values of a column of doubles, with NaN for NULL.
    pub fn doubles(&self, out: &mut Vec<f64>) {
        let (top, numbers) = (self.legend.top, &self.numbers[..]);
        out.resize(numbers.len(), 0.0);
        self.legend.floats(numbers, out);
        let len = if top < i64::MAX { numbers.len() } else { 0 };
        for row in (0..len).filter(|&row| numbers[row] > top) {
            out[row] = match self.field(row, &mut Value::new()) {
                Field::Word(word) => f64::from_bits(word as u64),
                _ => f64::NAN,
            };
        }
    }

    /// Appends a row's value to its others, as [`Kind::put`] does.
    #[inline(always)]
    pub fn put(&self, row: usize, buffer: &mut Value, out: &mut Vec<u8>) {
        let (&Legend { kind, scale, top, .. }, number) = (&self.legend, self.numbers[row]);
        match scale {
            _ if number > top || !kind.has_keys() => kind.put(self.field(row, buffer), out),
            KEYS => put_key(number, out),
            _ => put_key(float(kind, number as f64, POWERS[usize::from(scale)] as f64).key(), out),
        }
    }

    #[inline(always)]
    pub fn field<'a>(&'a self, row: usize, buffer: &'a mut Value) -> Field<'a> {
        self.legend.field(self.numbers[row], self.digits.get(row).copied().unwrap_or(0), buffer)
    }
}
