//! simenc as kernels over Arrow arrays.
//!
//! ```
//! use arrow_array::{Float64Array, UInt32Array};
//! use simenc_arrow::simenc_core::{Kind, Nan, Query, Side};
//! use simenc_arrow::{Column, neighbours};
//!
//! let prices = Column::from_array(Float64Array::from(vec![Some(3.0), None, Some(5.0), Some(2.0)]));
//! let lower = neighbours(&prices, Query { kind: Kind::Next, side: Side::Min }, Nan::Skip)?;
//! assert_eq!(lower, UInt32Array::from(vec![Some(3), None, Some(3), None]));
//! # Ok::<(), simenc_arrow::Error>(())
//! ```
//!
//! Kernels read a [`Column`] where it lies, chunked or sliced. Positions count from 0, a range
//! excludes its end, and an argument of one row is broadcast. Large inputs are split over
//! [threads](set_threads).

#![warn(missing_docs)]

mod column;
mod error;
mod input;
mod kernels;
mod output;

pub use column::{Column, INT128, UINT128, extension_field};
pub use error::{Error, Result};
pub use kernels::build::{build_enc, encode};
pub use kernels::inspect::{enc_convert, enc_info, enc_length, info_fields};
pub use kernels::neighbours::neighbours;
pub use kernels::query::{query, query_view};
pub use kernels::rolling::{Rolling, rolling};
pub use kernels::rolling_by::rolling_by;
pub use kernels::windows::Closed;
pub use output::answers::distances;
pub use output::threads::set_threads;
pub use simenc_core;

/// For simenc's own Polars plugin. This is no part of the public interface.
#[doc(hidden)]
pub mod plugin {
    pub use crate::column::masked;
    pub use crate::input::bounds::{Bound, Given};
    pub use crate::input::changes::{Amount, Change};
    pub use crate::input::levels::Beyond;
    pub use crate::input::sampled::{Sampled, Strides};
    pub use crate::kernels::crossings::{crossings, crossings_view};
    pub use crate::kernels::downsample::{Plot, downsample, downsample_view};
    pub use crate::kernels::falls::rolling::{fall_fields, rolling_drawdown};
    pub use crate::kernels::falls::stops::{Entries, trailing_stops};
    pub use crate::kernels::falls::zigzag::{pivot_fields, zigzag};
    pub use crate::kernels::groups::{in_groups, item_field, items_of_one};
    pub use crate::kernels::peaks::{PeakBounds, Peaks, find_peaks, peak_fields, peak_properties};
    pub use crate::kernels::ranges::{ranges, ranges_by};
    pub use crate::kernels::rolling::rolling_centred;
    pub use crate::kernels::rolling_by::rolling_back;
    pub use crate::kernels::window_starts::{Reach, milliseconds};
    pub use crate::kernels::windows::Window;
    pub use crate::kernels::within::Within;
}
