//! The values of an index that holds them, which is called *wide*: their kinds, their rows and their bounds.
//!
//! A value is bytes, as in an index that holds none. Those of an integer or a float start with its key. A float
//! whose key does not tell its bits, which is -0 or an unusual NaN, goes on with those.

pub(crate) mod decimal;
pub(crate) mod ends;
mod kind;
mod lens;
mod row;

pub(crate) use kind::key_of;
pub use kind::{Field, Kind};
pub use lens::Lens;
pub(crate) use row::{put_key, put_value, values_of};

/// The most columns of a wide index.
pub(crate) const MAX_COLUMNS: usize = 32;

pub type Kinds = smallvec::SmallVec<[Kind; MAX_COLUMNS]>;
