//! Reads the stream of steps back from the fast layout, trusting nothing in the bytes.

use super::marks::ROW;
use super::page_shape::{LONG_SIZE, PageEntry, PageShape};
use super::{Marks, Sections};
use crate::bits::{low_bits, ones};
use crate::memory::TryGrow;
use crate::step::{Sink, Step};
use crate::{Error, MAX_LEN, Result, source::Read};

const BAD_PAGE: Error = Error::Invalid("a page's codes do not match its length");

pub(crate) fn read_steps(bytes: &[u8], sink: Sink<'_>) -> Result<()> {
    let sections = Sections::open(bytes)?;
    restoring(bytes, sections.missing, Step::MISSING, sink, |sink| {
        restoring(bytes, sections.repeats, Step::REPEAT, sink, |sink| {
            let mut steps = Vec::new();
            (0..sections.pages()).try_for_each(|index| {
                read_page(bytes, sections.page(bytes, index), &mut steps)?;
                sink(&mut steps)
            })
        })
    })
}

fn read_page(bytes: &[u8], page: PageShape, steps: &mut Vec<Step>) -> Result<()> {
    // A word of codes may run 63 past the page's last.
    steps.try_resize(page.len + 64, Step::MISSING)?;
    let (mut read, mut bit, mut start) = (0, 0, 0);
    while read < page.len {
        let word = bytes.u64(page.unary + bit / 8);
        // A code takes at most 64 bits, so each word ends one.
        if word == 0 {
            return Err(BAD_PAGE);
        }
        for end in ones(word).map(|index| bit + index + 1) {
            steps[read] =
                Step::new((end - start) as u32 - u32::from(!page.two_sided), false, false);
            (read, start) = (read + 1, end);
        }
        bit += 64;
    }
    steps.truncate(page.len);

    let string = |present, at| if present { bytes.u32(at) } else { 0 };
    for (index, steps) in steps.chunks_mut(32).enumerate() {
        let ups = string(page.two_sided, page.directions + 4 * index);
        let ties = string(page.entry.has(PageEntry::TIES), page.ties + 4 * index);
        for (bit, step) in steps.iter_mut().enumerate() {
            step.0 |= Step::new(0, ties >> bit & 1 == 1, ups >> bit & 1 == 1).0;
        }
    }
    for at in (page.longs..page.unary).step_by(LONG_SIZE) {
        let step = steps.get_mut(usize::from(bytes.u16(at))).ok_or(BAD_PAGE)?;
        let pops =
            step.pops().checked_add(bytes.u32(at + 2)).filter(|&pops| (pops as usize) < MAX_LEN);
        *step = Step::new(pops.ok_or(BAD_PAGE)?, step.tie(), step.up());
    }
    Ok(())
}

/// Passes the steps of `read` on to `sink`, with `marked` put back at each of the marks.
fn restoring(
    bytes: &[u8],
    marks: Option<Marks>,
    marked: Step,
    sink: Sink<'_>,
    read: impl FnOnce(Sink<'_>) -> Result<()>,
) -> Result<()> {
    let Some(marks) = marks else { return read(sink) };
    let (mut waiting, mut position) = (Vec::new(), 0);
    let mut take = |kept: &mut [Step]| {
        waiting.try_extend(kept)?;
        let mut used = 0;
        'rows: while position < marks.len {
            let len = (marks.len - position).min(ROW);
            let (mut steps, mut next) = ([marked; ROW], used);
            for (index, word) in marks.row(bytes, position / ROW).into_iter().enumerate() {
                for bit in ones(!word & low_bits(len.saturating_sub(64 * index))) {
                    let Some(&step) = waiting.get(next) else { break 'rows };
                    (steps[64 * index + bit], next) = (step, next + 1);
                }
            }
            sink(&mut steps[..len])?;
            (position, used) = (position + len, next);
        }
        waiting.drain(..used);
        Ok(())
    };
    read(&mut take)?;
    take(&mut [])?;
    if position < marks.len || !waiting.is_empty() {
        return Err(Error::Invalid("the marks do not match the number of steps"));
    }
    Ok(())
}
