//! Writes a [section](super::section): finds the scale that gives most values exactly.
//!
//! For floats that is the idea of ALP (Afroozeh, Kuffó and Boncz, 2023): most were decimals once.

use simenc_core::bitpack::{ends, vectorized};

use super::bytes::{Writer, unsigned};
use super::ints::{common_unit, pack};
use super::leaf::MAX_ROWS;
use super::section::{KEYS, POSITIONS, POWERS, SPECIALS, float};
use crate::values::{Kind, decimal, key_of};

/// Stands for a value that has no number yet. Those near it are left for the specials.
const NONE: i64 = i64::MAX;
const GREATEST: i64 = NONE - 2 * MAX_ROWS as i64;

const SAMPLE: usize = 16;

/// What the bounds of a run need to know of a column.
pub(crate) struct Extremes<'a> {
    pub values: Option<[&'a [u8]; 2]>,
    pub has_null: bool,
}

/// Appends the section of `values`, whose rows have these `positions`.
pub(crate) fn write<'a>(
    kind: Kind,
    values: &[Option<&'a [u8]>],
    positions: &[i64],
    out: &mut Vec<u8>,
) -> Extremes<'a> {
    let key = |value: &Option<&[u8]>| value.filter(|bytes| bytes.len() == 8).map_or(NONE, key_of);
    let (mut scale, mut numbers, mut digits) = (KEYS, Vec::new(), Vec::new());
    match kind {
        Kind::Opaque => numbers.resize(values.len(), NONE),
        Kind::Decimal => scale = scale_decimals(values, &mut numbers, &mut digits),
        _ => numbers.extend(values.iter().map(key)),
    }
    if matches!(kind, Kind::Double | Kind::Real) && numbers != positions {
        scale = scale_floats(kind, &mut numbers);
    }
    let [low, mut top] = ends(&numbers);
    let has_specials = top > GREATEST;
    if has_specials {
        top = numbers.iter().copied().filter(|&number| number <= GREATEST).max().unwrap_or(0);
    }
    let value = |wanted| values[numbers.iter().position(|&number| number == wanted)?];
    let scaled = [low, top].map(|number| value(number).filter(|_| low <= GREATEST));

    let (mut specials, mut has_null, mut step) = (Vec::new(), false, 1);
    if has_specials {
        let order = |a: &&[u8], b: &&[u8]| {
            if a == b { a.cmp(b) } else { kind.compare(a, b).then(a.cmp(b)) }
        };
        specials.extend(
            numbers
                .iter()
                .zip(values)
                .filter_map(|(&number, value)| value.filter(|_| number > GREATEST)),
        );
        specials.sort_unstable_by(order);
        specials.dedup();
        let unit = common_unit(numbers.iter().copied().filter(|&number| number <= GREATEST));
        let fits = unit.checked_mul(specials.len() as i64 + 1).and_then(|all| top.checked_add(all));
        step = fits.map_or(1, |_| unit);
        for (number, value) in
            numbers.iter_mut().zip(values).filter(|(number, _)| **number > GREATEST)
        {
            let rank = |value| specials.partition_point(|special| order(special, &value).is_lt());
            *number = top + step * (1 + value.map_or(specials.len(), rank) as i64);
            has_null |= value.is_none();
        }
    }
    let is_shared = numbers == positions;
    out.push(
        scale | if is_shared { POSITIONS } else { 0 } | if has_specials { SPECIALS } else { 0 },
    );
    if !is_shared {
        pack(&numbers, out);
    }
    if kind == Kind::Decimal {
        pack(&digits, out);
    }
    if has_specials {
        out.put_varint(unsigned(top));
        out.put_varint(step as u64);
        out.put(&(specials.len() as u16).to_le_bytes());
        let mut end = 0;
        for special in &specials {
            end += special.len();
            out.put(&(end as u16).to_le_bytes());
        }
        specials.iter().for_each(|special| out.put(special));
    }
    let least =
        scaled[0].into_iter().chain(specials.first().copied()).min_by(|a, b| kind.compare(a, b));
    let greatest =
        scaled[1].into_iter().chain(specials.last().copied()).max_by(|a, b| kind.compare(a, b));
    Extremes { values: least.zip(greatest).map(Into::into), has_null }
}

/// The number of the float with a key at a `power` of ten, if that gives it exactly. Each float has at most one,
/// so equal numbers are equal values and no others are.
#[inline(always)]
fn scaled(kind: Kind, key: i64, power: f64) -> i64 {
    // Adding this rounds to an integer, which the low bits then hold.
    const ROUNDING: f64 = (3_u64 << 51) as f64;
    let value = f64::from_bits(key.unsigned_abs() | (key & i64::MIN) as u64);
    let rounded = value * power + ROUNDING;
    let is_exact = float(kind, rounded - ROUNDING, power) == value
        && (value * power).abs() < (1_u64 << 50) as f64;
    if is_exact { (rounded.to_bits() as i64).wrapping_sub(ROUNDING.to_bits() as i64) } else { NONE }
}

#[inline(always)]
fn scale_all(kind: Kind, keys: &[i64], power: f64, numbers: &mut [i64]) {
    for (number, &key) in numbers.iter_mut().zip(keys) {
        *number = scaled(kind, key, power);
    }
}

/// Replaces `keys` by numbers, if a sample says that those take fewer bytes. Gives their scale.
fn scale_floats(kind: Kind, keys: &mut [i64]) -> u8 {
    // In tenths of a bit: a digit, a special, and a key without its exponent.
    const DIGIT: usize = 33;
    const SPECIAL: usize = 900;
    let (most, raw) = if kind == Kind::Real { (10, 240) } else { (POWERS.len(), 520) };
    let is_finite = |key: &i64| key.unsigned_abs() < f64::INFINITY.to_bits();
    let (mut counts, mut sampled, mut largest) = ([0; POWERS.len()], 0, 0);
    for part in keys.chunks(keys.len().div_ceil(SAMPLE)) {
        let Some(key) = part.iter().copied().find(is_finite) else { continue };
        let least = (0..most).find(|&scale| scaled(kind, key, POWERS[scale] as f64) != NONE);
        least.into_iter().for_each(|scale| counts[scale] += 1);
        (sampled, largest) = (sampled + 1, largest.max(key.unsigned_abs()));
    }
    let whole_bits = (10.0 * f64::from_bits(largest).log2()) as isize;
    let cost = |scale: usize| {
        let specials = sampled - counts[..=scale].iter().sum::<usize>();
        sampled * (DIGIT * scale).saturating_add_signed(whole_bits.max(-600)) + specials * SPECIAL
    };
    let Some(mut scale) =
        (0..most).min_by_key(|&scale| cost(scale)).filter(|&scale| cost(scale) < sampled * raw)
    else {
        // The key of NaN would spoil the unit that those of reals have.
        keys.iter_mut().filter(|key| !is_finite(key)).for_each(|key| *key = NONE);
        return KEYS;
    };
    let mut numbers = vec![0; keys.len()];
    loop {
        let power = POWERS[scale] as f64;
        vectorized(
            #[inline(always)]
            || match kind {
                Kind::Real => scale_all(Kind::Real, keys, power, &mut numbers),
                _ => scale_all(Kind::Double, keys, power, &mut numbers),
            },
        );
        let missed = numbers.iter().filter(|&&number| number == NONE).count();
        // The sample may have lacked the last digit.
        let gains = |&(&number, &key): &(&i64, &i64)| {
            number == NONE && scaled(kind, key, 10.0 * power) != NONE
        };
        let is_worth = |count| count * SPECIAL > keys.len() * DIGIT;
        if scale + 1 == most
            || !is_worth(missed)
            || !is_worth(numbers.iter().zip(&*keys).filter(gains).count())
        {
            keys.copy_from_slice(&numbers);
            return scale as u8;
        }
        scale += 1;
    }
}

/// The scale is the one that leaves fewest specials.
fn scale_decimals(values: &[Option<&[u8]>], numbers: &mut Vec<i64>, digits: &mut Vec<i64>) -> u8 {
    let parts = Vec::from_iter(values.iter().map(|value| decimal::parts((*value)?)));
    let at_scale = |scale: u8, (number, from): (i64, u8)| {
        number.checked_mul(POWERS[usize::from(scale.checked_sub(from)?)])
    };
    let scales = parts.iter().flatten().fold(0_u32, |set, part| set | 1 << part.1);
    let fitting =
        |&scale: &u8| parts.iter().flatten().filter_map(|&part| at_scale(scale, part)).count();
    let scale = (0..=decimal::MAX_SCALE)
        .filter(|scale| scales >> scale & 1 == 1)
        .max_by_key(fitting)
        .unwrap_or(0);
    numbers.extend(
        parts.iter().map(|&part| part.and_then(|part| at_scale(scale, part)).unwrap_or(NONE)),
    );
    digits.extend(parts.iter().map(|part| i64::from(part.map_or(scale, |part| part.1.min(scale)))));
    scale
}
