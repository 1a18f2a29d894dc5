//! The bases and the width of one peak, in logarithmic time.

use std::ops::Range;

use super::{Contour, Ruler, Scale, Signal};
use crate::from_values::{Finder, Pyramid};
use crate::{Isa, Result, Ties};

/// A peak's properties. Each pair is of its left and its right flank, in positions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape<A> {
    pub prominence: A,
    pub bases: [u32; 2],
    /// Where the series crosses the height at which the width is taken, interpolated.
    pub crossings: [f64; 2],
}

impl<A> Shape<A> {
    pub fn width(&self) -> f64 {
        self.crossings[1] - self.crossings[0]
    }
}

/// In indices.
pub(super) struct Bases<A> {
    peak: usize,
    ends: [usize; 2],
    pub prominence: A,
}

pub(super) struct Surveyor<'a, S> {
    signal: &'a Signal<'a, S>,
    ruler: Ruler,
    lows: Finder<'a>,
    /// Over the complemented keys.
    highs: Finder<'a>,
    /// The indices before these have no left flank, and those after them no right one.
    inner: Range<usize>,
}

impl<S: Scale> Surveyor<'_, S> {
    pub fn run(
        signal: &Signal<'_, S>,
        isa: Isa,
        ruler: Ruler,
        work: impl FnOnce(&mut Surveyor<'_, S>) -> Result<()>,
    ) -> Result<()> {
        let (keys, len) = (signal.keys, signal.keys.len());
        let [low, high] = [0, -1].map(|flip| {
            move |first: usize, out: &mut [i64]| {
                out.iter_mut().zip(&keys[first..]).for_each(|(slot, key)| *slot = key ^ flip);
            }
        });
        let (lows, highs) = (Pyramid::new(isa, &low, len)?, Pyramid::new(isa, &high, len)?);
        let (lows, highs) = (lows.finder(isa, &low, len), highs.finder(isa, &high, len));
        let differs = |pair: &[i64]| pair[0] != pair[1];
        let steps = || keys.windows(2).position(differs).zip(keys.windows(2).rposition(differs));
        let inner = ruler.edges.then(steps).flatten().map_or(0..len, |(a, b)| a + 1..b + 1);
        work(&mut Surveyor { signal, ruler, lows, highs, inner })
    }

    /// On each flank, the nearest of the minima between the peak and a higher value, or else the edge.
    pub fn bases(&mut self, peak: usize) -> Bases<S::Amount> {
        let Self { signal, ruler, lows, highs, inner } = self;
        let (position, reach) = (signal.position(peak), ruler.reach.unwrap_or(usize::MAX));
        let (first, end) = match ruler.reach {
            Some(_) => (
                signal.index_from(position.saturating_sub(reach)),
                signal.index_from(position.saturating_add(reach).saturating_add(1)),
            ),
            None => (0, signal.keys.len()),
        };
        let limit = !signal.keys[peak];
        let first = highs.last_below(peak, limit).map_or(first, |higher| first.max(higher + 1));
        let end = highs.first_below(peak, limit).map_or(end, |higher| end.min(higher));
        let [left, right] = [(first..peak + 1, Ties::Last), (peak..end, Ties::First)]
            .map(|(range, ties)| lows.argmin(range, ties).expect("the range has the peak"));
        let left = if peak < inner.start { (first, i64::MIN) } else { left };
        let right = if peak >= inner.end { (end - 1, i64::MIN) } else { right };
        let prominence = signal.amount(peak) - signal.scale.amount(left.1.max(right.1));
        Bases { peak, ends: [left.0, right.0], prominence }
    }

    pub fn shape(
        &mut self,
        Bases { peak, ends, prominence }: Bases<S::Amount>,
    ) -> Shape<S::Amount> {
        let (signal, scale) = (self.signal, &self.signal.scale);
        let lowest = scale.amount(signal.keys[ends[0]].min(signal.keys[ends[1]]));
        let Contour { floor, height, origin } =
            scale.contour(signal.amount(peak), lowest, prominence, self.ruler.rel_height);
        let real = |index| scale.real(signal.amount(index) - origin);

        let crossings = [0, 1].map(|flank| {
            let (base, at) = (ends[flank], |index| signal.position(index) as f64);
            if floor >= signal.keys[peak] {
                return at(peak);
            }
            if floor < signal.keys[base] {
                return at(base);
            }
            let limit = floor + 1;
            let (index, inner) = if flank == 0 {
                let index = self.lows.last_below(peak, limit).map_or(base, |index| index.max(base));
                (index, index + 1)
            } else {
                let index =
                    self.lows.first_below(peak + 1, limit).map_or(base, |index| index.min(base));
                (index, index - 1)
            };
            let share = ((height - real(index)) / (real(inner) - real(index))).clamp(0.0, 1.0);
            if real(index) < height {
                at(index) + share * (at(inner) - at(index))
            } else {
                at(index)
            }
        });
        Shape { prominence, bases: ends.map(|base| signal.position(base) as u32), crossings }
    }
}
