//! Keeps something for the length of one planning, which may be nested in another and may end by an error.

use std::cell::RefCell;
use std::thread::LocalKey;

use pgrx::pg_sys;

use super::Query;
use crate::pg::memory::adopt;

/// Each after the address of its planning's `PlannerGlobal`.
pub struct Notes<T>(RefCell<Vec<(usize, T)>>);

/// Forgets the notes of a planning when its memory is freed, and so before its address can be reused.
struct Eraser<T: 'static>(&'static LocalKey<Notes<T>>, usize);

impl<T> Drop for Eraser<T> {
    fn drop(&mut self) {
        // A backend that exits may have dropped the notes already.
        _ = self
            .0
            .try_with(|notes| notes.0.borrow_mut().retain(|&(planning, _)| planning != self.1));
    }
}

impl<T: Default> Notes<T> {
    pub const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    /// The same as [`Self::with`] for a planning that has notes already.
    pub fn if_any<R>(
        all: &'static LocalKey<Self>,
        query: Query,
        work: impl FnOnce(&mut T) -> Option<R>,
    ) -> Option<R> {
        let address = query.root().glob.addr();
        all.with(|notes| {
            work(&mut notes.0.borrow_mut().iter_mut().find(|(planning, _)| *planning == address)?.1)
        })
    }

    /// `work` must not call the server, and neither must dropping a `T`.
    pub fn with<R>(
        all: &'static LocalKey<Self>,
        query: Query,
        work: impl FnOnce(&mut T) -> R,
    ) -> R {
        let (global, address) = (query.root().glob, query.root().glob.addr());
        let place =
            |notes: &Self| notes.0.borrow().iter().position(|&(planning, _)| planning == address);
        if all.with(place).is_none() {
            // SAFETY: `standard_planner` has allocated it, and the eraser only drops plain data.
            unsafe { adopt(pg_sys::GetMemoryChunkContext(global.cast()), Eraser(all, address)) }
                .unwrap_or_else(|error| error.raise());
            all.with(|notes| notes.0.borrow_mut().push((address, T::default())));
        }
        all.with(|notes| {
            let at = place(notes).expect("it has been added");
            work(&mut notes.0.borrow_mut()[at].1)
        })
    }
}
