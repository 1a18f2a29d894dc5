//! What the server would do in place of a scan of groups, and how long that takes on a table in memory.

use super::classified::Classified;
use super::needs::Needs;
use super::size::{FETCH, PAGE};
use crate::index::scan::Scanner;
use crate::index::subject::Role;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{Access, Clause, Cost, IndexScan, Path, PathKey};

/// The nanoseconds that a row takes in a sequential scan, and in an index-only scan.
const SCANNED: f64 = 45.0;
const INDEX_ONLY: f64 = 50.0;
/// The nanoseconds of an index entry, and of starting a scan of a btree.
const ENTRY: f64 = 30.0;
const DESCENT: f64 = 2_000.0;

/// The server's `disable_cost`.
const DISABLED: f64 = 1e10;

pub struct Rival {
    pub cost: Cost,
    /// Its own time, in one process.
    pub time: f64,
    pub processes: f64,
    pub is_sequential: bool,
    /// Whether it reads at least the scan's range, whatever that holds.
    pub is_covered: bool,
    /// Whether it seeks by something that the planner cannot see, and so may read next to nothing.
    pub may_be_short: bool,
    pub seeks_series: bool,
    /// Whether it goes straight to the rows with certain values.
    pub seeks_values: bool,
    pub is_ordered: bool,
}

impl Rival {
    /// `None` for a path of a simenc index.
    pub fn of(
        path: Path,
        needs: &Needs<'_, '_>,
        classified: &Classified,
        order: &[PathKey],
    ) -> Option<Self> {
        let (lead, access) = (needs.indexes[0], path.access());
        let (rel, share) = (lead.rel, path.index_share().unwrap_or(1.0));
        let (rows, pages) = (share * rel.tuples(), rel.pages());
        let scanned = |scan: &IndexScan| {
            // A btree gives its rows in the order of the table if it starts with a column that is.
            let starts_with = |column: usize| scan.starts_with(lead.subjects[column].expr);
            let column = (0..=lead.position()).find(|&column| starts_with(column));
            let order = column.map_or(0.0, |column| lead.index.correlation(column).powi(2));
            DESCENT + rows * (ENTRY + FETCH + PAGE * (1.0 - order))
        };
        let (time, scans) = match access {
            Access::Custom(name) if name == Scanner::NAME => return None,
            Access::Sequential => (rows * SCANNED + pages * PAGE, Some(Vec::new())),
            Access::Index(scan) => (scanned(&scan), Some(vec![scan])),
            Access::IndexOnly(scan) => (DESCENT + rows * INDEX_ONLY, Some(vec![scan])),
            Access::Bitmap(scans) => {
                (DESCENT + rows * (ENTRY + FETCH) + rows.min(pages) * PAGE, Some(scans))
            }
            Access::Custom(_) | Access::Other => (DESCENT + rows * (ENTRY + FETCH), None),
        };
        let narrowing: Vec<_> = classified.narrowing.iter().map(|own| own.0).collect();
        let sought = || scans.iter().flatten().flat_map(|scan| &scan.conditions).map(|own| own.1);
        // A join clause of an index path may be a commuted copy of the scan's.
        let role = |clause: Clause| {
            let own = needs.indexes.iter().find_map(|own| own.narrowing(clause));
            own.map(|own| own.subject.role)
        };
        let is_of_series = |clause| role(clause) == Some(Role::Series);
        let seeks_values = |scan: &IndexScan| {
            let has = |column: usize, wanted: Role| {
                scan.conditions.iter().any(|own| own.0 == column && role(own.1) == Some(wanted))
            };
            (0..)
                .find(|&column| !has(column, Role::Series))
                .is_some_and(|own| has(own, Role::Value))
        };
        let is_implied = |clause| needs.indexes.iter().all(|own| own.index.implies(clause));
        let is_covered = match &scans {
            Some(all) => {
                sought().all(|clause| role(clause).is_some() || is_implied(clause))
                    && all.iter().all(|scan| scan.has_rows_of(&narrowing, lead.index))
            }
            None => classified.filters.is_empty() && classified.of_series.is_empty(),
        };
        Some(Self {
            cost: path.cost(),
            time,
            processes: (path.workers() + 1) as f64,
            is_sequential: scans.as_ref().is_some_and(Vec::is_empty),
            is_covered,
            may_be_short: sought()
                .any(|clause| clause.expr().has_parameter() && !is_of_series(clause)),
            seeks_series: sought().any(is_of_series),
            seeks_values: scans.iter().flatten().any(seeks_values),
            is_ordered: path.sorted_by(order) > 0,
        })
    }

    /// False if a setting such as `enable_seqscan` rules it out.
    pub fn is_enabled(&self) -> bool {
        self.cost.total < DISABLED
    }
}
