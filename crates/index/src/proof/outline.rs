//! A straight line that a function of a column stays close to.

use std::ops::RangeInclusive;

/// The function is within `slack + drift × |slope × input|` of `slope × input + offset`. It starts as the input
/// itself, and follows the function's steps from the inside out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outline {
    slope: f64,
    offset: f64,
    slack: f64,
    drift: f64,
    /// Of its widest buckets, in inputs. 0 if it has none.
    pub width: f64,
}

impl Default for Outline {
    fn default() -> Self {
        Self { slope: 1.0, offset: 0.0, slack: 0.0, drift: 1e-15, width: 0.0 }
    }
}

impl Outline {
    /// `None` unless the factor is positive and moderate.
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

    /// A step to a near multiple of `unit`, from any origin. `None` unless that is positive and moderate.
    pub fn round(&mut self, unit: f64) -> Option<()> {
        self.blur(unit);
        let width = unit / self.slope;
        let is_whole = (width - width.round()).abs() < width * 1e-12;
        self.width = self.width.max(if is_whole { width.round() } else { width });
        (1e-30..=1e30).contains(&unit).then_some(())
    }

    /// A step that moves a value by at most `distance`, either way.
    pub fn blur(&mut self, distance: f64) {
        self.slack += distance;
    }

    /// A step that moves a value by at most this share of it.
    pub fn smudge(&mut self, share: f64) {
        self.drift += 2.0 * share;
        self.slack += 2.0 * share * (self.offset.abs() + self.slack);
    }

    /// The most that the result for an input can be, in magnitude.
    pub fn magnitude(&self, input: f64) -> f64 {
        (self.slope * input + self.offset).abs() + self.error(input)
    }

    fn error(&self, input: f64) -> f64 {
        self.slack + self.drift * (self.slope * input).abs()
    }

    /// The input at which the line has a value.
    pub fn input_of(&self, value: f64) -> f64 {
        (value - self.offset) / self.slope
    }

    /// Inputs on either side of `input` that are further than this from it have results on those sides of the
    /// line's value there. Two that are so far apart have their results in order, even where clocks go back.
    pub fn reach(&self, input: f64) -> f64 {
        2.0 * self.error(input) * (1.0 + 4.0 * self.drift) / self.slope
    }

    /// Inputs whose results are sure to lie within `limits`.
    pub fn inputs_within(&self, limits: RangeInclusive<f64>) -> RangeInclusive<f64> {
        let (low, high) = (self.input_of(*limits.start()), self.input_of(*limits.end()));
        low + self.reach(low)..=high - self.reach(high)
    }
}
