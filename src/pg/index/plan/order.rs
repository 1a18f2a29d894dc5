//! Finds how much of a query's order an index can give.

use pgrx::pg_sys::{self, List, PathKey};
use simenc_index::Direction;

use super::Candidate;
use crate::pg::index::condition::Ordered;
use crate::pg::nodes::{items, list_of};

impl Candidate {
    /// The order, and the first of the query's keys, which it gives.
    pub(super) fn order(&self) -> (Ordered, *mut List) {
        // SAFETY: that is a list of keys.
        let keys = unsafe { items::<PathKey>((*self.root).query_pathkeys) };
        let direction = |number, column| self.direction(keys.clone().nth(number)?, column);
        let by_value = direction(0, self.value());
        let by_position = direction(by_value.iter().len(), self.position());
        let count = by_value.iter().chain(&by_position).count();
        (Ordered { by_value, by_position }, list_of(keys.take(count)))
    }

    /// The direction of a key, if it is the order of `column`.
    fn direction(&self, key: *mut PathKey, number: usize) -> Option<Direction> {
        let column = self.column(number);
        // SAFETY: the key is the planner's, and this looks for a class without making one.
        unsafe {
            let class = pg_sys::get_eclass_for_sort_expr(
                self.root,
                self.expression(number).cast(),
                #[cfg(feature = "pg15")]
                std::ptr::null_mut(),
                (*(*key).pk_eclass).ec_opfamilies,
                column.input,
                column.collation,
                0,
                (*self.rel).relids,
                false,
            );
            #[cfg(not(feature = "pg18"))]
            let descending = (*key).pk_strategy == pg_sys::BTGreaterStrategyNumber as i32;
            #[cfg(feature = "pg18")]
            let descending = (*key).pk_cmptype == pg_sys::CompareType::COMPARE_GT;
            (class == (*key).pk_eclass && (*key).pk_opfamily == column.family)
                .then_some(Direction { descending, nulls_first: (*key).pk_nulls_first })
        }
    }
}
