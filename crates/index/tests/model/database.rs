//! A table with its index, and what a database does with them.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use simenc_index::{
    Allowance, DeadRows, FORMAT, Found, Lens, Next, Query, Reader, Search, Sorter, Tid, Tree,
};

use crate::cells::{KINDS, Received};
use crate::host::{Disk, File, Numbers, Session, Wanted, number};
use crate::table::{Heap, Latest, PageCopy, Row, Visibility};

/// The column of a wide row that has its value.
pub const VALUE: usize = 1;

/// Is called wherever another session could get in.
pub type Others<'a> = &'a dyn Fn();

pub const ALONE: Others<'_> = &|| ();

pub struct Database {
    pub disk: Disk,
    pub heap: Heap,
    order: Numbers,
    pub is_wide: bool,
    /// How many rows have been read from the index alone.
    pub vouched: AtomicUsize,
    /// Writers cannot read one row in this many.
    pub unreadable: u32,
    /// What a vacuum may use.
    pub memory: usize,
    pub file_bytes: usize,
    vacuuming: Mutex<()>,
}

impl Database {
    pub fn build(page: usize, has_keys: bool, memory: usize, rows: Vec<Row>) -> Self {
        Self::of_form(false, (page, has_keys, memory), rows)
    }

    pub fn of_form(
        is_wide: bool,
        (page, has_keys, memory): (usize, bool, usize),
        rows: Vec<Row>,
    ) -> Self {
        let (disk, heap, order) = (Disk::new(page, 20_000), Heap::default(), Numbers { has_keys });
        let kinds = KINDS.into_iter().filter(|_| is_wide).collect();
        let mut sorter = Sorter::new(Session(&disk, ALONE), order, kinds, memory, File::default());
        for row in rows {
            let tid = heap.lock().add(row.clone());
            sorter.push(row.stored(tid, is_wide).entry(tid)).unwrap();
            heap.lock().commit(tid);
        }
        sorter.finish(FORMAT, drop).unwrap();
        Self {
            disk,
            heap,
            order,
            is_wide,
            vouched: 0.into(),
            unreadable: u32::MAX,
            memory,
            file_bytes: usize::MAX,
            vacuuming: Mutex::default(),
        }
    }

    pub fn tree<'a>(&'a self, others: Others<'a>) -> Tree<Session<'a>, Numbers> {
        Tree::open(Session(&self.disk, others), self.order).unwrap()
    }

    pub fn lens(&self) -> Lens {
        self.tree(ALONE).lens(VALUE)
    }

    pub fn insert(&self, row: Row, others: Others<'_>) {
        let tid = self.insert_uncommitted(row, others);
        self.heap.lock().commit(tid);
    }

    pub fn insert_uncommitted(&self, row: Row, others: Others<'_>) -> Tid {
        let tid = self.heap.lock().add(row.clone());
        let mut table = Latest::new(&self.heap, self.unreadable, others);
        self.tree(others).insert(row.stored(tid, self.is_wide).entry(tid), &mut table).unwrap();
        assert!(table.pages.len() < if self.is_wide { 1 } else { 64 });
        tid
    }

    /// Does nothing while another vacuum runs.
    pub fn vacuum(&self, others: Others<'_>) {
        self.vacuum_until(&|| false, others);
    }

    pub fn vacuum_until(&self, must_stop: &dyn Fn() -> bool, others: Others<'_>) {
        self.vacuuming.clear_poison();
        let Ok(_alone) = self.vacuuming.try_lock() else { return };
        let (tree, dead) = (self.tree(others), self.heap.lock().dead());
        if dead.is_empty() && tree.refresh(must_stop).unwrap() {
            return self.heap.lock().reuse(&dead);
        }
        tree.remove(|tid| dead.binary_search(&tid).is_ok()).unwrap();
        self.heap.lock().reuse(&dead);
        let table_pages = 2 * self.heap.lock().pages();
        let mut table = Latest::new(&self.heap, self.unreadable, others);
        let allowance =
            Allowance { memory: self.memory, table_pages, file_bytes: self.file_bytes, must_stop };
        assert!(tree.compact::<File>(&mut table, allowance).unwrap().is_some() || must_stop());
        assert!(table.pages.len() as u64 <= table_pages);
    }

    /// Compares the first `limit` rows with those of a sorted scan, and sweeps the dead rows that it has
    /// met. Gives the number of its fetches.
    pub fn search(&self, query: (Query, Wanted), limit: usize, others: Others) -> usize {
        self.search_each(&[query], limit, usize::MAX, others)
    }

    /// The same for one search that is restarted for each query, within a limit of `memory`.
    pub fn search_each(
        &self,
        queries: &[(Query, Wanted)],
        limit: usize,
        memory: usize,
        others: Others,
    ) -> usize {
        let (tree, mut snapshot) = (self.tree(others), self.heap.snapshot());
        let mut search = Search::new(queries[0].0.clone(), queries[0].1.clone(), self.lens());
        let (mut dead, mut reading) = (DeadRows::default(), Reading::new(self));
        for (number, (query, wanted)) in queries.iter().enumerate() {
            if number > 0 {
                search.restart(query.clone(), wanted.clone());
            }
            let mut expected = snapshot.scan(|row| row.matches(query, wanted));
            expected.sort_by(|a, b| a.1.compare(&b.1, query));
            let mut seen = HashSet::new();
            while seen.len() < limit {
                if search.held(&tree) > memory {
                    search.shrink(&tree, memory / 2).unwrap();
                }
                let next = search.next(&tree, &mut snapshot).unwrap();
                let row = if let Next::Row(found) = &next {
                    reading.load(found, &mut snapshot, others)
                } else {
                    None
                };
                snapshot.dead.drain(..).for_each(|tid| dead.add(search.leaf(), tid));
                let tid = match next {
                    Next::Row(found) => found.tid,
                    Next::Working => continue,
                    Next::End => break,
                    Next::Overflow => {
                        assert!(memory < usize::MAX && query.by_value.is_some());
                        let found = candidates(&mut search, &tree, &mut snapshot);
                        assert!(expected.iter().all(|(tid, _)| found.contains(tid)), "{query:?}");
                        expected.truncate(seen.len());
                        break;
                    }
                };
                let Some(row) = row else { continue };
                assert!(row.matches(query, wanted), "{row:?} for {query:?} {wanted:?}");
                let next = &expected[seen.len()].1;
                assert!(
                    row.compare(next, query).is_eq(),
                    "{row:?} in place of {next:?} for {query:?} {wanted:?}"
                );
                assert!(seen.insert(tid), "{row:?} comes twice");
            }
            assert_eq!(seen.len(), expected.len().min(limit), "{query:?} {wanted:?}");
        }
        tree.sweep(&mut dead, &mut Latest::new(&self.heap, self.unreadable, others)).unwrap();
        snapshot.fetches
    }

    pub fn check(&self, others: Others<'_>) {
        let mut snapshot = self.heap.snapshot();
        snapshot.is_wide = self.is_wide;
        self.tree(others).check(&mut snapshot).unwrap();
        assert_eq!(snapshot.asked.len(), snapshot.scan(|_| true).len());
        assert!(snapshot.asked.values().all(|&times| times == 1));
    }
}

/// Reads rows as a scan of the index alone does, and compares those with the table's.
pub struct Reading<'a> {
    database: &'a Database,
    reader: Reader,
    received: Received,
}

impl<'a> Reading<'a> {
    pub fn new(database: &'a Database) -> Self {
        Self {
            database,
            reader: Reader::new((0..KINDS.len()).collect()),
            received: Received::default(),
        }
    }

    pub fn load(
        &mut self,
        found: &Found,
        snapshot: &mut PageCopy<'_>,
        others: Others<'_>,
    ) -> Option<Row> {
        let (database, received) = (self.database, &mut self.received);
        let map = &mut Visibility(&database.heap, others);
        if !self.reader.read(&database.tree(others), map, found, received).unwrap() {
            return snapshot.load(found.tid);
        }
        let row = snapshot.row(found.tid).expect("a row that is vouched for is visible");
        assert_eq!(
            (number(&received.series), received.position, &received.cells),
            (number(&row.series), row.position, &row.cells(found.tid))
        );
        database.vouched.fetch_add(1, SeqCst);
        Some(row)
    }
}

/// The visible rows among a search's candidates, which it has to find without the table.
fn candidates(
    search: &mut Search<Wanted>,
    tree: &Tree<Session<'_>, Numbers>,
    snapshot: &mut PageCopy<'_>,
) -> HashSet<Tid> {
    search.restart_as_candidates();
    let (mut found, fetches) = (HashSet::new(), snapshot.fetches);
    loop {
        match search.next(tree, snapshot).unwrap() {
            Next::Row(Found { tid, .. }) => {
                assert!(snapshot.row(tid).is_none() || found.insert(tid))
            }
            Next::Working => {}
            Next::Overflow => panic!("only a search by value gives up rows"),
            Next::End => break,
        }
    }
    assert_eq!(snapshot.fetches, fetches);
    found
}
