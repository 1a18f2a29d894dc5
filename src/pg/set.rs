//! The result of a function that returns a set.

use pgrx::pg_sys::{self, Datum, NodeTag, ReturnSetInfo, SetFunctionReturnMode as Mode};

use super::{Answer, Call, checkpoint};
use crate::error::Error;

impl Call {
    /// Returns all rows of a `SETOF integer` at once, in a store that spills beyond `work_mem`.
    pub fn integers(&self, rows: impl Iterator<Item = i32>) -> Answer {
        // SAFETY: this is the materialising protocol of the server's fmgr README. The store and its
        // description are made in the query's memory, and the caller frees them.
        unsafe {
            let info = (*self.0).resultinfo;
            let info = pgrx::is_a(info, NodeTag::T_ReturnSetInfo)
                .then(|| &mut *info.cast::<ReturnSetInfo>())
                .filter(|info| info.allowedModes & Mode::SFRM_Materialize as i32 != 0)
                .ok_or(Error::NoSet)?;
            let outer = pg_sys::MemoryContextSwitchTo((*info.econtext).ecxt_per_query_memory);
            let is_random = info.allowedModes & Mode::SFRM_Materialize_Random as i32 != 0;
            info.setDesc = pg_sys::CreateTemplateTupleDesc(1);
            pg_sys::TupleDescInitEntry(
                info.setDesc,
                1,
                c"position".as_ptr(),
                pg_sys::INT4OID,
                -1,
                0,
            );
            info.setResult = pg_sys::tuplestore_begin_heap(is_random, false, pg_sys::work_mem);
            info.returnMode = Mode::SFRM_Materialize;
            pg_sys::MemoryContextSwitchTo(outer);
            for row in rows {
                checkpoint();
                let (mut value, mut is_null) = (Datum::from(row), false);
                pg_sys::tuplestore_putvalues(
                    info.setResult,
                    info.setDesc,
                    &raw mut value,
                    &raw mut is_null,
                );
            }
            Ok(Some(Datum::null()))
        }
    }
}
