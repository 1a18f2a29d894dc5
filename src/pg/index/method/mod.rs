//! The access method: what the server calls to keep an index up.

mod build;
mod refuse;
mod write;

use std::ffi::{c_char, c_int};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, IndexAMProperty, IndexAmRoutine, Oid};

pub use self::refuse::install;
use crate::error::Refusal;
use crate::pg::enter;
use crate::pg::nodes::new_node;

/// A value of type `index_am_handler`.
pub fn access_method() -> Datum {
    let routine = IndexAmRoutine {
        type_: pg_sys::NodeTag::T_IndexAmRoutine,
        amcanmulticol: true,
        amsearchnulls: true,
        // The server's refusal of these two would have no hint.
        amcanunique: true,
        amcaninclude: true,
        ampredlocks: true,
        amparallelvacuumoptions: pg_sys::VACUUM_OPTION_PARALLEL_BULKDEL as u8,
        ambuild: Some(build::build),
        ambuildempty: Some(build::build_empty),
        ambuildphasename: Some(build::phase_name),
        aminsert: Some(write::insert),
        ambulkdelete: Some(write::remove),
        amvacuumcleanup: Some(write::compact),
        amcostestimate: Some(super::plan::estimate),
        amoptions: Some(options),
        amproperty: Some(property),
        amvalidate: Some(validate),
        ..Default::default()
    };
    new_node(routine).into()
}

unsafe extern "C-unwind" fn options(_: Datum, is_new: bool) -> *mut pg_sys::bytea {
    // SAFETY: the server calls this, and only if there are options.
    unsafe { enter(|| if is_new { Err(Refusal::Options.into()) } else { Ok(null_mut()) }) }
}

unsafe extern "C-unwind" fn property(
    _: Oid,
    _: c_int,
    property: IndexAMProperty::Type,
    _: *const c_char,
    has: *mut bool,
    _: *mut bool,
) -> bool {
    let is_refused = matches!(
        property,
        IndexAMProperty::AMPROP_CAN_UNIQUE | IndexAMProperty::AMPROP_CAN_INCLUDE
    );
    if is_refused {
        // SAFETY: the server passes a place for the answer.
        unsafe { *has = false };
    }
    is_refused
}

/// An operator class has no members that could be wrong: orders come from the types' btree classes.
extern "C-unwind" fn validate(_: Oid) -> bool {
    true
}
