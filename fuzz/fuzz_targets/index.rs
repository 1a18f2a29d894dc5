//! An index with any bytes in its pages, behind right checksums, gives answers or errors.

#![no_main]

#[path = "../../crates/index/tests/model/abuse.rs"]
mod abuse;
#[path = "../../crates/index/tests/model/cells.rs"]
mod cells;
#[path = "../../crates/index/tests/model/host.rs"]
mod host;

use std::sync::LazyLock;
use std::sync::atomic::Ordering::SeqCst;

use host::{Disk, File, Numbers, Session, bytes};
use simenc_index::{Entry, FORMAT, Sorter, Tid};

const PAGE: usize = 1024;

static SOUND: LazyLock<[Vec<Vec<u8>>; 2]> = LazyLock::new(|| [false, true].map(sound));

/// Three levels, with runs, loose rows and every lane.
fn sound(is_wide: bool) -> Vec<Vec<u8>> {
    let disk = Disk::new(PAGE, 250);
    let (session, order) = (Session(&disk, &|| ()), Numbers { has_keys: true });
    let kinds = cells::KINDS.into_iter().filter(|_| is_wide).collect();
    let mut sorter = Sorter::new(session, order, kinds, 1 << 20, File::default());
    for row in 0..700_i64 {
        let (series, value) = (bytes((row - 200).max(0) % 40, 40), bytes(row * row % 11, 40));
        let tid = Tid { block: row as u32 / 9, offset: 1 + row as u16 % 9 };
        let all = cells::joined(&cells::cells(tid, (row % 29 != 0).then_some(row * row % 11)));
        let value = if is_wide { Some(&all[..]) } else { (row % 29 != 0).then_some(&value[..]) };
        let entry = Entry {
            series: &series,
            position: (row % 31 != 0).then_some(row * row / 100),
            value,
            tid,
        };
        sorter.push(entry).unwrap();
    }
    sorter.finish(FORMAT, drop).unwrap();
    let pages = disk.pages.into_iter().take(disk.count.into_inner() as usize);
    pages.map(|page| page.into_inner().unwrap()).collect()
}

// Each four bytes name a page, a place in it and a byte, or a length to cut it to. An odd number of bytes is for the wide index.
libfuzzer_sys::fuzz_target!(|edits: &[u8]| {
    let sound = &SOUND[edits.len() % 2];
    let (mut pages, disk) = (sound.clone(), Disk::new(PAGE, 1000));
    for &[block, low, high, byte] in edits.as_chunks().0 {
        let page = &mut pages[usize::from(block) % sound.len()];
        let at = usize::from(u16::from_le_bytes([low, high])) % PAGE;
        match page.get_mut(at) {
            Some(old) if high < 250 => *old = byte,
            _ => page.resize(at, byte),
        }
    }
    for (block, mut page) in (0..).zip(pages) {
        abuse::reseal(&mut page, block);
        *disk.pages[disk.count.fetch_add(1, SeqCst) as usize].write().unwrap() = page;
    }
    // Any page may be noted as free.
    disk.recycled.lock().unwrap().extend(0..sound.len() as u32);
    let errors = abuse::use_in_every_way(&disk);
    assert!(errors == 0 || edits.len() >= 4);
});
