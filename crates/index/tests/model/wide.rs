//! What only a wide index does: it orders by each of its columns, and gives rows that the table is not asked about.

use std::cell::{Cell as Counter, RefCell};
use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;

use simenc_index::{Allowance, Direction, Error, Lens, Next, Pages, Query, Search, Tid};
use simenc_testkit::Rng;

use crate::cells::Cell;
use crate::database::{ALONE, Database, Others, Reading};
use crate::histories::seeds;
use crate::host::{File, Record, Wanted, bytes};
use crate::table::{Latest, Row};
use crate::workload::Workload;

pub fn wide(page: usize, rows: impl Iterator<Item = Row>) -> Database {
    Database::of_form(true, (page, true, 1 << 20), rows.collect())
}

pub fn row(position: i64, value: i64) -> Row {
    Row { series: bytes(0, 0), position: Some(position), value: Some(bytes(value, 0)) }
}

/// The visible rows of the first series, in the order that a search gives them.
fn read_all(
    database: &Database,
    lens: Lens,
    [by_value, by_position]: [Option<Direction>; 2],
    others: Others<'_>,
) -> Vec<(Tid, Row)> {
    let (positions, null_positions, values, null_values) = (i64::MIN..=i64::MAX, true, true, true);
    let query = Query {
        positions: positions.clone(),
        null_positions,
        values,
        null_values,
        by_value,
        by_position,
    };
    let mut search = Search::new(query, Wanted { series: 0, values: positions }, lens);
    let (tree, mut snapshot) = (database.tree(others), database.heap.snapshot());
    let (mut reading, mut rows) = (Reading::new(database), Vec::new());
    loop {
        match search.next(&tree, &mut snapshot).unwrap() {
            Next::Row(found) => {
                rows.extend(reading.load(&found, &mut snapshot, others).map(|row| (found.tid, row)))
            }
            Next::Working => {}
            Next::Overflow | Next::End => break,
        }
    }
    let all = snapshot.scan(|row| row.series.starts_with(&[0; 8]));
    assert_eq!(
        BTreeSet::from_iter(rows.iter().map(|row| row.0)),
        all.iter().map(|row| row.0).collect()
    );
    assert_eq!((rows.len(), snapshot.fetches), (all.len(), 0));
    rows
}

/// Something with the order of a cell, in which NaN is the greatest.
fn rank(column: usize, cell: &Cell) -> Option<(f64, Vec<u16>)> {
    let float = |value: f64| (if value.is_nan() { f64::INFINITY } else { value }, Vec::new());
    Some(match cell {
        Cell::Null => return None,
        &Cell::Word(word) if column == 0 => float(f64::from_bits(word as u64)),
        &Cell::Word(word) => float(f32::from_bits(word as u32).into()),
        Cell::Bytes(bytes) => {
            match Vec::from_iter(bytes.as_chunks().0.iter().map(|&word| u16::from_ne_bytes(word)))[..]
            {
                [0xC000] => float(f64::NAN),
                [0x4000, _, digit] => float(-1e6 * f64::from(digit)),
                [_] => float(0.0),
                [header, whole, part, ref rest @ ..] => {
                    let sign = if header & 0x2000 == 0 { 1.0 } else { -1.0 };
                    (sign * (f64::from(whole) + f64::from(part) / 1e4), rest.to_vec())
                }
                _ => unreachable!(),
            }
        }
    })
}

#[test]
fn each_column_gives_its_order_and_that_of_its_ties() {
    for seed in 0..seeds() / 4 {
        let mut work = Workload::new(seed);
        let database = wide([1024, 8160][seed as usize % 2], (0..3000).map(|_| work.row()));
        (0..500).for_each(|_| database.insert(work.row(), ALONE));
        database.heap.lock().delete(|_| work.rng.chance(0.1));
        let dead = database.heap.lock().dead();
        database.tree(ALONE).remove(|tid| dead.binary_search(&tid).is_ok()).unwrap();
        for (column, turn) in
            [0, 2, 3].into_iter().flat_map(|column| (0..4).map(move |turn| (column, turn)))
        {
            let [by_value, by_position] = [1, 2]
                .map(|bit| Direction { descending: turn & bit != 0, nulls_first: turn & bit != 0 });
            let rows = read_all(
                &database,
                database.tree(ALONE).lens(column),
                [Some(by_value), Some(by_position)],
                ALONE,
            );
            let keys = rows
                .iter()
                .map(|(tid, row)| (rank(column, &row.cells(*tid)[column]), row.position));
            for pair in Vec::from_iter(keys).windows(2) {
                let [(a, first), (b, second)] = pair else { unreachable!() };
                let turned = |order: std::cmp::Ordering, way: Direction| {
                    if way.descending { order.reverse() } else { order }
                };
                let values =
                    turned((a.is_none(), a).partial_cmp(&(b.is_none(), b)).unwrap(), by_value);
                let positions =
                    turned((first.is_none(), first).cmp(&(second.is_none(), second)), by_position);
                assert!(values.then(positions).is_le(), "seed {seed}, column {column}: {pair:?}");
            }
        }
    }
}

/// Rows that were rolled back can be vacuumed under any snapshot, and leave pages that are all-visible.
pub fn churn(database: &Database, rng: &mut Rng) {
    for _ in 0..rng.below(200) {
        database.insert_uncommitted(row(rng.below(2000) as i64, 7), ALONE);
    }
    database.heap.lock().abort_all();
    if rng.chance(0.7) {
        database.vacuum(ALONE);
    }
}

#[test]
fn a_vacuum_between_the_leaf_and_the_map_shows_no_dead_row() {
    let mut vouched = 0;
    for seed in 0..seeds() / 2 {
        let (database, rng) =
            (wide(1024, (0..1000).map(|at| row(2 * at, at % 17))), RefCell::new(Rng::new(seed)));
        let others = || {
            let rng = &mut *rng.borrow_mut();
            rng.chance(0.01).then(|| churn(&database, rng));
        };
        for lens in [Lens::default(), database.lens()] {
            read_all(&database, lens, [None; 2], &others);
        }
        vouched += database.vouched.load(SeqCst);
    }
    assert!(vouched > 10_000, "{vouched}");
}

/// A standby replays one record at a time, so its readers also see what a writer's locks hide on the primary.
#[test]
fn a_standby_shows_no_dead_row_between_any_two_records() {
    let mut vouched = 0;
    for seed in 0..seeds() / 4 {
        let [primary, standby] =
            [(); 2].map(|()| wide(1024, (0..600).map(|at| row(3 * at, at % 17))));
        // Each step has the records before a state of the table. The primary knows of the standby's snapshot.
        let (steps, _feedback, mut rng) =
            (RefCell::new(Vec::new()), primary.heap.snapshot(), Rng::new(seed));
        let note = |records: Vec<Record>| steps.borrow_mut().extend(records.into_iter().map(Ok));
        let ship = || {
            // The table changes before the index does, for an insert, and after it, for a vacuum.
            steps.borrow_mut().push(Err(primary.heap.lock().clone()));
        };
        *primary.disk.log.lock().unwrap() = Some(Vec::new());
        for _ in 0..6 {
            let take = || primary.disk.log.lock().unwrap().replace(Vec::new()).unwrap();
            for _ in 0..rng.below(300) {
                primary.insert_uncommitted(row(rng.below(2000) as i64, 7), ALONE);
            }
            primary.heap.lock().abort_all();
            ship();
            note(take());
            let dead = primary.heap.lock().dead();
            primary.tree(ALONE).remove(|tid| dead.binary_search(&tid).is_ok()).unwrap();
            note(take());
            primary.heap.lock().reuse(&dead);
            ship();
            let allowance =
                Allowance { memory: 1 << 20, table_pages: 0, file_bytes: 0, must_stop: &|| false };
            primary
                .tree(ALONE)
                .compact::<File>(&mut Latest::new(&primary.heap, 1, ALONE), allowance)
                .unwrap();
            note(take());
        }
        let (steps, rng) = (RefCell::new(steps.into_inner().into_iter()), RefCell::new(rng));
        let replay = || {
            let count = match rng.borrow_mut().below(200) {
                0 => 400,
                1..20 => 1,
                _ => 0,
            };
            for step in steps.borrow_mut().by_ref().take(count) {
                match step {
                    Ok(record) => record.into_iter().for_each(|(block, page)| {
                        standby.disk.count.fetch_max(block + 1, SeqCst);
                        *standby.disk.pages[block as usize].write().unwrap() = page;
                    }),
                    Err(table) => standby.heap.lock().replay(&table),
                }
            }
        };
        while steps.borrow().len() > 0 {
            read_all(&standby, Lens::default(), [None; 2], &replay);
        }
        standby.check(ALONE);
        vouched += standby.vouched.load(SeqCst);
    }
    assert!(vouched > 2_000, "{vouched}");
}

#[test]
fn a_vacuum_after_appends_reads_only_what_has_changed() {
    let database = wide(4096, (0..60_000).map(|at| row(at, at % 17)));
    (60_000..60_050).for_each(|at| database.insert(row(at, 3), ALONE));
    for most in [12, 1] {
        let pages = Counter::new(0);
        database.vacuum(&|| pages.set(pages.get() + 1));
        assert!(pages.get() <= most && database.tree(ALONE).pages.count() > 80, "{}", pages.get());
    }
    assert!(database.tree(ALONE).summary().unwrap().loose_rows < 4);
    database.check(ALONE);
}

#[test]
fn a_counter_seldom_widens_a_link() {
    for is_wide in [false, true] {
        let database = Database::of_form(
            is_wide,
            (8160, true, 1 << 20),
            (0..100_000).map(|at| row(at, 3 * at)).collect(),
        );
        *database.disk.log.lock().unwrap() = Some(Vec::new());
        (100_000..105_000).for_each(|at| database.insert(row(at, 3 * at), ALONE));
        let writes = database.disk.log.lock().unwrap().take().unwrap().len();
        assert!(writes < 5_500, "{writes}");
        database.check(ALONE);
    }
}

#[test]
fn rows_in_any_order_take_little_more_room_than_a_build() {
    let orders: [fn(i64) -> i64; 5] = [
        |at| at,
        |at| -at,
        |at| at / 7500 * 15_000 - at,
        |at| at - at / 7500 * 15_000,
        |at| at + at * at % 13,
    ];
    for order in orders {
        let rows = || (0..30_000).map(|at| row(order(at), at * at % 1000));
        let (built, filled) = (wide(8160, rows()), wide(8160, std::iter::empty()));
        rows().for_each(|row| filled.insert(row, ALONE));
        let [built, filled] = [built, filled].map(|database| database.tree(ALONE).pages.count());
        assert!(filled <= built * 4 / 3, "{filled} for {built}");
    }
}

#[test]
fn the_check_compares_every_value_and_a_long_row_is_refused() {
    let database = wide(1024, (0..500).map(|at| row(at, 1)));
    let (tree, table) = (database.tree(ALONE), &mut Latest::new(&database.heap, 1, ALONE));
    let long = Row { value: Some(vec![0; 300]), ..row(9, 2) };
    let refused = tree.insert(long.entry(Tid::default()), table);
    assert!(matches!(refused, Err(Error::TooLarge { what: "row", size: 300, .. })));

    let tid = database.heap.lock().add(row(9, 2));
    tree.insert(row(9, 1).stored(tid, true).entry(tid), table).unwrap();
    database.heap.lock().commit(tid);
    for _ in ["loose", "in a run"] {
        let mut snapshot = database.heap.snapshot();
        snapshot.is_wide = true;
        assert_eq!(
            tree.check(&mut snapshot),
            Err(Error::Mismatch { tid, problem: "it has another value" })
        );
        (0..50).for_each(|at| database.insert(row(at % 20, 1), ALONE));
    }
}
