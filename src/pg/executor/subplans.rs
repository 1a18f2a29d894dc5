//! Keeps the hash table of an `IN` on a subquery following the outer row.
//!
//! The scan of each partition has its own such table, but `ExecInitSubPlan` gives them all one plan.
//! `ExecHashSubPlan` fills a table again if that plan has a `chgParam`, and so clears it. A scan that
//! meets its first row only after another has done so would keep a stale table. So a node has a
//! `chgParam` of its own for each such plan, which takes the place of the shared one while the node runs.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Bitmapset, List, PlanState, SubPlanState};

use crate::pg::nodes::{items, new_node};

struct Hashed {
    plan: *mut PlanState,
    /// The parameters that have changed since the node's table was filled.
    changed: *mut Bitmapset,
}

/// A list of [`Hashed`], which is empty until a parameter changes.
pub(super) struct HashedSubplans(*mut List);

impl HashedSubplans {
    pub const NONE: Self = Self(null_mut());

    /// Takes note of the node's changed parameters, as `ExecReScan` has for the shared plans.
    ///
    /// # Safety
    /// `node` has this list and is being rescanned, in the query's memory.
    pub unsafe fn restart(&mut self, node: *mut PlanState) {
        // SAFETY: the node lists the states of its subplans, which last as long as the query.
        unsafe {
            if (*node).chgParam.is_null() {
                return;
            }
            for state in items::<SubPlanState>((*node).subPlan) {
                let plan = (*state).planstate;
                let is_listed = items::<Hashed>(self.0).any(|hashed| (*hashed).plan == plan);
                if (*(*state).subplan).useHashTable && !is_listed {
                    let hashed = new_node(Hashed { plan, changed: null_mut() });
                    self.0 = pg_sys::lappend(self.0, hashed.cast());
                }
            }
            self.exchange();
            for hashed in items::<Hashed>(self.0) {
                pg_sys::UpdateChangedParamSet((*hashed).plan, (*node).chgParam);
            }
            self.exchange();
        }
    }

    /// Puts the node's own parameters in the plans, or takes them out again.
    #[inline]
    pub fn exchange(&self) {
        // SAFETY: the entries and their plans last as long as the node that has the list.
        unsafe {
            for hashed in items::<Hashed>(self.0) {
                std::mem::swap(&mut (*hashed).changed, &mut (*(*hashed).plan).chgParam);
            }
        }
    }
}
