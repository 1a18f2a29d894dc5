//! A straight line that a function of the position stays close to.

use std::ops::RangeInclusive;

/// The function is within `slack` of `slope × position + offset`. It starts as the position itself, and
/// follows the function's steps from the inside out.
#[derive(Clone, Debug)]
pub struct Outline {
    slope: f64,
    offset: f64,
    slack: f64,
    /// Of its widest buckets, in positions. 0 if it has none.
    pub width: f64,
    /// The positions at which no step can overflow.
    pub domain: RangeInclusive<f64>,
}

impl Default for Outline {
    fn default() -> Self {
        Self { slope: 1.0, offset: 0.0, slack: 0.0, width: 0.0, domain: f64::MIN..=f64::MAX }
    }
}

impl Outline {
    /// `None` unless the factor is positive, and moderate enough that no product underflows.
    pub fn scale(&mut self, factor: f64) -> Option<()> {
        self.slope *= factor;
        self.offset *= factor;
        self.slack *= factor;
        ((1e-18..=1e18).contains(&factor) && (1e-24..=1e24).contains(&self.slope)).then_some(())
    }

    /// `None` unless the term is moderate.
    pub fn shift(&mut self, term: f64) -> Option<()> {
        self.offset += term;
        (term == 0.0 || (1e-9..=1e20).contains(&term.abs())).then_some(())
    }

    /// A step to a near multiple of `unit`, from any origin. `None` unless that is positive.
    pub fn round(&mut self, unit: f64) -> Option<()> {
        self.blur(unit);
        let width = unit / self.slope;
        let is_whole = (width - width.round()).abs() < width * 1e-12;
        self.width = self.width.max(if is_whole { width.round() } else { width });
        (unit > 0.0 && unit.is_finite()).then_some(())
    }

    /// A step that moves a value by at most `distance`, either way.
    pub fn blur(&mut self, distance: f64) {
        self.slack += distance;
    }

    /// The value so far has to lie within `limits`.
    pub fn confine(&mut self, limits: RangeInclusive<f64>) {
        // The function's own arithmetic may have as few digits as a 32-bit float.
        let margin = |limit: f64| self.slack + (limit.abs() + self.offset.abs()) * 1e-5;
        let position = |value: f64| (value - self.offset) / self.slope;
        let (low, high) = limits.into_inner();
        let (from, to) = (position(low + margin(low)), position(high - margin(high)));
        self.domain = self.domain.start().max(from)..=self.domain.end().min(to);
    }

    /// Positions so far apart have their values in order, even where clocks go back.
    pub fn reach(&self) -> f64 {
        2.0 * self.slack / self.slope
    }
}

#[cfg(test)]
mod tests {
    use simenc_testkit::Rng;

    use super::*;

    /// Random programs on 32-bit integers, whose steps fail on overflow.
    #[test]
    fn no_step_overflows_within_the_domain() {
        let (mut rng, mut tried) = (Rng::new(1), 0);
        for _ in 0..3000 {
            let step = |rng: &mut Rng| {
                let bound = 2 << rng.below(24);
                (rng.below(4), 1 + rng.below(bound) as i32)
            };
            let steps: Vec<_> = (0..=rng.below(4)).map(|_| step(&mut rng)).collect();
            let (mut outline, limits) = (Outline::default(), i32::MIN.into()..=i32::MAX.into());
            outline.confine(limits.clone());
            let is_valid = steps.iter().all(|&(kind, by)| {
                let by = f64::from(by);
                let done = match kind {
                    0 => outline.shift(by),
                    1 => outline.shift(-by),
                    2 => outline.scale(by),
                    _ => outline.scale(1.0 / by).and_then(|()| outline.round(1.0)),
                };
                outline.confine(limits.clone());
                done.is_some()
            });
            let run = |position: i32| {
                steps.iter().try_fold(position, |value, &(kind, by)| {
                    [i32::checked_add, i32::checked_sub, i32::checked_mul, i32::checked_div][kind](
                        value, by,
                    )
                })
            };
            let (from, to) = (outline.domain.start().ceil(), outline.domain.end().floor());
            if is_valid && from <= to {
                tried += 1;
                assert!(run(from as i32).is_some() && run(to as i32).is_some(), "{steps:?}");
            }
        }
        assert!(tried > 2000, "{tried}");
    }

    #[test]
    fn the_width_is_that_of_the_coarsest_rounding() {
        // Microseconds to seconds, to five minutes, and back to whole seconds.
        let mut outline = Outline::default();
        let steps = [outline.scale(1e-6), outline.scale(1.0 / 300.0), outline.round(1.0)];
        let more = [outline.scale(300.0), outline.round(1.0)];
        assert!(steps.iter().chain(&more).all(Option::is_some));
        assert_eq!(outline.width, 300e6);
    }

    #[test]
    fn a_step_that_may_reverse_the_order_is_refused() {
        for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert_eq!([Outline::default().scale(bad), Outline::default().round(bad)], [None; 2]);
        }
        assert_eq!(Outline::default().shift(f64::NAN), None);
    }
}
