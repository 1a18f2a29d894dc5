//! Peaks, their prominences and their widths, as `scipy.signal` defines them.
//!
//! SciPy scans from each peak to a higher value, which is quadratic on a trend. Here two passes with
//! a stack give every prominence, and whatever needs a base's position asks a [`Pyramid`](super::Pyramid).

mod maxima;
mod shape;

use std::ops::Sub;

use maxima::{Maxima, keep_apart};
pub use shape::Shape;
use shape::Surveyor;

use crate::{Isa, Result, memory::TryGrow};

/// What the keys stand for. A higher key has a greater amount.
pub trait Scale {
    /// Holds any value, and the difference of any two.
    type Amount: Copy + Default + PartialOrd + Sub<Output = Self::Amount>;

    fn amount(&self, key: i64) -> Self::Amount;

    fn real(&self, amount: Self::Amount) -> f64;

    /// The level that is `rel_height` times its `prominence` below a peak. `base` is its lower base.
    fn contour(
        &self,
        peak: Self::Amount,
        base: Self::Amount,
        prominence: Self::Amount,
        rel_height: f64,
    ) -> Contour<Self::Amount>;
}

/// The level at which a peak's width is taken.
pub struct Contour<A> {
    /// The greatest key that is not above it.
    pub floor: i64,
    /// How far it is above `origin`.
    pub height: f64,
    pub origin: A,
}

/// The values of a series that are not missing. Each has an index here, and a position there.
pub struct Signal<'a, S> {
    pub keys: &'a [i64],
    /// `None` if no value is missing.
    pub positions: Option<&'a [u32]>,
    pub scale: S,
}

/// The least and the most that pass.
pub type Limits<'a, T> = [Limit<'a, T>; 2];

pub enum Limit<'a, T> {
    Open,
    Fixed(T),
    /// One for each position. No peak passes where it is `None`.
    Each(Box<dyn Fn(usize) -> Option<T> + 'a>),
}

impl<T: Copy> Limit<'_, T> {
    #[inline]
    fn admits(&self, position: impl Fn() -> usize, passes: impl Fn(T) -> bool) -> bool {
        match self {
            Self::Open => true,
            Self::Fixed(limit) => passes(*limit),
            Self::Each(limit) => limit(position()).is_some_and(passes),
        }
    }
}

/// How prominences and widths are measured.
#[derive(Clone, Copy, Debug)]
pub struct Ruler {
    /// How many positions from a peak its bases may be.
    pub reach: Option<usize>,
    /// How far down its prominence a peak's width is taken. It is not negative.
    pub rel_height: f64,
    /// Whether the first and the last plateau may be peaks, which are measured on one flank.
    pub edges: bool,
}

/// They apply in this order.
pub struct Filters<'a, A> {
    pub plateau_size: Limits<'a, f64>,
    pub height: Limits<'a, A>,
    pub threshold: Limits<'a, A>,
    /// In positions.
    pub distance: usize,
    pub prominence: Limits<'a, A>,
    pub width: Limits<'a, f64>,
}

fn is_set<T>(bounds: &Limits<'_, T>) -> bool {
    bounds.iter().any(|limit| !matches!(limit, Limit::Open))
}

#[inline]
fn admits<T: PartialOrd + Copy>(
    [least, most]: [&Limit<'_, T>; 2],
    position: impl Fn() -> usize,
    value: T,
) -> bool {
    least.admits(&position, |least| least <= value) & most.admits(&position, |most| value <= most)
}

impl<S: Scale> Signal<'_, S> {
    /// The positions of the peaks that pass.
    pub fn find_peaks(
        &self,
        isa: Isa,
        filters: &Filters<'_, S::Amount>,
        ruler: Ruler,
    ) -> Result<Vec<u32>> {
        let maxima = Maxima::of(self.keys, ruler.edges)?;
        let all = &maxima.plateaus;
        let (mut chosen, middle) = (Vec::new(), |peak: u32| all[peak as usize].middle());
        chosen.try_reserve_exact(all.len())?;
        chosen.extend(0..all.len() as u32);
        let place = |peak: u32| move || self.position(middle(peak));

        if is_set(&filters.plateau_size) {
            keep(&mut chosen, |peak| {
                admits(
                    filters.plateau_size.each_ref(),
                    place(peak),
                    all[peak as usize].len() as f64,
                )
            });
        }
        if is_set(&filters.height) {
            keep(&mut chosen, |peak| {
                admits(filters.height.each_ref(), place(peak), self.amount(middle(peak)))
            });
        }
        if is_set(&filters.threshold) {
            keep(&mut chosen, |peak| {
                let at = middle(peak);
                let drop = |beside: usize| {
                    let bounds = filters.threshold.each_ref();
                    beside >= self.keys.len()
                        || admits(bounds, place(peak), self.amount(at) - self.amount(beside))
                };
                drop(at.wrapping_sub(1)) & drop(at + 1)
            });
        }
        if filters.distance > 1 {
            let locate = |peak| (self.position(middle(peak)), self.keys[middle(peak)]);
            keep_apart(&mut chosen, filters.distance, locate)?;
        }
        if is_set(&filters.prominence) {
            // A reach only makes a prominence less, so the least still applies.
            let ([least, most], open) = (&filters.prominence, Limit::Open);
            let (bases, bounds) =
                (maxima.bases()?, [least, if ruler.reach.is_none() { most } else { &open }]);
            keep(&mut chosen, |peak| {
                let (top, base) = (all[peak as usize].key, bases[peak as usize]);
                let prominence = self.scale.amount(top) - self.scale.amount(base);
                admits(bounds, place(peak), prominence)
            });
        }
        if is_set(&filters.width) || (is_set(&filters.prominence) && ruler.reach.is_some()) {
            Surveyor::run(self, isa, ruler, |surveyor| {
                keep(&mut chosen, |peak| {
                    let bases = surveyor.bases(middle(peak));
                    admits(filters.prominence.each_ref(), place(peak), bases.prominence)
                        && (!is_set(&filters.width)
                            || admits(
                                filters.width.each_ref(),
                                place(peak),
                                surveyor.shape(bases).width(),
                            ))
                });
                Ok(())
            })?;
        }
        chosen.iter_mut().for_each(|peak| *peak = self.position(middle(*peak)) as u32);
        chosen.shrink_to_fit();
        Ok(chosen)
    }

    /// The shape at each position that has a value.
    pub fn shapes(
        &self,
        isa: Isa,
        ruler: Ruler,
        peaks: impl Iterator<Item = Option<usize>>,
    ) -> Result<Vec<Option<Shape<S::Amount>>>> {
        let mut shapes = Vec::new();
        Surveyor::run(self, isa, ruler, |surveyor| {
            peaks.into_iter().try_for_each(|position| {
                let index = position.map(|position| self.index_from(position));
                let index =
                    index.filter(|&at| at < self.keys.len() && Some(self.position(at)) == position);
                shapes.try_push(index.map(|index| {
                    let bases = surveyor.bases(index);
                    surveyor.shape(bases)
                }))
            })
        })?;
        Ok(shapes)
    }

    #[inline]
    fn amount(&self, index: usize) -> S::Amount {
        self.scale.amount(self.keys[index])
    }

    #[inline]
    fn position(&self, index: usize) -> usize {
        self.positions.map_or(index, |positions| positions[index] as usize)
    }

    /// The number of values before a position.
    #[inline]
    fn index_from(&self, position: usize) -> usize {
        match self.positions {
            Some(positions) => positions.partition_point(|&other| (other as usize) < position),
            None => position.min(self.keys.len()),
        }
    }
}

/// `retain`, without a branch that noise would make unpredictable.
fn keep(peaks: &mut Vec<u32>, mut passes: impl FnMut(u32) -> bool) {
    let mut kept = 0;
    for index in 0..peaks.len() {
        let peak = peaks[index];
        peaks[kept] = peak;
        kept += usize::from(passes(peak));
    }
    peaks.truncate(kept);
}
