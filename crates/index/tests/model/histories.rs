//! Random histories: every search gives what a scan gives, and every check passes.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;

use crate::database::{ALONE, Database, Others};
use crate::host::{Crash, number};
use crate::walks::walk;
use crate::workload::Workload;

pub fn seeds() -> u64 {
    std::env::var("MODEL_SEEDS").map_or(48, |seeds| seeds.parse().unwrap())
}

/// Every other seed has a wide index.
fn database(work: &mut Workload, seed: u64) -> Database {
    let rows = (0..[0, 5, 3000][work.rng.below(3)]).map(|_| work.row()).collect();
    let rng = &mut work.rng;
    let (page, memory) =
        ([1024, 1024, 8160][rng.below(3)], [10_000, 50_000, 1 << 30][rng.below(3)]);
    let mut database = Database::of_form(seed % 2 == 1, (page, rng.chance(0.5), memory), rows);
    database.unreadable = [u32::MAX, u32::MAX, 300, 1][rng.below(4)];
    database
}

fn act(database: &Database, work: &RefCell<Workload>, others: Others<'_>) {
    let choice = work.borrow_mut().rng.below(1000);
    match choice {
        0..2 => database.vacuum(others),
        2 => {
            let checks = Cell::new(work.borrow_mut().rng.below(1000));
            database.vacuum_until(&|| checks.replace(checks.get().saturating_sub(1)) == 0, others);
        }
        3 => database.check(others),
        4..8 => {
            let work = &mut *work.borrow_mut();
            let (level, position, kind) = (work.level(), work.position(), work.rng.below(12));
            database.heap.lock().delete(|row| match kind {
                0 => row.value.as_deref().is_some_and(|value| number(value) > level),
                1 | 2 => row.position < Some(position),
                3 => number(&row.series) % 3 == level.rem_euclid(3),
                _ => work.rng.chance(0.02),
            });
        }
        8..50 => {
            let queries: Vec<_> = (0..=choice % 3).map(|_| work.borrow_mut().query()).collect();
            let memory = [usize::MAX, usize::MAX, 40_000, 6000][work.borrow_mut().rng.below(4)];
            database.search_each(&queries, [1, 10, 300, usize::MAX][choice % 4], memory, others);
        }
        50..62 => {
            let (query, seed) = (work.borrow_mut().query(), choice as u64);
            walk(database, query, seed, others);
        }
        _ => {
            for _ in 0..[1, 1, 1, 12][choice % 4] {
                let row = work.borrow_mut().row();
                database.insert(row, others);
            }
        }
    }
}

/// Other sessions run inside each one's pauses, so every interleaving repeats with its seed.
#[test]
fn sessions_interleave_and_crash() {
    let mut vouched = 0;
    for seed in 0..2 * seeds() {
        println!("seed {seed}");
        let mut work = Workload::new(seed / 2);
        let (database, work, left) =
            (database(&mut work, seed), RefCell::new(work), Cell::new(2500));
        let others = || {
            let burst = [0, 1, 40][work.borrow_mut().rng.below(150).saturating_sub(147)];
            for _ in 0..burst.min(left.get()) {
                left.set(left.get() - 1);
                act(&database, &work, ALONE);
            }
        };
        while left.get() > 0 {
            left.set(left.get() - 1);
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| act(&database, &work, &others))) {
                panic.downcast::<Crash>().unwrap_or_else(|other| resume_unwind(other));
                database.heap.lock().abort_all();
                // The notes of free pages are not logged, so they may be any.
                let pages = database.disk.count.load(SeqCst);
                *database.disk.recycled.lock().unwrap() = (0..pages).step_by(3).collect();
            }
            let crash = work.borrow_mut().rng.below(100_000) as u64;
            database.disk.writes_until_crash.fetch_min(crash, SeqCst);
        }
        database.disk.writes_until_crash.store(u64::MAX, SeqCst);
        database.vacuum(ALONE);
        database.check(ALONE);
        let rows = database.heap.snapshot().scan(|_| true).len();
        assert_eq!(database.tree(ALONE).summary().unwrap().rows, rows as u64);
        vouched += database.vouched.into_inner();
    }
    assert!(vouched > 10_000, "{vouched}");
}

#[test]
fn threads_share_an_index() {
    for seed in 0..seeds() / 2 {
        let database = database(&mut Workload::new(seed), seed);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    let work = RefCell::new(Workload::new(seed));
                    (0..1000).for_each(|_| act(&database, &work, &std::thread::yield_now));
                });
            }
        });
        database.check(ALONE);
    }
}
