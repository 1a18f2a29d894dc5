//! Runs every operation on pages that may hold anything. The fuzz target shares this.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use simenc_index::{
    Adder, Allowance, Band, Block, Contest, DeadRows, Direction, Entry, Fetched, Input, Kind, Lane,
    Map, Next, Origin, Places, Query, Reader, Result, Search, Sieve, Table, Tid, Total, Tree,
    Value, Verified, Versions, Walk,
};

use crate::cells::{Received, cells, joined};
use crate::host::{Disk, File, Numbers, Session, Wanted, bytes, number};

/// Makes a page's checksums right again, as `docs/index-format.md` defines them.
pub fn reseal(page: &mut [u8], block: Block) {
    if let Some(&stamp) = page.first_chunk().filter(|_| block > 0 && page.len() >= 22) {
        let (body, len) = (crc32fast::hash(&page[22..]), page.len() as u16 - 4);
        page[14..18].copy_from_slice(&body.to_le_bytes());
        let summed = [&page[4..18], &block.to_le_bytes(), &len.to_le_bytes()].concat();
        let summed = crc32fast::hash(&summed) ^ u32::from_le_bytes(stamp);
        page[18..22].copy_from_slice(&summed.to_le_bytes());
    }
}

/// A table that has a value at any TID.
struct Anything;

impl Table for Anything {
    fn fetch(&mut self, tid: Tid) -> Fetched {
        Fetched::Value(Value::from_slice(&bytes((tid.offset % 7).into(), 0)))
    }
}

impl Versions for Anything {
    fn is_readable(&mut self) -> bool {
        true
    }

    fn fetch(&mut self, tid: Tid, _: &dyn Fn() -> bool) -> Fetched {
        Table::fetch(self, tid)
    }

    fn keep_dead(&mut self, _: &mut Vec<Tid>) {}
}

impl Map for Anything {
    fn are_all_visible(&mut self, blocks: RangeInclusive<u32>) -> bool {
        !blocks.end().is_multiple_of(5)
    }
}

impl Verified for Anything {
    fn entry(&mut self, _: Tid) -> Option<Entry<'_>> {
        None
    }
}

/// Totals of every kind, for the first leaf of `places`.
fn add_up(
    walk: &mut Walk<Wanted>,
    tree: &Tree<Session<'_>, Numbers>,
    mut places: Places,
) -> Result<()> {
    let (mut pieces, any) = (Vec::new(), &|_: [&[u8]; 2]| true);
    walk.take_pieces(tree, &mut places, (any, &mut Anything), &mut pieces)?;
    let sum = |kind: &Kind| match kind {
        Kind::Integer => Total::Integer(None),
        Kind::Decimal => Total::Decimal(None),
        Kind::Opaque => Total::Count(0),
        _ => Total::Float(None),
    };
    let mut totals = Vec::from_iter(tree.kinds.iter().map(sum));
    let inputs = (0..totals.len()).map(|column| Input::Column(Origin::Value(column))).collect();
    let band = Band::new(|position| number(position).cmp(&7));
    let mut adder = Adder::new(Sieve::Outside(Origin::Position, vec![band]), inputs);
    for piece in &pieces {
        let rows = adder.open(piece, &tree.kinds)?;
        adder.choose(piece, &tree.kinds, rows)?;
        adder.add(piece.rows(), &mut totals);
    }
    totals.iter_mut().for_each(|total| _ = total.take(&mut Value::new()));
    Ok(())
}

/// Gives the number of errors.
pub fn use_in_every_way(disk: &Disk) -> usize {
    let Ok(tree) = Tree::open(Session(disk, &|| ()), Numbers { has_keys: false }) else { return 1 };
    let columns = tree.kinds.len();
    let lens = |number: u8| tree.lens(usize::from(number) % columns.max(1));
    let search = |kind: u8| -> Result<()> {
        let direction = Direction { descending: kind & 1 == 0, nulls_first: true };
        let query = Query {
            positions: if kind & 2 == 0 { i64::MIN..=i64::MAX } else { 9..=400 },
            null_positions: true,
            values: true,
            null_values: true,
            by_value: (kind & 4 == 0).then_some(direction),
            by_position: Some(direction),
        };
        let mut search = Search::new(
            query,
            Wanted {
                series: 0,
                values: if kind.is_multiple_of(3) { i64::MIN..=i64::MAX } else { -2..=4 },
            },
            lens(kind),
        );
        let (mut reader, received) =
            (Reader::new((0..columns).collect()), &mut Received::default());
        search.extent(&tree)?;
        let mut dead = DeadRows::default();
        loop {
            match search.next(&tree, &mut Anything)? {
                Next::Row(row) if row.tid.block % 8 == kind.into() => {
                    dead.add(search.leaf(), row.tid)
                }
                Next::Row(row) => drop(reader.read(&tree, &mut Anything, &row, received)?),
                Next::Working => {}
                Next::Overflow | Next::End => return tree.sweep(&mut dead, &mut Anything),
            }
            if search.held(&tree) > 9000 {
                search.shrink(&tree, 4000)?;
            }
        }
    };
    let walk = |backward: bool| -> Result<()> {
        let (mut wanted, any) = (Wanted { series: -1, values: -2..=9 }, &|_: [&[u8]; 2]| true);
        let (mut walk, by_value) = (Walk::new(wanted.clone()), Direction::default());
        walk.look(lens(2 * u8::from(backward)), Lane::default());
        let later =
            |last: i64| move |series: &[u8]| Some(number(series).cmp(&last).then(Ordering::Less));
        while walk.find_series(&tree, (later(wanted.series), 0), &Lane::ALL, any)? {
            wanted.series = number(walk.series());
            for lane in Lane::ALL {
                let mut rest = Places::of(&(i64::MIN..=i64::MAX));
                walk.enter(lane);
                while let Some((at, _)) = walk.take(&tree, &mut rest, backward, any)? {
                    let near = at.saturating_sub(99)..=walk.ahead(at, 9)?;
                    let by_position = backward.then_some(by_value);
                    let contest =
                        Contest { by_value, by_position, conditions: &wanted, record: None };
                    walk.count(&near)?;
                    walk.extreme(&tree, &mut Anything, &near, contest)?;
                    add_up(&mut walk, &tree, rest)?;
                    walk.take_leaf(&tree, &mut rest, any, &mut Vec::new())?;
                }
            }
        }
        Ok(())
    };
    let vacuum = |is_dead: fn(Tid) -> bool| {
        let allowance = Allowance {
            memory: 20_000,
            table_pages: 1000,
            file_bytes: 1 << 20,
            must_stop: &|| false,
        };
        tree.remove(is_dead).and_then(|_| tree.compact::<File>(&mut Anything, allowance)).map(drop)
    };
    let insert = |number: u16| {
        let (series, value) = (bytes(0, 0), bytes((number % 9).into(), 0));
        let (position, tid) = (Some(i64::from(number).pow(3)), Tid { block: 99, offset: number });
        let value = if tree.is_wide() { joined(&cells(tid, Some(number.into()))) } else { value };
        tree.insert(Entry { series: &series, position, value: Some(&value), tid }, &mut Anything)
    };
    let results = [
        tree.check(&mut Anything),
        tree.summary().map(drop),
        (0..8).try_for_each(search),
        tree.sample(lens(0)).map(drop),
        [false, true].into_iter().try_for_each(walk),
        (1..80).try_for_each(insert),
        tree.refresh(&|| false).map(drop),
        vacuum(|tid| tid.offset % 5 == 0),
        vacuum(|tid| tid.offset > 1),
        (80..160).try_for_each(insert),
        (0..2).try_for_each(search),
    ];
    results.iter().filter(|result| result.is_err()).count()
}
