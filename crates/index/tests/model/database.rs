//! A table with its index, and what a database does with them.

use std::collections::HashSet;
use std::sync::Mutex;

use simenc_index::{Query, Search, Sorter, Tree};

use crate::host::{Disk, File, Numbers, Session, Wanted};
use crate::table::{Heap, Latest, Row};

/// Is called wherever another session could get in.
pub type Others<'a> = &'a dyn Fn();

pub const ALONE: Others<'_> = &|| ();

pub struct Database {
    pub disk: Disk,
    pub heap: Heap,
    order: Numbers,
    /// Writers cannot read one row in this many.
    pub unreadable: u32,
    vacuuming: Mutex<()>,
}

impl Database {
    pub fn build(page: usize, has_keys: bool, memory: usize, rows: Vec<Row>) -> Self {
        let (disk, heap, order) = (Disk::new(page, 20_000), Heap::default(), Numbers { has_keys });
        let mut sorter = Sorter::new(Session(&disk, ALONE), order, memory, File::default());
        for row in rows {
            let tid = heap.lock().add(row.clone());
            sorter.push(row.entry(tid)).unwrap();
            heap.lock().commit(tid);
        }
        sorter.finish(drop).unwrap();
        Self { disk, heap, order, unreadable: u32::MAX, vacuuming: Mutex::default() }
    }

    pub fn tree<'a>(&'a self, others: Others<'a>) -> Tree<Session<'a>, Numbers> {
        Tree::open(Session(&self.disk, others), self.order).unwrap()
    }

    pub fn insert(&self, row: Row, others: Others<'_>) {
        let tid = self.heap.lock().add(row.clone());
        let mut table = Latest(&self.heap, self.unreadable, others);
        self.tree(others).insert(row.entry(tid), &mut table).unwrap();
        self.heap.lock().commit(tid);
    }

    /// Does nothing while another vacuum runs.
    pub fn vacuum(&self, others: Others<'_>) {
        self.vacuuming.clear_poison();
        let Ok(_alone) = self.vacuuming.try_lock() else { return };
        let (tree, dead) = (self.tree(others), self.heap.lock().dead());
        tree.remove(|tid| dead.binary_search(&tid).is_ok()).unwrap();
        self.heap.lock().reuse(&dead);
        tree.compact(&mut Latest(&self.heap, self.unreadable, others)).unwrap();
    }

    /// Compares the first `limit` rows with those of a sorted scan. Gives the rows that it fetched.
    pub fn search(&self, (query, wanted): (Query, Wanted), limit: usize, others: Others) -> usize {
        let (tree, mut snapshot) = (self.tree(others), self.heap.snapshot());
        let mut expected = snapshot.scan(|row| row.matches(&query, &wanted));
        expected.sort_by(|a, b| a.1.compare(&b.1, &query));
        let (mut search, mut seen) = (Search::new(query.clone(), wanted.clone()), HashSet::new());
        let ordered = if limit == usize::MAX { expected.len() / 2 } else { limit };
        while seen.len() < limit {
            if seen.len() == ordered {
                search.abandon_order();
            }
            let Some(tid) = search.next(&tree, &mut snapshot).unwrap() else { break };
            let Some(row) = snapshot.row(tid) else { continue };
            assert!(row.matches(&query, &wanted), "{row:?} for {query:?} {wanted:?}");
            let next = &expected[seen.len()].1;
            assert!(
                seen.len() >= ordered || row.compare(next, &query).is_eq(),
                "{row:?} in place of {next:?} for {query:?} {wanted:?}"
            );
            assert!(seen.insert(tid), "{row:?} comes twice");
        }
        assert_eq!(seen.len(), expected.len().min(limit), "{query:?} {wanted:?}");
        snapshot.fetches
    }

    pub fn check(&self, others: Others<'_>) {
        let mut snapshot = self.heap.snapshot();
        self.tree(others).check(&mut snapshot).unwrap();
        assert_eq!(snapshot.asked.len(), snapshot.scan(|_| true).len());
        assert!(snapshot.asked.values().all(|&times| times == 1));
    }
}
