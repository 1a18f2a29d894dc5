//! What tells how long a fact about stored data stays true.

use std::ffi::c_void;

use pgrx::pg_sys::{self, XactEvent};

use super::Varlena;

/// Within a transaction, this changes with each message from the client and after each statement
/// that wrote something. In between, one snapshot is held throughout.
#[derive(Clone, Copy, PartialEq)]
pub struct Command(pg_sys::TimestampTz, pg_sys::CommandId);

impl Command {
    #[inline]
    pub fn current() -> Self {
        // SAFETY: these are the declarations of `access/xact.h`. As called here each returns a global
        // and cannot raise an error, so they do without pgrx's guard, which costs more than they do.
        unsafe extern "C-unwind" {
            safe fn GetCurrentStatementStartTimestamp() -> pg_sys::TimestampTz;
            safe fn GetCurrentCommandId(used: bool) -> pg_sys::CommandId;
        }
        Self(GetCurrentStatementStartTimestamp(), GetCurrentCommandId(false))
    }
}

/// Has `forget` called whenever a transaction has ended. It must neither panic nor call the server.
pub fn at_transaction_end(forget: fn()) {
    unsafe extern "C-unwind" fn callback(event: XactEvent::Type, forget: *mut c_void) {
        use XactEvent::*;
        if ![XACT_EVENT_PRE_COMMIT, XACT_EVENT_PARALLEL_PRE_COMMIT, XACT_EVENT_PRE_PREPARE]
            .contains(&event)
        {
            // SAFETY: this is the function that was registered below.
            unsafe { std::mem::transmute::<*mut c_void, fn()>(forget)() }
        }
    }
    // SAFETY: the library is never unloaded, so the callback stays valid.
    unsafe { pg_sys::RegisterXactCallback(Some(callback), forget as *mut c_void) }
}

/// The transaction and the command that wrote the first row of a value in a TOAST table, and that
/// row's place. No two values have the same.
#[derive(Clone, Copy, PartialEq)]
pub struct Birth(pg_sys::TransactionId, pg_sys::CommandId, (u32, u16));

impl Birth {
    /// `None` unless the value is in a TOAST table.
    pub fn of(value: Varlena<'_>) -> Option<Self> {
        let pointer = value.pointer()?.fields();
        let lock = pg_sys::AccessShareLock as pg_sys::LOCKMODE;
        // SAFETY: a TOAST table's primary key is its first two columns, the value's OID and the
        // chunk's number. The row is read before its scan ends; after an error the server cleans up.
        unsafe {
            let table = pg_sys::table_open(pointer.va_toastrelid, lock);
            pg_sys::list_free(pg_sys::RelationGetIndexList(table));
            let mut keys = [pg_sys::ScanKeyData::default(); 2];
            let equal = pg_sys::BTEqualStrategyNumber as u16;
            let oid = pointer.va_valueid.into();
            pg_sys::ScanKeyInit(&mut keys[0], 1, equal, pg_sys::F_OIDEQ.into(), oid);
            pg_sys::ScanKeyInit(&mut keys[1], 2, equal, pg_sys::F_INT4EQ.into(), 0.into());
            let (index, any) = ((*table).rd_pkindex, &raw mut pg_sys::SnapshotAnyData);
            let has_index = index != pg_sys::InvalidOid;
            let scan =
                pg_sys::systable_beginscan(table, index, has_index, any, 2, keys.as_mut_ptr());
            let birth = pg_sys::systable_getnext(scan).as_ref().map(|row| {
                let fields = (*row.t_data).t_choice.t_heap;
                let place = pgrx::itemptr::item_pointer_get_both(row.t_self);
                Self(fields.t_xmin, fields.t_field3.t_cid, place)
            });
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(table, lock);
            birth
        }
    }
}
