//! Refuses the indexes that simenc cannot keep.

use std::ffi::{c_int, c_void};

use pgrx::pg_sys::{self, ObjectAccessType, Oid};

use crate::error::{Refusal, Result};
use crate::pg::enter;
use crate::pg::index::columns::Columns;
use crate::pg::index::relation::{Index, NO_LOCK, Opened};

static mut EARLIER: pg_sys::object_access_hook_type = None;

pub fn install() {
    // SAFETY: a backend has one thread.
    unsafe {
        EARLIER = pg_sys::object_access_hook;
        pg_sys::object_access_hook = Some(vet_new_index);
    }
}

/// The columns of an index that is acceptable.
pub fn vet(index: Index) -> Result<Columns> {
    let table = Opened::new(index.table(), NO_LOCK).expect("an index has a table");
    // SAFETY: both are open. A partitioned table has no methods.
    let (definition, methods, heap) = unsafe {
        (&*(*index.0).rd_index, (*table.0).rd_tableam, pg_sys::GetHeapamTableAmRoutine())
    };
    if definition.indisunique {
        Err(Refusal::Unique.into())
    } else if definition.indnatts != definition.indnkeyatts {
        Err(Refusal::Include.into())
    } else if !methods.is_null() && methods != heap {
        Err(Refusal::NoHeap.into())
    } else {
        Columns::of(index)
    }
}

/// The build would be too late for a concurrent index, which would be left behind as invalid, and
/// never comes for a partitioned table that has no partition yet.
unsafe extern "C-unwind" fn vet_new_index(
    access: ObjectAccessType::Type,
    class: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    // SAFETY: the server calls this. It has a new index open and locked, and its own next step is to
    // make the index's catalog rows visible.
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
                    vet(index).map(drop)
                })
            });
        }
    }
}
