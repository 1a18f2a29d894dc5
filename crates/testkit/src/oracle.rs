//! Every query, by looking at the values.

/// A series and the extreme that is asked about.
#[derive(Clone, Copy)]
pub struct Oracle<'a> {
    pub values: &'a [Option<i64>],
    pub max: bool,
}

impl Oracle<'_> {
    /// Every position of the extreme of `i..j`.
    pub fn extremes(&self, i: i64, j: i64) -> Vec<u32> {
        let range = i.max(0)..j.min(self.values.len() as i64);
        let present = range.clone().filter_map(|p| self.values[p as usize]);
        let extreme = if self.max { present.max() } else { present.min() };
        range
            .filter(|&p| extreme.is_some() && self.values[p as usize] == extreme)
            .map(|p| p as u32)
            .collect()
    }

    /// The nearest position in one direction from `i` with a more extreme value, or an equal one.
    pub fn neighbour(&self, i: i64, next: bool, or_equal: bool) -> Option<u32> {
        let i = usize::try_from(i).ok()?;
        let value = (*self.values.get(i)?)?;
        let qualifies = |&p: &usize| {
            self.values[p].is_some_and(|other| {
                if other == value { or_equal } else { (other > value) == self.max }
            })
        };
        let found =
            if next { (i + 1..self.values.len()).find(qualifies) } else { (0..i).rfind(qualifies) };
        found.map(|p| p as u32)
    }

    /// The nearer strict neighbour; the earlier at equal distance.
    pub fn nearest(&self, i: i64) -> Option<u32> {
        match (self.neighbour(i, false, false), self.neighbour(i, true, false)) {
            (Some(before), Some(after)) if i64::from(after) - i < i - i64::from(before) => {
                Some(after)
            }
            (before, after) => before.or(after),
        }
    }
}
