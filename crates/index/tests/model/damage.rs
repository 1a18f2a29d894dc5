//! Damaged pages give errors.

use simenc_index::{Error, Pages, Tree, WIDE_FORMAT};
use simenc_testkit::Rng;

use crate::abuse::{reseal, use_in_every_way};
use crate::database::{ALONE, Database};
use crate::host::{Numbers, Session, bytes};
use crate::table::Latest;
use crate::workload::Workload;

/// Seeds from this one on have a wide index.
const WIDE: u64 = 30;

fn database(seed: u64) -> Database {
    let mut work = Workload::new(seed);
    let database = Database::of_form(
        seed >= WIDE,
        (1024, true, 1 << 20),
        (0..600).map(|_| work.row()).collect(),
    );
    (0..100).for_each(|_| database.insert(work.row(), ALONE));
    database
}

#[test]
fn the_check_finds_any_flipped_bit() {
    flip_bits(&database(3));
    flip_bits(&database(WIDE + 3));
}

fn flip_bits(database: &Database) {
    let mut rng = Rng::new(1);
    for page in &database.disk.pages[1..database.tree(ALONE).pages.count() as usize] {
        for _ in 0..50 {
            let bit = rng.below(8 * page.read().unwrap().len());
            page.write().unwrap()[bit / 8] ^= 1 << (bit % 8);
            let mut snapshot = database.heap.snapshot();
            snapshot.is_wide = database.is_wide;
            let checked = database.tree(ALONE).check(&mut snapshot);
            assert!(matches!(checked, Err(Error::Page(_))));
            page.write().unwrap()[bit / 8] ^= 1 << (bit % 8);
        }
    }
}

#[test]
fn damage_behind_right_checksums_neither_panics_nor_loops() {
    let mut noticed = 0;
    for seed in 0..3000 {
        let (database, mut rng) = (database(seed % (3 * WIDE)), Rng::new(seed));
        let block = 1 + rng.below(database.tree(ALONE).pages.count() as usize - 1);
        let mut page = database.disk.pages[block].write().unwrap();
        for _ in 0..1 + rng.below(3) {
            let reach = [12, 80, page.len()][rng.below(3)].min(page.len());
            page[rng.below(reach)] = [0, 1, 2, 255, rng.next_u64() as u8][rng.below(5)];
        }
        reseal(&mut page, block as u32);
        drop(page);
        noticed += usize::from(use_in_every_way(&database.disk) > 0);
    }
    assert!(noticed > 900, "{noticed}");
}

#[test]
fn another_format_is_refused() {
    let (database, newer) = (database(1), WIDE_FORMAT + 1);
    let format = [newer.to_le_bytes(), (!newer).to_le_bytes()].concat();
    database.disk.pages[0].write().unwrap()[12..].copy_from_slice(&format);
    let opened = Tree::open(Session(&database.disk, ALONE), Numbers { has_keys: true });
    assert_eq!(opened.err(), Some(Error::OtherFormat(newer)));
}

#[test]
fn an_oversized_value_is_refused() {
    let (database, mut row) = (database(1), Workload::new(1).row());
    row.value = Some(bytes(1, 100));
    let mut table = Latest::new(&database.heap, u32::MAX, ALONE);
    let inserted = database.tree(ALONE).insert(row.entry(Default::default()), &mut table);
    assert!(matches!(inserted, Err(Error::TooLarge { what: "value", size: 108, .. })));
    database.check(ALONE);
}
