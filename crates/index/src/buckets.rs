//! Finds where a bucket ends, with two calls of its function if it is as wide as the last. It needs no inverse,
//! but a [proof](crate::proof) that the function may be followed so.

use std::ops::RangeInclusive;

use simenc_core::Number;
use simenc_core::from_values::float_of_key;

/// The most buckets that are remembered for the next series, which probably has the same ones.
const MOST_KEPT: usize = 4096;

/// What a position stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Integer,
    /// The key of a float.
    Float,
}

impl Axis {
    pub fn number(self, position: i64) -> f64 {
        if self == Self::Float { float_of_key(position) } else { position as f64 }
    }

    /// About the position of a number.
    pub fn position(self, number: f64) -> i64 {
        if self == Self::Float { number.key() } else { number as i64 }
    }

    /// About the position that is `distance` further on.
    pub fn add(self, position: i64, distance: f64) -> i64 {
        match self {
            Self::Integer => position.saturating_add(distance.round() as i64),
            Self::Float => (float_of_key(position) + distance).key(),
        }
    }
}

/// The last position on the way from `from` to `limit`, in either direction, that `is_same`. That has to
/// hold from `from` up to some position, and nowhere beyond. It starts at any `guess`.
pub fn farthest(
    from: i64,
    limit: i64,
    guess: Option<i64>,
    mut is_same: impl FnMut(i64) -> bool,
) -> i64 {
    let sign = if limit < from { -1 } else { 1 };
    let distance = |to: i64| (i128::from(to) - i128::from(from)) * sign;
    let position = |distance: i128| (i128::from(from) + distance * sign) as i64;
    let (mut same, mut other) = (0, distance(limit) + 1);
    let mut next = guess.map_or(-1, |guess| distance(guess).clamp(1, distance(limit).max(1)));
    let mut step = 1;
    while other - same > 1 {
        let tried = if same < next && next < other { next } else { same.midpoint(other) };
        let is_beyond = !is_same(position(tried));
        *(if is_beyond { &mut other } else { &mut same }) = tried;
        // It gallops away from the guess until it has passed the border, and halves from then on.
        let further = if is_beyond { tried - step } else { tried + step };
        (next, step) = if tried == next { (further, 16 * step) } else { (-1, step) };
    }
    position(same)
}

/// The buckets of a function. Its *readings*, of type `R`, must be equal at two positions only if they
/// are the same at all positions between them.
pub struct Borders<R> {
    axis: Axis,
    /// The usual width, and the greatest that a range may be given.
    width: f64,
    widest: f64,
    /// Ranges with one reading each, in order. They need not reach the border that they were not searched for.
    known: Vec<RangeInclusive<i64>>,
    /// The first position of some bucket.
    border: i64,
    /// The position beyond the last bucket, and its reading.
    beyond: Option<(i64, R)>,
    backward: bool,
}

impl<R: PartialEq> Borders<R> {
    pub fn new(axis: Axis, [width, widest]: [f64; 2], backward: bool) -> Self {
        Self { axis, width, widest, known: Vec::new(), border: 0, beyond: None, backward }
    }

    /// The next search will not start from where the last one has ended.
    pub fn jump(&mut self) {
        self.beyond = None;
    }

    /// The far end of the bucket of `position`, or `limit` if that is nearer. `read` is called only
    /// between that limit and some position that this has been given since the last [jump](Self::jump).
    pub fn end(&mut self, position: i64, limit: i64, mut read: impl FnMut(i64) -> R) -> i64 {
        let backward = self.backward;
        let is_within = |at: i64, end: i64| if backward { at >= end } else { at <= end };
        let nearer = |a: i64, b: i64| if is_within(a, b) { a } else { b };
        let index = self.known.partition_point(|bucket| *bucket.end() < position);
        if let Some(bucket) = self.known.get(index).filter(|bucket| bucket.contains(&position)) {
            return nearer(if backward { *bucket.start() } else { *bucket.end() }, limit);
        }
        // The last search has ended with a reading of the next bucket, which is likely to be this one.
        let guess = self.guess(position);
        let mut start = self.beyond.take();
        start.take_if(|(at, _)| !is_within(*at, position) || self.guess(*at) != guess);
        loop {
            let (from, reading) = start.take().unwrap_or_else(|| (position, read(position)));
            let widest = if backward { -self.widest } else { self.widest };
            let limit = nearer(self.axis.add(from, widest), limit);
            let end = farthest(from, limit, Some(guess), |at| {
                let there = read(at);
                let is_same = there == reading;
                if !is_same {
                    self.beyond = Some((at, there));
                }
                is_same
            });
            if end != limit {
                self.border = if backward { end } else { end + 1 };
            }
            if is_within(position, end) {
                self.keep(index, from.min(end)..=from.max(end));
                return end;
            }
        }
    }

    /// The far end of a bucket, if all have the usual width.
    fn guess(&self, position: i64) -> i64 {
        let distance = match self.axis {
            Axis::Integer => (i128::from(position) - i128::from(self.border)) as f64,
            Axis::Float => float_of_key(position) - float_of_key(self.border),
        };
        let buckets = (distance / self.width).floor() + f64::from(u8::from(!self.backward));
        let border = self.axis.add(self.border, buckets * self.width);
        if self.backward { border } else { border.saturating_sub(1) }
    }

    /// Of the known ranges, those from `index` on do not end before the position that it was found for.
    fn keep(&mut self, index: usize, range: RangeInclusive<i64>) {
        let start = self.known[..index].partition_point(|bucket| bucket.end() < range.start());
        let end =
            index + self.known[index..].partition_point(|bucket| bucket.start() <= range.end());
        if start < end || self.known.len() < MOST_KEPT {
            self.known.splice(start..end, [range]);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use simenc_testkit::Rng;

    use super::*;

    #[test]
    fn any_border_is_found_from_any_guess() {
        let mut rng = Rng::new(1);
        for _ in 0..20_000 {
            let mut any = || {
                let near = rng.next_u64() as i64 >> rng.below(64);
                [i64::MIN, i64::MAX, near, near, near][rng.below(5)]
            };
            let (mut ends, guess) = ([any(), any(), any()], any());
            ends.sort_unstable();
            let ([low, border, high], guess) = (ends, rng.chance(0.8).then_some(guess));
            let within = |at| assert!((low..=high).contains(&at));
            assert_eq!(farthest(low, high, guess, |at| (within(at), at <= border).1), border);
            assert_eq!(farthest(high, low, guess, |at| (within(at), at >= border).1), border);
        }
    }

    #[test]
    fn irregular_buckets_end_where_their_readings_change() {
        for seed in 0..300 {
            let mut rng = Rng::new(seed);
            let (width, backward) = (1 + rng.below(40), rng.chance(0.5));
            let mut bucket = 0;
            let mut next = |at: usize| {
                bucket += usize::from(at.is_multiple_of(width) != rng.chance(0.01));
                bucket
            };
            let readings: Vec<_> = (0..2000).map(&mut next).collect();
            let mut borders = Borders::new(Axis::Integer, [width as f64, f64::MAX], backward);
            let (limit, step) = if backward { (0, -1) } else { (1999, 1) };
            let mut at = 0;
            for _ in 0..300 {
                at = if (0..2000).contains(&at) { at } else { rng.below(2000) as i64 };
                let is_same = |other: &i64| readings[*other as usize] == readings[at as usize];
                let mut same = (0..2000).filter(is_same);
                let wanted = if backward { same.next() } else { same.next_back() };
                let end = borders.end(at, limit, |at| readings[at as usize]);
                assert_eq!(Some(end), wanted, "seed {seed}");
                at = end + step * (1 + rng.below([1, 5, 200][seed as usize % 3]) as i64);
            }
        }
    }

    #[test]
    fn a_regular_bucket_takes_two_readings_and_none_for_the_next_series() {
        for axis in [Axis::Integer, Axis::Float] {
            let (mut borders, calls) = (Borders::new(axis, [64.0, f64::MAX], false), Cell::new(0));
            let read = |at| (calls.set(calls.get() + 1), (axis.number(at) / 64.0).floor()).1;
            for start in [0, 1, 2].map(|_| (1000..2000).map(|bucket| f64::from(bucket) * 64.0)) {
                for first in start {
                    let end = borders.end(axis.position(first + 3.0), i64::MAX, read);
                    assert_eq!(end + 1, axis.position(first + 64.0));
                }
            }
            assert_eq!(calls.get(), 2001);
        }
    }
}
