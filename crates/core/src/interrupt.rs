//! Lets a host cancel long operations.

use std::sync::OnceLock;

static CHECK: OnceLock<fn()> = OnceLock::new();

/// Makes every operation that is linear in a series call `check` once per few thousand positions.
///
/// `check` cancels the operation by unwinding. A process has one check: later calls do nothing.
pub fn set_interrupt_check(check: fn()) {
    CHECK.get_or_init(|| check);
}

pub(crate) fn check() {
    if let Some(check) = CHECK.get() {
        check();
    }
}
