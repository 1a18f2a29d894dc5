//! What the users of a chain may rely on. Each claim can be had only from the one fold.

use super::fold::{Facts, TINY};
use super::outline::Outline;
use super::{Domain, Start, Step, Type};
use crate::Axis;

pub trait Claim: Sized {
    fn prove(start: Start, steps: &[Step]) -> Option<Self>;
}

/// How to follow a function of the position by calling it, also for positions that no row has.
pub struct Course {
    axis: Axis,
    domain: Domain<i64>,
    outline: Outline,
    may_repeat: bool,
}

impl Course {
    fn of(facts: &Facts) -> Option<Self> {
        let mut inputs = facts.domain.clone();
        let axis = match facts.start {
            Type::Numeric | Type::Interval => return None,
            Type::Float4 | Type::Float8 => {
                inputs.cut(0.0, TINY);
                Axis::Float
            }
            _ => Axis::Integer,
        };
        let domain = inputs.positions(axis, facts.start == Type::Float4);
        let is_callable = !(domain.pieces().is_empty() || facts.may_underflow);
        (is_callable && facts.result != Type::Interval).then_some(Self {
            axis,
            domain,
            outline: facts.outline,
            may_repeat: facts.may_repeat,
        })
    }

    pub fn axis(&self) -> Axis {
        self.axis
    }

    pub fn domain(&self) -> &Domain<i64> {
        &self.domain
    }

    /// The usual width of a bucket, or 0 if it makes none.
    pub fn width(&self) -> f64 {
        self.outline.width
    }

    /// Whether two buckets may have the same result near a change of the clocks, though others lie between them.
    /// The first law then holds only for inputs that are within [reach](Self::reach) of no change.
    pub fn may_repeat(&self) -> bool {
        self.may_repeat
    }

    /// A position so far from this one has its result in order with it, even where clocks go back.
    pub fn reach(&self, position: i64) -> f64 {
        self.outline.reach(self.axis.number(position))
    }
}

/// A function of the position whose result is the same, to the byte, throughout a range at whose ends it is.
pub struct Bucket(Course);

impl Claim for Bucket {
    fn prove(start: Start, steps: &[Step]) -> Option<Self> {
        let facts = Facts::of(start, steps)?;
        (facts.result != Type::Numeric || facts.decimals.has_one_scale()).then_some(())?;
        Course::of(&facts).map(Self)
    }
}

impl From<Bucket> for Course {
    fn from(bucket: Bucket) -> Self {
        bucket.0
    }
}

/// A function of the position whose results within the domain say where all others of a range are.
pub struct Comparable {
    course: Course,
    is_tame: bool,
}

impl Claim for Comparable {
    fn prove(start: Start, steps: &[Step]) -> Option<Self> {
        let facts = Facts::of(start, steps)?;
        Some(Self { course: Course::of(&facts)?, is_tame: facts.is_tame })
    }
}

impl Comparable {
    /// The positions that may have any result, in order.
    pub fn wild(&self) -> Vec<std::ops::RangeInclusive<i64>> {
        if self.is_tame { Vec::new() } else { self.course.domain.gaps() }
    }
}

impl From<Comparable> for Course {
    fn from(comparable: Comparable) -> Self {
        comparable.course
    }
}

/// A function of a column whose extreme over any rows is its result for the column's extreme, if that is
/// within the domain.
pub struct Rising(Option<Domain<f64>>);

impl Claim for Rising {
    fn prove(start: Start, steps: &[Step]) -> Option<Self> {
        let Facts { domain, never_falls, is_tame, has_clock, .. } = Facts::of(start, steps)?;
        (is_tame && !has_clock && (never_falls || !domain.pieces().is_empty()))
            .then(|| Self((!never_falls).then_some(domain)))
    }
}

impl Rising {
    /// `None` if it has every value, with NaN and the infinities.
    pub fn domain(&self) -> Option<&Domain<f64>> {
        self.0.as_ref()
    }
}

/// A function that raises no error for any input.
pub struct Harmless(());

impl Claim for Harmless {
    fn prove(start: Start, steps: &[Step]) -> Option<Self> {
        Facts::of(start, steps)?;
        steps.iter().all(|step| step.rule.is_total()).then_some(Self(()))
    }
}
