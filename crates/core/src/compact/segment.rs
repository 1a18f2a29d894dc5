//! Codes one segment of steps as 32-bit words.

use constriction::UnwrapInfallible;
use constriction::backends::FallibleIteratorReadWords;
use constriction::stream::{Decode, Encode, model::UniformModel, stack::AnsCoder};

use super::model::{Model, PRECISION, least_step, symbol};
use crate::step::{Sink, Step};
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

/// Decodes `len` steps from little-endian words in reading order.
pub(super) fn decode(model: &Model, bytes: &[u8], len: usize, sink: Sink<'_>) -> Result<()> {
    const MALFORMED: Error = Error::Invalid("the coded steps do not match the length");
    let (words, []) = bytes.as_chunks() else { return Err(MALFORMED) };
    let words = words.iter().map(|&word| Ok::<_, ()>(u32::from_le_bytes(word)));
    let mut coder = AnsCoder::<u32, u64, _>::from_compressed(FallibleIteratorReadWords::new(words))
        .map_err(|_| MALFORMED)?;
    let mut steps = [Step::MISSING; 1024];
    for start in (0..len).step_by(steps.len()) {
        let steps = &mut steps[..(len - start).min(1024)];
        for slot in &mut *steps {
            let (mut step, bits) = least_step(coder.decode_symbol(model).map_err(|_| MALFORMED)?);
            if bits > 0 {
                for (shift, values) in pieces(bits) {
                    let piece = coder.decode_symbol(Uniform::new(values)).map_err(|_| MALFORMED)?;
                    step.0 |= Step::new((piece as u32) << shift, false, false).0;
                }
            }
            *slot = step;
        }
        sink(steps)?;
    }
    coder.is_empty().then_some(()).ok_or(MALFORMED)
}
