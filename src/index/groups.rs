//! What the planner tells the executor about a scan of groups.
//!
//! `min`, `max`, `DISTINCT ON` and `ORDER BY … LIMIT` give the same result on any set of rows that
//! includes the *winners* of each group: the rows that the result comes from. So this scan returns only
//! those, and leaves the joins, sorts and aggregates to the server. It works by *cells*: the rows of
//! one series in one bucket, or any part of those. A cell lies within one group, so the winners of all
//! cells include those of all groups.

use simenc_index::Direction;

use super::recipe::Ordered;
use crate::pg::Oid;

/// One kind of winner: the first rows of a cell in some order. `min(v), max(v)` has two picks.
#[derive(Clone, Copy, PartialEq)]
pub struct Pick {
    /// The number, among the scan's indexes, of the one whose value it orders by.
    pub index: usize,
    /// If this has no key, any row of the cell will do.
    pub order: Ordered,
    /// Whether it also takes the rows that tie with the last.
    pub has_ties: bool,
}

/// The plan's `custom_private`. Its `custom_exprs` are the series columns, the position, the value of
/// each index, the buckets, the terms of the limit, the rising functions, and the clauses that narrow the
/// scan, with the exact ones first.
#[derive(Clone, Default)]
pub struct GroupRecipe {
    /// They have the same series and position, and are read one after another.
    pub indexes: Vec<Oid>,
    /// If this is empty, the scan returns every row that passes its clauses.
    pub picks: Vec<Pick>,
    /// For each function of a column whose extreme is wanted, the pick that finds it.
    pub risings: Vec<Pick>,
    pub buckets: usize,
    /// How many expressions add up to the number of rows that a pick takes. With none, it takes one
    /// row.
    pub limit_terms: usize,
    /// If set, the limit does not count rows, but the distinct values of the first bucket in this
    /// order.
    pub limits_buckets: Option<Direction>,
    /// For each clause that narrows the scan, the number of an index and that of its column.
    pub narrowed: Vec<[usize; 2]>,
    pub exact_clauses: usize,
    /// Whether all the rows are of one group, so that the winners of one cell rule out rows of the next.
    pub is_one_group: bool,
    /// Whether the buckets or the limit have an argument that may raise an error or have an effect. The plan
    /// above would not compute that before it had a row, so neither does the scan.
    pub waits_for_row: bool,
    /// Whether a parallel worker could not compute them, and so has to give every row.
    pub needs_leader: bool,
    /// Whether the filter is, so that no row may be tested twice. The scan then has no picks.
    pub is_volatile: bool,
    /// Whether a filter that reads only series columns is the same for all the rows of a series.
    pub skips_series: bool,
    /// Whether it replaces a sequential scan, and so may become one.
    pub may_scan_table: bool,
    /// About how many nanoseconds the plan above it takes for each row.
    pub row_cost: u32,
}

impl GroupRecipe {
    /// Tells this recipe from that of an ordered scan, which starts with the OID of its index.
    const MARK: u32 = 0;

    pub fn to_integers(&self) -> Vec<u32> {
        let flags = [
            self.is_one_group,
            self.waits_for_row,
            self.needs_leader,
            self.is_volatile,
            self.skips_series,
            self.may_scan_table,
        ];
        let counts = [
            self.indexes.len(),
            self.narrowed.len(),
            self.picks.len(),
            self.buckets,
            self.limit_terms,
            self.exact_clauses,
        ];
        let mut all = vec![Self::MARK, self.row_cost, Ordered::encode(self.limits_buckets)];
        all.extend(flags.map(u32::from).into_iter().chain(counts.map(|count| count as u32)));
        all.extend(self.indexes.iter().map(|&index| u32::from(index)));
        all.extend(self.narrowed.as_flattened().iter().map(|&number| number as u32));
        for &Pick { index, order, has_ties } in self.picks.iter().chain(&self.risings) {
            let [by_value, by_position] = order.directions().map(Ordered::encode);
            all.extend([index as u32, by_value, by_position, has_ties.into()]);
        }
        all
    }

    /// `None` for the recipe of an ordered scan.
    pub fn from_integers(integers: &[u32]) -> Option<Self> {
        let (&[Self::MARK, row_cost, limits_buckets], rest) = integers.split_first_chunk()? else {
            return None;
        };
        let (flags, rest) = rest.split_first_chunk()?;
        let (counts, rest) = rest.split_first_chunk()?;
        let [is_one_group, waits_for_row, needs_leader, is_volatile, skips_series, may_scan_table] =
            flags.map(|flag| flag != 0);
        let [indexes, narrowed, picks, buckets, limit_terms, exact_clauses] =
            counts.map(|count| count as usize);
        let (indexes, rest) = rest.split_at(indexes);
        let (narrowed, rest) = rest.split_at(2 * narrowed);
        let (picks, risings) = rest.as_chunks().0.split_at(picks);
        let pick = |&[index, by_value, by_position, has_ties]: &[u32; 4]| Pick {
            index: index as usize,
            order: Ordered::decode_both([by_value, by_position]),
            has_ties: has_ties != 0,
        };
        Some(Self {
            indexes: indexes.iter().map(|&index| index.into()).collect(),
            picks: picks.iter().map(pick).collect(),
            risings: risings.iter().map(pick).collect(),
            buckets,
            limit_terms,
            limits_buckets: Ordered::decode(limits_buckets),
            narrowed: narrowed
                .as_chunks()
                .0
                .iter()
                .map(|pair| pair.map(|number| number as usize))
                .collect(),
            exact_clauses,
            is_one_group,
            waits_for_row,
            needs_leader,
            is_volatile,
            skips_series,
            may_scan_table,
            row_cost,
        })
    }
}
