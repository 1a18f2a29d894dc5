//! The *rivals* of a scan: the server's own paths, which it would replace.
//!
//! Row estimates cannot be trusted to say which of two scans reads fewer rows. But a rival is *covered*
//! if the index answers every condition that the rival does, and then the rival reads at least the
//! scan's range, however many rows that has.

use super::clauses::{Clauses, ColumnSet};
use super::demand::Demand;
use crate::index::recipe::Test;
use crate::index::scan::Scanner;
use crate::pg::executor::CustomScan;
use crate::pg::planner::{Access, Cost, IndexScan, Path, PathKey, Settings};

/// How many rows each kind of scan reads in the time that a scan of the index takes to fetch one.
const SEQUENTIAL: f64 = 3.0;
const BITMAP: f64 = 1.2;
/// A bitmap of whole pages, as BRIN gives.
const BITMAP_OF_PAGES: f64 = 2.0;
const INDEX_ONLY: f64 = 2.5;
/// A btree that tests the level on its own entries.
const SCREENING: f64 = 6.0;

#[derive(Clone, Copy)]
pub struct Rival {
    pub cost: Cost,
    /// How many keys of the query's order it gives.
    pub keys: usize,
    pub is_index: bool,
    /// Whether the index answers all of its conditions.
    pub is_covered: bool,
    /// The columns whose conditions limit the entries that it reads.
    pub bounded: ColumnSet,
    /// Those, and the columns that it tests before it fetches a row.
    tested: ColumnSet,
    /// Whether it goes straight to the rows beyond a level.
    pub seeks_level: bool,
    speed: f64,
    processes: f64,
}

impl Rival {
    /// `None` for a path of a simenc index.
    pub fn of(path: Path, clauses: &Clauses<'_, '_>, order: &[PathKey]) -> Option<Self> {
        let (speed, scans) = match path.access() {
            Access::Custom(name) if name == Scanner::NAME => return None,
            Access::Custom(_) | Access::Other => (1.0, None),
            Access::Sequential => (SEQUENTIAL, Some(Vec::new())),
            Access::Index(scan) => (1.0, Some(vec![scan])),
            Access::IndexOnly(scan) => (INDEX_ONLY, Some(vec![scan])),
            Access::Bitmap(scans) if scans.iter().all(|scan| scan.is_btree) => {
                (BITMAP, Some(scans))
            }
            Access::Bitmap(scans) => (BITMAP_OF_PAGES, Some(scans)),
        };
        let mut rival = Self {
            cost: path.cost(),
            keys: path.sorted_by(order),
            is_index: scans.as_ref().is_some_and(|scans| !scans.is_empty()),
            is_covered: false,
            bounded: 0,
            tested: 0,
            seeks_level: false,
            speed,
            processes: (path.workers() + 1) as f64,
        };
        rival.is_covered = scans.is_some_and(|scans| scans.iter().all(|s| rival.note(s, clauses)));
        Some(rival)
    }

    /// Takes in one of its index scans, and tells whether that is covered.
    fn note(&mut self, scan: &IndexScan, clauses: &Clauses<'_, '_>) -> bool {
        // A btree seeks by its columns up to the first that has no equality.
        let mut seeking = 0;
        for &(place, clause) in &scan.conditions {
            let Some(own) = clauses.candidate.condition(clause, |_| true) else {
                if !clauses.candidate.index.implies(clause) {
                    return false;
                }
                seeking = seeking.max(place + 1);
                continue;
            };
            let column = ColumnSet::from(own.test != Test::IsNotNull) << own.column;
            self.tested |= column;
            if !scan.is_btree || place <= seeking {
                self.bounded |= column;
                self.seeks_level |= clauses.is_level(own);
                seeking = if own.test.is_point() { seeking.max(place + 1) } else { seeking };
            } else if clauses.is_level(own) {
                self.speed = SCREENING;
            }
        }
        scan.has_rows_of(&clauses.range(), clauses.candidate.index)
    }

    /// The path that the planner will probably take if it is offered none of the index, and all that
    /// it could take.
    pub fn find<'a>(clauses: &Clauses<'_, 'a>, demand: &Demand) -> Option<(Self, Vec<Self>)> {
        let (rel, settings) = (clauses.candidate.rel, Settings::get());
        let own = |paths: Vec<Path<'a>>| {
            let plain = paths.into_iter().filter(|path| path.outer().is_within(rel.lateral()));
            plain.filter_map(|path| Self::of(path, clauses, &demand.order))
        };
        // After the server's `cost_sort`, for a sort that fits in memory.
        let kept = demand.rows.map_or(rel.rows(), |rows| rel.rows().min(2.0 * rows)).max(2.0);
        let sort = 2.0 * settings.cpu_operator_cost * rel.rows() * kept.log2();
        let sort = sort + if settings.enable_sort { 0.0 } else { 1e10 };
        let setup = settings.parallel_setup_cost * rel.part();
        let total = |rival: &Self| {
            let Cost { startup, total } = rival.cost;
            let setup = if rival.processes > 1.0 { setup } else { 0.0 };
            match rival.keys > 0 || demand.stops(Default::default()) {
                true => setup + startup + demand.share * (total - startup),
                false if demand.order.is_empty() => setup + total,
                false => setup + total + sort / rival.processes,
            }
        };
        let cheapest =
            |rivals: &[Self]| rivals.iter().copied().min_by(|a, b| total(a).total_cmp(&total(b)));
        let serial: Vec<_> = own(rel.paths()).collect();
        let best = cheapest(&serial)?;
        let best = match cheapest(&own(rel.partial_paths()).collect::<Vec<_>>()) {
            // Whether the plan can be parallel is decided later, so both have to be covered.
            Some(parallel) if total(&parallel) < total(&best) && best.is_covered => {
                Self { seeks_level: parallel.seeks_level || best.seeks_level, ..parallel }
            }
            _ => best,
        };
        Some((best, serial))
    }

    /// Whether a join could look rows up by a column that the index lacks. That may read far fewer rows
    /// than the scan's range has, and than the planner expects.
    pub fn has_other_lookup(clauses: &Clauses<'_, '_>) -> bool {
        let rel = clauses.candidate.rel;
        let joined = rel.paths().into_iter().filter(|path| !path.outer().is_within(rel.lateral()));
        joined
            .filter_map(|path| Self::of(path, clauses, &[]))
            .any(|rival| rival.is_index && !rival.is_covered)
    }

    /// Whether it does all that a scan with `keys` of the order would.
    pub fn matches(&self, clauses: &Clauses<'_, '_>, keys: usize) -> bool {
        self.is_covered && self.keys >= keys && clauses.columns() & !self.bounded == 0
    }

    /// At most how many times as long as this rival a plain read of the scan's range takes.
    pub fn advantage(&self, clauses: &Clauses<'_, '_>) -> f64 {
        let range = !(1 << clauses.candidate.value());
        let fetches = clauses.greatest_share(range & !self.tested) * self.speed;
        // A plain read is a sequential scan where that is quicker.
        self.processes
            * if self.is_index || !clauses.may_scan_table() { fetches } else { fetches.min(1.0) }
    }

    /// The share of its rows that the conditions pass which only the simenc index seeks by.
    pub fn share_left(&self, clauses: &Clauses<'_, '_>) -> f64 {
        let unsought = clauses.select(|_, own| self.bounded & 1 << own.column == 0);
        clauses.candidate.index.share_within(&unsought)
    }
}
