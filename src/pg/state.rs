//! The state of an aggregate.
//!
//! Hash aggregation spills when its memory context outgrows `work_mem`, and does not see what Rust
//! allocates. So for what the states hold, a [`Ballast`] takes as much from that context. It never
//! touches those blocks, which therefore take address space but no memory.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, MemoryContext, NodeTag};

use super::Call;
use super::allocator::allocated;
use super::memory::{adopt, allocate};
use super::nodes::node_as;
use crate::error::{Error, Result};

impl Call {
    /// Runs `work` on an aggregate's state, the first argument, which lasts until its group ends.
    /// Gives the state as the transition function must return it.
    #[inline]
    pub fn with_state<T: Any, R>(
        &self,
        create: impl FnOnce() -> Result<T>,
        work: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<(Datum, R)> {
        let before = allocated();
        // SAFETY: SQL cannot make an `internal`, so a state is what this function returned before.
        unsafe {
            let state = match self.datum(0) {
                Some(state) => state.cast_mut_ptr(),
                None => adopt(self.aggregate_context()?, create()?)?,
            };
            let result = work(&mut *state)?;
            let grown = allocated().wrapping_sub(before) as isize;
            if grown != 0
                && let Some(hashing) = self.hashing_context()
                && hashing == self.aggregate_context()?
            {
                Ballast::of(hashing)?.add(grown)?;
            }
            Ok((state.into(), result))
        }
    }

    /// Runs `work` on the state that an argument is, if there is one yet.
    #[inline]
    pub fn read_state<T: Any, R>(
        &self,
        argument: usize,
        work: impl FnOnce(Option<&T>) -> Result<R>,
    ) -> Result<R> {
        // SAFETY: SQL cannot make an `internal`, so the argument is a state that one of the
        // aggregate's functions returned. No other argument is the same.
        work(self.datum(argument).map(|state| unsafe { &*state.cast_mut_ptr() }))
    }

    /// A state that lasts until the next row, as a deserialisation function returns it.
    pub fn passing_state<T: Any>(&self, state: T) -> Result<Datum> {
        // SAFETY: the current context is live, and a state is dropped as any other.
        Ok(unsafe { adopt(pg_sys::CurrentMemoryContext, state) }?.into())
    }

    /// Where the state of the current group belongs.
    fn aggregate_context(&self) -> Result<MemoryContext> {
        let mut context = null_mut();
        // SAFETY: this takes any call.
        let kind = unsafe { pg_sys::AggCheckCallContext(self.0, &mut context) };
        (kind != 0).then_some(context).ok_or(Error::Context)
    }

    fn hashing_context(&self) -> Option<MemoryContext> {
        // SAFETY: the call's context is a node, and an aggregation's is null unless it hashes.
        unsafe {
            let aggregation = node_as::<pg_sys::AggState>((*self.0).context, NodeTag::T_AggState)?;
            Some(aggregation.hashcontext.as_ref()?.ecxt_per_tuple_memory)
        }
    }
}

/// Lives in the context that it weighs down, until the next batch of groups resets that.
struct Ballast {
    context: MemoryContext,
    held: Cell<usize>,
    taken: Cell<usize>,
}

thread_local! {
    /// One for each hash aggregation that is running.
    static BALLASTS: RefCell<Vec<(MemoryContext, *const Ballast)>> = const { RefCell::new(Vec::new()) };
}

impl Ballast {
    /// Large enough for the server to allocate it as a block of its own.
    const LEAST_BLOCK: usize = 32 << 10;
    const MOST_BLOCK: usize = 256 << 20;

    /// # Safety
    /// `context` is not reset during `'a`.
    unsafe fn of<'a>(context: MemoryContext) -> Result<&'a Self> {
        let known = BALLASTS.with_borrow(|all| all.iter().find(|pair| pair.0 == context).copied());
        // SAFETY: a ballast leaves the list when its context is reset.
        unsafe {
            if let Some((_, ballast)) = known {
                return Ok(&*ballast);
            }
            let ballast = adopt(context, Self { context, held: 0.into(), taken: 0.into() })?;
            BALLASTS.with_borrow_mut(|all| all.push((context, ballast)));
            Ok(&*ballast)
        }
    }

    fn add(&self, bytes: isize) -> Result<()> {
        self.held.set(self.held.get().saturating_add_signed(bytes));
        while self.held.get() >= self.taken.get() + Self::LEAST_BLOCK {
            let owed = self.held.get() - self.taken.get();
            let block = owed.max(self.taken.get() / 32).min(Self::MOST_BLOCK);
            // SAFETY: the context holds `self`, so it is live.
            unsafe { allocate(self.context, block) }?;
            self.taken.set(self.taken.get() + block);
        }
        Ok(())
    }
}

impl Drop for Ballast {
    fn drop(&mut self) {
        let _ = BALLASTS.try_with(|all| all.borrow_mut().retain(|pair| pair.0 != self.context));
    }
}
