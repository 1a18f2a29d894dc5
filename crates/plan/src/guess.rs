//! Numbers that the planner cannot know.

/// An end with a smaller chance is not considered.
const NEGLIGIBLE: f64 = 0.002;

/// An expected value, and how low or high it may turn out instead.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    pub expected: f64,
    /// The low and the high value, each with its chance.
    ends: [(f64, f64); 2],
}

/// What a scenario may differ in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unknown {
    /// The share of the rows that lie within the wanted positions.
    Range,
    /// The share of those that pass the bounds on the value, and of those that pass the filters.
    Levels,
    Filters,
    /// Whether the values are noise or change slowly.
    Noise,
    /// Whether the rows that pass come first, spread evenly, or last.
    Placement,
    Limit,
    Ties,
    Buckets,
    /// How much the rival reads, and how often it starts.
    Rival,
    Loops,
}

impl Guess {
    pub const fn exact(value: f64) -> Self {
        Self::between(value, value, value, 0.0)
    }

    /// Each end has this `chance`.
    pub const fn between(low: f64, expected: f64, high: f64, chance: f64) -> Self {
        Self { expected, ends: [(low, chance), (high, chance)] }
    }

    /// The share of a live table that its statistics may not have seen, by autovacuum's default.
    pub const UNSEEN: f64 = 0.1;

    /// A `LIMIT` or the like that only the executor will know. Most are small.
    pub const HIDDEN_LIMIT: Self = Self { expected: 20.0, ends: [(1.0, 0.4), (1e12, 0.1)] };

    /// The share that passes a comparison with a parameter or a subquery. The server's `estimate` of that is a
    /// mere default.
    pub fn hidden_share(estimate: f64) -> Self {
        Self::between(estimate.min(0.1) / 50.0, estimate.max(0.03), 1.0, 0.3)
    }

    /// The same for a bound on the value. That is often asked for because next to no row passes it.
    pub fn as_level(self) -> Self {
        let [(low, chance), high] = self.ends;
        Self { ends: [(low / 20.0, chance), high], ..self }
    }

    /// The share of a scan's range that passes a clause, if so much of the table does. In a series such rows
    /// tend to lie together, so a range may well have none of them or nothing else.
    pub fn local_share(share: f64, range: f64, clustered: f64) -> Self {
        const CLUSTERED: f64 = 0.3;
        let (low, high) = (1.0 - (1.0 - share) / range, share / range);
        let chance = CLUSTERED * clustered * (1.0 - range);
        let ends = [(low.max(0.0), chance * (1.0 - share)), (high.min(1.0), chance * share)];
        Self { expected: share, ends }
    }

    /// The same share of a `range`, if all the rows since the last `ANALYZE` may pass, as in an incident.
    pub fn or_surge(self, range: f64) -> Self {
        const SURGE: f64 = 0.02;
        let [low, high] = self.ends;
        let surge = (self.expected + Self::UNSEEN / range).clamp(high.0.min(1.0), 1.0);
        Self { ends: [low, if high.1 < SURGE { (surge, SURGE) } else { high }], ..self }
    }

    pub fn is_exact(self) -> bool {
        self.outcomes().count() == 1
    }

    pub fn mean(self) -> f64 {
        self.outcomes().map(|(value, chance)| value * chance).sum()
    }

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { expected: change(self.expected), ends: self.ends.map(|(end, p)| (change(end), p)) }
    }

    /// The values that it may have, each with its chance. The expected one is first.
    pub(crate) fn outcomes(self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let is_other =
            move |&(end, chance): &(f64, f64)| chance >= NEGLIGIBLE && end != self.expected;
        let others = self.ends.into_iter().filter(is_other);
        let rest = 1.0 - others.clone().map(|(_, chance)| chance).sum::<f64>();
        std::iter::once((self.expected, rest)).chain(others)
    }
}
