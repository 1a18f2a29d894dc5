//! The compact layout: the steps under an ANS coder. `docs/format.md` gives every byte.
//!
//! ```text
//! header | model | segments
//! ```
//!
//! ANS decodes in the reverse of the order it encodes, so steps are coded in segments. That bounds
//! the writer's memory, and the number of steps that a few bytes can stand for.

mod model;
mod segment;
mod symbol;
mod weights;

use self::model::Model;
use self::symbol::{SYMBOLS, symbol};
use self::weights::Weights;
use crate::memory::TryGrow;
use crate::step::{Sink, Step};
use crate::{Error, Header, Layout, Result, fast, interrupt, source::Read};

/// The number of steps in a segment.
const SEGMENT: usize = 1 << 16;

/// Writes the sound stream that `read` gives, reading it twice: to choose a model, then to code it.
/// `like` supplies the queries, length and lower bound.
pub(crate) fn write(like: Header, read: impl Fn(Sink<'_>) -> Result<()>) -> Result<Vec<u8>> {
    let mut counts = [0; SYMBOLS];
    read(&mut |steps| {
        interrupt::check();
        steps.iter().for_each(|&step| counts[symbol(step)] += 1);
        Ok(())
    })?;
    let has_missing = counts[symbol(Step::MISSING)] > 0;
    let header = Header {
        layout: Layout::Compact,
        has_missing,
        has_repeats: false,
        has_ties: false,
        ..like
    };

    let mut out = Vec::new();
    out.try_resize(Header::SIZE, 0)?;
    let model = Model::new(&Weights::choose_and_write(&header, &counts, &mut out)?, 0)?;
    let (mut waiting, mut words) = (Vec::new(), Vec::new());
    read(&mut |steps| {
        interrupt::check();
        waiting.try_extend(steps)?;
        // The last segment stays behind, since it is written without its length.
        while waiting.len() > SEGMENT {
            segment::encode(&model, &waiting[..SEGMENT], &mut words)?;
            out.try_extend(&(words.len() as u32).to_le_bytes())?;
            append_reversed(&words, &mut out)?;
            waiting.drain(..SEGMENT);
        }
        Ok(())
    })?;
    segment::encode(&model, &waiting, &mut words)?;
    append_reversed(&words, &mut out)?;
    header.seal(&mut out);
    Ok(out)
}

fn append_reversed(words: &[u32], out: &mut Vec<u8>) -> Result<()> {
    words.iter().rev().try_for_each(|word| out.try_extend(&word.to_le_bytes()))
}

/// Reads the stream of steps, trusting nothing in the bytes.
pub(crate) fn read_steps(bytes: &[u8], sink: Sink<'_>) -> Result<()> {
    let header = Header::read(bytes)?;
    if bytes.len() < lengths_size(&header) {
        return Err(Error::CUT_SHORT);
    }
    let (weights, mut rest) = Weights::read(&header, &bytes[Header::SIZE..])?;
    let model = Model::new(&weights, header.len)?;

    let mut next_segment = |is_last: bool| {
        let size = if is_last { rest.len() } else { (rest.u32(0) as usize).saturating_mul(4) };
        let split =
            rest.get(if is_last { 0 } else { 4 }..).and_then(|rest| rest.split_at_checked(size));
        let words;
        (words, rest) = split.ok_or(Error::CUT_SHORT)?;
        Ok::<_, Error>(words)
    };
    let (mut steps, mut left) = (Vec::new(), header.len);
    while left > 0 {
        if left > 2 * SEGMENT {
            steps.try_resize(2 * SEGMENT, Step::MISSING)?;
            let (first, second) = steps.split_at_mut(SEGMENT);
            segment::decode(&model, [next_segment(false)?, next_segment(false)?], [first, second])?;
        } else {
            steps.try_resize(left.min(SEGMENT), Step::MISSING)?;
            segment::decode(&model, [next_segment(left <= SEGMENT)?], [&mut steps])?;
        }
        left -= steps.len();
        steps.chunks_mut(fast::PAGE).try_for_each(&mut *sink)?;
    }
    Ok(())
}

/// The number of bytes of the model and the segments' lengths. `start` is the encoding's first
/// [`MAX_HEAD`] bytes.
pub(crate) fn directory_size(header: &Header, start: &[u8]) -> Result<usize> {
    let (_, rest) = Weights::read(header, &start[Header::SIZE..])?;
    Ok(start.len() - Header::SIZE - rest.len() + lengths_size(header))
}

/// The number of bytes of the lengths, which every segment but the last has.
fn lengths_size(header: &Header) -> usize {
    4 * (header.len.saturating_sub(1) / SEGMENT)
}

/// More than a header and a model take.
pub(crate) const MAX_HEAD: usize = 1024;
