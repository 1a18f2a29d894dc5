//! Lets an access method refuse an index as soon as it is defined. The build would be too late for a
//! concurrent index, which would be left behind as invalid, and never comes for a partitioned table
//! that has no partition yet. The same hook records what the server does not know that the index needs.

use std::ffi::{c_int, c_void};

use pgrx::pg_sys::{self, ObjectAccessType, Oid};

use super::AccessMethod;
use crate::pg::enter;
use crate::pg::relation::{Index, Opened};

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
                    M::vet(index)?;
                    depend_on_orders(index);
                    if !(*argument.cast::<pg_sys::ObjectAccessPostCreate>()).is_internal {
                        M::advise(index);
                    }
                    Ok(())
                })
            });
        }
    }
}

/// Makes the index depend on the btree operator class that orders each of its columns, as the server's
/// `index_create` does with an index's own classes.
pub fn depend_on_orders(index: Index) {
    let object = |class, id| pg_sys::ObjectAddress { classId: class, objectId: id, objectSubId: 0 };
    for number in 1..=index.key_columns() as i32 {
        // SAFETY: the index is open. Nothing is recorded for a class that cannot be dropped.
        unsafe {
            let column_type = pg_sys::SPI_gettypeid((*index.0).rd_att, number);
            let class = pg_sys::GetDefaultOpClass(column_type, pg_sys::BTREE_AM_OID);
            if class != pg_sys::InvalidOid {
                pg_sys::recordDependencyOn(
                    &object(pg_sys::RelationRelationId, (*index.0).rd_id),
                    &object(pg_sys::OperatorClassRelationId, class),
                    pg_sys::DependencyType::DEPENDENCY_NORMAL,
                );
            }
        }
    }
}
