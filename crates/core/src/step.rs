//! The step stream: the one seam between values, layouts and conversions.
//!
//! Scan a series with two strictly monotone stacks, the newest value on top of both. A value below
//! its predecessor pops the entries at or above it from the min stack; one above does the same to
//! the max stack; an equal one replaces the top of both. The steps record just that.

use crate::{Queries, Result, Side};

/// What one position does to the stacks: `pops << 2 | tie << 1 | up`.
///
/// - `up` is the direction (the paper's U): the step pops the max stack, not the min stack.
/// - `pops` is the number of entries popped (T).
/// - `tie` says that the last of them equals the new value (V). A tie with one pop is a repeat (C).
///
/// In a one-sided stream `up` is 0 and `pops` counts that side's pops, which may be none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub(crate) struct Step(pub u32);

/// Receives a stream of steps, a batch at a time, and may scramble each batch.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(&mut [Step]) -> Result<()>;

/// The stacks' depths before the first value, by side. The max stack starts with one entry below
/// every value, which makes the first step an ordinary one: see [`Step::FIRST`].
pub(crate) const START_DEPTHS: [u32; 2] = [0, 1];

impl Step {
    pub const UP_BIT: u32 = 0;
    pub const TIE_BIT: u32 = 1;

    pub const FIRST: Self = Self::new(1, false, true);
    pub const REPEAT: Self = Self::new(1, true, false);
    /// A position without a value: the otherwise impossible tie without a pop.
    pub const MISSING: Self = Self::new(0, true, false);

    #[inline(always)]
    pub const fn new(pops: u32, tie: bool, up: bool) -> Self {
        Self(pops << 2 | (tie as u32) << 1 | up as u32)
    }

    #[inline(always)]
    pub fn pops(self) -> u32 {
        self.0 >> 2
    }

    #[inline(always)]
    pub fn tie(self) -> bool {
        self.0 & 2 != 0
    }

    #[inline(always)]
    pub fn up(self) -> bool {
        self.0 & 1 != 0
    }

    /// This step of a two-sided stream as a step of `side` alone.
    #[inline(always)]
    pub fn on_side(self, side: Side) -> Self {
        let shared = self == Self::REPEAT || self == Self::MISSING;
        Self(if shared || self.up() == (side == Side::Max) { self.0 & !1 } else { 0 })
    }

    /// This step of an `all` stream as a step of `queries`.
    #[inline(always)]
    pub fn narrowed(self, queries: Queries) -> Self {
        match queries {
            Queries::All => self,
            Queries::Basic if self.pops() < 2 => self,
            Queries::Basic => Self(self.0 & !2),
            Queries::Min => self.on_side(Side::Min),
            Queries::Max => self.on_side(Side::Max),
        }
    }

    /// Narrows each step of an `all` stream.
    pub fn narrow(steps: &mut [Self], queries: Queries) {
        if queries != Queries::All {
            steps.iter_mut().for_each(|step| *step = step.narrowed(queries));
        }
    }

    /// Whether a stream of `queries` has such steps.
    #[inline(always)]
    pub fn occurs_in(self, queries: Queries) -> bool {
        let two_sided =
            self == Self::MISSING || (self.pops() > 0 && self != Self::new(1, true, true));
        match queries {
            Queries::All => two_sided,
            Queries::Basic => two_sided && self == self.narrowed(queries),
            Queries::Min | Queries::Max => !self.up(),
        }
    }
}
