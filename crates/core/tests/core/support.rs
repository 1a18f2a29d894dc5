use std::ops::Deref;

use simenc_core::{
    Args, Builder, Encoding, Error, Isa, Kind, Layout, Options, Queries, Query, Side, View,
};
use simenc_testkit::{Rng, oracle::Oracle};

pub fn options(queries: Queries, layout: Layout) -> Options {
    Options { queries, layout, ..Options::default() }
}

pub fn every_option() -> impl Iterator<Item = Options> {
    Queries::VALUES
        .iter()
        .flat_map(|&queries| Layout::VALUES.iter().map(move |&layout| options(queries, layout)))
}

pub fn every_query() -> impl Iterator<Item = Query> {
    Kind::VALUES.iter().flat_map(|&kind| Side::VALUES.iter().map(move |&side| Query { kind, side }))
}

pub fn present(series: &[i64]) -> Vec<Option<i64>> {
    series.iter().copied().map(Some).collect()
}

pub fn build_with(isa: Isa, values: &[Option<i64>], options: Options) -> Encoding {
    let mut builder = Builder::with_isa(options, isa);
    builder.extend_optional(values.iter().copied()).unwrap();
    builder.finish().unwrap()
}

pub fn build(values: &[Option<i64>], options: Options) -> Encoding {
    build_with(Isa::default(), values, options)
}

/// Arguments at every scale of width, some of them outside the series.
pub fn random_args(rng: &mut Rng, len: usize) -> Args {
    let i = match rng.below(4) {
        0 => (rng.below(len + 1) / 256 * 256 + rng.below(3)) as i64 - 1,
        _ => rng.below(len + 2) as i64 - 1,
    };
    let scale = 1 << rng.below(len.max(1).ilog2() as usize + 3);
    let j = i + rng.below(scale + 1) as i64;
    let j = if rng.chance(0.2) { j / 256 * 256 + rng.below(3) as i64 - 1 } else { j };
    Args { i, j, k: 1 + (rng.next_u64() >> 1 >> rng.below(64)) as i64 % (1 + (j - i).max(0)) }
}

/// The oracle's answer to every query with these arguments.
pub fn expected(values: &[Option<i64>], Args { i, j, k }: Args) -> Vec<(Query, Args, Option<u32>)> {
    let mut answers = Vec::new();
    for &side in Side::VALUES {
        let oracle = Oracle { values, max: side == Side::Max };
        let extremes = oracle.extremes(i, j);
        let count = extremes.len() as i64;
        let mut expect =
            |kind, k, answer| answers.push((Query { kind, side }, Args { i, j, k }, answer));
        expect(Kind::First, k, extremes.first().copied());
        expect(Kind::Last, k, extremes.last().copied());
        expect(Kind::Count, k, Some(count as u32));
        for k in [k, 1 + k % count.max(1), 2, count.max(1), count + 1] {
            expect(Kind::Kth, k, extremes.get(k as usize - 1).copied());
        }
        for (next, or_equal) in [(false, false), (false, true), (true, false), (true, true)] {
            expect(Kind::neighbour(next, or_equal), k, oracle.neighbour(i, next, or_equal));
        }
        expect(Kind::Nearest, k, oracle.nearest(i));
    }
    answers
}

/// Checks the answers that the view's set of queries has, and that it refuses the others.
pub fn check(
    view: &View<impl Deref<Target = [u8]>>,
    answers: &[(Query, Args, Option<u32>)],
    label: &str,
) {
    let queries = view.header().queries;
    for &(query, args, answer) in answers {
        let supported = match queries {
            Queries::All => true,
            Queries::Basic => matches!(query.kind, Kind::Last | Kind::Previous),
            Queries::Min => query.side == Side::Min,
            Queries::Max => query.side == Side::Max,
        };
        let found = view.query(query, args);
        if supported {
            assert_eq!(found, Ok(answer), "{label}: {queries} {query:?} {args:?}");
        } else {
            assert!(
                matches!(found, Err(Error::Unsupported { .. })),
                "{label}: {queries} {query:?}"
            );
        }
    }
}

/// Stairs of one step up and `drop` down, which give pages long codes or many long steps.
pub fn slow_rise_fast_fall(len: usize, drop: usize) -> Vec<i64> {
    let peak = len - len / (drop + 1);
    (0..len)
        .map(|i| {
            if i < peak {
                2 * i as i64
            } else {
                2 * (peak as i64 - ((i - peak + 1) * drop) as i64) - i as i64 % 2
            }
        })
        .collect()
}

pub fn keys(series: &[i64]) -> impl Fn(usize, &mut [i64]) {
    |start, out| out.copy_from_slice(&series[start..start + out.len()])
}
