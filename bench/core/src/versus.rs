//! Queries beside sdsl, FastRmq and a plain scan, on the same data and queries.

use simenc_core::{Args, Encoding, Kind, Options, Query, Side, View};
use simenc_testkit::Rng;

use crate::measure::{WIDTHS, batch, heading, medians, ranges, resident, row, singles, time};
use crate::peer::{Peer, Request};
use crate::series::{Selection, Series};

const PASSES: usize = 5;

pub fn report(selection: &Selection) {
    heading(
        "ns per query, and how many times faster than each peer simenc is",
        [
            "series",
            "n",
            "query",
            "single",
            "batch",
            "resident",
            "sdsl",
            "FastRmq",
            "scan",
            "single vs sdsl",
            "single vs FastRmq",
            "resident vs sdsl",
        ],
    );
    for series in selection.series() {
        let encoding = Encoding::from_numbers(&series.values, Options::default()).unwrap();
        let view = View::open(encoding.as_bytes()).unwrap();
        Side::VALUES.iter().for_each(|&side| compare(&series, &view, side));
    }
}

fn compare(Series { name, values }: &Series, view: &View<&[u8]>, side: Side) {
    let (mut sdsl, mut vers) = (Peer::start("SDSL_PEER"), Peer::start("VERS_PEER"));
    sdsl.build(Request::Build, values, side == Side::Max);
    sdsl.build(Request::BuildNeighbours, values, side == Side::Max);
    vers.build(Request::Build, values, side == Side::Max);

    let held = view.resident();
    let mut rng = Rng::new(1);
    let mut measure = |kind, request, widest: usize, label: &str| {
        let query = Query { kind, side };
        let [single, batched, kept, sdsl, vers, scan] = medians(PASSES, || {
            // Other queries than the single calls', which would have left theirs in the cache.
            let args = ranges(&mut rng, values.len(), widest);
            let (batched, answers) = batch(view, query, &args);
            assert!(answers == singles(view, query, &args).1);

            let args = ranges(&mut rng, values.len(), widest);
            let (single, answers) = singles(view, query, &args);
            let (sdsl, theirs) = sdsl.query(request, &args);
            if kind != Kind::Last {
                assert!(answers == theirs, "sdsl disagrees");
                return [single, batched, f64::NAN, sdsl, f64::NAN, f64::NAN];
            }
            // The peers give other ties than the last, so compare what the positions hold.
            let agree = |theirs: &[Option<u32>]| {
                let value = |answer: &Option<u32>| answer.map(|position| values[position as usize]);
                answers.iter().zip(theirs).all(|(ours, theirs)| value(ours) == value(theirs))
            };
            assert!(agree(&theirs), "sdsl disagrees");
            let (vers, theirs) = vers.query(request, &args);
            assert!(agree(&theirs), "FastRmq disagrees");
            let few = &args[..(20_000_000 / widest.min(values.len())).clamp(2, args.len())];
            let (scan, scanned) = time(few.len(), || {
                few.iter().map(|&args| scan(values, side, args)).collect::<Vec<_>>()
            });
            assert!(answers.starts_with(&scanned), "the scan disagrees");
            let args = ranges(&mut rng, values.len(), widest);
            let (kept, answers) = resident(&held, query, &args);
            assert!(answers == singles(view, query, &args).1);
            [single, batched, kept, sdsl, vers, scan]
        });
        let ratios = [sdsl / single, vers / single, sdsl / kept];
        row(
            format_args!("{name} | {} | {}{label}", values.len(), query.name()),
            [single, batched, kept, sdsl, vers, scan].into_iter().chain(ratios),
        );
    };
    for (widest, label) in WIDTHS {
        measure(Kind::Last, Request::Range, widest, &format!(" {label}"));
    }
    measure(Kind::Previous, Request::Previous, 1, "");
    measure(Kind::Next, Request::Next, 1, "");
}

fn scan(values: &[i64], side: Side, Args { i, j, .. }: Args) -> Option<u32> {
    let range = &values[i as usize..j as usize];
    let extreme = if side == Side::Max { range.iter().max() } else { range.iter().min() }?;
    range.iter().rposition(|value| value == extreme).map(|offset| (i as usize + offset) as u32)
}
