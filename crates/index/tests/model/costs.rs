//! Sizes, and the rows that a search has to fetch.

use simenc_index::{Direction, Next, Pages, Query, Search};
use simenc_testkit::{Rng, shape};

use crate::database::{ALONE, Database};
use crate::host::{APPENDS, LARGEST_FILE, Wanted, bytes, number};
use crate::table::Row;

const ROWS: usize = 100_000;

fn rows(name: &str, series: usize) -> Vec<Row> {
    let mut rng = Rng::new(1);
    let row = |(position, value)| Row {
        series: bytes(rng.below(series) as i64, 0),
        position: Some(position),
        value: Some(bytes(value, 0)),
    };
    (0..).zip(shape(name).series(ROWS)).map(row).collect()
}

fn built(rows: Vec<Row>) -> Database {
    Database::build(8160, true, 1 << 20, rows)
}

fn pages(database: &Database) -> u32 {
    database.tree(ALONE).pages.count()
}

fn query(from: i64, level: i64, by_value: bool) -> (Query, Wanted) {
    let query = Query {
        positions: from..=i64::MAX,
        null_positions: false,
        values: true,
        null_values: false,
        by_value: by_value.then_some(Direction { descending: true, nulls_first: true }),
        by_position: Some(Direction::default()),
    };
    (query, Wanted { series: 0, values: level..=i64::MAX })
}

#[test]
fn a_regular_series_takes_about_a_byte_a_row() {
    for name in ["walk", "ticks", "uniform", "ascending"] {
        assert!(pages(&built(rows(name, 1))) as usize * 8192 < ROWS * 3 / 2, "{name}");
    }
}

#[test]
fn inserts_take_at_most_twice_the_room_of_a_build() {
    for (name, series) in [("walk", 1), ("ascending", 1), ("uniform", 100), ("ticks", 1000)] {
        let grown = built(Vec::new());
        rows(name, series).into_iter().for_each(|row| grown.insert(row, ALONE));
        assert!(pages(&grown) <= 2 * pages(&built(rows(name, series))), "{name} {series}");
    }
}

#[test]
fn a_sample_has_the_newest_position_and_tells_noise_from_a_trend() {
    let sample = |rows| built(rows).tree(ALONE).sample(Default::default()).expect("it is sound");
    for (name, noise) in [("uniform", 1.0), ("ascending", 0.0), ("descending", 0.0)] {
        let found = sample(rows(name, 1));
        assert_eq!((found.newest, found.noise), (Some(ROWS as i64 - 1), Some(noise)), "{name}");
    }
    let empty = sample(Vec::new());
    assert_eq!((empty.newest, empty.noise), (None, None));
}

#[test]
fn searches_fetch_few_rows() {
    for name in ["walk", "ticks", "uniform", "ascending", "descending", "constant"] {
        let (database, values) = (built(rows(name, 1)), shape(name).series(ROWS));
        for from in (0..ROWS - 700).step_by(9973) {
            assert!(database.search(query(from as i64, i64::MIN, true), 1, ALONE) <= 3, "{name}");
            let crossing = query(from as i64, values[from + 700], false);
            assert!(database.search(crossing, 1, ALONE) <= 20, "{name}");
        }
    }
}

#[test]
fn a_vacuum_tightens_the_bounds() {
    let database = built(rows("uniform", 1));
    database.heap.lock().delete(|row| number(row.value.as_ref().unwrap()) > i64::MAX / 5 * 4);
    database.vacuum(ALONE);
    assert!(database.search(query(777, i64::MIN, true), 1, ALONE) <= 3);
}

#[test]
fn a_search_pays_once_for_dead_rows() {
    for name in ["walk", "uniform", "ascending", "descending"] {
        let (database, mut values) = (built(rows(name, 1)), shape(name).series(ROWS));
        values.sort();
        let level = values[ROWS * 9 / 10];
        database.heap.lock().delete(|row| number(row.value.as_ref().unwrap()) > level);
        let [first, second] = [(); 2].map(|()| database.search(query(0, i64::MIN, true), 1, ALONE));
        // Unless the series is sorted, the best run's encoding still names dead rows between the living.
        let most = if name.ends_with("scending") { 2 } else { 512 };
        assert!(first > ROWS / 20 && second <= most, "{name}: {first}, {second}");
        database.check(ALONE);
    }
}

#[test]
fn a_vacuum_with_little_memory_takes_a_file_or_else_several_turns() {
    for (file_bytes, turns) in [(usize::MAX, 1..=1), (0, 3..=8)] {
        let mut database = built(rows("uniform", 100));
        (database.memory, database.file_bytes) = (300_000, file_bytes);
        database.heap.lock().delete(|row| number(row.value.as_ref().unwrap()) % 3 == 0);
        let is_mended = |_: &usize| {
            database.vacuum(ALONE);
            database.tree(ALONE).summary().unwrap().dead_rows < 100
        };
        assert!(turns.contains(&(1..20).find(is_mended).unwrap()));
        database.check(ALONE);
    }
}

#[test]
fn a_vacuum_of_long_values_keeps_its_file_within_the_limit() {
    let long = |row: Row| Row { value: Some(bytes(number(&row.value.unwrap()), 256)), ..row };
    for file_bytes in [100_000, 3 << 20, 10 << 20] {
        let mut database = built(rows("uniform", 1).into_iter().map(long).collect());
        (database.memory, database.file_bytes) = (500_000, file_bytes);
        database.heap.lock().delete(|row| row.position.unwrap() % 5 == 0);
        LARGEST_FILE.set(0);
        let is_mended = |_: &usize| {
            database.vacuum(ALONE);
            database.tree(ALONE).summary().unwrap().dead_rows < 100
        };
        assert!((1..20).any(|turn| is_mended(&turn)));
        assert!(LARGEST_FILE.get() <= file_bytes);
        assert_eq!(LARGEST_FILE.get() > 0, file_bytes > 100_000);
        database.check(ALONE);
    }
}

#[test]
fn a_build_spills_whatever_fills_its_memory() {
    // Series of one row, series that report in turn, and one series that goes back in time.
    for series in [ROWS, ROWS / 3, 1] {
        let row = |at: usize| Row {
            series: bytes((at * 7919 % series) as i64, 0),
            position: Some(-(at as i64)),
            value: Some(bytes(at as i64, 0)),
        };
        let memory = 30_000;
        APPENDS.set(0);
        Database::build(8160, true, memory, (0..ROWS).map(row).collect()).check(ALONE);
        // A row takes at least 32 bytes, and 256 more if it starts a series. Each spill is one append.
        let held = ROWS * 32 + series * 256;
        assert!(APPENDS.get() >= held / memory, "{series} series: {}", APPENDS.get());
    }
}

#[test]
fn late_rows_with_long_values_are_sealed() {
    let long = |row: Row| Row { value: Some(bytes(number(&row.value.unwrap()), 400)), ..row };
    let all: Vec<_> = rows("uniform", 20).into_iter().map(long).collect();
    let database = built(all.clone());
    let before = pages(&database);
    all.into_iter().step_by(5).for_each(|row| database.insert(row, ALONE));
    assert!(pages(&database) <= 5 * before, "{before}, {}", pages(&database));
}

#[test]
fn many_rows_beyond_a_level_are_read_about_once() {
    let (database, mut values) = (built(rows("uniform", 1)), shape("uniform").series(ROWS));
    values.sort();
    for share in [2, 10, 30, 100, 1000] {
        let (tree, mut snapshot) = (database.tree(ALONE), database.heap.snapshot());
        let (query, wanted) = query(0, values[ROWS - ROWS / share], false);
        let mut search = Search::new(query, wanted, database.lens());
        while !matches!(search.next(&tree, &mut snapshot).unwrap(), Next::End) {}
        // A probe takes about as long as four fetches.
        let work = snapshot.fetches + 4 * search.probes() as usize;
        assert!(work <= (ROWS * 5 / 4).min(30 * ROWS / share), "one in {share}: {work}");
    }
}

#[test]
fn extents_are_near_the_truth() {
    for series in [1, 7, 300] {
        let (rows, grown) = (rows("walk", series), built(Vec::new()));
        rows.iter().for_each(|row| grown.insert(row.clone(), ALONE));
        for database in [built(rows), grown] {
            for from in [0, 31_000, 90_000] {
                let (query, wanted) = query(from, i64::MIN, true);
                let found = database.heap.snapshot().scan(|row| row.matches(&query, &wanted));
                let mut pages: Vec<_> = found.iter().map(|(tid, _)| tid.block).collect();
                pages.dedup();
                let extent = Search::new(query, wanted, database.lens())
                    .extent(&database.tree(ALONE))
                    .unwrap();
                for ratio in [extent.rows / found.len() as f64, extent.pages / pages.len() as f64] {
                    assert!((0.6..1.7).contains(&ratio), "{series} series from {from}: {ratio}");
                }
            }
        }
    }
}
