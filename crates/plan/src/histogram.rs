//! What follows from the bounds of a column's histogram, between any two of which lie equally many rows.

pub struct Histogram(pub Vec<f64>);

impl Histogram {
    /// The length of the stretches that have rows. The usual step ignores outliers and gaps.
    pub fn span(&self) -> Option<f64> {
        let mut steps = Vec::from_iter(self.0.windows(2).map(|pair| pair[1] - pair[0]));
        steps.sort_unstable_by(f64::total_cmp);
        Some(steps.get(steps.len() / 2)? * steps.len() as f64).filter(|span| span.is_normal())
    }

    pub fn ends_before(&self, position: f64) -> bool {
        self.0.last().is_some_and(|&last| last < position)
    }

    /// The share of the rows from one position to another, if that is `share` of those that the histogram knows,
    /// and others have come at the same pace up to the `newest`. They count for at most as many again.
    pub fn with_newest(&self, share: f64, [from, to]: [f64; 2], newest: f64) -> Option<f64> {
        let (end, span) = (*self.0.last()?, self.span()?);
        let (all, wanted) = (newest - end, (to.min(newest) - from.max(end)).max(0.0));
        let grown = (all / span).min(1.0);
        (all > 0.0 && all.is_finite()).then(|| (share + grown * wanted / all) / (1.0 + grown))
    }

    /// Whether these could be the ends of short intervals with those `starts`. `ANALYZE` takes both from one sample,
    /// so each quantile of the ends is at or a little beyond that of the starts. `None` if they are too few to tell.
    pub fn follows(&self, starts: &Self) -> Option<bool> {
        let tenth = |of: &Self, tenths: usize| of.0[(of.0.len() - 1) * tenths / 10];
        let is_near = |at| (tenth(starts, at)..=tenth(starts, at + 2)).contains(&tenth(self, at));
        (self.0.len().min(starts.0.len()) >= 10).then(|| (1..8).all(is_near))
    }
}
