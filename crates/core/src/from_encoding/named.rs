//! The queries under the names that SQL and Python use.

use std::ops::Deref;

use super::{Args, Kind, Query, View};
use crate::{Result, Side, Source};

/// Defines the methods of one side.
macro_rules! queries {
    ($side:expr, $extreme:literal, $beyond:literal:
     $any:ident $first:ident $last:ident $kth:ident $count:ident
     $previous:ident $next:ident $nearest:ident) => {
        impl<B: Deref<Target: Source>> View<B> {
            #[doc = concat!("A position of the ", $extreme, " of `i..j`: the last.")]
            #[inline]
            pub fn $any(&self, i: i64, j: i64) -> Result<Option<u32>> {
                self.$last(i, j)
            }

            #[doc = concat!("The first position of the ", $extreme, " of `i..j`.")]
            #[inline]
            pub fn $first(&self, i: i64, j: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::First, side: $side }, Args::range(i, j))
            }

            #[doc = concat!("The last position of the ", $extreme, " of `i..j`.")]
            #[inline]
            pub fn $last(&self, i: i64, j: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::Last, side: $side }, Args::range(i, j))
            }

            #[doc = concat!("The `k`-th position, from 1, of the ", $extreme, " of `i..j`.")]
            #[inline]
            pub fn $kth(&self, i: i64, j: i64, k: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::Kth, side: $side }, Args { i, j, k })
            }

            #[doc = concat!("How often the ", $extreme, " of `i..j` occurs in it; 0 if it has no value.")]
            #[inline]
            pub fn $count(&self, i: i64, j: i64) -> Result<u32> {
                let count = self.query(Query { kind: Kind::Count, side: $side }, Args::range(i, j))?;
                Ok(count.unwrap_or(0))
            }

            #[doc = concat!("The nearest position before `i` with a ", $beyond, " value.")]
            /// To allow an equal one, ask [`View::query`] for [`Kind::PreviousOrEqual`].
            #[inline]
            pub fn $previous(&self, i: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::Previous, side: $side }, Args::at(i))
            }

            #[doc = concat!("The nearest position after `i` with a ", $beyond, " value.")]
            /// To allow an equal one, ask [`View::query`] for [`Kind::NextOrEqual`].
            #[inline]
            pub fn $next(&self, i: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::Next, side: $side }, Args::at(i))
            }

            #[doc = concat!("The nearest position with a ", $beyond, " value; the earlier at equal distance.")]
            #[inline]
            pub fn $nearest(&self, i: i64) -> Result<Option<u32>> {
                self.query(Query { kind: Kind::Nearest, side: $side }, Args::at(i))
            }
        }
    };
}

queries!(Side::Min, "minimum", "smaller": rminq rlminq rrminq rkminq rmin_count psv nsv nsn);
queries!(Side::Max, "maximum", "larger": rmaxq rlmaxq rrmaxq rkmaxq rmax_count plv nlv nln);
