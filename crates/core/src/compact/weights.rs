//! The two models that a compact encoding chooses from, in integers so that all platforms agree.

use std::sync::OnceLock;

use super::symbol::{CLASSES, SYMBOLS, least_step, symbol};
use crate::bits::{BitWriter, low_bits};
use crate::{Error, Header, Queries, Result, memory::TryGrow, source::Read, step::Step};

/// Probabilities are multiples of 2^-20.
pub(super) const PRECISION: usize = 20;

const BAD_MODEL: Error = Error::Invalid("the model is malformed");

/// 1 in the fixed model's arithmetic.
const ONE: u64 = 1 << 32;

/// The square root of the most often that a symbol can occur.
const MAX_ROOT: u64 = 1 << 15;

/// The symbols' probabilities in units of 2^-[`PRECISION`].
#[derive(Clone, Copy)]
pub(super) struct Weights(pub [u32; SYMBOLS]);

impl Weights {
    /// Appends whichever model codes `counts` shorter, itself included.
    pub fn choose_and_write(
        header: &Header,
        counts: &[u32; SYMBOLS],
        out: &mut Vec<u8>,
    ) -> Result<Self> {
        let (fixed, start) = (Self::fixed(header), out.len());
        if header.len > 0 {
            // Rounding a square root costs the same fraction of a bit for a rare or common symbol.
            let roots = counts.map(|count| (4 * u64::from(count)).isqrt().div_ceil(2));
            write_roots(header, &roots, out)?;
            let (fitted, table_bits) = (Self::fitted(&roots), 8 * (out.len() - start - 1) as u64);
            if fitted.cost(counts) + (table_bits << 16) < fixed.cost(counts) {
                return Ok(fitted);
            }
        }
        out.truncate(start);
        out.try_push(0)?;
        Ok(fixed)
    }

    /// The model that `bytes` starts with, and the bytes after it.
    pub fn read<'a>(header: &Header, bytes: &'a [u8]) -> Result<(Self, &'a [u8])> {
        match bytes.split_first().ok_or(Error::CUT_SHORT)? {
            (0, rest) => Ok((Self::fixed(header), rest)),
            _ => read_roots(header, bytes).map(|(roots, rest)| (Self::fitted(&roots), rest)),
        }
    }

    fn fixed(header: &Header) -> Self {
        static KNOWN: [[OnceLock<Weights>; 2]; 4] = [const { [const { OnceLock::new() }; _] }; _];
        *KNOWN[header.queries as usize][usize::from(header.has_missing)]
            .get_or_init(|| Self::by_pops(header))
    }

    /// A step weighs `x^pops`, where a repeat pops both stacks. As a series pops no more than it
    /// pushes, this bounds the size of every input; `docs/encoding.md` derives the best `x`.
    fn by_pops(header: &Header) -> Self {
        const SQRT_2_MINUS_1: u64 = 1_779_033_704;
        let queries = header.queries;
        let x = if queries == Queries::Basic { ONE / 2 } else { SQRT_2_MINUS_1 };
        let mut powers = [ONE; CLASSES];
        for class in 1..CLASSES {
            powers[class] = (powers[class - 1] * x / ONE).max(1);
        }
        let mut weights = std::array::from_fn(|symbol| match least_step(symbol).0 {
            step if step == Step::MISSING || !step.occurs_in(queries) => 0,
            Step::REPEAT if queries.is_two_sided() => powers[2],
            _ => powers[symbol / 4],
        });
        if header.has_missing {
            weights[symbol(Step::MISSING)] = weights.iter().sum();
        }
        Self::scaled(weights)
    }

    fn fitted(roots: &[u64; SYMBOLS]) -> Self {
        Self::scaled(roots.map(|root| root * root))
    }

    /// Scales numbers, not all 0, to total 2^[`PRECISION`] without making another one 0.
    fn scaled(weights: [u64; SYMBOLS]) -> Self {
        let total: u64 = weights.iter().sum();
        let spare = (1 << PRECISION) - weights.iter().filter(|&&weight| weight > 0).count() as u64;
        let mut scaled =
            weights.map(|weight| if weight > 0 { 1 + (weight * spare / total) as u32 } else { 0 });
        let heaviest = (0..SYMBOLS).max_by_key(|&symbol| weights[symbol]).unwrap_or(0);
        scaled[heaviest] += (1 << PRECISION) - scaled.iter().sum::<u32>();
        Self(scaled)
    }

    /// The size of the coded symbols, in units of 2^-16 bits.
    fn cost(&self, counts: &[u32; SYMBOLS]) -> u64 {
        let used = counts.iter().zip(self.0).filter(|&(&count, _)| count > 0);
        used.map(|(&count, frequency)| {
            u64::from(count) * (((PRECISION as u64) << 16) - log2(frequency))
        })
        .sum()
    }
}

/// In units of 2^-16, a bit at a time by squaring.
fn log2(value: u32) -> u64 {
    let mut log = u64::from(value.ilog2());
    let mut mantissa = u64::from(value) << (31 - log);
    for _ in 0..16 {
        mantissa = (mantissa * mantissa) >> 31;
        let bit = mantissa >> 32;
        (log, mantissa) = (2 * log + bit, mantissa >> bit);
    }
    log
}

/// The symbols with the given tie and direction bits that can occur, by increasing pops.
fn family(header: &Header, low_bits: usize) -> impl Iterator<Item = usize> + Clone {
    let Header { queries, has_missing, .. } = *header;
    (low_bits..SYMBOLS).step_by(4).filter(move |&symbol| match least_step(symbol).0 {
        Step::MISSING => has_missing,
        step => step.occurs_in(queries),
    })
}

/// The Exp-Golomb order that suits a family's first root.
fn first_order(header: &Header) -> u32 {
    (header.len / 8).max(1).ilog2() / 2
}

/// The order that suits the root after `root`, which tends to be a little smaller.
fn next_order(root: u64) -> u32 {
    root.max(1).ilog2()
}

fn write_roots(header: &Header, roots: &[u64; SYMBOLS], out: &mut Vec<u8>) -> Result<()> {
    let mut bits = BitWriter::new(out);
    bits.push(1, 1)?;
    let mut write = |value: u64, order: u32| {
        let shifted = value + (1 << order);
        let width = shifted.ilog2() as usize;
        bits.push(1 << (width - order as usize), width - order as usize + 1)?;
        bits.push(shifted & low_bits(width), width)
    };
    for low_bits in 0..4 {
        let symbols = family(header, low_bits);
        let used = symbols
            .clone()
            .zip(1..)
            .filter(|&(symbol, _)| roots[symbol] > 0)
            .last()
            .map_or(0, |(_, n)| n);
        write(used, 2)?;
        let mut order = first_order(header);
        for symbol in symbols.take(used as usize) {
            write(roots[symbol], order)?;
            order = next_order(roots[symbol]);
        }
    }
    bits.finish()
}

fn read_roots<'a>(header: &Header, bytes: &'a [u8]) -> Result<([u64; SYMBOLS], &'a [u8])> {
    let (mut roots, mut bit) = ([0; SYMBOLS], 1);
    let mut read = |order: u32| {
        let zeros = bytes.bits(0, bit).trailing_zeros() as usize;
        let width = (zeros + order as usize).min(32);
        let value = (1 << width | bytes.bits(0, bit + zeros + 1) & low_bits(width)) - (1 << order);
        bit += zeros + 1 + width;
        (value <= MAX_ROOT).then_some(value).ok_or(BAD_MODEL)
    };
    for low_bits in 0..4 {
        let (mut symbols, mut order) = (family(header, low_bits), first_order(header));
        for _ in 0..read(2)? {
            let root = read(order)?;
            roots[symbols.next().ok_or(BAD_MODEL)?] = root;
            order = next_order(root);
        }
    }
    if roots == [0; SYMBOLS] {
        return Err(BAD_MODEL);
    }
    Ok((roots, bytes.get(bit.div_ceil(8)..).ok_or(Error::CUT_SHORT)?))
}
