//! Codes one segment of steps as 32-bit words.

use std::convert::Infallible;

use constriction::UnwrapInfallible;
use constriction::backends::FallibleIteratorReadWords;
use constriction::stream::{Decode, Encode, model::UniformModel, stack::AnsCoder};

use super::model::Model;
use super::symbol::{least_step, symbol};
use super::weights::PRECISION;
use crate::step::Step;
use crate::{Error, Result};

/// Raw bits are coded in pieces that the coder's precision can hold, the low piece first.
const PIECE: u32 = 15;

/// The shift and the number of values of each piece of `bits` raw bits.
fn pieces(bits: u32) -> impl DoubleEndedIterator<Item = (u32, usize)> {
    (0..bits).step_by(PIECE as usize).map(move |shift| (shift, 1 << (bits - shift).min(PIECE)))
}

type Uniform = UniformModel<u32, PRECISION>;

/// Replaces `words` with the code of `steps`. A reader needs the last word first.
pub(super) fn encode(model: &Model, steps: &[Step], words: &mut Vec<u32>) -> Result<()> {
    const FITS: &str = "the model has every symbol of the stream";
    words.clear();
    // A step takes at most 20 + 29 bits, so the coder never allocates.
    words.try_reserve(2 * steps.len() + 2)?;
    let mut coder = AnsCoder::<u32, u64>::from_raw_parts(std::mem::take(words), 0);
    for &step in steps.iter().rev() {
        let symbol = symbol(step);
        for (shift, values) in pieces(least_step(symbol).1).rev() {
            coder
                .encode_symbol((step.pops() >> shift) as usize % values, Uniform::new(values))
                .expect(FITS);
        }
        coder.encode_symbol(symbol, model).expect(FITS);
    }
    *words = coder.into_compressed().unwrap_infallible();
    Ok(())
}

const MALFORMED: Error = Error::Invalid("the coded steps do not match the length");

/// Fills each of `steps`, which are equally long, from a segment's little-endian words. Each step of
/// a segment waits for the one before it, so two segments take little longer than one.
pub(super) fn decode<const N: usize>(
    model: &Model,
    segments: [&[u8]; N],
    mut steps: [&mut [Step]; N],
) -> Result<()> {
    if segments.iter().any(|bytes| bytes.len() % 4 != 0 || bytes.starts_with(&[0; 4])) {
        return Err(MALFORMED);
    }
    let mut coders = segments.map(|bytes| {
        let words =
            bytes.as_chunks().0.iter().map(|&word| Ok::<_, Infallible>(u32::from_le_bytes(word)));
        let coder = AnsCoder::<u32, u64, _>::from_compressed(FallibleIteratorReadWords::new(words));
        coder.unwrap_or_else(|_| unreachable!("the first word is not 0"))
    });
    for index in 0..steps[0].len() {
        for (coder, steps) in coders.iter_mut().zip(&mut steps) {
            let (mut step, bits) = least_step(coder.decode_symbol(model).unwrap_infallible());
            if bits > 0 {
                std::hint::cold_path();
                for (shift, values) in pieces(bits) {
                    let piece = coder.decode_symbol(Uniform::new(values)).unwrap_infallible();
                    step.0 |= Step::new((piece as u32) << shift, false, false).0;
                }
            }
            steps[index] = step;
        }
    }
    coders.iter().all(AnsCoder::is_empty).then_some(()).ok_or(MALFORMED)
}
