//! The boundary with the server: the only `unsafe` code of the extension. [`boundary`] says how
//! errors cross it.

#![allow(unsafe_code)]

mod allocator;
mod array;
mod boundary;
mod call;
mod collation;
mod hooks;
pub mod index;
mod level;
mod lifetime;
mod memoize;
mod memory;
mod nodes;
mod numeric;
mod order;
mod set;
mod state;
mod types;
mod varlena;
mod window;

pub use allocator::checkpoint;
pub use array::{Array, ArrayHeader, array_element};
pub use boundary::enter;
pub(crate) use boundary::on_load;
pub(crate) use call::sql_functions;
pub use call::{Answer, Call};
pub use level::Levels;
pub use lifetime::{Birth, Command, at_transaction_end};
pub use memoize::install_memoize_guard;
pub use memory::{Scratch, new_result};
pub use numeric::NUMERIC_NAN;
pub use order::{Native, NumberSink, Order, Point, SortSupport};
pub use pgrx::pg_sys::{Datum, Oid};
pub use types::{Type, Value};
pub use varlena::{Stored, ToastPointer, Varlena, new_varlena};
pub use window::Window;
