//! What `ANALYZE` has found of a column or of an expression of an index.

use pgrx::pg_sys::{self, AttStatsSlot, VariableStatData};

use super::Rel;
use crate::pg::Expr;
use crate::pg::access::Column;

/// It holds a row of the server's cache.
pub struct Statistics(VariableStatData);

impl<'a> Rel<'a> {
    /// For the length of one call of `read`.
    pub fn statistics<T>(self, expr: Expr<'a>, read: impl FnOnce(&Statistics) -> T) -> T {
        let mut all = Statistics(VariableStatData::default());
        // SAFETY: the statistics are released as `selfuncs.h` asks.
        unsafe {
            pg_sys::examine_variable(self.root, expr.0, 0, &mut all.0);
            let (result, row) = (read(&all), all.0.statsTuple);
            if let Some(release) = all.0.freefunc.filter(|_| !row.is_null()) {
                pg_sys::ffi::pg_guard_ffi_boundary(|| release(row));
            }
            result
        }
    }
}

impl Statistics {
    /// How closely the table follows its order, from -1 to 1.
    pub fn correlation(&self) -> Option<f64> {
        self.first_number(pg_sys::STATISTIC_KIND_CORRELATION)
    }

    /// The share of the rows that have its most common value, if any is common.
    pub fn commonest(&self) -> Option<f64> {
        self.first_number(pg_sys::STATISTIC_KIND_MCV)
    }

    /// About how many different values it has.
    pub fn distinct(&self) -> f64 {
        // SAFETY: this only reads the statistics that it is given.
        unsafe { pg_sys::get_variable_numdistinct((&raw const self.0).cast_mut(), &mut false) }
    }

    /// The share of the rows in which it is NULL, or 0 without statistics.
    pub fn nulls(&self) -> f64 {
        // SAFETY: `examine_variable` gives a row of `pg_statistic`, or none.
        let row = unsafe {
            pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_statistic>(self.0.statsTuple)
                .as_ref()
        };
        row.map_or(0.0, |row| row.stanullfrac.into())
    }

    /// The bounds of its histogram, if it is this `column` and that has the number form.
    pub fn histogram(&self, column: &Column) -> Vec<i64> {
        let read = |slot: &AttStatsSlot| {
            // SAFETY: the slot has so many values.
            let bounds = (0..slot.nvalues as usize).map(|at| unsafe { *slot.values.add(at) });
            Some(bounds.filter_map(|bound| column.key(bound)).collect())
        };
        self.slot(pg_sys::STATISTIC_KIND_HISTOGRAM, pg_sys::ATTSTATSSLOT_VALUES, read)
            .unwrap_or_default()
    }

    fn first_number(&self, kind: u32) -> Option<f64> {
        // SAFETY: the slot has so many numbers.
        let read =
            |slot: &AttStatsSlot| (slot.nnumbers > 0).then(|| unsafe { *slot.numbers }.into());
        self.slot(kind, pg_sys::ATTSTATSSLOT_NUMBERS, read)
    }

    fn slot<T>(
        &self,
        kind: u32,
        wanted: u32,
        read: impl FnOnce(&AttStatsSlot) -> Option<T>,
    ) -> Option<T> {
        let (mut slot, row, any) = (AttStatsSlot::default(), self.0.statsTuple, pg_sys::InvalidOid);
        // SAFETY: the slot is released as `lsyscache.h` asks.
        unsafe {
            (!row.is_null()
                && pg_sys::get_attstatsslot(&mut slot, row, kind as i32, any, wanted as i32))
            .then_some(())?;
            let result = read(&slot);
            pg_sys::free_attstatsslot(&mut slot);
            result
        }
    }
}
