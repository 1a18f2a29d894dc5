//! Lets an access method refuse an index as soon as it is defined. The build would be too late for a
//! concurrent index, which would be left behind as invalid, and never comes for a partitioned table
//! that has no partition yet.

use std::ffi::{c_int, c_void};

use pgrx::pg_sys::{self, ObjectAccessType, Oid};

use super::AccessMethod;
use crate::pg::enter;
use crate::pg::relation::Opened;

static mut EARLIER: pg_sys::object_access_hook_type = None;

pub fn vet_new_indexes<M: AccessMethod>() {
    // SAFETY: a backend has one thread.
    unsafe {
        EARLIER = pg_sys::object_access_hook;
        pg_sys::object_access_hook = Some(vet::<M>);
    }
}

unsafe extern "C-unwind" fn vet<M: AccessMethod>(
    access: ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    // SAFETY: the server calls this. Its `index_create` has a new index open and locked, and its own
    // next step is to make the index's catalog rows visible.
    unsafe {
        if let Some(earlier) = EARLIER {
            earlier(access, class, object, column, argument);
        }
        if (access, class, column)
            == (ObjectAccessType::OAT_POST_CREATE, pg_sys::RelationRelationId, 0)
        {
            enter(|| {
                let relation = pg_sys::RelationIdGetRelation(object);
                let opened = (!relation.is_null()).then(|| Opened(relation));
                opened.as_ref().and_then(Opened::as_index).map_or(Ok(()), |index| {
                    pg_sys::CommandCounterIncrement();
                    M::vet(index)
                })
            });
        }
    }
}
