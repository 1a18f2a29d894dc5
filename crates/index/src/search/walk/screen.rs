//! How a walk passes over links and items that have no wanted value.

use crate::format::bounds::{Bounds, Span};
use crate::{Lane, Lens};

/// Says which values may be wanted.
pub trait Screen {
    /// For values between a least and a greatest.
    fn may_match(&self, extremes: [&[u8]; 2]) -> bool;

    /// For rows of a wide index, while the walk has no lens.
    fn may_match_columns(&self, _: Ends<'_>) -> bool {
        true
    }
}

impl<F: Fn([&[u8]; 2]) -> bool> Screen for F {
    #[inline(always)]
    fn may_match(&self, extremes: [&[u8]; 2]) -> bool {
        self(extremes)
    }
}

/// What is known of all the columns of some rows.
#[derive(Clone, Copy)]
pub struct Ends<'a>(Bounds<'a>);

impl Ends<'_> {
    /// Whether one column may have a value that passes `screen`, or else a NULL if those are wanted.
    pub fn may_match(self, lens: Lens, wants_nulls: bool, screen: &impl Screen) -> bool {
        may_match(self.0, lens, if wants_nulls { u8::MAX } else { WITH_VALUES }, screen)
    }
}

const WITH_VALUES: u8 = Lane::ALL[0].bit() | Lane::ALL[2].bit();

/// Whether any of `lanes` may have a row, with a value that passes `screen` if it has one.
#[inline]
pub(super) fn may_match(bounds: Bounds<'_>, lens: Lens, lanes: u8, screen: &impl Screen) -> bool {
    let bounds = lens.bounds(bounds);
    match (bounds.lanes & lanes, bounds.values) {
        (0, _) => false,
        (lanes, Span::Between(extremes)) if lanes & !WITH_VALUES == 0 => screen.may_match(extremes),
        (_, Span::Columns(_) | Span::Row(_)) => screen.may_match_columns(Ends(bounds)),
        _ => true,
    }
}
