//! The shortcuts for many wide ranges: a resident view's table, and the bins of a plot.

use simenc_core::from_values::{Method, Zoom};
use simenc_core::{Args, Encoding, Isa, Kind, Options, Queries, Query, Side, View};
use simenc_testkit::{Rng, SHAPES, oracle::Oracle, shape};

use crate::support::present;

const LEN: usize = 300_000;

#[test]
fn the_table_changes_no_answer() {
    let mut rng = Rng::new(1);
    for (index, shape) in SHAPES.iter().enumerate() {
        let options = Options { queries: Queries::VALUES[index % 4], ..Options::default() };
        let (series, len) = (shape.series(LEN), LEN as i64);
        let (encoding, values) =
            (Encoding::from_numbers(&series, options).unwrap(), present(&series));
        let view = encoding.view().unwrap();
        let resident = view.resident();
        for round in 0..400 {
            let (kind, side) = ([Kind::Last, Kind::First][round / 2 % 2], Side::VALUES[round % 2]);
            let [i, j] = [(); 2].map(|()| rng.below(LEN + 200) as i64 - 100);
            let (query, args) =
                (Query { kind, side }, Args::range(i.min(j), [i.max(j), len, i64::MAX][round % 3]));
            let found = resident.query(query, args);
            assert_eq!(found, view.query(query, args), "{}", shape.name);
            if let (Ok(found), Kind::Last, 396..) = (found, kind, round) {
                let oracle = Oracle { values: &values, max: side == Side::Max };
                assert_eq!(found, oracle.extremes(args.i, args.j).last().copied());
            }
        }
    }
}

#[test]
fn bins_of_any_width() {
    for shape in SHAPES {
        let series = shape.series(LEN);
        let (encoding, values) =
            (Encoding::from_numbers(&series, Options::default()).unwrap(), present(&series));
        for width in [3, 300, 5000, 11_000, 70_000] {
            let (start, bins) = (777, ((LEN as i64 - 778) / width).min(600));
            let mut expected = Vec::new();
            for (bin, max) in (0..bins).flat_map(|bin| [(bin, false), (bin, true)]) {
                let (i, j) =
                    (start + bin * width + i64::from(bin > 0), start + (bin + 1) * width + 1);
                expected.extend(Oracle { values: &values, max }.extremes(i, j).last());
            }
            expected.sort_unstable();
            expected.dedup();
            let zoom = Zoom {
                i: start,
                j: start + bins * width + 1,
                n_out: 2 * bins,
                method: Method::MinMax,
            };
            for isa in Isa::available() {
                let view = encoding.view().unwrap().with_isa(isa);
                assert!(zoom.by_position(&view).unwrap() == expected, "{} {width}", shape.name);
            }
        }
    }
}

#[test]
fn damaged_bytes_give_an_error_or_a_position_in_the_range() {
    let mut rng = Rng::new(2);
    for (name, queries) in [("walk", Queries::All), ("ticks", Queries::Basic)] {
        let options = Options { queries, ..Options::default() };
        let sound = Encoding::from_numbers(&shape(name).series(LEN), options).unwrap().into_bytes();
        for round in 0..200 {
            let mut bytes = sound.clone();
            for _ in 0..60 {
                let at = bytes.len() - 1 - rng.below([2000, sound.len() - 17][round % 2]);
                bytes[at] = rng.next_u64() as u8;
            }
            let Ok(view) = View::open(&bytes[..]) else { continue };
            let (i, j, resident) = (rng.below(9000) as i64, 290_000, view.resident());
            let zoom =
                Zoom { i, j, n_out: 4 << rng.below(9), method: Method::M4 }.by_position(&view);
            let last = Query { kind: Kind::Last, side: Side::Min };
            let wide = (0..20).flat_map(|_| resident.query(last, Args::range(i, j)).ok().flatten());
            assert!(wide.chain(zoom.unwrap_or_default()).all(|at| (i..j).contains(&at.into())));
        }
    }
}
