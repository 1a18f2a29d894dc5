//! The settings whose names start with `simenc.`.

use std::ffi::c_void;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

use super::enter;

static ENABLE: GucSetting<bool> = GucSetting::<bool>::new(true);
static EXPLAIN: GucSetting<bool> = GucSetting::<bool>::new(false);
static FORCE: GucSetting<bool> = GucSetting::<bool>::new(false);
static VERIFY: GucSetting<bool> = GucSetting::<bool>::new(false);

pub fn install() {
    // SAFETY: the hook raises no error.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            c"simenc.enable",
            c"Enables the planner's use of simenc indexes.",
            c"They are kept up to date either way. Other indexes are not affected.",
            &ENABLE,
            GucContext::Userset,
            GucFlags::EXPLAIN,
            None,
            Some(plan_again),
            None,
        );
    }
    GucRegistry::define_bool_guc(
        c"simenc.explain",
        c"Has the planner say why a query does not use a simenc index.",
        c"It gives a NOTICE with the reason, and with what would help.",
        &EXPLAIN,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_bool_guc(
        c"simenc.force",
        c"Has the planner take a simenc index wherever it can, however slow that may be.",
        c"It is for measuring what a query would gain or lose.",
        &FORCE,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
    GucRegistry::define_bool_guc(
        c"simenc.verify",
        c"Has each scan of a simenc index check the rows that it leaves out.",
        c"It then reads its whole table too, and raises an error if it has left out a row that matters.",
        &VERIFY,
        GucContext::Userset,
        GucFlags::EXPLAIN,
    );
}

/// So that prepared statements follow the setting too, as the server's `assign_session_replication_role` has them.
unsafe extern "C-unwind" fn plan_again(is_enabled: bool, _: *mut c_void) {
    // SAFETY: the server calls this before it changes the setting, and `ResetPlanCache` only sets flags.
    unsafe {
        enter(|| {
            if is_enabled != ENABLE.get() {
                pg_sys::ResetPlanCache();
            }
            Ok(())
        });
    }
}

pub fn is_enabled() -> bool {
    ENABLE.get()
}

pub fn verifies() -> bool {
    VERIFY.get()
}

pub fn explains() -> bool {
    EXPLAIN.get()
}

pub fn is_forced() -> bool {
    FORCE.get()
}
