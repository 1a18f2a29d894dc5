//! Lets Ctrl-C stop long work that has released the GIL.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::{Duration, Instant};

use pyo3::prelude::*;

use crate::error::Error;

/// Taking the GIL may mean waiting for another thread, so it is not done more often.
const INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    /// Set while this thread runs [`interruptibly`].
    static LAST_CHECK: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Runs `work` without the GIL, and gives it up with whatever a signal handler raises meanwhile.
pub fn interruptibly<T: Send, E: Into<Error> + Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T, E> + Send,
) -> PyResult<T> {
    simenc_core::set_interrupt_check(check);
    let outer = LAST_CHECK.replace(Some(Instant::now()));
    let outcome = py.detach(|| catch_unwind(AssertUnwindSafe(work)));
    LAST_CHECK.set(outer);
    match outcome {
        Ok(result) => result.map_err(|error| error.into().into()),
        Err(panic) => Err(*panic.downcast::<PyErr>().unwrap_or_else(|other| resume_unwind(other))),
    }
}

fn check() {
    if LAST_CHECK.get().is_some_and(|last| last.elapsed() > INTERVAL) {
        // A handler may run simenc too, and must not be unwound from within.
        LAST_CHECK.set(None);
        if let Some(Err(raised)) = Python::try_attach(|py| py.check_signals()) {
            resume_unwind(Box::new(raised));
        }
        LAST_CHECK.set(Some(Instant::now()));
    }
}
