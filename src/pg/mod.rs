//! The boundary with the server: the only `unsafe` code of the extension. [`boundary`] says how
//! errors cross it.

#![allow(unsafe_code)]

pub mod access;
mod allocator;
mod array;
mod boundary;
mod call;
pub mod catalog;
mod collation;
mod evaluate;
pub mod executor;
mod expr;
mod level;
mod lifetime;
mod memory;
mod nodes;
mod numeric;
mod order;
pub mod planner;
mod private;
pub mod relation;
mod set;
pub mod settings;
mod state;
pub mod time;
mod types;
mod varlena;
mod window;

pub use allocator::checkpoint;
pub use array::{Array, ArrayHeader, array_element};
pub(crate) use boundary::on_load;
pub use boundary::{enter, notice, warn_once};
pub(crate) use call::sql_functions;
pub use call::{Answer, Call};
pub use expr::{Constant, Expr, Operation, Shape, Symbol};
pub use level::Levels;
pub use lifetime::{Birth, Command, at_transaction_end};
pub use memory::{Scratch, new_result};
pub use numeric::NUMERIC_NAN;
pub use order::{Native, NumberSink, Order, Point, SortSupport};
pub use pgrx::pg_sys::{Datum, Oid};
pub use private::Private;
pub use types::{Type, Value};
pub use varlena::{Stored, ToastPointer, Varlena, new_varlena};
pub use window::Window;

pub const SERVER_MAJOR: u32 = pgrx::pg_sys::PG_VERSION_NUM / 10_000;
