//! Pages are freed and reused, also under searches and checks that have read links to them.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;

use simenc_index::{FIRST_FORMAT, FORMAT, Pages};
use simenc_testkit::Rng;

use crate::database::{ALONE, Database};
use crate::host::{Crash, bytes, number};
use crate::table::Row;
use crate::workload::Workload;

fn pages(database: &Database) -> u32 {
    database.tree(ALONE).pages.count()
}

fn row(series: i64, position: i64, rng: &mut Rng) -> Row {
    let value = Some(bytes(position / 50 + rng.below(1000) as i64, 0));
    Row { series: bytes(series, 0), position: Some(position), value }
}

#[test]
fn a_steady_window_levels_off() {
    let kinds = [(1, true, u32::MAX), (20, true, u32::MAX), (20, false, u32::MAX), (20, true, 1)];
    let both = kinds
        .map(|kind| (kind, false))
        .into_iter()
        .chain(kinds[..3].iter().map(|&kind| (kind, true)));
    for ((series, by_age, unreadable), is_wide) in both {
        let build = |rows| {
            Database::of_form(is_wide, (if is_wide { 4096 } else { 1024 }, true, 1 << 20), rows)
        };
        let (mut database, mut rng) = (build(Vec::new()), Rng::new(1));
        database.unreadable = unreadable;
        let mut sizes = Vec::new();
        for round in 0..120 {
            for position in round * 1500..(round + 1) * 1500 {
                let first = if by_age { 0 } else { round * series };
                database.insert(
                    row(first + rng.below(series as usize) as i64, position, &mut rng),
                    ALONE,
                );
            }
            database.heap.lock().delete(|row| match by_age {
                true => row.position < Some((round - 3) * 1500),
                false => number(&row.series) < (round - 3) * series,
            });
            database.vacuum(ALONE);
            sizes.push(pages(&database));
        }
        database.check(ALONE);
        let rows = database.heap.snapshot().scan(|_| true).into_iter().map(|row| row.1).collect();
        let fresh = pages(&build(rows));
        assert!(sizes[119] <= sizes[40] * 9 / 8, "{series} {by_age}: {sizes:?}");
        assert!(
            unreadable == 1 || sizes[119] <= 3 * fresh,
            "{series} {by_age}: {fresh}, {sizes:?}"
        );
    }
}

/// Rows that were never committed can be vacuumed under any snapshot. So the rows that a reader has to find
/// move to other pages again and again, and the pages that it knows get other rows.
#[test]
fn readers_keep_their_rows_while_pages_change_hands() {
    let mut freed = 0;
    for seed in 0..crate::histories::seeds() {
        println!("seed {seed}");
        let mut work = Workload::new(seed);
        let database = Database::of_form(
            seed % 2 == 1,
            (1024, true, 1 << 20),
            (0..400).map(|_| work.row()).collect(),
        );
        let (work, left, most_free) = (RefCell::new(work), Cell::new(0), Cell::new(0));
        let churn = || {
            let work = &mut *work.borrow_mut();
            let crash = work.rng.below(6000) as u64;
            database.disk.writes_until_crash.store(crash, SeqCst);
            let step = catch_unwind(AssertUnwindSafe(|| match work.rng.below(2) {
                0 => database.vacuum(ALONE),
                _ => (0..700).for_each(|_| {
                    database.insert_uncommitted(work.row_in_the_past(), ALONE);
                }),
            }));
            if let Err(panic) = step {
                panic.downcast::<Crash>().unwrap_or_else(|other| resume_unwind(other));
            }
            database.disk.writes_until_crash.store(u64::MAX, SeqCst);
            database.heap.lock().abort_all();
            most_free.set(most_free.get().max(database.tree(ALONE).summary().unwrap().free_pages));
        };
        let others = || {
            if left.get() > 0 && work.borrow_mut().rng.chance(0.2) {
                left.set(left.get() - 1);
                (0..2).for_each(|_| churn());
            }
        };
        for turn in 0..8 {
            left.set(4);
            let queries: Vec<_> = (0..4).map(|_| work.borrow_mut().query()).collect();
            match turn % 4 {
                0 => database.check(&others),
                _ => drop(database.search_each(&queries, usize::MAX, usize::MAX, &others)),
            }
        }
        freed += most_free.get();
    }
    assert!(freed > 100);
}

#[test]
fn the_first_format_frees_no_page_until_it_is_migrated() {
    let mut rng = Rng::new(1);
    let database =
        Database::build(1024, true, 1 << 20, (0..9000).map(|at| row(0, at, &mut rng)).collect());
    let first = [FIRST_FORMAT.to_le_bytes(), (!FIRST_FORMAT).to_le_bytes()].concat();
    database.disk.pages[0].write().unwrap()[12..].copy_from_slice(&first);
    database.heap.lock().delete(|row| row.position > Some(99));
    database.vacuum(ALONE);
    let tree = database.tree(ALONE);
    let mut all = database.disk.pages[..pages(&database) as usize].iter();
    assert!(all.all(|page| page.read().unwrap()[..4] == [0; 4]));
    assert_eq!((tree.format(), tree.summary().unwrap().free_pages), (Ok(FIRST_FORMAT), 0));
    tree.migrate().unwrap();
    database.vacuum(ALONE);
    assert_eq!(tree.format(), Ok(FORMAT));
    assert!(tree.summary().unwrap().free_pages + 6 >= pages(&database));
    database.check(ALONE);
}
