//! The inputs for which a proof holds: a range, with a few holes.

use std::ops::RangeInclusive;

use crate::Axis;

/// Its pieces are in order, apart from each other, and none is empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Domain<T>(Vec<RangeInclusive<T>>);

impl<T: PartialOrd + Copy> Domain<T> {
    pub fn pieces(&self) -> &[RangeInclusive<T>] {
        &self.0
    }

    pub fn piece_of(&self, input: T) -> Option<&RangeInclusive<T>> {
        self.0.iter().find(|piece| piece.contains(&input))
    }

    pub fn contains(&self, input: T) -> bool {
        self.piece_of(input).is_some()
    }
}

impl Domain<f64> {
    pub(super) fn all() -> Self {
        Self(vec![f64::MIN..=f64::MAX])
    }

    pub(super) fn clear(&mut self) {
        self.0.clear();
    }

    pub(super) fn confine(&mut self, limits: RangeInclusive<f64>) {
        // A limit that is NaN leaves nothing.
        self.0.retain(|piece| piece.start() <= limits.end() && limits.start() <= piece.end());
        for piece in &mut self.0 {
            *piece = piece.start().max(*limits.start())..=piece.end().min(*limits.end());
        }
        self.0.retain(|piece| !piece.is_empty());
    }

    /// Leaves out all that is at most `radius` from `middle`.
    pub(super) fn cut(&mut self, middle: f64, radius: f64) {
        let mut above = self.clone();
        above.confine((middle + radius).next_up()..=f64::MAX);
        self.confine(f64::MIN..=(middle - radius).next_down());
        self.0.append(&mut above.0);
    }

    /// The positions that stand for its inputs.
    pub(super) fn positions(&self, axis: Axis, is_single: bool) -> Domain<i64> {
        let inward = |piece: &RangeInclusive<f64>| {
            let (from, to) = (*piece.start(), *piece.end());
            let (from, to) = match axis {
                Axis::Integer => (from.ceil(), to.floor()),
                // A position between two of a `real` stands for the nearer, which has to be within too.
                Axis::Float if is_single => {
                    ((from as f32).next_up().into(), (to as f32).next_down().into())
                }
                Axis::Float => (from, to),
            };
            axis.position(from)..=axis.position(to)
        };
        Domain(self.0.iter().map(inward).filter(|piece| !piece.is_empty()).collect())
    }
}

impl Domain<i64> {
    /// The first position of the domain from this one on, in either direction.
    pub fn nearest(&self, position: i64, backward: bool) -> Option<i64> {
        match backward {
            true => self
                .0
                .iter()
                .rfind(|piece| *piece.start() <= position)
                .map(|piece| position.min(*piece.end())),
            false => self
                .0
                .iter()
                .find(|piece| *piece.end() >= position)
                .map(|piece| position.max(*piece.start())),
        }
    }

    /// All other positions, in order.
    pub fn gaps(&self) -> Vec<RangeInclusive<i64>> {
        let starts = [Some(i64::MIN)]
            .into_iter()
            .chain(self.0.iter().map(|piece| piece.end().checked_add(1)));
        let ends = self.0.iter().map(|piece| piece.start().checked_sub(1)).chain([Some(i64::MAX)]);
        starts
            .zip(ends)
            .filter_map(|(from, to)| Some(from?..=to?))
            .filter(|gap| !gap.is_empty())
            .collect()
    }
}
