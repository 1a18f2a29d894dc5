//! An index that keeps simenc encodings in place of values.
//!
//! Rows are sorted by series and position, and cut into *runs* of some hundreds. A run has their
//! positions, their TIDs in the table, the encoding of their values, and the least and the
//! greatest of those. Runs are the items of a B+-tree, whose inner entries bound the values below
//! them. The encoding says which row of a range is the extreme, and the table says what it is. A *wide*
//! index holds the values of several columns, compressed, and needs the table only for what is visible.
//!
//! This crate knows no database. A host gives it [`Pages`], an [`Order`] and a [`Table`]. `README.md`
//! beside it states the invariants and the locking. It is simenc's own, and promises no interface.

mod bounding;
mod buckets;
mod build;
mod check;
mod codec;
mod error;
mod format;
mod host;
mod path;
pub mod proof;
mod row;
mod sample;
mod search;
mod summary;
mod totals;
mod tree;
mod values;
mod write;

pub use buckets::{Axis, Borders, farthest};
pub use build::{Sorter, Spill};
pub use check::Verified;
pub use codec::Codec;
pub use error::{Error, Result};
pub use format::page::{FIRST_FORMAT, FORMAT, WIDE_FORMAT};
pub use host::{Block, Change, Fetched, Lock, Map, Order, Pages, Table, Versions};
pub use row::{Entry, Lane, Tid, Value};
pub use sample::Sample;
pub use search::{
    Conditions, Contest, Direction, Ends, Extent, Extreme, Found, Next, Piece, Places, Query,
    Reader, Recipient, Screen, Search, Walk,
};
pub use summary::Summary;
pub use totals::{Adder, Band, Input, Mask, Origin, Sieve, Total};
pub use tree::Tree;
pub use values::{Field, Kind, Kinds, Lens};
pub use write::{Allowance, Compacted, DeadRows, Removed};
