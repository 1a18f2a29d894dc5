//! For every position, the nearest key in one direction that is below the position's own limit.

use std::ops::Range;
use std::sync::OnceLock;

use super::{Direction, Finder, Pyramid};
use crate::kernel::{Kernel, LANES, dispatch};
use crate::per_row::{Keys, NONE};
use crate::{Isa, Result, Side, check_len};

/// The number of positions answered at once.
const BATCH: usize = 512;

/// The number of positions for which the adjacent key is tried before any other.
const TRIED: usize = 128;

/// Threads may share it, each for a part of the positions.
pub struct Crossings {
    isa: Isa,
    direction: Direction,
    len: usize,
    /// Built once a crossing is more than [`LANES`] positions away.
    pyramid: OnceLock<Result<Pyramid>>,
}

impl Crossings {
    pub fn new(isa: Isa, direction: Direction, len: usize) -> Result<Self> {
        check_len(len)?;
        Ok(Self { isa, direction, len, pyramid: OnceLock::new() })
    }

    /// Answers for the `answers.len()` positions from `start` on, each in logarithmic time.
    ///
    /// Where crossings are adjacent, making the keys is most of the work. `all_pass(others, rows)` may
    /// save it, by telling that each of `others` is below the limit of its own among `rows`.
    pub fn scan(
        &self,
        keys: Keys<'_>,
        limits: Keys<'_>,
        all_pass: &dyn Fn(Range<usize>, Range<usize>) -> bool,
        start: usize,
        answers: &mut [u32],
    ) -> Result<()> {
        let mut batch = Batch { first: 0, keys: [0; _], limits: [0; _], far: [0; _] };
        let mut finder = None;
        for (first, answers) in (start..).step_by(BATCH).zip(answers.chunks_mut(BATCH)) {
            let other =
                if self.direction == Direction::Next { first + 1 } else { first.wrapping_sub(1) };
            let others = other..other.saturating_add(answers.len());
            if others.end <= self.len && all_pass(others, first..first + answers.len()) {
                (0..).zip(answers).for_each(|(index, answer)| *answer = other as u32 + index);
                continue;
            }
            batch.read(keys, self.len, first, answers.len());
            limits(first, &mut batch.limits[..answers.len()]);
            dispatch!(self.isa, kernel => match self.direction {
                Direction::Next => self.answer::<_, true>(kernel, keys, &mut finder, &mut batch, answers),
                Direction::Previous => {
                    self.answer::<_, false>(kernel, keys, &mut finder, &mut batch, answers)
                }
            })?;
        }
        Ok(())
    }

    #[inline(always)]
    fn answer<'a, K: Kernel, const NEXT: bool>(
        &'a self,
        kernel: K,
        keys: Keys<'a>,
        finder: &mut Option<Finder<'a>>,
        batch: &mut Batch,
        answers: &mut [u32],
    ) -> Result<()> {
        let far = batch.answer_near::<K, NEXT>(kernel, answers);
        for row in batch.far[..far].iter().map(|&row| usize::from(row)) {
            let (position, limit) = (batch.first + row, batch.limits[row]);
            let start = if NEXT { position + LANES + 1 } else { position.wrapping_sub(LANES + 1) };
            answers[row] = NONE;
            if start < self.len && limit > i64::MIN {
                let finder = match finder {
                    Some(finder) => finder,
                    None => finder.insert(self.finder(keys)?),
                };
                let found = finder.below::<K, NEXT>(kernel, start, limit);
                answers[row] = found.map_or(NONE, |found| found as u32);
            }
        }
        Ok(())
    }

    #[cold]
    fn finder<'a>(&'a self, keys: Keys<'a>) -> Result<Finder<'a>> {
        let pyramid = self.pyramid.get_or_init(|| Pyramid::new(self.isa, keys, self.len));
        Ok(pyramid.as_ref().map_err(Clone::clone)?.finder(self.isa, keys, self.len))
    }
}

/// Whether each value is beyond its level, towards `side`. No NaN is.
pub fn all_beyond(isa: Isa, values: &[f64], levels: &[f64], side: Side, or_equal: bool) -> bool {
    let (low, high) = if side == Side::Min { (values, levels) } else { (levels, values) };
    dispatch!(isa, _kernel => {
        let passes = |(low, high): (&f64, &f64)| if or_equal { low <= high } else { low < high };
        // A few first, since most series fail at once.
        low.iter().zip(high).take(4).all(passes)
            && low.iter().zip(high).fold(true, |all, pair| all & passes(pair))
    })
}

struct Batch {
    first: usize,
    /// With [`LANES`] more in each direction.
    keys: [i64; BATCH + 2 * LANES],
    limits: [i64; BATCH],
    /// The rows whose crossing is not among those.
    far: [u16; BATCH],
}

impl Batch {
    fn read(&mut self, keys: Keys<'_>, len: usize, first: usize, rows: usize) {
        let (start, end) = (first.saturating_sub(LANES), len.min(first + rows + LANES));
        let (before, rest) = self.keys[..rows + 2 * LANES].split_at_mut(start + LANES - first);
        let (within, after) = rest.split_at_mut(end - start);
        before.fill(i64::MAX);
        keys(start, within);
        after.fill(i64::MAX);
        self.first = first;
    }

    /// Gives the number of rows that are far.
    #[inline(always)]
    fn answer_near<K: Kernel, const NEXT: bool>(
        &mut self,
        kernel: K,
        answers: &mut [u32],
    ) -> usize {
        let (mut far, step) = (0, if NEXT { 1 } else { -1 });
        for (first, answers) in (0..).step_by(TRIED).zip(answers.chunks_mut(TRIED)) {
            let keys = &self.keys[(first + LANES).wrapping_add_signed(step as isize)..];
            let (mut position, mut all_adjacent) = ((self.first + first) as u32, true);
            for ((answer, key), limit) in answers.iter_mut().zip(keys).zip(&self.limits[first..]) {
                *answer = position.wrapping_add_signed(step);
                all_adjacent &= key < limit;
                position += 1;
            }
            if all_adjacent {
                continue;
            }
            for (row, answer) in (first..).zip(answers) {
                let near = self.keys[if NEXT { row + LANES + 1 } else { row }..].first_chunk();
                let lanes = kernel.keys_below(near.expect("there is a margin"), self.limits[row]);
                *answer = match NEXT {
                    true => answer.wrapping_add(lanes.trailing_zeros()),
                    false => answer.wrapping_sub(lanes.leading_zeros()),
                };
                self.far[far % BATCH] = row as u16;
                far += usize::from(lanes == 0);
            }
        }
        far
    }
}
