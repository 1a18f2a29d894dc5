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

mod answers;
mod build;
mod column;
mod encodings;
mod error;
mod inspect;
mod integers;
mod neighbours;
mod query;
mod rolling;
mod rolling_by;
mod scan_keys;
mod series;
mod threads;
mod values;

pub use answers::distances;
pub use build::{build_enc, encode};
pub use column::{Column, INT128, UINT128, extension_field};
pub use error::{Error, Result};
pub use inspect::{enc_convert, enc_info, enc_length, info_fields};
pub use neighbours::neighbours;
pub use query::{query, query_view};
pub use rolling::{Rolling, rolling};
pub use rolling_by::{Closed, rolling_by};
pub use simenc_core;
pub use threads::set_threads;
